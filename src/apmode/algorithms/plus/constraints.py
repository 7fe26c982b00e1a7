"""Constraints in different units, and scouts that cross infeasible ground toward better objectives."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.kernels.ranking import pareto_ranks

SCOUT_SHARE = 0.2
SCOUTING_UNTIL = 0.6  # Of the budget.


def units(excess: Floats) -> Floats:
    """A typical size for each constraint, from the designs that did not fail."""
    sizes = np.abs(excess[np.isfinite(excess).all(axis=1)])
    typical = sizes.sum(axis=0) / max(len(sizes), 1)
    return np.where(typical > 0, typical, 1.0)


def unit_free_violation(excess: Floats, violation: Floats) -> Floats:
    """The violation with each constraint in its own unit, so that one in pascals does not drown one in metres."""
    total = np.maximum((np.maximum(excess, 0) / units(excess)).sum(axis=1), np.finfo(float).tiny)
    return np.where((violation > 0) & (violation < np.inf), total, violation)


def scout_candidates(F: Floats, violation: Floats, size: int, progress: float) -> tuple[Ints, int]:
    """Infeasible designs that would not survive, though none beats them in objectives and violation together.

    Returns them, and how many places they may take. A narrow feasible region is often reached from outside.
    """
    room = int(size * SCOUT_SHARE) if progress < SCOUTING_UNTIL else 0
    usable = violation < np.inf
    outside = usable & (violation > np.sort(violation)[size - room - 1])
    if not room or not outside.any():
        return np.empty(0, np.int64), room
    ranks = pareto_ranks(np.column_stack((F, violation)), np.where(usable, 0, np.inf))
    return (outside & (ranks == 0)).nonzero()[0], room
