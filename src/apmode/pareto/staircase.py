"""The front of points in two or three objectives, by one sweep along the first."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel

_MOST_MOVES = 200  # For each point. Some fronts would otherwise take quadratic time.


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
