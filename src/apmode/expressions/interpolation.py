"""Linear interpolation along many curves at once. Where a curve does not say, the value is NaN."""

from typing import Literal

import numpy as np

from apmode.arrays import Bools, Floats

_SLACK = 1e-9  # Relative, so that rounding does not put a curve's own ends outside it.
_NEAR_ZERO = 1e-5  # Of the range. An end is taken to be no smaller, since its rounding may come from the other.


def interpolate(at: Floats, x: Floats, y: Floats) -> Floats:
    """(n, k) from `at`, (n, k), and the curves `x` and `y`, (n, length). Each may have one row for all.

    `x` may rise or fall. There is no value beyond its ends, if it turns back, or where `y` jumps at a repeated `x`.
    """
    if (x == x[0]).all():  # The usual sweep, which is searched once.
        x = x[:1]
    direction = np.where(x[:, -1:] < x[:, :1], -1.0, 1.0)
    x, at = x * direction, at * direction
    low, high = x[:, :1], x[:, -1:]
    # A sweep from 1 Hz to 1 GHz must not reach down to 0 Hz.
    below, above = (_SLACK * np.abs(end).clip(_NEAR_ZERO * (high - low), high - low) for end in (low, high))
    is_known = (np.diff(x) >= 0).all(axis=1, keepdims=True) & (low - below <= at) & (at <= high + above)
    at = at.clip(low, high)

    # The nearest points on each side. If `at` is among the points, they are the last and the first that equal it.
    before = (_places(x, at, "right") - 1).clip(0, x.shape[1] - 1)
    after = _places(x, at, "left").clip(0, x.shape[1] - 1)
    x0, x1, y0, y1 = (np.take_along_axis(curve, side, axis=1) for curve in (x, y) for side in (before, after))
    values = np.where(x0 < x1, y0 + (at - x0) / (x1 - x0) * (y1 - y0), np.where(y0 == y1, y0, np.nan))
    return np.where(is_known, values, np.nan)


def without_gaps(curve: Floats, absent: Bools) -> Floats:
    """Each absent point repeats a neighbour, which leaves the curve's course as it is."""
    if not absent.any():
        return curve
    curve, absent = np.broadcast_arrays(curve, absent)
    own = np.where(absent, absent.argmin(axis=1, keepdims=True), np.arange(curve.shape[1]))
    filled = np.take_along_axis(curve, np.maximum.accumulate(own, axis=1), axis=1)
    return np.where(absent.all(axis=1, keepdims=True), np.nan, filled)


def _places(x: Floats, at: Floats, side: Literal["left", "right"]) -> np.ndarray:
    if len(x) == 1:
        return np.asarray(x[0].searchsorted(at, side))
    return np.array([row.searchsorted(own, side) for row, own in zip(x, at, strict=True)])
