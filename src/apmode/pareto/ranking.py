"""Non-dominated sorting and crowding distance (Deb, Pratap, Agarwal and Meyarivan, 2002).

F has the shape (n, m), for m minimised objectives. Where only the first front of two or three objectives is wanted,
`sweep` finds it by the dimension sweep of Kung, Luccio and Preparata (1975).
"""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part

_MOST_MOVES = 200  # For each point. Some fronts would otherwise take quadratic time.


def pareto_ranks(F: Floats, violation: Floats) -> Ints:
    """Each row's front, from 0. Feasible rows (violation 0) come first; the rest follow by violation.

    Costs O(m n^2) time in vectorised comparisons, and O(m n) memory.
    """
    order = np.lexsort((F[:, 0], violation)) if np.count_nonzero(violation) else F[:, 0].argsort()
    return _ranks_in_order(F, violation, order)


@part
def _settle_ties(F: Floats, violation: Floats, order: Ints) -> None:
    """Completes an order by violation and first objective, so that no feasible row can dominate an earlier one."""
    for i in range(1, len(order)):
        row, at = order[i], i
        while at > 0 and violation[row] == 0:
            k = 0
            while k < F.shape[1] - 1 and F[order[at - 1], k] == F[row, k]:
                k += 1
            if F[order[at - 1], k] <= F[row, k]:
                break
            order[at] = order[at - 1]
            at -= 1
        order[at] = row


@part
def _highest_dominating(ranks: Ints, columns: Floats, i: int) -> int:
    """The highest of `ranks` among the columns before i that are no worse in the last two objectives."""
    a, b, highest = max(len(columns) - 2, 0), len(columns) - 1, 0
    y, z = columns[a, i], columns[b, i]
    for j in range((i + 7) & -8):  # Whole vectors. The ranks from i on are still 0.
        rank = ranks[j]
        highest = max(highest, rank if (columns[a, j] <= y) & (columns[b, j] <= z) else 0)
    return highest


@kernel
def _ranks_in_order(F: Floats, violation: Floats, order: Ints) -> Ints:
    _settle_ties(F, violation, order)
    n, m = F.shape
    ranks = np.empty(n, np.int64)
    columns = np.zeros((m, n + 7), np.float64)
    behind = np.zeros(n + 7, np.int64)  # The rank of whatever each sorted row dominates.
    standing = np.zeros(n + 7, np.int64)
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
            for k in range(1, m - 2):
                own = F[row, k]
                for j in range(i):
                    first, later = behind[j], standing[j]
                    standing[j] = (first if k == 1 else later) * (columns[k, j] <= own)
            rank = _highest_dominating(standing if m > 3 else behind, columns, i)
        ranks[row], behind[i], last = rank, rank + 1, max(last, rank)
    return ranks


@kernel
def split_fronts(ranks: Ints, size: int) -> tuple[Ints, int]:
    """The members of the fronts that fit whole into `size` places, then those of the front that fills the rest.

    Returns them, and how many the first are.
    """
    counts, members = np.empty(len(ranks), np.int64), np.empty(len(ranks), np.int64)
    for i in range(len(ranks)):
        counts[i] = 0
    for rank in ranks:
        counts[rank] += 1
    last, n_whole = 0, 0
    while n_whole + counts[last] < size:
        n_whole += counts[last]
        last += 1
    whole, overflowing = 0, n_whole
    for i in range(len(ranks)):
        if ranks[i] <= last:
            members[whole if ranks[i] < last else overflowing] = i
            whole += ranks[i] < last
            overflowing += ranks[i] == last
    return members[:overflowing], n_whole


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


@kernel
def sweep(F: Floats) -> Ints:
    """The rows that no other dominates, and one of any equal ones; or none, if it gives up.

    F must be in order of its first column. The steps are the front so far in the other columns: y rises and z falls.
    """
    n, last = len(F), F.shape[1] - 1
    kept, ys, zs = np.empty(n, np.int64), np.empty(n, np.float64), np.empty(n, np.float64)
    n_kept, n_steps, moves = 0, 0, 0
    for i in range(n):
        y, z, at, width = F[i, 1], F[i, last], 0, n_steps
        while width > 0:  # Finds the first step beyond y.
            half = width >> 1
            at += (width - half) * (ys[at + half] <= y)
            width = half
        if at > 0 and zs[at - 1] <= z:
            continue
        end = at
        at -= at > 0 and ys[at - 1] == y
        while end < n_steps and zs[end] >= z:
            end += 1
        if end == at:
            for j in range(n_steps - at):
                ys[n_steps - j], zs[n_steps - j] = ys[n_steps - j - 1], zs[n_steps - j - 1]
        elif end > at + 1:
            for j in range(end, n_steps):
                ys[j + at + 1 - end], zs[j + at + 1 - end] = ys[j], zs[j]
        ys[at], zs[at] = y, z
        moves += n_steps - end
        n_steps += at + 1 - end

        tied = n_kept  # Earlier rows that are equal in the first column may be dominated by this one.
        while tied > 0 and F[kept[tied - 1], 0] == F[i, 0]:
            tied -= 1
        moves += n_kept - tied
        for j in range(tied, n_kept):
            kept[tied] = kept[j]
            tied += F[kept[j], 1] < y or F[kept[j], last] < z
        kept[tied], n_kept = i, tied + 1
        if moves > _MOST_MOVES * n:
            return kept[:0]
    return kept[:n_kept]
