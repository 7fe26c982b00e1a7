"""How far the front has been moving. While it moves, variation keeps most of each generation."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.data.population import Population

GROWTH = 1.15  # Of the results, between two looks.
MEMORY = 0.5  # Of a pace is left at the next look, since a front among local ones moves by leaps.
NOTABLE = 3e-3  # Of the front's range.
_SAMPLE = 100


class Progress(NamedTuple):
    """The population's `front` after `n_seen` results, and its `pace` from look to look, in its own ranges."""

    front: Floats = np.empty((0, 0))
    n_seen: int = 0
    pace: float = 1.0

    def follow(self, members: Population, ranks: Ints, ranges: Floats, results: int) -> "Progress":
        """The pace is the mean depth to which the new front dominates the old one's points."""
        if results < GROWTH * self.n_seen + 20:
            return self
        front = members.F[(ranks == 0) & (members.violation == 0)]
        front = front[:: len(front) // (_SAMPLE + 1) + 1]
        if not len(front) or not len(self.front):
            return Progress(front, results, self.pace)
        depths = _gains(self.front, front, ranges).min(axis=0, initial=1).max(axis=1, initial=0)
        return Progress(front, results, max(float(depths.mean()), MEMORY * self.pace))


def improvements(F: Floats, violation: Floats, ranges: Floats, least: float) -> Bools:
    """Which of these results, in order of time, beat each one before it: in some objective by the share `least` of
    its range, or else by being nearer to feasible."""
    is_ahead = (_gains(F, F, ranges) > least).any(axis=0)  # By earlier and later.
    are_feasible = (violation[:, None] == 0) & (violation == 0)
    is_ahead = np.where(are_feasible, is_ahead, violation < (1 - least) * violation[:, None])
    return np.asarray((is_ahead | np.tri(len(F), dtype=bool)).all(axis=0))


def is_news(point: Floats, front: Floats, ranges: Floats, size: int) -> bool:
    """Whether a point is ahead of a front of this size, behind it, or farther off than its members lie apart."""
    gains, spacing = _gains(front, point[None], ranges)[..., 0].T, size ** (-1 / (len(point) - 1))
    depth = max(gains.min(axis=1).max(), -gains.max(axis=1).min())
    return bool(depth > NOTABLE or np.abs(gains).max(axis=1).min() > 2 * spacing)


def _gains(old: Floats, new: Floats, ranges: Floats) -> Floats:
    """By objective that varies, old point and new point. NumPy is slow along a short last axis."""
    varies = ranges > 0
    with np.errstate(all="ignore"):  # A penalty value may be the largest float, and a failure has no value.
        gains = (old.T[varies, :, None] - new.T[varies, None]) / ranges[varies, None, None]
    return np.where(np.isnan(gains), 0, gains)
