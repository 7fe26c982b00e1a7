"""Where a front of two objectives is not smooth: gaps and kinks near a design.

Rows are in order of distance from that design, which is the first. They are minimised, in spans, and measured from it.
"""

import numpy as np

from apmode.analysis.front import evenly
from apmode.arrays import Bools, Floats

GAP, GAP_IN_SPACINGS = 0.05, 8.0  # A gap is longer than both.
N_SPACINGS, MOST_POINTS, FEWEST_ON_A_SIDE = 20, 40, 3
WINDOWS = 12, 24
KINK = 1.25  # The least ratio of the rates on its two sides.
BETTER_FIT = 12.0  # Two straight lines must leave so many times less than a parabola does.


def joined(Z: Floats) -> Bools:
    """Which designs no gap parts from the first."""
    order, pieces = Z[:, 0].argsort(), np.zeros(len(Z), np.int64)
    if len(Z) > 2:
        close = Z[:N_SPACINGS][Z[:N_SPACINGS, 0].argsort()]
        spacing = np.median(np.linalg.norm(np.diff(close, axis=0), axis=1))
        pieces[order[1:]] = (
            np.linalg.norm(np.diff(Z[order], axis=0), axis=1) > max(GAP, GAP_IN_SPACINGS * spacing)
        ).cumsum()
    return np.asarray(pieces == pieces[0])


def kink(Z: Floats, window: int) -> tuple[float, float] | None:
    """The first objective at the designs just before and after a kink, if there is one within the window."""
    counts = sorted({min(count, window) for count in (*WINDOWS, window)})  # Its sides look straighter from close by.
    return next(filter(None, (_kink(Z[:count]) for count in counts)), None)


def crossing(own_rate: float, other_rate: float, other: Floats) -> Floats:
    """Where the line that falls through the first design meets the one that falls through the `other`."""
    return np.array([1, -own_rate]) * (other[1] + other_rate * other[0]) / (other_rate - own_rate)


def _kink(Z: Floats) -> tuple[float, float] | None:
    Z = Z[evenly(len(Z), MOST_POINTS)]
    Z = Z[Z[:, 0].argsort()]
    if len(Z) <= 2 * FEWEST_ON_A_SIDE:
        return None
    chord = (Z[-1] - Z[0]) / np.linalg.norm(Z[-1] - Z[0])
    along, height = Z @ chord, Z @ np.array([-chord[1], chord[0]])
    splits = np.arange(FEWEST_ON_A_SIDE, len(Z) - FEWEST_ON_A_SIDE + 1)
    is_before = np.arange(len(Z)) < splits[:, None]
    (left, left_slopes), (right, right_slopes) = (_lines(along, height, own) for own in (is_before, ~is_before))
    terms, best = np.vander(along / np.ptp(along), 3), int((left + right).argmin())
    smooth = ((height - terms @ np.linalg.lstsq(terms, height, rcond=None)[0]) ** 2).sum()
    rates = [
        (chord[1] + own[best] * chord[0]) / (chord[0] - own[best] * chord[1]) for own in (left_slopes, right_slopes)
    ]
    if BETTER_FIT * (left + right)[best] < smooth and abs(np.log(abs(rates[0] / rates[1]))) > np.log(KINK):
        return float(Z[splits[best] - 1, 0]), float(Z[splits[best], 0])
    return None


def _lines(x: Floats, y: Floats, kept: Bools) -> tuple[Floats, Floats]:
    """For each row of `kept`, the squares that the best line through those points leaves, and its slope."""
    dx, dy = (kept * (own - (kept @ own / kept.sum(axis=1))[:, None]) for own in (x, y))
    slopes = (dx * dy).sum(axis=1) / (dx**2).sum(axis=1)
    return ((dy - slopes[:, None] * dx) ** 2).sum(axis=1), slopes
