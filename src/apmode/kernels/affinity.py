"""Frey and Dueck's affinity propagation.

Matrices are float32 and indexed [exemplar, point], the transpose of the usual form. The maximum over a point's
candidates is then element-wise work along contiguous rows, which the compiler vectorises.
"""

import numpy as np

from apmode.arrays import Bools, Floats, Ints, Singles
from apmode.kernels.jit import finite_kernel
from apmode.kernels.vector import greater, lesser

_LOWEST = np.float32(-1e30)
_LANES = 8  # Rows are padded to a multiple of this, so that no loop ends in scalar steps.


@finite_kernel
def similarities(columns: Floats) -> Singles:
    """Minus the squared distances between points given one per column, in rows padded with zeros."""
    d, n = columns.shape
    S = np.zeros((n, (n + _LANES - 1) // _LANES * _LANES), np.float32)
    total = np.empty(n)
    for k in range(n):
        for i in range(n):
            total[i] = 0.0
        for j in range(d):
            own = columns[j, k]
            for i in range(n):
                total[i] -= (columns[j, i] - own) ** 2
        for i in range(n):
            S[k, i] = total[i]
    return S


@finite_kernel
def pass_messages(S: Singles, damping: float, stable_iterations: int, max_iterations: int) -> tuple[Bools, int, bool]:
    """Returns which points are exemplars (at least one), the iterations run, and whether the choice settled."""
    n, width = S.shape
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
def assign(S: Singles, exemplars: Ints) -> Ints:
    """Labels each point with the position of its most similar exemplar."""
    labels = np.zeros(len(S), np.int64)
    for i in range(len(S)):
        highest = S[exemplars[0], i]
        for label in range(1, len(exemplars)):
            if S[exemplars[label], i] > highest:
                labels[i], highest = label, S[exemplars[label], i]
    for label in range(len(exemplars)):
        labels[exemplars[label]] = label
    return labels


@finite_kernel
def most_central(S: Singles, labels: Ints, n_clusters: int) -> Ints:
    """For each cluster, the member that the others are most similar to."""
    centres, highest = np.zeros(n_clusters, np.int64), np.zeros(n_clusters)
    for label in range(n_clusters):
        highest[label] = _LOWEST
    for k in range(len(S)):
        total, label = 0.0, labels[k]
        for i in range(len(S)):
            total += S[k, i] * (labels[i] == label)
        if total > highest[label]:
            centres[label], highest[label] = k, total
    return centres
