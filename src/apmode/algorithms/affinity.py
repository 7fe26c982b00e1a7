"""Frey and Dueck's affinity propagation.

Matrices are float32 and indexed [exemplar, point], the transpose of the usual form. The maximum over a point's
candidates is then element-wise work along contiguous rows, which the compiler vectorises.
"""

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Bools, Floats, Ints, Singles
from apmode.compiled.jit import vector_kernel, vector_part
from apmode.compiled.vector import LANES, greater, lesser, positive_sum

_LOWEST = np.float32(-1e30)
_TIE_BREAK = 1e-5
_SIZE_BITS = 0x7FFFFFFF


@vector_kernel
def similarities(points: Floats) -> tuple[Singles, bool]:
    """Minus the squared distances, in rows padded with zeros; and whether any two points are equal."""
    n, d = points.shape
    width = (n + LANES - 1) // LANES * LANES  # So that no loop ends in scalar steps.
    columns, S = np.zeros((d, width), np.float32), np.zeros((n, width), np.float32)
    for i in range(n):
        for j in range(d):
            columns[j, i] = points[i, j] - points[0, j]  # Before rounding, so that an offset costs no precision.
    zeros = 0
    for k in range(n):
        for j in range(d):
            own = columns[j, k]
            for i in range(width):
                S[k, i] -= (columns[j, i] - own) * (columns[j, i] - own)
        for i in range(n, width):
            S[k, i] = 0
        for i in range(n):
            zeros += S[k, i] == 0
    return S, zeros > n


def median(S: Singles) -> float:
    """Of the similarities, without the padding."""
    # No similarity is positive, so the bits of their sizes, read as integers, are in the same order as the sizes.
    sizes = _middle_pair(S.ravel().view(np.int32), len(S) ** 2).view(np.float32).tolist()
    return -(sizes[0] + sizes[1]) / 2


@vector_kernel
def _middle_pair(bits: NDArray[np.int32], count: int) -> NDArray[np.int32]:
    """The middle two of the `count` largest values, signs aside. Bisecting integers ends within 31 steps."""
    pair, low, high = np.empty(2, np.int32), 0, _SIZE_BITS
    while low < high:
        middle, n_above = np.int32((low + high) // 2), np.int32(0)
        to_below = to_above = np.uint32(_SIZE_BITS)
        for i in range(len(bits)):  # A gap on the wrong side wraps around to a huge one, which saves a branch.
            gap = np.int32(middle - (bits[i] & _SIZE_BITS))
            n_above = np.int32(n_above + (gap < 0))
            to_below, to_above = min(to_below, np.uint32(gap)), min(to_above, np.uint32(~gap))
        below, above = int(middle) - int(to_below), int(middle) + 1 + int(to_above)
        if 2 * int(n_above) == count:
            pair[0], pair[1] = below, above
            return pair
        low, high = (above, high) if 2 * int(n_above) > count else (low, below)
    pair[0] = pair[1] = low
    return pair


@vector_kernel
def pass_messages(
    S: Singles, preference: float, damping: float, stable_iterations: int, max_iterations: int
) -> tuple[Bools, int, bool]:
    """Returns which points are exemplars (at least one), the iterations run, and whether the choice settled.

    It writes the preference into the diagonal of S.
    """
    n, width = S.shape
    # Symmetric points never settle on which of them leads, unless the earlier is preferred a little.
    for k in range(n):
        S[k, k] = preference - abs(preference) * _TIE_BREAK * k / n
    R, A = np.zeros((n, width), np.float32), np.zeros((n, width), np.float32)
    old, new, zero = np.float32(damping), np.float32(1 - damping), np.float32(0)
    # Each point's two largest values of a + s: from the last iteration, and being gathered for the next.
    best, second = np.zeros(width, np.float32), np.zeros(width, np.float32)
    next_best, next_second = np.zeros(width, np.float32), np.zeros(width, np.float32)
    is_exemplar = np.zeros(n, np.bool_)
    unchanged, iteration, likeliest = 0, 0, 0
    for i in range(width):
        next_best[i] = next_second[i] = _LOWEST
    for k in range(n):
        for i in range(width):
            next_second[i] = greater(next_second[i], lesser(next_best[i], S[k, i]))
            next_best[i] = greater(next_best[i], S[k, i])

    while iteration < max_iterations and unchanged < stable_iterations:
        for i in range(n):  # Padding keeps its zeros, and so lends no support.
            best[i], second[i] = next_best[i], next_second[i]
            next_best[i] = next_second[i] = _LOWEST
        changed, found, strongest = False, False, _LOWEST
        for k in range(n):
            for i in range(width):
                s, leader, runner_up = S[k, i], best[i], second[i]
                R[k, i] = old * R[k, i] + new * (s - (runner_up if A[k, i] + s >= leader else leader))
            support = positive_sum(R, k) - greater(R[k, k], zero)
            offer = R[k, k] + support
            for i in range(width):
                to_other = lesser(offer - greater(R[k, i], zero), zero)
                availability = old * A[k, i] + new * (support if np.int32(i) == np.int32(k) else to_other)
                A[k, i] = availability
                value, leader = availability + S[k, i], next_best[i]
                next_second[i] = greater(next_second[i], lesser(leader, value))
                next_best[i] = greater(leader, value)

            evidence = A[k, k] + R[k, k]
            changed |= is_exemplar[k] != (evidence > 0)
            is_exemplar[k] = evidence > 0
            found |= evidence > 0
            if evidence > strongest:
                strongest, likeliest = evidence, k
        unchanged = 0 if not found else 1 if changed else unchanged + 1
        iteration += 1

    is_exemplar[likeliest] = True
    return is_exemplar, iteration, unchanged >= stable_iterations


@vector_kernel
def form_clusters(S: Singles, is_exemplar: Bools) -> tuple[Ints, Ints]:
    """Labels and exemplars, after each exemplar has yielded to its cluster's most central member."""
    n = len(S)
    labels, exemplars, highest = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.float32)
    count = _assign(S, is_exemplar, labels, exemplars, highest)
    first, following = np.empty(n, np.int64), np.empty(n, np.int64)  # Each cluster's members, as a linked list.
    for label in range(count):
        first[label], highest[label] = n, _LOWEST
    for k in range(n):
        following[k] = first[labels[k]]
        first[labels[k]] = k
    for k in range(n):
        total, label, is_exemplar[k] = np.float32(0), labels[k], False
        member = first[label]
        while member < n:
            total, member = total + S[k, member], following[member]
        if total > highest[label]:
            exemplars[label], highest[label] = k, total
    for label in range(count):
        is_exemplar[exemplars[label]] = True
    return labels, exemplars[: _assign(S, is_exemplar, labels, exemplars, highest)]


@vector_part
def _assign(S: Singles, is_exemplar: Bools, labels: Ints, exemplars: Ints, highest: Singles) -> int:
    """Lists the exemplars, labels each point with the position of its most similar one, and counts them."""
    count = 0
    for k in range(len(S)):
        if is_exemplar[k]:
            for i in range(len(S)):
                is_nearer = (count == 0) | (S[k, i] > highest[i])
                labels[i], highest[i] = count if is_nearer else labels[i], S[k, i] if is_nearer else highest[i]
            labels[k], highest[k], exemplars[count] = count, -_LOWEST, k
            count += 1
    return count
