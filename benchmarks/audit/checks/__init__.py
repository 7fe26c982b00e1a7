"""A file for each kind of claim. Its `check(run)` yields a `Verdict` for each claim, and for each unanswered question."""
