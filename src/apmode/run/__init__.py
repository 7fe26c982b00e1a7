"""The ask/tell loop, and `optimize`, which drives it."""
