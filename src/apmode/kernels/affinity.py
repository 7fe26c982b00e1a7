"""Frey and Dueck's affinity propagation.

Matrices are float32 and indexed [exemplar, point], the transpose of the usual form. The maximum over a point's
candidates is then element-wise work along contiguous rows, which the compiler vectorises.
"""

import numpy as np

from apmode.arrays import Bools, Floats, Ints, Singles
from apmode.kernels.jit import finite_kernel, finite_part
from apmode.kernels.vector import greater, lesser

_LOWEST = np.float32(-1e30)
_TIE_BREAK = 1e-5
_LANES = 8  # Rows are padded to a multiple of this, so that no loop ends in scalar steps.


@finite_kernel
def similarities(points: Floats) -> tuple[Singles, bool]:
    """Minus the squared distances, in rows padded with zeros; and whether any two points are equal."""
    n, d = points.shape
    width = (n + _LANES - 1) // _LANES * _LANES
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


@finite_kernel
def median(S: Singles) -> float:
    """By bisection, four times faster than partitioning. No entry exceeds the padding, so that never counts.

    Each column keeps its own tallies, and arithmetic stands in for branches, so that the loop vectorises.
    """
    n, width = S.shape
    low = high = np.float32(0)
    for k in range(n):
        for i in range(width):
            low = lesser(low, S[k, i])
    below, above, count = np.empty(width, np.float32), np.empty(width, np.float32), np.empty(width, np.int32)
    while low < high:
        middle = np.float32(0.5) * (low + high)
        middle = middle if middle < high else low
        for i in range(width):
            below[i], above[i], count[i] = low, high, 0
        for k in range(n):
            for i in range(width):
                value, is_low = S[k, i], np.float32(S[k, i] <= middle)
                count[i] += np.int32(value <= middle)
                below[i] = greater(below[i], value + (np.float32(1) - is_low) * _LOWEST)
                above[i] = lesser(above[i], value - is_low * _LOWEST)
        excess, nearest_below, nearest_above = -n * n, low, high
        for i in range(width):
            excess += 2 * count[i]
            nearest_below, nearest_above = greater(nearest_below, below[i]), lesser(nearest_above, above[i])
        if excess == 0:
            return (np.float64(nearest_below) + np.float64(nearest_above)) / 2
        low, high = (low, nearest_below) if excess > 0 else (nearest_above, high)
    return np.float64(low)


@finite_kernel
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
            support = zero
            for i in range(width):
                s, leader, runner_up = S[k, i], best[i], second[i]
                responsibility = old * R[k, i] + new * (s - (runner_up if A[k, i] + s >= leader else leader))
                R[k, i] = responsibility
                support += greater(responsibility, zero)
            support -= greater(R[k, k], zero)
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


@finite_kernel
def form_clusters(S: Singles, is_exemplar: Bools) -> tuple[Ints, Ints]:
    """Labels and exemplars, after each exemplar has yielded to its cluster's most central member."""
    n = len(S)
    labels, exemplars, highest = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.float32)
    count = _assign(S, is_exemplar, labels, exemplars, highest)
    for label in range(count):
        highest[label] = _LOWEST
    for k in range(n):
        total, label, is_exemplar[k] = np.float32(0), labels[k], False
        for i in range(n):
            total += S[k, i] * np.float32(labels[i] == label)
        if total > highest[label]:
            exemplars[label], highest[label] = k, total
    for label in range(count):
        is_exemplar[exemplars[label]] = True
    return labels, exemplars[: _assign(S, is_exemplar, labels, exemplars, highest)]


@finite_part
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
