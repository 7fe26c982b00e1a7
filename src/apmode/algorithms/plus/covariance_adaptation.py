"""Hansen's covariance matrix adaptation, with negative weights, on a Cholesky factor.

A matrix is held by its lower band: entry (i, j) stands at [i, i - j]. One column makes it diagonal, and d make it full.
"""

import math

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.compiled.random import Stream, uniform

MEAN, PATH, STEP_PATH = range(3)  # The rows of `vectors`.


@kernel
def sample(rng: Stream, vectors: Floats, step: float, factor: Floats, count: int) -> Floats:
    """Normal draws about the mean, clipped to the unit cube."""
    d, width = factor.shape
    U, z = np.empty((count, d), np.float64), np.empty(d + 1, np.float64)
    for c in range(count):
        filled = 0
        while filled < d:  # Marsaglia's polar method.
            a, b = 2 * uniform(rng) - 1, 2 * uniform(rng) - 1
            square = a * a + b * b
            if 0 < square < 1:
                length = math.sqrt(-2 * math.log(square) / square)
                z[filled], z[filled + 1] = a * length, b * length
                filled += 2
        for i in range(d):
            y = 0.0
            for k in range(min(i + 1, width)):
                y += factor[i, k] * z[i - k]
            U[c, i] = min(max(vectors[MEAN, i] + step * y, 0.0), 1.0)
    return U


@kernel
def adapt(U: Floats, order: Ints, vectors: Floats, step: float, covariance: Floats, factor: Floats) -> float:
    """Learns from the designs U, whose `order` has the best first. Returns the new step; the rest changes in place."""
    (d, width), n = factor.shape, len(order)
    weights, good, bad, good_squares, bad_squares = np.empty(n, np.float64), 0.0, 0.0, 0.0, 0.0
    for c in range(n):
        weights[c] = weight = math.log((n + 1) / (2 * c + 2))
        good, good_squares = good + max(weight, 0.0), good_squares + max(weight, 0.0) * weight
        bad, bad_squares = bad - min(weight, 0.0), bad_squares + min(weight, 0.0) * weight
    mass = good * good / good_squares
    freedom = (d + 2) / 3 if width == 1 else 1.0  # A diagonal has less to learn.
    rank_one = min(2 * freedom / ((d + 1.3) * (d + 1.3) + mass), 0.5)
    rank_many = min(0.9 - rank_one, 2 * freedom * (mass - 1.75 + 1 / mass) / ((d + 2) * (d + 2) + mass))
    forgetting = min(1 + rank_one / rank_many, (1 - rank_one - rank_many) / (d * rank_many))
    forgetting = min(forgetting, 1 + 2 * bad * bad / bad_squares / (mass + 2))
    path_rate, step_rate = (4 + mass / d) / (d + 4 + 2 * mass / d), (mass + 2) / (d + mass + 5)

    for i in range(d):
        for k in range(width):
            covariance[i, k] *= 1 - rank_one - rank_many * (1 - forgetting)
    y, z, shift = np.empty(d, np.float64), np.empty(d, np.float64), np.zeros((2, d), np.float64)
    for c in range(n):
        length, slack = 1e-300, 2.0
        for i in range(d):
            y[i] = rest = (U[order[c], i] - vectors[MEAN, i]) / step
            for k in range(1, min(i + 1, width)):
                rest -= factor[i, k] * z[i - k]
            z[i] = rest / factor[i, 0]
            length += z[i] * z[i]
            if U[order[c], i] <= 0 or U[order[c], i] >= 1:
                slack = -0.5  # Clipped draws look long, and a longer step would clip yet more of them.
        if weights[c] > 0:  # A repair may have moved a design far from where it was drawn.
            shrink = min((math.sqrt(d) + slack) / math.sqrt(length), 1.0)
            for i in range(d):
                shift[0, i] += weights[c] / good * shrink * y[i]
                shift[1, i] += weights[c] / good * shrink * z[i]
            _add_outer(covariance, y, rank_many * weights[c] / good * shrink * shrink)
        else:
            _add_outer(covariance, y, rank_many * forgetting * weights[c] / bad * d / length)

    length = 0.0
    for i in range(d):
        vectors[MEAN, i] += step * shift[0, i]
        vectors[STEP_PATH, i] += (
            math.sqrt(step_rate * (2 - step_rate) * mass) * shift[1, i] - step_rate * vectors[STEP_PATH, i]
        )
        length += vectors[STEP_PATH, i] * vectors[STEP_PATH, i]
    push = math.sqrt(path_rate * (2 - path_rate) * mass) if length < d * (2 + 4 / (d + 1)) else 0.0
    for i in range(d):
        y[i] = vectors[PATH, i] = (1 - path_rate) * vectors[PATH, i] + push * shift[0, i]
    _add_outer(covariance, y, rank_one)
    factorise(covariance, factor)
    damping = 1 + step_rate + 2 * max(math.sqrt((mass - 1) / (d + 1)) - 1, 0.0)
    return step * math.exp(min(step_rate / damping * (math.sqrt(length / (d - 0.5 + 0.125 / d)) - 1), 1.0))


@part
def _add_outer(covariance: Floats, y: Floats, weight: float) -> None:
    for i in range(len(y)):
        for k in range(min(i + 1, covariance.shape[1])):
            covariance[i, k] += weight * y[i] * y[i - k]


@kernel
def factorise(covariance: Floats, factor: Floats) -> None:
    d, width = factor.shape
    for i in range(d):
        first = max(i + 1 - width, 0)
        for j in range(first, i + 1):
            rest = covariance[i, i - j]
            for k in range(first, j):
                rest -= factor[i, i - k] * factor[j, j - k]
            factor[i, i - j] = (
                rest / factor[j, 0] if j < i else math.sqrt(max(rest, 1e-14 * abs(covariance[i, 0]) + 1e-100))
            )
