"""Moves candidates down the local models' gradients, in every objective at once and within the limits.

Random steps seldom point that way once a design is near the front, least of all in many variables. The direction is
Fliege and Svaiter's (2000), and the step's length is Barzilai and Borwein's (1988).

Shapes: there are n designs, r real axes, and g goals: the objectives, then the excess over each limit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.models.radial_basis import LocalModels
from apmode.problem.goals import Goals

FIRST_STEP = 0.1  # Of the radius. It is there to measure the curvature.
RIDGE = 0.01  # Of each variance, so that a step can leave the span of the model's points.
TINY = 1e-300
PLACE, IS_FREE, SLOPE, HEADING = range(4)  # The rows of a design's trail.
_PASSES = 3


class Terrain(NamedTuple):
    """The goals' `values`, (n, g), and their `slopes`, (n, g, r). `headings` are the slopes times a covariance: the
    directions in which the goals rise fastest, as distance is measured by the spread of the evaluations nearby."""

    values: Floats
    slopes: Floats
    headings: Floats


def descend_models(
    models: LocalModels, goals: Goals, X: Floats, columns: Ints, radii: Floats, clearances: Floats, steps: int
) -> Floats:
    """(n, r): the `columns` of the features X, moved downhill.

    `radii`, (n,), bound each step, in the spreads of the model's points. The steps stay `clearances` inside the limits.
    """
    order, groups = models.by_centre(X)
    X = X.take(order, axis=0)
    offsets = [model.offsets.take(columns, axis=1) for model, _ in groups]
    variances = np.empty((len(X), len(columns)))
    for (_, rows), own in zip(groups, offsets, strict=True):
        variances[rows] = np.vecdot(own.T, own.T)

    def survey(reals: Floats) -> Terrain:
        X[:, columns] = reals
        Y, gradients = map(np.concatenate, zip(*(model.gradients(X[rows]) for model, rows in groups), strict=True))
        values = np.hstack((goals.objectives(Y), goals.excess(Y) + clearances))
        slopes = goals.gradients(gradients.take(columns, axis=2))
        is_inside = ((reals > 0) & (reals < 1))[:, None]
        inner = slopes * is_inside
        headings = np.empty(slopes.shape)
        for (_, rows), own in zip(groups, offsets, strict=True):
            np.matmul(inner[rows].reshape(-1, len(columns)) @ own.T, own, out=headings[rows].reshape(-1, len(columns)))
        alone = slopes * variances[:, None]
        return Terrain(values, slopes, np.where(is_inside, headings + RIDGE * alone, alone))

    spreads = np.sqrt(variances.sum(axis=1) / len(offsets[0]))
    moved = np.empty(variances.shape)
    moved[order] = descend(survey, X.take(columns, axis=1), spreads * radii[order], goals.n_objectives, steps)
    return moved


def descend(survey: Callable[[Floats], Terrain], U: Floats, radii: Floats, n_objectives: int, steps: int) -> Floats:
    """U, (n, r), after some steps. No step exceeds its design's radius."""
    terrain = survey(U)
    U = U.copy()
    units = _lengths(terrain.slopes) + TINY
    weights = (np.arange(units.shape[1]) < n_objectives) / units
    rates = FIRST_STEP * units.shape[1] * radii / (_lengths(terrain.headings / units[..., None]).sum(axis=1) + TINY)
    trails = np.zeros((len(U), 4, U.shape[1]))
    for done in range(steps):
        _step(U, *(survey(U) if done else terrain), n_objectives, units, radii, weights, rates, trails)
    return U


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.vecdot(vectors, vectors))


@kernel
def _step(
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
