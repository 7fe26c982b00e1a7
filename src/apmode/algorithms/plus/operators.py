"""Six operators of differential evolution and its kin, of which the first is the paper's."""

import math

import numpy as np

from apmode.algorithms.mating import draw_other, group
from apmode.algorithms.variation import clip, mutated
from apmode.arrays import Bools, Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.compiled.random import Stream, below, uniform

DIFFERENCE, FEW_VARIABLES, HALF_THE_VARIABLES, CROSSOVER, TOWARD_MATE, REDRAW = range(6)
N_OPERATORS = 6


@kernel
def draw_parents(rng: Stream, F: Floats, ranks: Ints, count: int, end_share: float) -> Ints:
    """Winners of binary tournaments by rank; or, with probability `end_share`, the best in some objective."""
    n, m = F.shape
    ends, parents = np.empty(m, np.int64), np.empty(count, np.int64)
    n_ends = 0
    for k in range(m):
        best, varies = 0, False
        for i in range(n):
            varies |= ranks[i] == ranks[best] and F[i, k] != F[best, k]
            if ranks[i] < ranks[best] or (ranks[i] == ranks[best] and F[i, k] < F[best, k]):
                best = i
        ends[n_ends] = best
        n_ends += varies  # A constant objective has no end.
    for c in range(count):
        a, b = below(rng, n), below(rng, n)
        parents[c] = ends[below(rng, n_ends)] if uniform(rng) < end_share else a if ranks[a] <= ranks[b] else b
    return parents


@kernel
def vary(
    rng: Stream,
    U: Floats,
    ranks: Ints,
    labels: Ints,
    beta: float,
    parents: Ints,
    children: Floats,
    shares: Floats,
    levels: Ints,
    unordered: Bools,
) -> Ints:
    """Changes each row of `children` in place by an operator drawn by `shares`, and returns the operators.

    A row's mates come from its parent's cluster with probability beta, otherwise from the whole population.
    """
    members, bounds = group(labels)
    operators, before = np.empty(len(parents), np.int64), np.empty(U.shape[1], np.float64)
    for c in range(len(parents)):
        operator, left = int(np.int64(0)), uniform(rng) - shares[0]  # A literal 0 would compile `_apply` twice.
        while left > 0 and operator < len(shares) - 1:
            operator += 1
            left -= shares[operator]
        i = parents[c]
        start, end = bounds[labels[i]], bounds[labels[i] + 1]
        pool = members[start:end] if end - start > 3 and uniform(rng) < beta else members
        a = draw_other(rng, pool, i, i, i)
        b = draw_other(rng, pool, i, a, a)
        e = draw_other(rng, pool, i, a, b)
        if ranks[e] < ranks[a]:
            a, e = e, a

        x = children[c]
        for j in range(len(x)):
            before[j] = x[j]
        _apply(rng, operator, x, U, a, b, e)
        for j in range(len(x)):
            if levels[j] > 0 and x[j] != before[j]:
                if not unordered[j]:
                    x[j] += (uniform(rng) - 0.5) / levels[j]  # Rounding at random keeps small steps from vanishing.
                else:  # Arithmetic on a choice means nothing: it only says that this variable should vary.
                    r = 0.0 if operator >= REDRAW else uniform(rng)
                    x[j] = uniform(rng) if r < 0.2 else U[a, j] if r < 0.7 else before[j]
            x[j] = clip(x[j])
        operators[c] = operator
    return operators


@part
def _apply(rng: Stream, operator: int, x: Floats, U: Floats, a: int, b: int, e: int) -> None:
    d, mutation = len(x), 0.1
    if operator == DIFFERENCE:
        factor = 0.3 + 0.4 * uniform(rng)
        for j in range(d):
            x[j] += factor * (U[a, j] - U[b, j])
    elif operator == FEW_VARIABLES:  # A whole difference carries a variable from one valley into another.
        factor, mutation, again = 1.0 if uniform(rng) < 0.5 else 0.5, 0.0, True
        while again:
            j, again = below(rng, d), uniform(rng) < 0.5
            x[j] = U[a, j] + factor * (U[b, j] - U[e, j])
    elif operator == HALF_THE_VARIABLES:
        forced = below(rng, d)
        for j in range(d):
            own, moved = x[j], U[a, j] + 0.5 * (U[b, j] - U[e, j])  # Both, since a branch on chance is slow.
            x[j] = moved if (uniform(rng) < 0.5) | (j == forced) else own
    elif operator == CROSSOVER:  # Simulated binary crossover with index 15, taking the child on the mate's side.
        mutation = 0.7
        for j in range(d):
            r = 4 * uniform(rng)
            if r < 2:
                spread = math.sqrt(math.sqrt(math.sqrt(math.sqrt(min(r, 1.0) / min(2 - r, 1.0)))))
                x[j] += (1 + spread) / 2 * (U[a, j] - x[j])
    elif operator == TOWARD_MATE:
        pull, factor = uniform(rng), 0.5 * uniform(rng)
        for j in range(d):
            x[j] += pull * (U[a, j] - x[j]) + factor * (U[b, j] - U[e, j])
    else:  # Overshooting the range gives the bounds, where active limits put many designs, a chance of their own.
        mutation, again = 0.0, True
        while again:
            j, again = below(rng, d), uniform(rng) < 0.4
            x[j] = 1.2 * uniform(rng) - 0.1
    if uniform(rng) < mutation:
        j = below(rng, d)
        x[j] = mutated(rng, clip(x[j]), 20.0)
