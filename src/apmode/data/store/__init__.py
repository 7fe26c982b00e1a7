"""The store: a run in one SQLite file, as data only."""
