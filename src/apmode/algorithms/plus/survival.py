"""Survival by fronts, and within the last front by each member's share of the hypervolume."""

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.plus import constraints
from apmode.arrays import Floats, Ints
from apmode.data.lookup import penalise_copies
from apmode.data.population import Population
from apmode.pareto import contribution, greedy, scaling
from apmode.pareto.ranking import pareto_ranks, split_fronts

HELPER_SHARE = 0.25
EXACT_UP_TO = 64  # A larger population in three objectives is thinned by the epsilon margin, at a fifth of the cost.


def select(pool: Population, size: int, ceilings: Floats, context: Context) -> tuple[Ints, Ints, Floats]:
    """The survivors, their ranks, and the frame that scales the objectives."""
    size, violation = min(size, pool.size), penalise_copies(pool.ids, pool.violation)
    if not context.has_constraints:
        return _best(pool.F, violation, size, ceilings)
    violation = constraints.unit_free_violation(context.evidence.excess(pool.ids), violation)
    helpers = _helpers(pool.F, violation, size, ceilings)
    others = np.delete(np.arange(pool.size), helpers)
    kept, ranks, frame = _best(pool.F[others], violation[others], size - len(helpers), ceilings)
    return np.append(others[kept], helpers), np.append(ranks, np.ones_like(helpers)), frame


def _best(F: Floats, violation: Floats, size: int, ceilings: Floats) -> tuple[Ints, Ints, Floats]:
    ranks = pareto_ranks(F, violation)
    frame = scaling.frame(F, ranks, violation, ceilings)
    members, n_whole = split_fronts(ranks, size)
    last, measure = members[n_whole:], contribution.VOLUME if size <= EXACT_UP_TO else contribution.MARGIN
    members[n_whole:size] = last[cut(F.take(last, axis=0), frame, size - n_whole, measure)]
    return (kept := members[:size]), ranks[kept], frame


def _helpers(F: Floats, violation: Floats, size: int, ceilings: Floats) -> Ints:
    """Infeasible designs that would extend or beat the front. They mate as if they were in the second one.

    Without them, a population that has reached one island of a broken feasible region never leaves it.
    """
    room, measured = int(size * HELPER_SHARE), (violation < np.inf) & F.any(axis=1)
    if F.shape[1] == 1 or not room:
        return np.empty(0, np.int64)
    would_leave = measured & (violation > np.sort(violation)[size - room - 1])
    ranks = pareto_ranks(np.column_stack((F, violation)), np.where(measured, 0, np.inf))
    found = (would_leave & (ranks == 0)).nonzero()[0]
    return found if len(found) <= room else found[_best(F[found], np.zeros(len(found)), room, ceilings)[0]]


def cut(F: Floats, frame: Floats, keep: int, measure: int) -> Ints:
    return greedy.thin(scaling.scaled(F, frame), keep, measure)
