"""Models that are fitted and queried on plain arrays: for the search, for noise and for explanations."""
