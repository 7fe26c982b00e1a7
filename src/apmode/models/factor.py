"""The inverse of a small symmetric matrix, in factors. Importing SciPy's LAPACK takes longer than a small run."""

import numpy as np

from apmode.arrays import Floats
from apmode.compiled.jit import kernel, part

_TINY = 1e-12


@kernel
def invert_factors(A: Floats) -> Floats:
    """Overwrites A with the lower triangle W, and returns the pivots p, such that A's inverse is W' diag(1 / p) W."""
    n = len(A)
    width = (n + 7) & -8  # Whole vectors.
    # Each row holds what elimination leaves of A, and then the same steps done to the identity.
    # The spare columns keep its length from being a power of two, at which rows evict each other from the cache.
    done, row = np.zeros((width, 2 * width + 8), np.float64), np.zeros(2 * width, np.float64)
    pivots, factors = np.empty(n, np.float64), np.zeros(width, np.float64)
    for i in range(n):
        for k in range(i):
            factors[k] = done[k, i] / pivots[k]
        for j in range(n):
            row[j], row[width + j] = A[i, j], j == i
        for block in range((i + 3) >> 2):  # What is not zero or discarded runs from A's diagonal into W.
            _subtract_four(row, factors, done, 4 * block, i & -8, width + ((4 * block + 11) & -8))
        pivots[i] = row[i] if abs(row[i]) > _TINY else _TINY
        for j in range(n):
            done[i, j], done[i, width + j], A[i, j] = row[j], row[width + j], row[width + j]
    return pivots


@part
def _subtract_four(row: Floats, factors: Floats, rows: Floats, k: int, start: int, stop: int) -> None:
    """The multiples of four rows from k on. One at a time, storing would take longer than the arithmetic."""
    a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
    for j in range(start, stop):
        row[j] -= (a * rows[k, j] + b * rows[k + 1, j]) + (c * rows[k + 2, j] + d * rows[k + 3, j])
