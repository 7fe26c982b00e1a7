"""Members that keep a place for a while, although others are better, because they may lead somewhere new."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.kernels.ranking import pareto_ranks

INFEASIBLE_SHARE = 0.2
AXIS_LEAD = 0.1


def beyond_limits(F: Floats, violation: Floats, size: int) -> tuple[Ints, int]:
    """Infeasible designs that would not survive, though none beats them in objectives and violation together.

    Returns them, and how many places they may take. A narrow feasible region is often reached from outside.
    """
    room, usable = int(size * INFEASIBLE_SHARE), violation < np.inf
    outside = usable & (violation > np.sort(violation)[size - room - 1])
    if not room or not outside.any():
        return np.empty(0, np.int64), room
    ranks = pareto_ranks(np.column_stack((F, violation)), np.where(usable, 0, np.inf))
    return (outside & (ranks == 0)).nonzero()[0], room


def toward_axes(F: Floats, violation: Floats, kept: Ints) -> Ints:
    """For each objective's axis that no survivor lies near, the feasible design that lies nearest.

    A part of the front that is hard to reach lags behind at first, and would be lost before it could catch up.
    """
    feasible = (violation == 0).nonzero()[0]
    if len(feasible) <= len(kept) or F.shape[1] < 2:
        return feasible[:0]
    Z = F[feasible] - F[feasible].min(axis=0)
    Z /= np.where(Z.any(axis=0), Z.max(axis=0), 1)
    shares = Z / np.maximum(Z.sum(axis=1, keepdims=True), 1e-300)
    survives = np.isin(feasible, kept)
    neglected = shares.max(axis=0) > shares[survives].max(axis=0) + AXIS_LEAD
    return np.unique(feasible[shares.argmax(axis=0)[neglected]])[: len(kept) // 4]
