"""Survival by fronts, and within the last front by hypervolume contribution (Beume, Naujoks and Emmerich, 2007)."""

from functools import partial

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.plus.constants import Constants
from apmode.arrays import Floats, Ints
from apmode.data.lookup import penalise_copies
from apmode.data.population import Population
from apmode.pareto import contribution, greedy, scaling
from apmode.pareto.ranking import pareto_ranks, split_fronts
from apmode.problem import targets


def select(
    pool: Population, size: int, ceilings: Floats, context: Context, constants: Constants
) -> tuple[Ints, Ints, Floats]:
    """The survivors, their ranks, and the front's ideal point and range."""
    size = min(size, pool.size)
    violation = penalise_copies(pool.ids, pool.violation)
    problem = context.ledger.problem
    choose = partial(_toward_targets, problem.aim) if problem.targets and len(problem.aim) > 1 else best
    if not context.has_constraints:
        return choose(pool.F, violation, size, ceilings, constants)
    violation = unit_free_violation(context.ledger.excess(pool.ids), violation)
    helpers = _helpers(pool.F, violation, size, ceilings, constants)
    others = np.delete(np.arange(pool.size), helpers)
    kept, ranks, frame = choose(pool.F[others], violation[others], size - len(helpers), ceilings, constants)
    return np.append(others[kept], helpers), np.append(ranks, np.ones_like(helpers)), frame


def typical_excess(excess: Floats) -> Floats:
    """A typical size for each limit's excess, from the designs that did not fail."""
    sizes = np.abs(excess[np.isfinite(excess).all(axis=1)])
    typical = sizes.sum(axis=0) / max(len(sizes), 1)
    return np.where(typical > 0, typical, 1.0)


def unit_free_violation(excess: Floats, violation: Floats) -> Floats:
    """The violation with each constraint in its own unit, so that one in pascals does not drown one in metres."""
    total = np.maximum((np.maximum(excess, 0) / typical_excess(excess)).sum(axis=1), np.finfo(float).tiny)
    return np.where((violation > 0) & (violation < np.inf), total, violation)


def best(F: Floats, violation: Floats, size: int, ceilings: Floats, constants: Constants) -> tuple[Ints, Ints, Floats]:
    """As `select`, by these values alone."""
    ranks = pareto_ranks(F, violation)
    frame = scaling.frame(F, ranks, violation, ceilings)
    members, n_whole = split_fronts(ranks, size)
    last = members[n_whole:]
    measure = contribution.VOLUME if size <= constants.exact_survival_up_to else contribution.MARGIN
    members[n_whole:size] = last[greedy.thin(scaling.scaled(F.take(last, axis=0), frame), size - n_whole, measure)]
    kept = members[:size]
    return kept, ranks[kept], frame


def _toward_targets(
    aim: Floats, F: Floats, violation: Floats, size: int, ceilings: Floats, constants: Constants
) -> tuple[Ints, Ints, Floats]:
    """Designs that meet the targets come first, and the others by the fronts of their misses."""
    misses, is_met = targets.misses(F, aim), targets.meets(F, aim) & (violation == 0)
    if is_met.any():
        behind = np.where(is_met, 0, 1 + pareto_ranks(misses, np.where(is_met, np.inf, violation)))
        return best(F, behind.astype(float), size, ceilings, constants)
    kept, ranks, _ = best(misses, violation, size, ceilings - np.where(aim < np.inf, aim, -np.inf), constants)
    return kept, ranks, scaling.frame(F[kept], ranks, violation[kept], ceilings)


def _helpers(F: Floats, violation: Floats, size: int, ceilings: Floats, constants: Constants) -> Ints:
    """Infeasible designs that would extend or beat the front. They mate as if they were in the second one.

    Without them, a population that has reached one island of a broken feasible region never leaves it.
    """
    room = int(size * constants.helper_share)
    measured = (violation < np.inf) & F.any(axis=1)
    if F.shape[1] == 1 or not room:
        return np.empty(0, np.int64)
    would_leave = measured & (violation > np.sort(violation)[size - room - 1])
    ranks = pareto_ranks(np.column_stack((F, violation)), np.where(measured, 0, np.inf))
    found = (would_leave & (ranks == 0)).nonzero()[0]
    return found if len(found) <= room else found[best(F[found], np.zeros(len(found)), room, ceilings, constants)[0]]
