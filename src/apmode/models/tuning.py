"""A Gaussian process for each of several outputs. Fitting n points of d columns costs O(n^2 d + n^3) an output."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.models import likelihood
from apmode.models.covariance import Covariance
from apmode.models.warping import N_WARPS, PLAIN, Warp

FIRST_STEPS, LATER_STEPS = 30, 8
WARP_HANDICAP = 2.0  # In log likelihood. A warp is shaped by the data, which flatters it.


class Tuning(NamedTuple):
    """The parameters of each output under each warp, and for each output the row that predicts it best."""

    parameters: Floats
    chosen: Ints
    n_points: int


UNTUNED = Tuning(np.empty((0, 0)), np.empty(0, np.int64), 0)


def tune(X: Floats, Y: Floats, groups: Ints, are_limits: Bools, earlier: Tuning = UNTUNED) -> Tuning:
    """X lies in the unit cube, and `groups` says which of its columns are one variable. Y is NaN where unknown."""
    count, repeated = Y.shape[1], np.tile(Y.T, (N_WARPS, 1))
    warp = Warp.each(Y.T, are_limits)
    start, steps = likelihood.prior_mode(groups, len(repeated)), FIRST_STEPS
    if earlier.parameters.shape == start.shape:
        start, steps = earlier.parameters, LATER_STEPS
    parameters, evidence = likelihood.climb(X, groups, warp.forward(repeated), start, steps)
    evidence += np.nansum(warp.log_slope(repeated, np.tile(warp.unit[:count], (N_WARPS, 1))), axis=1)
    evidence = np.nan_to_num(evidence, nan=-np.inf).reshape(N_WARPS, count)
    evidence[PLAIN] += WARP_HANDICAP
    return Tuning(parameters, evidence.argmax(axis=0) * count + np.arange(count), len(X))


class GaussianProcess:
    """It predicts warped values, whose errors are normal; `warp.backward` gives their units back."""

    def __init__(self, X: Floats, Y: Floats, groups: Ints, are_limits: Bools, tuning: Tuning) -> None:
        self._points = X
        self.warp = Warp.each(Y.T, are_limits).take(tuning.chosen)
        self.covariance = Covariance.of(tuning.parameters[tuning.chosen], groups)
        self._solution = likelihood.solve(self.covariance.between(X, X), self.covariance.noise, self.warp.forward(Y.T))

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, without the noise, by output and row."""
        shared, (roots, coefficients, _) = self.covariance.between(X, self._points).swapaxes(1, 2), self._solution
        explained = roots @ shared
        variance = self.covariance.at(X) - np.einsum("kji,kji->ki", explained, explained)
        return (coefficients[:, None] @ shared)[:, 0], np.sqrt(np.maximum(variance, 1e-10))
