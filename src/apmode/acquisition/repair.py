"""Moves candidates that a model expects to be infeasible back to the limits: gradient-based repair (Chootinan and
Chen, 2006). The best designs usually sit on some limits, and random steps seldom land that close to them."""

from collections.abc import Callable

import numpy as np

from apmode.arrays import Floats, Ints

MOST_SLOPES = 4000  # Members times real axes; each costs a prediction.
_NUDGE = 1e-4
_OVERSTEP = 1.05  # Aims just inside the limit.
_LONGEST_STEP = 0.3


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
            self._steepness = np.linalg.norm(self._slopes, axis=2)

    def __call__(self, U: Floats, parents: Ints) -> None:
        """Moves U in place, each step onto the farthest broken limit, by the slopes at the members `parents`."""
        rows = np.arange(len(U))
        for _ in range(self._steps):
            excess = self._excess(U[rows])
            is_beyond = (excess > 0).any(axis=1)
            rows, excess = rows[is_beyond], excess[is_beyond]
            if not len(rows):
                return
            steepness = self._steepness[parents[rows]]
            worst = (excess / np.where(steepness > 0, steepness, np.inf)).argmax(axis=1)
            place = np.ix_(rows, self._axes)
            x = U[place]
            slope = self._slopes[parents[rows], worst]
            slope[((x <= 0) & (slope > 0)) | ((x >= 1) & (slope < 0))] = 0  # The bound is in the way.
            length = np.linalg.norm(slope, axis=1)
            length[length == 0] = np.inf
            distance = np.clip(_OVERSTEP * excess[np.arange(len(rows)), worst] / length, 0, _LONGEST_STEP)
            U[place] = np.clip(np.nan_to_num(x - (distance / length)[:, None] * slope), 0, 1)
