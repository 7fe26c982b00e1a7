"""Gaussian processes as the models, while results are few. They know their uncertainty, and so where to look."""

from functools import cache
from statistics import NormalDist

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.plus.forecast import Effort, Forecast, Forecaster, infeasibility
from apmode.algorithms.plus.neighbourhoods import feature_groups, features
from apmode.algorithms.plus.training import TrainingSet
from apmode.arrays import Bools, Floats, Ints
from apmode.models.tuning import GaussianProcess, Tuning, tune

ROUNDS, FIRST_CANDIDATES, CANDIDATES, ELITE = 18, 400, 120, 10
THOROUGH_UP_TO = 40  # Results. With more, the population is near the best candidates, and fewer rounds find them.
REACHES = np.array([3.2, 0.2])  # One design of each generation tries to extend the front; the others fill it.
SAMPLES = 8
TRUST = 0.8  # Of the predicted deviation. So few results cannot pay for exploring all that is uncertain.
NOVELTY = 0.7  # A design nearer to a known one than this over their number, in what matters, is discouraged.
SPACING = 0.35  # And those nearer to a pick than this share of its own distance from what is known.
RETUNE_AFTER = 1.2  # The growth of the results after which the parameters are fitted again.


def retune(data: TrainingSet, earlier: Tuning, context: Context) -> Tuning:
    Y, are_limits = _targets(data)
    if len(earlier.chosen) == Y.shape[1] and len(Y) < RETUNE_AFTER * earlier.n_points:
        return earlier
    return tune(data.X, Y, feature_groups(context), are_limits, earlier)


class Processes(Forecaster):
    def __init__(self, data: TrainingSet, tuning: Tuning, context: Context) -> None:
        (Y, are_limits), m = _targets(data), data.n_objectives
        self._model = GaussianProcess(data.X, Y, feature_groups(context), are_limits, tuning)
        self._context, self._objectives = context, self._model.warp.take(slice(m))
        self._limits = self._model.warp.forward(np.zeros((Y.shape[1], 1)))[m:]
        weights = self._model.covariance.weights
        self._relevance = np.sqrt((weights / weights.max(axis=1, keepdims=True)).max(axis=0))
        self._known = data.X * self._relevance

    def effort(self, count: int) -> Effort:
        elite = max(ELITE, count + count // 2)
        rounds = max(round(ROUNDS * min(THOROUGH_UP_TO / len(self._known), 1)), 3)
        return Effort(rounds, FIRST_CANDIDATES, max(CANDIDATES, 6 * elite), elite, REACHES)

    def forecast(self, U: Floats, parents: Ints) -> Forecast:
        X, m = features(U, self._context), len(self._objectives.mean)
        mean, deviation = self._model.predict(X)
        samples = self._objectives.backward(mean[:m] + TRUST * deviation[:m] * _normal_points(m))
        penalties = infeasibility(mean[m:] - self._limits, deviation[m:]).sum(axis=0)
        places, known = X * self._relevance, self._known
        distances = (places**2).sum(axis=1) + ((known**2).sum(axis=1) - 2 * places @ known.T).min(axis=1)
        distances = np.maximum(distances, 1e-14)
        staleness = 2 * np.log1p((NOVELTY / len(known)) ** 2 / distances)
        return Forecast(samples.swapaxes(1, 2), penalties + staleness, places, SPACING**2 * distances)


def _targets(data: TrainingSet) -> tuple[Floats, Bools]:
    """The outputs, and which are limits. Not failing is one more, unless it would drown the only guidance there is."""
    is_guided = data.failed.all() and (data.Y[:, data.n_objectives :] > 0).any()
    Y = np.column_stack((data.Y, 2.0 * data.failed - 1)) if data.failed.any() and not is_guided else data.Y
    return Y, np.arange(Y.shape[1]) >= data.n_objectives


@cache
def _normal_points(m: int) -> Floats:
    """Evenly spaced quantiles, in another order for each objective: by sample and objective."""
    quantiles = np.array([NormalDist().inv_cdf((at + 0.5) / SAMPLES) for at in range(SAMPLES)])
    strides = np.resize([1, 7, 5, 3], m)
    return quantiles[(np.arange(SAMPLES)[:, None] * strides + 3 * np.arange(m)) % SAMPLES, None]
