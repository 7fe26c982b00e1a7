"""Distances from query points (rows) to centres (columns)."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.kernels.jit import finite_kernel
from apmode.kernels.vector import lesser


@finite_kernel
def radial_bases(queries: Floats, centres: Floats) -> Floats:
    """Two matrices of queries by centres: the cubed distance, and minus the city-block distance."""
    d, n = centres.shape
    values = np.empty((2, len(queries), n))
    for i in range(len(queries)):
        for k in range(n):
            values[0, i, k] = values[1, i, k] = 0.0
        for j in range(d):
            own = queries[i, j]
            for k in range(n):
                gap = centres[j, k] - own
                values[0, i, k] += gap * gap
                values[1, i, k] -= abs(gap)
        for k in range(n):
            values[0, i, k] *= np.sqrt(values[0, i, k])
    return values


@finite_kernel
def nearest(queries: Floats, centres: Floats) -> Ints:
    """For each query, the position of the nearest centre. Here the centres are rows too."""
    found = np.empty(len(queries), np.int64)
    for i in range(len(queries)):
        best, shortest = 0, 1e300
        for k in range(len(centres)):
            distance = 0.0
            for j in range(centres.shape[1]):
                distance += (queries[i, j] - centres[k, j]) ** 2
            best = k if distance < shortest else best
            shortest = lesser(shortest, distance)
        found[i] = best
    return found
