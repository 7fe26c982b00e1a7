"""Affinity propagation (Frey and Dueck, "Clustering by Passing Messages Between Data Points", 2007).

S, R and A are the similarities, responsibilities and availabilities. For n points they are float32, of shape (n, n
padded to whole vectors), and indexed [exemplar, point], the transpose of the usual form. The maximum over a point's
candidates is then element-wise work along contiguous rows, which the compiler vectorises.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from apmode.arrays import Bools, Floats, Ints, Singles, as_points
from apmode.compiled.jit import kernel, part
from apmode.compiled.vector import LANES, greater, lesser, positive_sum
from apmode.errors import InputError, number_between, suggests_keywords, whole_number

MOST_POINTS = 5000  # Three dense float32 matrices: 300 MB.
_LOWEST = np.float32(-1e30)
_TIE_BREAK = 1e-5
_SIZE_BITS = 0x7FFFFFFF


@dataclass(frozen=True)
class Clusters:
    """`labels[i]` is row i's cluster, from 0; `exemplars[c]` is the row that stands for cluster c."""

    labels: Ints
    exemplars: Ints
    iterations: int
    converged: bool


@suggests_keywords
def affinity_propagation(
    points: ArrayLike,
    *,
    damping: float = 0.7,
    preference: float | None = None,
    stable_iterations: int = 15,
    max_iterations: int = 200,
) -> Clusters:
    """Clusters rows by Frey and Dueck's message passing, which finds the number of clusters itself.

    Similarity is minus the squared distance. Every row gets a label even if the exemplars never settle, and equal
    rows share one.

    Costs O(n^2) memory, and O(n^2) time per iteration, for up to 5,000 points.

    Args:
        points: One row for each point.
        damping: The share of each message that is kept from the iteration before, from 0 to 0.999.
        preference: Each point's similarity to itself: the lower, the fewer clusters. By default the median similarity.
        stable_iterations: Passing stops once the exemplars have stood for this many iterations.
        max_iterations: Passing stops after this many in any case.

    Examples:
        >>> affinity_propagation([[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]).labels.tolist()
        [0, 0, 0, 1, 1, 1]
    """
    data = as_points(points)
    check_settings(damping, preference, stable_iterations, max_iterations)
    if len(data) > MOST_POINTS:
        raise InputError(
            f"Affinity propagation takes at most {MOST_POINTS:,} points, not {len(data):,}. "
            "Cluster a sample of them, such as part_and_select(points, 2000)."
        )
    # Messages are float32, so bring the data near 1. A power of two changes no comparison.
    unit = 2.0 ** np.frexp(np.ptp(data, axis=0).max())[1]
    scaled_preference = None if preference is None else float(np.clip(preference / unit / unit, -1e20, 1e20))
    return cluster(data / unit, damping, scaled_preference, int(stable_iterations), int(max_iterations))


def check_settings(damping: float, preference: float | None, stable_iterations: int, max_iterations: int) -> None:
    number_between("damping", damping, 0, 0.999)
    if preference is not None:
        number_between("preference", preference, -np.inf)
    whole_number("stable_iterations", stable_iterations, 1)
    whole_number("max_iterations", max_iterations, 1)


def cluster(
    points: Floats,
    damping: float = 0.7,
    preference: float | None = None,
    stable_iterations: int = 10,
    max_iterations: int = 200,
) -> Clusters:
    """Affinity propagation without checks, for points of about unit size."""
    S, has_equals = similarities(np.ascontiguousarray(points))
    preference = median(S) if preference is None else float(preference)
    limits = preference, float(damping), stable_iterations, max_iterations
    if not has_equals:
        return _solve(S, *limits)
    # Equal points would stall each other's messages, so each group speaks once, with its joint weight.
    distinct, position, copies = np.unique((S == 0).argmax(axis=1), return_inverse=True, return_counts=True)
    S = similarities(points[distinct])[0]
    S[:, : len(S)] *= copies
    found = _solve(S, *limits)
    return replace(found, labels=found.labels[position], exemplars=distinct[found.exemplars])


def _solve(S: Singles, preference: float, damping: float, stable_iterations: int, max_iterations: int) -> Clusters:
    if len(S) == 1:
        return Clusters(np.zeros(1, np.int64), np.zeros(1, np.int64), 0, True)
    is_exemplar, iterations, converged = pass_messages(S, preference, damping, stable_iterations, max_iterations)
    return Clusters(*form_clusters(S, is_exemplar), iterations, converged)


@kernel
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


@kernel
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


@kernel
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


@kernel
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


@part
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
