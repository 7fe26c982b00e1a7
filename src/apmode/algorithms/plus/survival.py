"""Survival by fronts, and within the last front by each member's share of the hypervolume."""

import numpy as np

from apmode.algorithms.base import Context, Population
from apmode.algorithms.plus import constraints, scouts
from apmode.arrays import Floats, Ints
from apmode.kernels import greedy, scaling, worth
from apmode.kernels.lookup import penalise_copies
from apmode.kernels.ranking import pareto_ranks, split_fronts


def select(pool: Population, context: Context, *, thorough: bool, scouting: bool) -> tuple[Ints, Ints, Floats]:
    """The survivors, their ranks, and the frame that scales the objectives.

    Unless `thorough`, three objectives are thinned by the epsilon margin, which is five times cheaper.
    """
    F, size, measure = pool.F, min(context.population, pool.size), worth.VOLUME if thorough else worth.MARGIN
    violation = penalise_copies(pool.ids, pool.violation)
    if context.has_constraints:
        violation = constraints.unit_free_violation(context.evidence.excess(pool.ids), violation)
        if scouting:
            return _best_beside_scouts(F, violation, size, measure)
    return _best(F, violation, size, measure)


def _best_beside_scouts(F: Floats, violation: Floats, size: int, measure: int) -> tuple[Ints, Ints, Floats]:
    """The scouts take their places first, and mate as if they were in the second front."""
    extra, room = scouts.beyond_limits(F, violation, size)
    if len(extra) > room:
        extra = extra[_best(F[extra], np.zeros(len(extra)), room, measure)[0]]
    if not len(extra):
        return _best(F, violation, size, measure)
    others = np.delete(np.arange(len(F)), extra)
    kept, ranks, frame = _best(F[others], violation[others], size - len(extra), measure)
    return np.concatenate((others[kept], extra)), np.concatenate((ranks, np.ones_like(extra))), frame


def _best(F: Floats, violation: Floats, size: int, measure: int) -> tuple[Ints, Ints, Floats]:
    ranks = pareto_ranks(F, violation)
    frame = scaling.frame(F, ranks, violation)
    members, n_whole = split_fronts(ranks, size)
    last = members[n_whole:]
    members[n_whole:size] = last[cut(F.take(last, axis=0), frame, size - n_whole, measure)]
    return (kept := members[:size]), ranks[kept], frame


def cut(F: Floats, frame: Floats, keep: int, measure: int) -> Ints:
    return greedy.thin(scaling.scaled(F, frame), keep, measure)
