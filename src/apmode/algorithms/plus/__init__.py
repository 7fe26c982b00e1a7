"""AP-MODE+, the default algorithm. Start at algorithm.py; docs/architecture.md has the picture."""
