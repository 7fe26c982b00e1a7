"""The nearest neighbour, for sizes at which a matrix of distances or a tree would cost more than the search."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel


@kernel
def _nearest(columns: Floats, centres: Floats) -> Ints:
    d, n = columns.shape
    found, shortest, distances = np.zeros(n, np.int64), np.empty(n, np.float64), np.zeros(n, np.float64)
    for k in range(len(centres)):
        for j in range(d):
            own = centres[k, j]
            for i in range(n):
                gap = columns[j, i] - own
                distances[i] += gap * gap
        for i in range(n):
            if (k == 0) | (distances[i] < shortest[i]):
                found[i], shortest[i] = k, distances[i]
            distances[i] = 0.0
    return found


def nearest(queries: Floats, centres: Floats) -> Ints:
    """For each query, the position of the nearest centre. Both are rows."""
    return _nearest(np.ascontiguousarray(queries.T), np.ascontiguousarray(centres))
