"""AP-MODE+: one small file for each ingredient. algorithm.py puts them together."""
