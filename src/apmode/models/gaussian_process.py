"""The Gaussian process of one output: a kernel, a transform and a solver, with a prior on the noise.

The search, the estimates under noise and the explanations all compose theirs from these parts. Equation numbers are
those of Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006).

theta holds the kernel's hyperparameters, and last the logarithm of the noise's variance on the transformed scale.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from apmode.arrays import Floats
from apmode.models.kernels import Kernel
from apmode.models.solvers import Exact, Solver, inverse_cholesky
from apmode.models.transforms import Transform
from apmode.moved import Gone

_FARTHEST = 16.0  # From the prior's mode. It keeps a line search from overflowing.
Tuning = Gone  # In optimizers pickled by 0.2.0.


class NoisePrior(NamedTuple):
    """A normal prior on the logarithm of the noise's share of the variance."""

    mode: float
    spread: float


NUGGET = NoisePrior(-10.0, 4.0)  # A simulator repeats itself, so its noise is only what the kernel cannot fit.
NOISY = NoisePrior(-3.0, 3.0)


class Fit(NamedTuple):
    """`evidence` is the log posterior density of theta and y. It can be compared between transforms and kernels."""

    theta: Floats
    evidence: float


@dataclass(frozen=True)
class GaussianProcess:
    """It holds no data. `fit` finds hyperparameters, and `condition` gives the posterior for them."""

    kernel: Kernel
    transform: Transform
    noise: NoisePrior = NUGGET
    solver: type[Solver] = Exact

    @property
    def prior_mode(self) -> Floats:
        return np.append(self.kernel.prior_mode, self.noise.mode)

    def targets(self, X: Floats, y: Floats) -> Floats:
        """What the kernel is to explain: the values on the transformed scale, less any prior mean."""
        return self.transform.forward(y)

    def misfit(self, theta: Floats) -> float:
        """The variance that each design has of its own. Noise is a draw's, and not the design's."""
        return 0.0 if self.noise == NOISY else math.exp(theta[-1])

    def fit(self, X: Floats, y: Floats, start: Floats | None = None, iterations: int = 30) -> Fit:
        """The maximum a posteriori (MAP) hyperparameters, by L-BFGS. Each iteration costs O(n² w + n³)."""
        z = self.targets(X, y)
        mode = self.prior_mode
        theta = mode if start is None else start

        def loss(theta: Floats) -> tuple[float, Floats]:
            value, gradient = self.log_posterior(theta.clip(mode - _FARTHEST, mode + _FARTHEST), X, z)
            return -value, -gradient

        if iterations:
            options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-4, "gtol": 0.02}
            found = scipy.optimize.minimize(loss, theta, jac=True, method="L-BFGS-B", options=options)
            theta, least = found.x.clip(mode - _FARTHEST, mode + _FARTHEST), found.fun
        else:
            least = loss(theta)[0]
        evidence = -least - np.log(self.transform.stretch(y)).sum()  # The Jacobian of the transform.
        return Fit(theta, float(evidence)) if math.isfinite(evidence) else Fit(mode, -math.inf)

    def log_posterior(self, theta: Floats, X: Floats, z: Floats) -> tuple[float, Floats]:
        """The log marginal likelihood plus the log prior, up to a constant, and the gradient."""
        noise = math.exp(theta[-1])
        K, chain = self.kernel.gram(theta[:-1], X)
        likelihood, dK = self.log_likelihood(inverse_cholesky(K, noise), z)
        prior, gradient = self.kernel.log_prior(theta[:-1])
        offset = (theta[-1] - self.noise.mode) / self.noise.spread
        by_noise = noise * dK.trace() - offset / self.noise.spread
        return likelihood + prior - offset**2 / 2, np.append(gradient + chain(dK), by_noise)

    def log_likelihood(self, R: Floats, z: Floats) -> tuple[float, Floats]:
        """And its gradient by the covariance, whose inverse is R'R."""
        whitened = R @ z
        alpha = whitened @ R
        dK = alpha[:, None] * alpha  # (5.9)
        dK -= R.T @ R
        dK *= 0.5
        return np.log(R.diagonal()).sum() - whitened @ whitened / 2, dK  # (5.8)

    def condition(self, X: Floats, y: Floats, theta: Floats, noise: Floats | None = None) -> Solver:
        """The posterior, on the transformed scale. `noise`, (n,), takes the place of theta's one variance."""
        variance = math.exp(theta[-1]) if noise is None else noise
        return self.solver(self.kernel, theta[:-1], X).condition(self.targets(X, y), variance)
