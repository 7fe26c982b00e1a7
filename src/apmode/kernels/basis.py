"""Radial basis functions between query points (rows) and centres (columns)."""

import math

import numpy as np

from apmode.arrays import Floats
from apmode.kernels.jit import finite_kernel


@finite_kernel
def bases(queries: Floats, centres: Floats) -> Floats:
    """Two matrices of queries by centres: the cubed distance, and minus the city-block distance."""
    d, n = centres.shape
    values = np.zeros((2, len(queries), n))
    for i in range(len(queries)):
        cubic, additive = values[0, i], values[1, i]
        for j in range(d):
            own = queries[i, j]
            for k in range(n):
                gap = centres[j, k] - own
                cubic[k] += gap * gap
                additive[k] -= abs(gap)
        for k in range(n):
            cubic[k] *= math.sqrt(cubic[k])
    return values
