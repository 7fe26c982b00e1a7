"""Survival by fronts, and within the last front by each member's share of the hypervolume."""

import numpy as np

from apmode.algorithms.base import Context, Population
from apmode.algorithms.plus import constraints
from apmode.algorithms.selection import split_fronts
from apmode.arrays import Floats, Ints
from apmode.kernels import greedy, scaling, worth
from apmode.kernels.lookup import penalise_copies
from apmode.kernels.ranking import pareto_ranks


def select(pool: Population, context: Context, progress: float, *, exact: bool) -> tuple[Ints, Ints, Floats]:
    """The survivors, their ranks, and the frame that scales the objectives.

    Without `exact`, three objectives are thinned by the epsilon margin, which is five times cheaper.
    """
    size, measure = min(context.population, pool.size), worth.VOLUME if exact else worth.MARGIN
    violation = penalise_copies(pool.ids, pool.violation)
    if not context.has_constraints:
        return _best(pool.F, violation, size, measure)

    violation = constraints.unit_free_violation(context.evidence.excess(pool.ids), violation)
    scouts, room = constraints.scout_candidates(pool.F, violation, size, progress)
    if len(scouts) > room:
        scouts = scouts[_best(pool.F[scouts], np.zeros(len(scouts)), room, measure)[0]]
    others = np.delete(np.arange(pool.size), scouts)
    kept, ranks, frame = _best(pool.F[others], violation[others], size - len(scouts), measure)
    return np.concatenate((others[kept], scouts)), np.concatenate((ranks, np.ones_like(scouts))), frame


def _best(F: Floats, violation: Floats, size: int, measure: int) -> tuple[Ints, Ints, Floats]:
    ranks = pareto_ranks(F, violation)
    frame = scaling.frame(F, ranks, violation)
    whole, last = split_fronts(ranks, size)
    kept = np.concatenate((whole, last[cut(F.take(last, axis=0), frame, size - len(whole), measure)]))
    return kept, ranks[kept], frame


def cut(F: Floats, frame: Floats, keep: int, measure: int) -> Ints:
    return greedy.thin(scaling.scaled(F, frame), keep, measure)
