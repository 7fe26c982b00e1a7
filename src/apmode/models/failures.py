"""Where designs fail: a Gaussian process classifier, by Laplace's approximation.

A regression on the labels would pull its estimate back to the middle between failures, and so invite the search into a
region that it has already seen fail. A classifier grows surer the deeper it goes. Equation numbers are those of
Rasmussen and Williams (2006).
"""

import math

import numpy as np
import scipy

from apmode.arrays import Bools, Floats, Ints
from apmode.models.gaussian_process import GaussianProcess
from apmode.models.kernels import ARD, Matern, Quadratic
from apmode.models.processes import Fitted, failure_labels
from apmode.models.solvers import Exact, inverse_cholesky, thinned
from apmode.models.transforms import Transform

_STEEPNESS = 5.5  # The log odds for one deviation of the prior. Failure is mostly certain, so edges are sharp.
_LOGISTIC_VARIANCE = 2.9  # Of the normal curve that is nearest to the logistic one.
_TRUSTED_VARIANCE = 0.3  # Of Laplace's, which hardly shrinks where the labels agree.
_IDENTITY = Transform(centre=0.0, unit=1e6, mean=0.0, std=1e-6)
_MOST_FITTED = 128
_ASCENT_STEPS, _ASCENT_RATE, _LONGEST_STEP = 6, 0.6, 0.7
_NEWTON_STEPS = 25


def classify_failures(X: Floats, Y: Floats, failed: Bools, groups: Ints) -> Fitted | None:
    """The posterior of a latent function that is positive where designs fail. None if there are no labels."""
    if np.isnan(failure_labels(Y, failed).y).all():
        return None
    kernel = ARD(groups, [Matern(), Quadratic()], math.log(groups.max() + 1), 1.0, 1.5, 1.0)
    rows = thinned(len(X), _MOST_FITTED)
    theta = _fit(kernel, X[rows], failed[rows])
    z, noise, _ = _laplace(kernel.covariance(theta, X, X), failed, np.zeros(len(X)))
    misfit = _LOGISTIC_VARIANCE / _STEEPNESS**2 / _TRUSTED_VARIANCE
    return Fitted(_IDENTITY, Exact(kernel, theta, X).condition(z, noise), misfit, math.sqrt(_TRUSTED_VARIANCE))


def _fit(kernel: ARD, X: Floats, failed: Bools) -> Floats:
    """A few steps up the evidence. The gradient (5.22) leaves out how the mode moves, so a line search would stall."""
    regression = GaussianProcess(kernel, _IDENTITY)
    theta, latent = kernel.prior_mode.copy(), np.zeros(len(X))
    for _ in range(_ASCENT_STEPS):
        K, chain = kernel.gram(theta, X)
        z, noise, latent = _laplace(K, failed, latent)
        _, dK = regression.log_likelihood(inverse_cholesky(K, noise), z)
        gradient = chain(dK) + kernel.log_prior(theta)[1]
        theta += np.clip(_ASCENT_RATE * gradient, -_LONGEST_STEP, _LONGEST_STEP)
    return theta


def _laplace(K: Floats, failed: Bools, latent: Floats) -> tuple[Floats, Floats, Floats]:
    """Values and noise for which a regression has the classifier's posterior, and that posterior's mode.

    Each of Newton's steps (3.18) from `latent` is such a regression.
    """
    for _ in range(_NEWTON_STEPS):
        chance = scipy.special.expit(_STEEPNESS * latent)
        curvature = np.maximum(chance * (1 - chance), 1e-6)
        z = latent + (failed - chance) / (_STEEPNESS * curvature)
        noise = 1 / (_STEEPNESS**2 * curvature)
        R = inverse_cholesky(K.copy(), noise)
        before, latent = latent, K @ ((R @ z) @ R)
        if np.abs(latent - before).max() < 0.002:
            break
    return z, noise, latent
