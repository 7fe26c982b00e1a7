"""What models learn from: designs with their outputs, any of which may be missing."""

from typing import Any, NamedTuple, Self

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.data.ledger import Ledger
from apmode.data.status import PARTIAL, is_failed
from apmode.pareto import outliers
from apmode.problem.goals import Goals

_FEWEST_PLACEHOLDERS = 3


class Observations(NamedTuple):
    """Some of a run's results. This is the one place where penalties and placeholders become failures.

    Attributes:
        ids: (n,) The rows of the ledger, which also has each one's source, cost and raw outputs.
        U: (n, d) Where the outputs were measured. A given design may lie outside the unit cube.
        Y: (n, k) The outputs in the user's units, NaN where missing. A failure keeps the constraints that it has.
        failed: (n,) Whether the design gave no usable result.
    """

    ids: Ints
    U: Floats
    Y: Floats
    failed: Bools

    @classmethod
    def of(cls, ledger: Ledger, ids: Ints) -> Self:
        goals = ledger.problem.goals
        Y = ledger.outputs(ids)
        F = goals.objectives(Y)
        is_penalty = (outliers.ceilings(F)[:, None] < F.T.copy()).any(axis=0)  # NumPy is slow along short rows.
        failed = np.asarray(is_failed(ledger.status[ids]) | is_penalty if ledger.failures else is_penalty)
        Y[failed, : goals.n_objectives] = np.nan
        return cls(ids, ledger.positions(ids), Y, failed)

    @classmethod
    def in_parts(cls, ledger: Ledger, count: int) -> Self:
        """The last `count` open designs of which some outputs are known."""
        ids = ledger.unfinished(PARTIAL) if ledger.has_parts else np.empty(0, np.int64)
        ids = ids[ledger.source[ids] == 0][-count:]
        return cls(ids, ledger.positions(ids), ledger.outputs(ids), np.zeros(len(ids), bool))

    def without_placeholders(self, goals: Goals) -> Self:
        """Many models break a limit by a fixed amount where they have no answer. A smooth fit cannot follow that jump.

        Where most of the results beyond a limit share one value, they count as failures. They lose the outputs in
        which they all agree, and keep the others. While there are no other results, nothing jumps.
        """
        Y, failed = self.Y.copy(), self.failed.copy()
        for excess in goals.excess(self.Y).T:
            values, counts = np.unique(excess[excess > 0], return_counts=True)
            if counts.max(initial=0) >= max(_FEWEST_PLACEHOLDERS, counts.sum() / 2):
                rows = np.flatnonzero(excess == values[counts.argmax()])
                Y[np.ix_(rows, (self.Y[rows] == self.Y[rows[0]]).all(axis=0))] = np.nan
                failed[rows] = True
        return self if failed.all() or (failed == self.failed).all() else self._replace(Y=Y, failed=failed)

    def followed_by(self, others: Self) -> Self:
        joined: list[Any] = [np.concatenate(pair) for pair in zip(self, others, strict=True)]
        return type(self)(*joined)

    @classmethod
    def latest(cls, ledger: Ledger, count: int, also: Ints) -> Self:
        """The last `count` results, after those of `also` that are older."""
        recent = ledger.finished_ids(max(ledger.n_finished - count, 0))
        older = sorted(set(also[also < recent[0]].tolist()))
        return cls.of(ledger, np.concatenate((np.array(older, np.int64), recent)))
