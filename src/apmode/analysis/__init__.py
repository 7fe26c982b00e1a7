"""What a run found: the front, its quality, and ways to pick from it and to show it."""
