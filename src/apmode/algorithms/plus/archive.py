"""The front of all evaluations, thinned. Screening measures candidates against it."""

from typing import NamedTuple

import numpy as np

from apmode.algorithms.base import Context
from apmode.arrays import Floats, Ints
from apmode.data.population import Population
from apmode.pareto import contribution, greedy, ranking, scaling
from apmode.pareto.dominance import is_non_dominated

_SWEEP_FROM = 400  # Results. A short run need not wait for that kernel to compile.


class Archive(NamedTuple):
    """The `front` of the first `n_seen` results."""

    front: Population
    n_seen: int


def update(archive: Archive, members: Population, frame: Floats, context: Context) -> Archive:
    """The population's members bring along the results that came late."""
    evidence = context.evidence
    merged = archive.front.join(members, evidence.population(evidence.finished_ids(archive.n_seen)))
    rows, m = _front_rows(merged), merged.F.shape[1]
    most = 2000 if m <= 3 else 1000
    if len(rows) > most:
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), 2 * most)).round().astype(np.int64)]
        rows = rows[greedy.thin(scaling.scaled(merged.F.take(rows, axis=0), frame), most * 3 // 4, contribution.MARGIN)]
    return Archive(merged.take(rows), evidence.n_finished)


def _front_rows(results: Population) -> Ints:
    """In order of the first objective, in which the volume kernel is fastest."""
    rows = (results.violation == 0).nonzero()[0]
    rows = rows[results.F[:, 0].take(rows).argsort(kind="stable")]  # Most are in order already.
    F = results.F.take(rows, axis=0)
    if F.shape[1] == 1 or not len(rows):
        return rows[:1]
    if F.shape[1] <= 3 and len(F) > _SWEEP_FROM and len(kept := ranking.sweep(F)):
        return rows[kept]
    return rows[is_non_dominated(F, keep_equal=False)]
