"""Moves designs down the models' slopes, in every objective at once and within the limits.

Random steps seldom point that way once a design is near the front, least of all in many variables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apmode.acquisition.common_descent import TINY, step
from apmode.arrays import Floats

STEPS = 5
FIRST_STEP = 0.1  # Of the radius. It is there to measure the curvature.


class Terrain(NamedTuple):
    """By design and output, objectives first: the `values`, their `slopes` along each axis, and the `headings` in
    which they rise fastest, as distance is measured by the spread of the evaluations nearby."""

    values: Floats
    slopes: Floats
    headings: Floats


def descend(survey: Callable[[Floats], Terrain], U: Floats, radii: Floats, n_objectives: int) -> Floats:
    """No step exceeds its design's radius."""
    terrain, U = survey(U), U.copy()
    units = _lengths(terrain.slopes) + TINY
    weights = (np.arange(units.shape[1]) < n_objectives) / units
    rates = FIRST_STEP * units.shape[1] * radii / (_lengths(terrain.headings / units[..., None]).sum(axis=1) + TINY)
    trails = np.zeros((len(U), 4, U.shape[1]))
    for done in range(STEPS):
        step(U, *(survey(U) if done else terrain), n_objectives, units, radii, weights, rates, trails)
    return U


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.vecdot(vectors, vectors))
