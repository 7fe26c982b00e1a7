"""A file for each kind of claim. Its `check(run)` yields a `Verdict` on each claim and each unanswered question."""
