"""Compiled functions on plain arrays. Random state is passed in, and inputs change only where a docstring says so."""
