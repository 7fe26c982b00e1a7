"""What a candidate is worth to the search, given a model of its outputs."""
