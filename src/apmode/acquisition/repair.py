"""Moves candidates that a model expects to be infeasible back to the limits: gradient-based repair (Chootinan and
Chen, 2006). The best designs usually sit on some limits, and random steps seldom land that close to them."""

from collections.abc import Callable

import numpy as np

from apmode.arrays import Floats, Ints

MOST_SLOPES = 4000  # Members times real axes; each costs a prediction.
_NUDGE = 1e-4
_OVERSTEP = 1.05  # Aims just inside the limit.
_LONGEST_STEP = 0.3
_RIDGE = 1e-3  # Limits may be parallel.


class Repair:
    """`excess` predicts (n, c) for designs (n, d). Its slopes along the real `axes` are taken at the `members`."""

    def __init__(self, excess: Callable[[Floats], Floats], members: Floats, axes: Ints, steps: int) -> None:
        n, r = len(members), len(axes)
        self._excess = excess
        self._axes = axes
        self._steps = steps if 0 < n * r <= MOST_SLOPES else 0
        if self._steps:
            nudged = members.repeat(r + 1, axis=0).reshape(n, r + 1, -1)
            nudged[:, np.arange(r) + 1, axes] += _NUDGE
            values = excess(nudged.reshape(n * (r + 1), -1)).reshape(n, r + 1, -1)
            self._slopes = ((values[:, 1:] - values[:, :1]) / _NUDGE).transpose(0, 2, 1)  # (n, c, r)

    def __call__(self, U: Floats, parents: Ints) -> None:
        """Moves U in place, each step onto all broken limits at once, by the slopes at the members `parents`."""
        rows = np.arange(len(U))
        for _ in range(self._steps):
            excess = self._excess(U[rows])
            is_beyond = (excess > 0).any(axis=1)
            rows, excess = rows[is_beyond], excess[is_beyond]
            if not len(rows):
                return
            place = np.ix_(rows, self._axes)
            x = U[place]
            slopes = self._slopes[parents[rows]] * (excess > 0)[:, :, None]
            total = slopes.sum(axis=1)
            slopes *= ~(((x <= 0) & (total > 0)) | ((x >= 1) & (total < 0)))[:, None]  # The bound is in the way.
            step = _shortest_steps(slopes, _OVERSTEP * np.maximum(excess, 0))
            step *= (_LONGEST_STEP / np.maximum(np.linalg.norm(step, axis=1), _LONGEST_STEP))[:, None]
            U[place] = np.clip(x - np.nan_to_num(step), 0, 1)


def _shortest_steps(slopes: Floats, changes: Floats) -> Floats:
    """(n, r): each solves `slopes`, (n, c, r), times the step = `changes`, (n, c), as nearly as it can."""
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    lengths = np.sqrt(np.vecdot(slopes, slopes))
    lengths[lengths == 0] = np.inf
    slopes /= lengths[:, :, None]
    products = slopes @ slopes.mT + _RIDGE * np.eye(slopes.shape[1])
    return (slopes.mT @ np.linalg.solve(products, (changes / lengths)[:, :, None]))[:, :, 0]
