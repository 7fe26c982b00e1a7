"""The numbers behind limits and trades: what a small change would gain or cost at a design of the front."""
