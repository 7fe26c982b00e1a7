"""Objectives on a common scale."""

import math

import numpy as np

from apmode.arrays import Floats, Ints, Singles
from apmode.compiled.jit import kernel

# A share of the sum is mixed into each objective, so that a point cannot stay optimal by a hair in one objective
# while lying far out in the others.
SUM_SHARE = 0.002
SUM_SHARE_OF_TWO = 5e-5  # A curve has only two such points, and its long flat ends count.
_FARTHEST = 1e6


@kernel
def frame(F: Floats, ranks: Ints, violation: Floats, ceilings: Floats) -> Floats:
    """The first front's best corner and span, as two rows, without values above the ceilings.

    A constant objective has the span 0.
    """
    found = np.empty((2, F.shape[1]), np.float64)
    for k in range(F.shape[1]):
        low, high, highest = np.inf, -np.inf, -np.inf
        for i in range(len(F)):
            is_regular = F[i, k] <= ceilings[k]
            if ranks[i] == 0:
                low, high = min(low, F[i, k]), max(high, F[i, k]) if is_regular else high
            if violation[i] < np.inf and is_regular:
                highest = max(highest, F[i, k])
        # A front of one point has no span of its own, and borrows that of all the points.
        found[0, k], found[1, k] = low, high - low if high > low else max(highest - low, 0.0)
    return found


@kernel
def scaled(F: Floats, frame: Floats) -> Singles:
    """The points as float32 columns, with the frame's front in [0, 1] and without the constant objectives."""
    n, m = F.shape
    live, count = np.empty(m, np.int64), 0
    for k in range(m):
        live[count] = k
        count += frame[1, k] > 0
    Z = np.empty((max(count, 1), n), np.float32)
    for i in range(n):
        Z[0, i] = total = 0.0
        for row in range(count):
            k = live[row]
            z = (F[i, k] - frame[0, k]) / frame[1, k]
            Z[row, i] = max(z, -_FARTHEST) if z < _FARTHEST else _FARTHEST  # Also for NaN, which no kernel could rank.
            total += float(Z[row, i])
        for row in range(count):
            Z[row, i] = float(Z[row, i]) + (SUM_SHARE if count > 2 else SUM_SHARE_OF_TWO) * total
    return Z


@kernel
def smooth_maxima(F: Floats, aim: Floats, bend: float) -> Floats:
    """Of each row's weighted objectives. The aim holds a point where it is 0, spans, and logarithms of weights."""
    n, m = F.shape
    maxima, z = np.empty(n, np.float64), np.empty(m, np.float64)
    for i in range(n):
        highest, total = -math.inf, 0.0
        for k in range(m):  # A penalty value may be the largest float.
            z[k] = min(max((F[i, k] - aim[0, k]) / aim[1, k], -1e300), 1e300) + bend * aim[2, k]
            highest = max(highest, z[k])
        for k in range(m):
            total += math.exp((z[k] - highest) / bend)
        maxima[i] = highest + bend * math.log(total)
    return maxima


@kernel
def unit_range(F: Floats, rows: Ints) -> Floats:
    """Some rows with each column scaled to [0, 1], so that units do not matter. A constant column becomes 0."""
    Z = np.empty((len(rows), F.shape[1]), np.float64)
    for k in range(F.shape[1]):
        low, high = np.inf, -np.inf
        for row in rows:
            low, high = min(low, F[row, k]), max(high, F[row, k])
        for i in range(len(rows)):
            Z[i, k] = (F[rows[i], k] - low) / (high - low) if high > low else 0.0
    return Z
