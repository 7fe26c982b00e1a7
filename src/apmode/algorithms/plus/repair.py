"""Moves candidates that the models expect to be infeasible back to the limits, along the constraints' slopes.

The best designs usually sit on some limits, and random steps seldom land that close to them.
"""

from collections.abc import Callable

import numpy as np

from apmode.algorithms.base import Context
from apmode.arrays import Floats, Ints

STEPS = 2
MOST_SLOPES = 4000  # Members times continuous variables; each costs a prediction.
_NUDGE = 1e-4
_OVERSTEP = 1.05  # Aims just inside the limit.
_LONGEST_STEP = 0.3

Predict = Callable[[Floats], tuple[Floats, Floats]]


class Repair:
    """It does not keep `predict`, whose owner keeps it: such a cycle would hold a finished run in memory."""

    def __init__(self, predict: Predict, members: Floats, context: Context) -> None:
        self._axes = (context.levels == 0).nonzero()[0]
        n, d = len(members), len(self._axes)
        self._slopes: Floats | None = None  # By member, limit and axis.
        if context.has_constraints and 0 < n * d <= MOST_SLOPES:
            nudged = members.repeat(d + 1, axis=0).reshape(n, d + 1, -1)
            nudged[:, np.arange(d) + 1, self._axes] += _NUDGE
            excess = predict(nudged.reshape(n * (d + 1), -1))[1].reshape(n, d + 1, -1)
            self._slopes = ((excess[:, 1:] - excess[:, :1]) / _NUDGE).transpose(0, 2, 1)

    def __call__(self, predict: Predict, U: Floats, parents: Ints) -> tuple[Floats, Floats]:
        """Moves U in place, each step onto the farthest broken limit. Returns the prediction where it ends."""
        F, excess = predict(U)
        for _ in range(STEPS):
            rows = np.flatnonzero((excess > 0).any(axis=1))
            if self._slopes is None or not len(rows):
                break
            place, each = np.ix_(rows, self._axes), np.arange(len(rows))
            steepness = np.linalg.norm(self._slopes, axis=2)[parents[rows]]
            worst = (excess[rows] / np.where(steepness > 0, steepness, np.inf)).argmax(axis=1)
            x, slope = U[place], self._slopes[parents[rows], worst]
            slope[((x <= 0) & (slope > 0)) | ((x >= 1) & (slope < 0))] = 0  # The bound is in the way.
            length = np.linalg.norm(slope, axis=1)
            length[length == 0] = np.inf
            distance = np.clip(_OVERSTEP * excess[rows][each, worst] / length, 0, _LONGEST_STEP)
            U[place] = np.clip(np.nan_to_num(x - (distance / length)[:, None] * slope), 0, 1)
            F[rows], excess[rows] = predict(U[rows])
        return F, excess
