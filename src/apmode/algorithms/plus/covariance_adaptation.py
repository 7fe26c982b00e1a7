"""The search distribution of CMA-ES, and its update with negative weights.

Names and equation numbers are those of N. Hansen, "The CMA Evolution Strategy: A Tutorial" (2016). C is kept with its
Cholesky factor A, in place of an eigendecomposition. Both are held by their lower band: entry (i, j) stands at
[i, i - j]. So one column makes them diagonal, as in sep-CMA-ES (Ros and Hansen, 2008), and n columns make them full.
"""

import math
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.compiled.random import Stream, uniform


class Distribution(NamedTuple):
    """N(mean, sigma² C) in n variables, with the evolution paths p_c and p_sigma."""

    mean: Floats = np.empty(0)
    sigma: float = 0.0
    C: Floats = np.empty((0, 0))
    A: Floats = np.empty((0, 0))
    p_c: Floats = np.empty(0)
    p_sigma: Floats = np.empty(0)

    @classmethod
    def about(cls, mean: Floats, C: Floats) -> "Distribution":
        A = np.zeros(C.shape)
        _factorise(C, A)
        return cls(mean, 1.0, C, A, np.zeros(len(mean)), np.zeros(len(mean)))

    @property
    def longest_step(self) -> float:
        return self.sigma * max(self.A[:, 0].tolist())

    def sample(self, rng: Stream, count: int) -> Floats:
        """(count, n) draws, clipped to the unit cube."""
        return _sample(rng, self.mean, self.sigma, self.A, count)

    def updated(self, U: Floats, order: Ints) -> "Distribution":
        """After the designs U, (λ, n), whose `order` has the best first."""
        mean, C, A, p_c, p_sigma = (array.copy() for array in (self.mean, self.C, self.A, self.p_c, self.p_sigma))
        sigma = _update(U, order, mean, self.sigma, C, A, p_c, p_sigma)
        return Distribution(mean, sigma, C, A, p_c, p_sigma)


@kernel
def _sample(rng: Stream, mean: Floats, sigma: float, A: Floats, count: int) -> Floats:
    n, width = A.shape
    U = np.empty((count, n), np.float64)
    z = np.empty(n + 1, np.float64)
    for c in range(count):
        filled = 0
        while filled < n:  # Marsaglia's polar method.
            a = 2 * uniform(rng) - 1
            b = 2 * uniform(rng) - 1
            square = a * a + b * b
            if 0 < square < 1:
                length = math.sqrt(-2 * math.log(square) / square)
                z[filled] = a * length
                z[filled + 1] = b * length
                filled += 2
        for i in range(n):
            y = 0.0
            for k in range(min(i + 1, width)):
                y += A[i, k] * z[i - k]
            U[c, i] = min(max(mean[i] + sigma * y, 0.0), 1.0)  # (40)
    return U


@kernel
def _update(
    U: Floats, order: Ints, mean: Floats, sigma: float, C: Floats, A: Floats, p_c: Floats, p_sigma: Floats
) -> float:
    """Returns the new sigma. The rest changes in place."""
    n, width = A.shape
    size = len(order)
    weights = np.empty(size, np.float64)
    positive = negative = positive_squares = negative_squares = 0.0
    for c in range(size):
        weights[c] = weight = math.log((size + 1) / (2 * c + 2))  # (49)
        positive += max(weight, 0.0)
        negative -= min(weight, 0.0)
        positive_squares += max(weight, 0.0) * weight
        negative_squares += min(weight, 0.0) * weight
    mu_eff = positive * positive / positive_squares
    speed = (n + 2) / 3 if width == 1 else 1.0  # A diagonal has less to learn.
    c_1 = min(2 * speed / ((n + 1.3) * (n + 1.3) + mu_eff), 0.5)  # (57)
    c_mu = min(0.9 - c_1, 2 * speed * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) * (n + 2) + mu_eff))  # (58)
    alpha = min(1 + c_1 / c_mu, (1 - c_1 - c_mu) / (n * c_mu))  # The negative weights' sum: (50) and (52).
    alpha = min(alpha, 1 + 2 * negative * negative / negative_squares / (mu_eff + 2))  # (51)
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (56)
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)  # (55)
    d_sigma = 1 + c_sigma + 2 * max(math.sqrt((mu_eff - 1) / (n + 1)) - 1, 0.0)  # (55)

    for i in range(n):
        for k in range(width):
            C[i, k] *= 1 - c_1 - c_mu * (1 - alpha)  # The first term of (47).
    y = np.empty(n, np.float64)
    z = np.empty(n, np.float64)
    y_w = np.zeros(n, np.float64)
    z_w = np.zeros(n, np.float64)
    for c in range(size):
        squared_length = 1e-300
        slack = 2.0
        for i in range(n):
            y[i] = rest = (U[order[c], i] - mean[i]) / sigma
            for k in range(1, min(i + 1, width)):
                rest -= A[i, k] * z[i - k]
            z[i] = rest / A[i, 0]
            squared_length += z[i] * z[i]
            if U[order[c], i] <= 0 or U[order[c], i] >= 1:
                slack = -0.5  # Clipped draws look long, and a longer step would clip yet more of them.
        if weights[c] > 0:  # A repair may have moved a design far from where it was drawn.
            shrink = min((math.sqrt(n) + slack) / math.sqrt(squared_length), 1.0)
            for i in range(n):
                y_w[i] += weights[c] / positive * shrink * y[i]  # (41)
                z_w[i] += weights[c] / positive * shrink * z[i]
            _add_outer(C, y, c_mu * weights[c] / positive * shrink * shrink)  # The rank-μ update.
        else:
            _add_outer(C, y, c_mu * alpha * weights[c] / negative * n / squared_length)  # (46)

    squared_length = 0.0
    for i in range(n):
        mean[i] += sigma * y_w[i]  # (42)
        p_sigma[i] += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * z_w[i] - c_sigma * p_sigma[i]  # (43)
        squared_length += p_sigma[i] * p_sigma[i]
    h_sigma = squared_length < n * (2 + 4 / (n + 1))
    for i in range(n):
        p_c[i] = (1 - c_c) * p_c[i] + h_sigma * math.sqrt(c_c * (2 - c_c) * mu_eff) * y_w[i]  # (45)
    _add_outer(C, p_c, c_1)  # The rank-one update.
    _factorise(C, A)
    growth = math.sqrt(squared_length / (n - 0.5 + 0.125 / n)) - 1
    return sigma * math.exp(min(c_sigma / d_sigma * growth, 1.0))  # (44)


@part
def _add_outer(C: Floats, y: Floats, weight: float) -> None:
    for i in range(len(y)):
        for k in range(min(i + 1, C.shape[1])):
            C[i, k] += weight * y[i] * y[i - k]


@kernel
def _factorise(C: Floats, A: Floats) -> None:
    """Cholesky's factor of a band, with a floor under each pivot. LAPACK would stop at a pivot that rounding spoils."""
    n, width = A.shape
    for i in range(n):
        first = max(i + 1 - width, 0)
        for j in range(first, i + 1):
            rest = C[i, i - j]
            for k in range(first, j):
                rest -= A[i, i - k] * A[j, j - k]
            A[i, i - j] = rest / A[j, 0] if j < i else math.sqrt(max(rest, 1e-14 * abs(C[i, 0]) + 1e-100))
