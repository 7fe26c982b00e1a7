"""The acquisition function: expected hypervolume improvement (EHVI; Emmerich, Giannakoglou and Naujoks, 2006).

It is estimated from the composite model's samples of the goals, and multiplied by the chance of being feasible
(Gardner et al., 2014). With one objective it is the expected improvement. All is done in logarithms, so that
candidates can be ranked where the improvement is too small to sample.

Shapes: U is (n, d), candidates in the unit cube. There are s samples, q modelled columns and m objectives.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apmode.acquisition import batch
from apmode.acquisition.composite import Composite, GoalPosterior
from apmode.arrays import Bools, Floats, Ints, Singles
from apmode.models.distances import distances
from apmode.models.surrogate import log_chance_between
from apmode.pareto import scaling

_FAILING = 1e7 * batch.HOPELESS  # The penalty of a sure failure. It goes after every infeasible candidate.
_UNUSABLE = 1e18  # And that of a design that is known already, or whose prediction overflows.


def antithetic_normals(count: int, k: int, draw: np.random.Generator) -> Floats:
    """(count, k) normal numbers in mirrored pairs. As far as their number allows, the columns are uncorrelated and
    have the variance 1 exactly, so that a few samples already show every trade-off between the outputs."""
    half = draw.standard_normal((count // 2, k))
    first = min(k, len(half))
    half[:, :first] = np.linalg.qr(half[:, :first])[0] * np.sqrt(len(half))
    return np.vstack((half, -half))


class Standing(NamedTuple):
    """Where the search stands.

    Attributes:
        front: (f, m) The minimised objectives to improve on.
        frame: (2, m) Their ideal point and range.
        floors: (m,) Values below which no improvement is expected, or minus infinity.
        units: (c,) A typical size of the excess over each limit.
        margins: For each constraint, the deviations by which a candidate should keep clear of it.
        pending: (p, d) The designs that await their results.
        is_new: Which designs are worth evaluating at all.
    """

    front: Floats
    frame: Floats
    floors: Floats
    units: Floats
    margins: Floats
    pending: Floats
    is_new: Callable[[Floats], Bools]


class EHVI:
    """`normal`, (s, q), are the standard normal numbers behind the samples. Pending designs are believed at their mean.

    `offsets` say how far beyond the front, in its ranges, the reference point lies for a batch's first pick, for its
    second, and so on. The last one holds for the rest. A far point favours extending the front over filling it.
    Where a design is more likely than not to fail or to break a limit, that chance counts `caution` times more.
    """

    def __init__(
        self,
        model: Composite,
        standing: Standing,
        normal: Floats,
        offsets: Floats,
        caution: float = 0.0,
    ) -> None:
        self._model = model
        self._goals = model.columns.goals
        self._standing = standing
        self._normal = normal
        self._offsets = offsets
        self._caution = caution
        self._front = scaling.scaled(standing.front, standing.frame)
        self._accepted = standing.pending[:0]
        self._believe(standing.pending)

    def accept(self, U: Floats) -> None:
        """Takes these designs into the batch. The next pick comes after them."""
        self._offsets = self._offsets[min(len(U), len(self._offsets) - 1) :]
        self._believe(U)
        self._accepted = np.vstack((self._accepted, U))

    def pick(self, U: Floats, count: int, families: Ints, limit: int) -> Ints:
        """The rows of the best batch of at most `count`, with no more than `limit` from any of the `families`."""
        samples, penalties = self._assess(U)
        is_new = self._standing.is_new(U)
        if len(self._accepted):
            is_new &= distances(U, self._accepted).min(axis=1) > 0
        penalties = np.where(is_new, penalties, _UNUSABLE)
        return batch.pick(samples, penalties, self._front, self._offsets, families, limit, count)

    def _believe(self, U: Floats) -> None:
        if not len(U):
            return
        if len(self._standing.front):
            samples, penalties = self._assess(U)
            believed = samples.mean(axis=0)[:, penalties < batch.LIKELY]
            self._front = np.ascontiguousarray(np.hstack((self._front, believed)))
        self._model = self._model.believing(U)

    def _assess(self, U: Floats) -> tuple[Singles, Floats]:
        """Scaled samples of the objectives, (s, m, n), and minus the logarithm of each design's chance to count."""
        posterior = self._model.posterior(U, self._normal)
        F = self._goals.objectives(posterior.samples)
        penalties = np.minimum(self._cautious(posterior.failure), _FAILING) + self._infeasibility(posterior)
        penalties = np.where(np.isfinite(F.sum(axis=(0, 2)) + penalties), penalties, _UNUSABLE)
        # A model overshoots where an objective has reached its floor, and would promise gains there for ever.
        rows = np.fmax(F, self._standing.floors, order="C").reshape(-1, F.shape[2])
        samples = scaling.scaled(rows, self._standing.frame).reshape(-1, *F.shape[:2])
        return np.ascontiguousarray(samples.swapaxes(0, 1)), np.minimum(penalties, _UNUSABLE)

    def _infeasibility(self, posterior: GoalPosterior) -> Floats | float:
        goals = self._goals
        if not len(goals.bounded):
            return 0.0
        if posterior.low is None or posterior.high is None:  # Then infeasible candidates go last, by how far.
            violation = (np.maximum(goals.excess(posterior.samples[0]), 0) / self._standing.units).sum(axis=1)
            return np.where(violation > 0, batch.HOPELESS * (1 + np.minimum(violation, 1e6)), 0)
        margins = self._standing.margins
        doubts = -log_chance_between(posterior.low + margins, posterior.high - margins)
        return np.minimum(self._cautious(doubts).sum(axis=1), _FAILING)

    def _cautious(self, doubts: Floats) -> Floats:
        return doubts + self._caution * np.maximum(doubts - np.log(2), 0) if self._caution else doubts
