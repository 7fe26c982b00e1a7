"""Infeasible members that keep a place for a while, because a narrow feasible region is often reached from outside."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.kernels.ranking import pareto_ranks

INFEASIBLE_SHARE = 0.2


def beyond_limits(F: Floats, violation: Floats, size: int) -> tuple[Ints, int]:
    """Infeasible designs that would not survive, though none beats them in objectives and violation together.

    Returns them, and how many places they may take.
    """
    room, usable = int(size * INFEASIBLE_SHARE), violation < np.inf
    outside = usable & (violation > np.sort(violation)[size - room - 1])
    if not room or not outside.any():
        return np.empty(0, np.int64), room
    ranks = pareto_ranks(np.column_stack((F, violation)), np.where(usable, 0, np.inf))
    return (outside & (ranks == 0)).nonzero()[0], room
