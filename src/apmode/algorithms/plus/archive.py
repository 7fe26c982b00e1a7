"""The archive: the Pareto front of all evaluations, which the population is too small to hold."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.data.ledger import Ledger
from apmode.pareto import contribution, greedy, ranking, scaling
from apmode.pareto.dominance import is_non_dominated

_SWEEP_FROM = 400  # Results. A short run need not wait for that kernel to compile.


class Archive(NamedTuple):
    """The `ids` of the front of the first `n_seen` results, in order of the first objective."""

    ids: Ints = np.empty(0, np.int64)
    n_seen: int = 0

    def update(self, ledger: Ledger, members: Ints) -> tuple["Archive", Floats]:
        """With the newer results, and its objectives. The population's `members` bring along those that came late."""
        ids = np.concatenate((self.ids, members, ledger.finished_ids(self.n_seen)))
        F, violation = ledger.merits(ids)
        rows = front_rows(F, (violation == 0).nonzero()[0])
        return Archive(ids[rows], ledger.n_finished), F.take(rows, axis=0)

    def thinned(self, F: Floats, frame: Floats) -> tuple["Archive", Floats]:
        """Small enough to measure candidates against."""
        most = 2000 if F.shape[1] <= 3 else 1000
        if len(F) <= most:
            return self, F
        rows = np.linspace(0, len(F) - 1, min(len(F), 2 * most)).round().astype(np.int64)
        rows = rows[greedy.thin(scaling.scaled(F.take(rows, axis=0), frame), most * 3 // 4, contribution.MARGIN)]
        return self._replace(ids=self.ids[rows]), F.take(rows, axis=0)


def front_rows(F: Floats, rows: Ints) -> Ints:
    """The non-dominated among these rows, in order of the first objective, in which the volume kernel is fastest."""
    rows = rows[F[:, 0].take(rows).argsort(kind="stable")]  # Most are in order already.
    F = F.take(rows, axis=0)
    if F.shape[1] == 1 or not len(rows):
        return rows[:1]
    if F.shape[1] <= 3 and len(F) > _SWEEP_FROM and len(kept := ranking.sweep(F)):
        return rows[kept]
    return rows[is_non_dominated(F, keep_equal=False)]
