"""One process for all the principal components of a curve, each with an amplitude of its own.

They come from one function of the design, so they share length scales (Conti and O'Hagan, 2010). A few results cannot
tell a dozen sets of those apart, and one fit is quicker than a dozen.

Shapes: Y is (n, c), the components, and z is the same with each column standardised.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from apmode.arrays import Floats
from apmode.models.gaussian_process import GaussianProcess, NoisePrior
from apmode.models.kernels import ARD
from apmode.models.solvers import inverse_cholesky
from apmode.models.transforms import Transform
from apmode.models.warping import Warped

_PRIOR_RESULTS = 2  # The weight of the belief that an amplitude is 1.


@dataclass(frozen=True)
class CurveProcess(GaussianProcess):
    """It serves to find hyperparameters. A component's likelihood is weighted by its size, since the small ones are
    rough and would shorten the length scales of those that matter."""

    kernel: ARD | Warped

    @classmethod
    def of(cls, Y: Floats, kernel: ARD | Warped, noise: NoisePrior) -> Self:
        return cls(kernel, Transform.linear(Y), noise)

    def by_component(self, X: Floats, Y: Floats, theta: Floats) -> Floats:
        """(c, p): theta, with the amplitude that suits each component best."""
        R = inverse_cholesky(self.kernel.covariance(theta[:-1], X, X), np.exp(theta[-1]))
        factors = _variances(R @ self.targets(X, Y))
        return np.column_stack(
            ([self.kernel.amplified(theta[:-1], own) for own in factors], theta[-1] + np.log(factors))
        )

    def log_likelihood(self, R: Floats, z: Floats) -> tuple[float, Floats]:
        sizes = self.transform.unit * self.transform.std
        weights = sizes / sizes.max()
        whitened = R @ z
        variances = _variances(whitened)
        alpha = R.T @ whitened
        value = weights.sum() * np.log(R.diagonal()).sum() - (len(z) + _PRIOR_RESULTS) / 2 * weights @ np.log(variances)
        return value, ((alpha * (weights / variances)) @ alpha.T - weights.sum() * R.T @ R) / 2


def _variances(whitened: Floats) -> Floats:
    return ((whitened**2).sum(axis=0) + _PRIOR_RESULTS) / (len(whitened) + _PRIOR_RESULTS)
