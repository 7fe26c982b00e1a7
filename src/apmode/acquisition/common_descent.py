"""Fliege and Svaiter's step down several slopes at once, with Barzilai and Borwein's lengths.

Outputs are the objectives, then the excess over each limit. `slopes` and `headings` go by design, output and axis.
"""

import math

import numpy as np

from apmode.arrays import Floats
from apmode.compiled.jit import kernel, part

TINY = 1e-300
PLACE, IS_FREE, SLOPE, HEADING = range(4)  # The rows of a design's trail.
_PASSES = 3


@kernel
def step(
    U: Floats,
    values: Floats,
    slopes: Floats,
    headings: Floats,
    n_objectives: int,
    units: Floats,
    radii: Floats,
    weights: Floats,
    rates: Floats,
    trails: Floats,
) -> None:
    """Moves U. It also updates the outputs' `weights`, the `rates`, and the `trails` that the last step left."""
    count, k, d = slopes.shape
    system, work = np.empty((k + 1, k + 2), np.float64), np.empty((k + 1, k + 2), np.float64)
    shares = np.empty(k + 1, np.float64)
    for c in range(count):
        rise = bend = length = 0.0
        for j in range(d):
            slope = _blend(weights, slopes, c, j)
            turn = (slope - trails[c, SLOPE, j]) * trails[c, IS_FREE, j]
            rise += (U[c, j] - trails[c, PLACE, j]) * turn
            bend += (_blend(weights, headings, c, j) - trails[c, HEADING, j]) * turn
            trails[c, PLACE, j], trails[c, IS_FREE, j] = U[c, j], U[c, j] > 0 if slope > 0 else U[c, j] < 1
        if min(abs(rise), abs(bend)) > 0:
            rates[c] = abs(rise / bend)

        for a in range(k):
            for b in range(k):
                product = 0.0
                for j in range(d):
                    product += slopes[c, a, j] * trails[c, IS_FREE, j] * headings[c, b, j]
                system[a, b] = product / units[c, a] / units[c, b]
            system[a, k] = system[k, a] = a < n_objectives
            system[a, k + 1] = 0.0 if a < n_objectives else values[c, a] / (units[c, a] * rates[c])
        system[k, k], system[k, k + 1] = 0.0, 1.0
        _find_shares(system, work, shares)
        for a in range(k):
            weights[c, a] = shares[a] / units[c, a]

        for j in range(d):
            trails[c, SLOPE, j] = _blend(weights, slopes, c, j)
            trails[c, HEADING, j] = heading = _blend(weights, headings, c, j)
            length += heading * heading * trails[c, IS_FREE, j]
        rate = min(rates[c], radii[c] / (math.sqrt(length) + TINY))
        for j in range(d if length + rate < math.inf else 0):  # A model may have overflowed.
            U[c, j] = min(max(U[c, j] - rate * trails[c, HEADING, j] * trails[c, IS_FREE, j], 0.0), 1.0)


@part
def _blend(weights: Floats, vectors: Floats, c: int, j: int) -> float:
    total = 0.0
    for a in range(weights.shape[1]):
        total += weights[c, a] * vectors[c, a, j]
    return total


@part
def _find_shares(system: Floats, work: Floats, shares: Floats) -> None:
    """The shortest blend of slopes that meets the limits. The objectives' shares add up to 1, and none is negative.

    The system's last row holds that sum, and its last column the right-hand sides. An output without a share is left
    out: at first a distant limit, and then any whose share came out negative.
    """
    k = len(system) - 1
    for a in range(k):
        shares[a] = (system[a, k] > 0) | (system[a, k + 1] > -2 * math.sqrt(abs(system[a, a] * system[0, 0])))
        system[a, a] += 1e-10 * abs(system[a, a]) + TINY
    shares[k] = 1.0
    for _ in range(_PASSES):
        for a in range(k + 1):
            for b in range(k + 2):
                work[a, b] = system[a, b]
        for pivot in range(k + 1):  # Gauss and Jordan's elimination.
            for a in range(k + 1 if shares[pivot] > 0 else 0):
                factor = 0.0 if a == pivot else work[a, pivot] / work[pivot, pivot]
                for b in range(pivot + 1, k + 2):
                    work[a, b] -= factor * work[pivot, b]
        is_settled = True
        for a in range(k):
            share = work[a, k + 1] / work[a, a] if shares[a] > 0 else 0.0
            is_settled &= share >= 0
            shares[a] = max(0.0, share)
        if is_settled:
            break
