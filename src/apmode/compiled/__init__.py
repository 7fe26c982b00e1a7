"""What compiled routines share: the decorators, vector reductions and the random stream."""
