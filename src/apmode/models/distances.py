"""Euclidean distances between designs. Both arguments are rows."""

import numpy as np
import scipy

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel


def distances(A: Floats, B: Floats) -> Floats:
    """(a, b). SciPy loads its slow parts only when they are used, which a first `ask` never does."""
    return scipy.spatial.distance.cdist(A, B)


def distances_to_earlier(A: Floats, first: int = 0) -> Floats:
    """For each row from `first` on, the distance to the nearest one before it."""
    gaps = distances(A[first:], A)
    return np.where(np.tri(len(gaps), len(A), first - 1), gaps, np.inf).min(axis=1, initial=np.inf)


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
    """For each query, the position of the nearest centre, without the cost of a matrix or a tree."""
    return _nearest(np.ascontiguousarray(queries.T), np.ascontiguousarray(centres))
