"""The evaluations that the models learn from."""

from typing import NamedTuple, Self

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.plus.neighbourhoods import features
from apmode.arrays import Bools, Floats
from apmode.data.population import Population
from apmode.pareto import outliers

WINDOW = 1500


class TrainingSet(NamedTuple):
    """Y holds the objectives, then the excess over each limit. It is NaN where a design gave no usable value."""

    X: Floats
    Y: Floats
    failed: Bools
    n_objectives: int

    @classmethod
    def gather(cls, population: Population, context: Context) -> Self:
        """The population and the most recent results. A penalty value counts as a failure."""
        evidence = context.evidence
        recent, m = evidence.finished_ids(max(evidence.n_finished - WINDOW, 0)), population.F.shape[1]
        older = set(population.ids[population.ids < recent[0]].tolist())
        ids = np.concatenate((np.array(sorted(older), np.int64), recent))
        Y = evidence.outputs(ids)
        columns = Y.T.copy()  # NumPy is slow along short rows.
        failed = ~np.isfinite(columns).all(axis=0) | (columns[:m] > outliers.ceilings(Y[:, :m])[:, None]).any(axis=0)
        Y[failed, :m] = np.nan
        return cls(features(evidence.positions(ids), context), Y, np.asarray(failed), m)

    @property
    def floors(self) -> Floats:
        """Each objective's best value if several designs share it, as they do at a natural limit such as zero."""
        columns = self.Y.T[: self.n_objectives].compress(~self.failed, axis=1)
        best = columns.min(axis=1, initial=np.inf)
        excess = columns - best[:, None]
        is_shared = (excess <= 1e-9 * excess.max(axis=1, initial=0, keepdims=True)).sum(axis=1) > 1
        return np.where(is_shared, best, -np.inf)
