"""Getting designs evaluated: in this process, in workers, on a cluster, or by an external program."""
