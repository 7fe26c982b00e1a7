"""A Matérn kernel on warped inputs (Snoek et al., 2014), for outputs that change fastest at one end of a range.

A count of one or two, or the thinnest wall, often differs more from the next than the whole upper half of its range
does. Each column x becomes e x / (1 + (e - 1) x), which keeps 0 and 1, and whose slope runs from e at 0 to 1 / e at 1.
"""

import numpy as np

from apmode.arrays import Floats
from apmode.models.kernels import ARD, Chain, Kernel, Matern

_SPREAD = 0.9  # The prior deviation of log e.


class Warped(Kernel):
    """The `inner` kernel has one Matérn term. theta holds its hyperparameters, and then log e for each of the first
    `n_warped` columns."""

    def __init__(self, inner: ARD, n_warped: int) -> None:
        self._inner = inner
        self._own = len(inner.prior_mode)
        self.prior_mode = np.append(inner.prior_mode, np.zeros(n_warped))

    def log_prior(self, theta: Floats) -> tuple[float, Floats]:
        value, gradient = self._inner.log_prior(theta[: self._own])
        offsets = theta[self._own :] / _SPREAD
        return value - float(offsets @ offsets) / 2, np.append(gradient, -offsets / _SPREAD)

    def covariance(self, theta: Floats, A: Floats, B: Floats) -> Floats:
        return self._inner.covariance(theta[: self._own], self._warp(theta, A), self._warp(theta, B))

    def variance(self, theta: Floats, A: Floats) -> Floats:
        return self._inner.variance(theta[: self._own], A)

    def gram(self, theta: Floats, X: Floats) -> tuple[Floats, Chain]:
        inner, W = theta[: self._own], self._warp(theta, X)
        K, inner_chain = self._inner.gram(inner, W)

        def chain(dK: Floats) -> Floats:
            inside = W[:, : len(theta) - self._own].clip(0, 1)
            dW = Matern.by_points(self._inner.weights(inner), np.exp(inner[-1:]), W, dK)[:, : inside.shape[1]]
            return np.append(inner_chain(dK), (dW * inside * (1 - inside)).sum(axis=0))

        return K, chain

    def amplified(self, theta: Floats, factor: float) -> Floats:
        return np.append(self._inner.amplified(theta[: self._own], factor), theta[self._own :])

    def _warp(self, theta: Floats, X: Floats) -> Floats:
        """Beyond the bounds, where earlier measurements may lie, it is a plain shift."""
        e = np.exp(theta[self._own :])
        inside = X[:, : len(e)].clip(0, 1)
        W = X.copy()
        W[:, : len(e)] += e * inside / (1 + (e - 1) * inside) - inside
        return W
