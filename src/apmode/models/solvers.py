"""Solvers: the linear algebra that conditions a Gaussian process on data, exactly or through inducing points.

Equation numbers are those of Rasmussen and Williams (2006).
"""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
import scipy

from apmode.arrays import Floats, Ints
from apmode.models.kernels import Kernel

N_INDUCING = 128
MOST_INDUCING = 400
_JITTERS = (1e-10, 1e-8, 1e-6, 1e-3)  # Relative to the mean variance. Rounding can make a tiny eigenvalue negative.
_CHUNK = 512  # Rows at a time, so that a kernel's work arrays stay in the processor's cache.


def inverse_cholesky(K: Floats, noise: Floats | float) -> Floats:
    """The lower triangle R for which R'R is the inverse of K + diag(noise). Overwrites K."""
    diagonal = np.einsum("ii->i", K)
    variances = diagonal + noise
    size = diagonal.sum() / len(K)
    for jitter in _JITTERS:
        diagonal[:] = variances + jitter * size
        L, failed = scipy.linalg.lapack.dpotrf(K.T, lower=True)
        if not failed:
            return scipy.linalg.lapack.dtrtri(L, lower=True, overwrite_c=True)[0]
    return np.diag(variances**-0.5)


class Solver(ABC):
    """A process with fixed hyperparameters at the points X. `condition` may be called again, with other noise.

    `missed`, (n,), is the prior variance at X that the solver leaves out.
    """

    missed: Floats

    def __init__(self, kernel: Kernel, theta: Floats, X: Floats) -> None:
        self.kernel = kernel
        self.theta = theta
        self.X = X

    @abstractmethod
    def condition(self, z: Floats, noise: Floats | float) -> Self:
        """Takes in the values at X, and the variance of their noise."""

    @abstractmethod
    def predict(self, A: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and variance, without the noise: (a,) each."""

    def believing(self, A: Floats) -> Self:
        """A copy that has also seen its own mean at A: the kriging believer. Under noise that changes little."""
        return self

    @abstractmethod
    def leave_one_out(self) -> tuple[Floats, Floats]:
        """For each point of X: its value less what the others predict, and that prediction's variance without noise."""


class Exact(Solver):
    """Conditioning costs O(n³), and a prediction O(n²). `alpha` are the mean's coefficients on the kernel at X."""

    def __init__(self, kernel: Kernel, theta: Floats, X: Floats) -> None:
        super().__init__(kernel, theta, X)
        self.missed = np.zeros(len(X))

    def condition(self, z: Floats, noise: Floats | float) -> Self:
        self._noise = noise
        self.R = inverse_cholesky(self.kernel.covariance(self.theta, self.X, self.X), noise)
        self.alpha: Floats = (self.R @ z) @ self.R
        return self

    def believing(self, A: Floats) -> Self:
        explained = self.kernel.covariance(self.theta, A, self.X) @ self.R.T
        left = self.kernel.covariance(self.theta, A, A) - explained @ explained.T
        corner = inverse_cholesky(left, 1e-8 + np.min(self._noise))
        believer = copy.copy(self)
        believer.X = np.vstack((self.X, A))
        believer.alpha = np.append(self.alpha, np.zeros(len(A)))
        believer.R = np.zeros((len(believer.X),) * 2)
        believer.R[: len(self.X), : len(self.X)] = self.R
        believer.R[len(self.X) :] = corner @ np.hstack((-explained @ self.R, np.eye(len(A))))
        return believer

    def predict(self, A: Floats) -> tuple[Floats, Floats]:
        shared = self.kernel.covariance(self.theta, A, self.X)
        explained = shared @ self.R.T
        variance = self.kernel.variance(self.theta, A) - np.vecdot(explained, explained)  # (2.26)
        return shared @ self.alpha, np.maximum(variance, 1e-10)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        precisions = np.vecdot(self.R.T, self.R.T)
        return self.alpha / precisions, np.maximum(1 / precisions - self._noise, 0)  # (5.12)


class Inducing(Solver):
    """The projected process of section 8.3.4: a linear model on one basis function for each inducing point.

    Conditioning costs O(n). There are enough inducing points to span a slope and a curvature in each column.
    """

    def __init__(self, kernel: Kernel, theta: Floats, X: Floats) -> None:
        super().__init__(kernel, theta, X)
        self._points = X[thinned(len(X), min(N_INDUCING + 2 * X.shape[1], MOST_INDUCING))]
        self.R = inverse_cholesky(kernel.covariance(theta, self._points, self._points), 1e-7)
        self._basis, self.missed = self._basis_at(X)

    def condition(self, z: Floats, noise: Floats | float) -> Self:
        self._z = z
        self._precisions = np.ones(len(z)) / noise
        scaled = self._basis * np.sqrt(self._precisions[:, None])
        self._root = inverse_cholesky(scaled.T @ scaled, 1.0)
        self._weights = (self._root @ ((self._precisions * z) @ self._basis)) @ self._root
        return self

    def predict(self, A: Floats) -> tuple[Floats, Floats]:
        basis, missed = self._basis_at(A)
        mean, variance = self._project(basis)
        return mean, variance + missed

    def fitted(self) -> tuple[Floats, Floats]:
        """The mean and variance at X, without what is `missed`."""
        return self._project(self._basis)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        mean, variance = self.fitted()
        left = np.maximum(1 - variance * self._precisions, 1e-9)  # One less each point's leverage.
        return (self._z - mean) / left, variance / left

    def _basis_at(self, A: Floats) -> tuple[Floats, Floats]:
        """The functions' values, whose weights are standard normal under the prior, and the variance left out."""
        parts = (A[start : start + _CHUNK] for start in range(0, len(A), _CHUNK))
        basis = np.vstack([self.kernel.covariance(self.theta, part, self._points) @ self.R.T for part in parts])
        return basis, np.maximum(self.kernel.variance(self.theta, A) - np.vecdot(basis, basis), 0)

    def _project(self, basis: Floats) -> tuple[Floats, Floats]:
        spread = basis @ self._root.T
        return basis @ self._weights, np.vecdot(spread, spread)


def thinned(count: int, most: int) -> Ints:
    """Positions in order of time. Late ones are denser, since they lie where the search has found the good designs."""
    if count <= most:
        return np.arange(count)
    return (np.linspace(0, 1, most) ** 0.7 * (count - most) + np.arange(most)).astype(np.int64)
