"""Mating selection: pools restricted to a cluster (Qu, Li and Chen, 2023), binary tournaments and random draws.

Members are numbered from 0. `labels`, `ranks` and `crowding` hold one value for each.
"""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.compiled.random import Stream, below, uniform


@kernel
def group(labels: Ints) -> tuple[Ints, Ints]:
    """Members ordered by label, and the bounds of each label's stretch in that order."""
    n = len(labels)
    bounds, members = np.zeros(n + 2, np.int64), np.empty(n, np.int64)
    for label in labels:
        bounds[label + 2] += 1
    for label in range(2, n + 2):
        bounds[label] += bounds[label - 1]
    for i in range(n):
        members[bounds[labels[i] + 1]] = i
        bounds[labels[i] + 1] += 1
    return members, bounds


@kernel
def draw_pools(rng: Stream, labels: Ints, beta: float) -> tuple[Ints, Ints]:
    """Each member's pool: its cluster with probability beta, if that holds two others, else everyone.

    Returns an order of the members, and for each member the (start, end) of its pool in that order.
    """
    members, bounds = group(labels)
    pools = np.empty((len(labels), 2), np.int64)
    for i in range(len(labels)):
        start, end = bounds[labels[i]], bounds[labels[i] + 1]
        restricted = uniform(rng) < beta and end - start > 2
        pools[i, 0], pools[i, 1] = (start, end) if restricted else (0, len(labels))
    return members, pools


@part
def draw_other(rng: Stream, pool: Ints, a: int, b: int, c: int) -> int:
    """A random member of the pool other than a, b and c. The pool must hold one."""
    while True:
        drawn = pool[below(rng, len(pool))]
        if drawn != a and drawn != b and drawn != c:
            return drawn


@part
def winner(a: int, b: int, ranks: Ints, crowding: Floats) -> int:
    """The lower rank wins, then the lower crowding. A tie goes to a, which callers draw at random."""
    return b if ranks[b] < ranks[a] or (ranks[b] == ranks[a] and crowding[b] < crowding[a]) else a


@kernel
def tournament_mates(rng: Stream, members: Ints, pools: Ints, ranks: Ints, crowding: Floats) -> Ints:
    """Two different mates for each member, neither the member itself, each by binary tournament in its pool."""
    mates = np.empty((len(members), 2), np.int64)
    for i in range(len(members)):
        pool, taken = members[pools[i, 0] : pools[i, 1]], i
        for slot in range(2):
            mate = draw_other(rng, pool, i, taken, i)
            if len(pool) - 1 - slot > 1:
                mate = winner(mate, draw_other(rng, pool, i, taken, mate), ranks, crowding)
            mates[i, slot] = taken = mate
    return mates


@kernel
def tournament_winners(entrants: Ints, ranks: Ints, crowding: Floats) -> Ints:
    """The winner of each consecutive pair of entrants."""
    winners = np.empty(len(entrants) // 2, np.int64)
    for i in range(len(winners)):
        winners[i] = winner(entrants[2 * i], entrants[2 * i + 1], ranks, crowding)
    return winners


@kernel
def random_mates(rng: Stream, n: int, count: int) -> Ints:
    """`count` different mates for each of n > count members, none the member itself."""
    mates = np.empty((n, count), np.int64)
    for i in range(n):
        filled = 0
        while filled < count:
            drawn = below(rng, n)
            fresh = drawn != i
            for slot in range(filled):
                fresh = fresh and mates[i, slot] != drawn
            mates[i, filled] = drawn
            filled += fresh
    return mates
