"""Non-dominated sorting, with constraints, and crowding distance."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.kernels.jit import kernel


def pareto_ranks(F: Floats, violation: Floats) -> Ints:
    """Each row's front, from 0. Feasible rows (violation 0) come first; the rest follow by violation.

    Costs O(m n^2) time in vectorised comparisons, and O(m n) memory.
    """
    return _ranks_in_order(F, violation, _lexical_order(F, violation))


@kernel
def _lexical_order(F: Floats, violation: Floats) -> Ints:
    """A merge sort by violation, then by each objective: no row can dominate an earlier one."""
    n, m = F.shape
    order, merged = np.empty(n, np.int64), np.empty(n, np.int64)
    for i in range(n):
        order[i] = i
    width = 1
    while width < n:
        for start in range(0, n, 2 * width):
            middle, end = min(start + width, n), min(start + 2 * width, n)
            left, right = start, middle
            for slot in range(start, end):
                from_left = right == end
                if left < middle and right < end:
                    a, b = order[left], order[right]
                    first, second, k = violation[a], violation[b], 0
                    while first == second and k < m:
                        first, second = F[a, k], F[b, k]
                        k += 1
                    from_left = first <= second
                merged[slot] = order[left if from_left else right]
                left += from_left
                right += not from_left
        order, merged = merged, order
        width *= 2
    return order


@kernel
def _ranks_in_order(F: Floats, violation: Floats, order: Ints) -> Ints:
    n, m = F.shape
    ranks = np.empty(n, np.int64)
    columns = np.empty((m, n))
    behind = np.empty(n, np.int64)  # The rank of whatever each sorted row dominates.
    candidates = np.empty(n, np.int64)
    last = -1
    for i in range(n):
        row = order[i]
        repeats = i > 0 and violation[row] == violation[order[i - 1]]
        for k in range(m):
            columns[k, i] = F[row, k]
            repeats = repeats and (violation[row] > 0 or F[row, k] == columns[k, i - 1])
        rank = 0
        if repeats:
            rank = behind[i - 1] - 1
        elif violation[row] > 0:
            rank = last + 1
        else:
            # The order settles the first objective; each further one strikes out rows that are worse in it.
            standing = behind
            for k in range(1, m - 1):
                value = F[row, k]
                for j in range(i):
                    candidates[j] = standing[j] * (columns[k, j] <= value)
                standing = candidates
            value = F[row, m - 1]
            for j in range(i):
                rank = max(rank, standing[j] * (columns[m - 1, j] <= value))
        ranks[row], behind[i], last = rank, rank + 1, max(last, rank)
    return ranks


def crowding_distances(F: Floats, ranks: Ints) -> Floats:
    """Deb's crowding distance within each front: the scaled gaps between a row's neighbours, infinite at the ends."""
    distances = np.zeros(len(F))
    for column in F.T.copy():
        _add_gaps(distances, column, ranks, np.lexsort((column, ranks)))
    return distances


@kernel
def _add_gaps(distances: Floats, values: Floats, ranks: Ints, order: Ints) -> None:
    start = 0
    for end in range(len(order)):
        if end + 1 < len(order) and ranks[order[end + 1]] == ranks[order[end]]:
            continue
        span = values[order[end]] - values[order[start]]
        if span > 0:
            distances[order[start]] = distances[order[end]] = np.inf
            for i in range(start + 1, end):
                distances[order[i]] += (values[order[i + 1]] - values[order[i - 1]]) / span
        start = end + 1
