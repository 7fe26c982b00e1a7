"""Finds a Gaussian process's parameters: the most probable ones, given the data and a weak prior."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.covariance import TERMS, Pairs
from apmode.models.factor import invert_factors

# Normal priors on the logarithms. The weights lie about their own mean, so that few data leave them nearly equal.
WEIGHT_SPREAD, MEAN_WEIGHT_SPREAD = 1.0, 1.5
VARIANCES, VARIANCE_SPREAD = np.array([0.0, -3, -2, -1, -2, -2, -1]), 4.0
NOISE, NOISE_SPREAD = -12.0, 3.0
UNKNOWN = 1e8  # The noise that hides a missing value.
_FIRST_STEP, _LONGEST_STEP = 0.3, 1.0


class Solution(NamedTuple):
    """For each output: a `root` R whose R'R is the covariance matrix's inverse, and that inverse times the targets."""

    roots: Floats
    coefficients: Floats
    log_likelihood: Floats


def solve(matrices: Floats, noise: Floats, targets: Floats) -> Solution:
    """Overwrites the matrices. A target may be NaN."""
    is_known, diagonals = np.isfinite(targets), np.einsum("kii->ki", matrices)
    diagonals += np.where(is_known, noise + 1e-9 + 1e-12 * diagonals, UNKNOWN)
    pivots = np.abs([invert_factors(matrix) for matrix in matrices])
    matrices /= np.sqrt(pivots)[:, :, None]
    whitened = matrices @ np.where(is_known, targets, 0)[:, :, None]
    log_likelihood = -0.5 * (whitened[:, :, 0] ** 2 + np.log(pivots)).sum(axis=1)
    return Solution(matrices, (whitened.swapaxes(1, 2) @ matrices)[:, 0], log_likelihood)


def prior_mode(groups: Ints, count: int, noise: float = NOISE) -> Floats:
    return np.tile(np.concatenate((np.zeros(groups.max() + 1), VARIANCES, [noise])), (count, 1))


def climb(
    X: Floats, groups: Ints, targets: Floats, parameters: Floats, steps: int, usual_noise: float = NOISE
) -> tuple[Floats, Floats]:
    """Better parameters for each row of targets, and their log posterior.

    Resilient propagation needs only the gradient's signs, so all rows climb together, with no line search.
    """
    pairs, sizes, before = Pairs(X, groups), np.full(parameters.shape, _FIRST_STEP), np.zeros(parameters.shape)
    for _ in range(steps):
        noise = np.exp(parameters[:, -1:])
        roots, coefficients, _ = solve(pairs.matrices(parameters), noise, targets)
        pull = (coefficients[:, :, None] * coefficients[:, None] - roots.swapaxes(1, 2) @ roots) / 2
        by_noise = np.einsum("kii->k", pull)[:, None] * noise
        signs = np.sign(
            np.nan_to_num(np.hstack((pairs.slopes(pull), by_noise)) + _log_prior(parameters, usual_noise)[1])
        )
        turned = signs * before < 0
        sizes = np.minimum(sizes * np.where(turned, 0.5, 1 + 0.3 * np.abs(before)), _LONGEST_STEP)
        before = np.where(turned, 0, signs)
        parameters = parameters + before * sizes
    solution = solve(pairs.matrices(parameters), np.exp(parameters[:, -1:]), targets)
    return parameters, solution.log_likelihood + _log_prior(parameters, usual_noise)[0]


def _log_prior(parameters: Floats, usual_noise: float) -> tuple[Floats, Floats]:
    """Its value and its gradient."""
    weights, variances, noise = np.hsplit(parameters, [-len(TERMS) - 1, -1])
    mean = weights.mean(axis=1, keepdims=True)
    pull = (weights - mean) / WEIGHT_SPREAD**2 + mean / weights.shape[1] / MEAN_WEIGHT_SPREAD**2
    gradient = -np.hstack((pull, (variances - VARIANCES) / VARIANCE_SPREAD**2, (noise - usual_noise) / NOISE_SPREAD**2))
    return (gradient * np.hstack((weights, variances - VARIANCES, noise - usual_noise))).sum(axis=1) / 2, gradient
