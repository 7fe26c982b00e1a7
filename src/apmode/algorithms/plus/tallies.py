"""The arithmetic of crediting operators. A tally holds, for each operator, its children and their credit."""

import math

import numpy as np

from apmode.arrays import Floats, Ints, Singles
from apmode.compiled.jit import kernel, vector_kernel
from apmode.pareto.contribution import FAR, margin

SURVIVAL_SHARE = 0.1


@kernel
def shares(tally: Floats, floor: float) -> Floats:
    """Each operator's share: the floor, and the rest in proportion to its credit per child."""
    n = tally.shape[1]
    rates, total = np.empty(n, np.float64), 0.0
    for i in range(n):
        rates[i] = (tally[1, i] + 0.1) / (tally[0, i] + 1)
        total += rates[i]
    for i in range(n):
        rates[i] = floor + (1 - n * floor) * rates[i] / total
    return rates


@vector_kernel
def with_credit(old: Floats, fading: float, points: Singles, violation: Floats, tags: Ints, kept: Ints) -> Floats:
    """The tallies, faded, with the children counted, and one unit of credit per surviving child divided among those.

    The last `points` are the children; it overwrites the others. Most credit goes by the root of a child's margin over
    those that are feasible: survival alone would reward operators whose steps are too small to fail. Negative tags
    are passed over.
    """
    tallies, n, first = np.empty(old.shape, np.float64), old.shape[2], len(violation) - len(tags)
    for at in range(len(old) * n):
        tallies[at // n, 0, at % n] = old[at // n, 0, at % n] * fading
        tallies[at // n, 1, at % n] = old[at // n, 1, at % n] * fading
    for tag in tags:
        if tag >= 0:
            tallies[tag // n, 0, tag % n] += 1
    has_rivals = False
    for j in range(first):
        has_rivals |= violation[j] == 0
        points[0, j] = points[0, j] if violation[j] == 0 else FAR
    own, gains, count, total = np.empty(len(points), np.float32), np.zeros(len(violation), np.float64), 0, 0.0
    for i in kept:
        count += i >= first
        if i >= first and has_rivals and violation[i] == 0:
            for k in range(len(own)):
                own[k] = points[k, i]
            gains[i] = math.sqrt(max(float(margin(own, points, first)), 0.0))
            total += gains[i]
    for i in kept:
        tag = tags[i - first] if i >= first else -1
        if tag >= 0:
            credit = SURVIVAL_SHARE + (1 - SURVIVAL_SHARE) * count * gains[i] / total if total > 0 else 1.0
            tallies[tag // n, 1, tag % n] += credit
    return tallies
