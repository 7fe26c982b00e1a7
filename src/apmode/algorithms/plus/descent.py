"""Moves designs down the models' slopes, in every objective at once and within the limits.

Random steps seldom point that way once a design is near the front, least of all in many variables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats

STEPS = 5
FIRST_STEP = 0.1  # Of the radius. It is there to measure the curvature.
_PASSES = 3
_TINY = 1e-300


class Terrain(NamedTuple):
    """By design and output, objectives first: the `values`, their `slopes` along each axis, and the `headings` in
    which they rise fastest, as distance is measured by the spread of the evaluations nearby."""

    values: Floats
    slopes: Floats
    headings: Floats


def descend(survey: Callable[[Floats], Terrain], U: Floats, radii: Floats, n_objectives: int) -> Floats:
    """Fliege and Svaiter's common descent, with Barzilai and Borwein's lengths. No step exceeds its design's radius."""
    values, slopes, headings = survey(U)
    is_objective = np.arange(values.shape[1]) < n_objectives
    units = np.sqrt(np.einsum("ckd,ckd->ck", slopes, slopes)) + _TINY
    weights = is_objective / units
    rates = FIRST_STEP * radii / (_lengths(headings / units[..., None]).mean(axis=1) + _TINY)
    for done in range(1, STEPS + 1):
        slope = _blend(weights, slopes)
        is_free = ~np.where(slope > 0, U <= 0, U >= 1)
        products = (slopes * is_free[:, None]) @ headings.swapaxes(1, 2) / (units[:, None] * units[..., None])
        excess = np.where(is_objective, 0, values / (units * rates[:, None]))
        weights = _multipliers(products, excess, is_objective) / units
        step = _blend(weights, headings) * is_free
        step *= np.minimum(rates, radii / (_lengths(step) + _TINY))[:, None]
        U, before = (U - np.nan_to_num(step)).clip(0, 1), (U, slopes, headings)
        if done < STEPS:
            values, slopes, headings = survey(U)
            turn, swerve = _blend(weights, slopes - before[1]) * is_free, _blend(weights, headings - before[2])
            rise, bend = np.abs(np.vecdot(U - before[0], turn)), np.abs(np.vecdot(turn, swerve))
            np.divide(rise, bend, out=rates, where=(rise > 0) & (bend > 0))
    return U


def _multipliers(products: Floats, excess: Floats, is_objective: Bools) -> Floats:
    """The shortest blend of slopes that meets the limits. The objectives' parts add up to 1, and none is negative."""
    count, k = excess.shape
    system = np.zeros((count, k + 1, k + 1))
    system[:, :k, :k], system[:, k, :k], system[:, :k, k] = products, is_objective, is_objective
    sizes = np.abs(products.diagonal(axis1=1, axis2=2))
    sides = np.column_stack((excess, np.ones(count)))
    is_active = np.column_stack((is_objective | (excess > -2 * np.sqrt(sizes * sizes[:, :1])), np.ones(count, bool)))
    ridge, axes = np.column_stack((1e-10 * sizes + _TINY, np.zeros(count))), np.arange(k + 1)
    for _ in range(_PASSES):
        matrix = system * (is_active[:, None] & is_active[..., None])
        matrix[:, axes, axes] += np.where(is_active, ridge, 1)
        try:
            found = np.linalg.solve(matrix, (sides * is_active)[..., None])[:, :k, 0]
        except np.linalg.LinAlgError:  # The models are flat, or have overflowed.
            return np.zeros((count, k))
        if not (is_negative := found < 0).any():
            break
        is_active[:, :k] &= ~is_negative
    return np.maximum(found, 0)


def _blend(weights: Floats, vectors: Floats) -> Floats:
    return (weights[:, None] @ vectors)[:, 0]


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.vecdot(vectors, vectors))
