"""Which kind of model, on which scale, best predicts evaluations that it has not seen.

A trial hides each fold of the evaluations in turn, together with their near-twins, and tunes and fits without them.
"""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.emulation.anova import Anova
from apmode.models.emulation.basis import Model
from apmode.models.emulation.effort import N_FOLDS, Effort
from apmode.models.emulation.product import Product
from apmode.models.emulation.scales import Scale, has_long_tail
from apmode.models.emulation.spread import Spread
from apmode.models.emulation.trend import Trend

GOOD_ENOUGH = 1e-3  # Of the variance. No other model is tried after one that misses so little.
CLOSE, SLACK = 10.0, 0.2  # A rival's error is within this factor of the least, and within this share of the variance.
BLINDNESS = 4.0  # A trend's doubt counts so many times, since it does not know that variables can interact.
REACH = 1.0  # How far a model may go beyond the values that it has seen, in times their range.
ONE_DEVIATION = 0.68


class Trial(NamedTuple):
    """There is a model for each fold, and `misses` are in its deviations. The rest are mean squares on the judged
    scale: the `error` at the hidden points; and over the whole range, the models' `doubt` and their `disagreement`."""

    scale: Scale
    models: list[Model]
    misses: Floats
    error: float
    doubt: float
    disagreement: float


class Trials:
    """The `probes` stand for the whole range. `tested` holds, by fold, the hidden points that have no twin among them.

    Where a few extreme values would decide alone, errors are `judged` on a log scale.
    """

    def __init__(self, X: Floats, options: Ints, y: Floats, spread: Spread, probes: Floats, effort: Effort) -> None:
        self.X, self.y, self.folds = X[spread.order], y[spread.order], spread.leaders % N_FOLDS
        self._options, self._probes, self._effort = options, probes, effort
        apart, folds = self.y[: spread.n_apart], range(N_FOLDS - 1 if effort.to_spare else 0, N_FOLDS)
        self.tested = {fold: np.flatnonzero(self.folds[: len(apart)] == fold) for fold in folds}
        self._plain, self._logarithmic = Scale.plain(y), Scale.logarithmic(apart)
        self.judged = self._logarithmic if has_long_tail(apart) else self._plain
        values = self.judged.forward(self.y[np.concatenate(list(self.tested.values()))])
        self.count, self.variance = len(values), float(values.var())

    def best(self) -> Trial:
        """Hidden points lie where the search went, so rivals are also judged by their doubt where it did not."""
        trials, limit = [], np.inf
        for kind, scale in self._candidates():
            if trial := self._trial(kind, scale, limit):
                trials.append((trial, trial.error * trial.doubt * (BLINDNESS if kind is Trend else 1)))
                limit = min(limit, CLOSE * trial.error, trial.error + SLACK * self.variance)
                if max(trial.error, trial.doubt) <= GOOD_ENOUGH * self.variance or not self.variance:
                    break
        return min(trials, key=lambda pair: (pair[0].error > limit, pair[1]))[0]

    def fit(self, kind: type[Model], scale: Scale, hidden: int | None) -> Model:
        shown, effort = self.folds != hidden, self._effort
        return kind(self.X[shown], self._options, scale.forward(self.y[shown]), effort.n_tuned, effort.steps)

    def doubt(self, means: Floats, deviations: Floats, misses: Floats, scale: Scale) -> float:
        """The mean square error to be expected of these predictions, given the misses in a trial."""
        means, half = scale.forward(self.tamed(means, scale)), deviations * np.quantile(misses, ONE_DEVIATION)
        return float(np.mean((self.as_judged(means + half, scale) - self.as_judged(means - half, scale)) ** 2) / 4)

    def as_judged(self, means: Floats, scale: Scale) -> Floats:
        return self.judged.forward(self.tamed(means, scale))

    def tamed(self, means: Floats, scale: Scale) -> Floats:
        """In the output's own units."""
        low, high = self.y.min(), self.y.max()
        return scale.backward(means).clip(low - REACH * (high - low), high + REACH * (high - low))

    def _candidates(self) -> list[tuple[type[Model], Scale]]:
        if not self._effort.steps:
            return [(Trend, self._plain), (Trend, self._logarithmic)]
        return [(Trend, self._plain), (Anova, self._plain), (Product, self._plain), (Anova, self._logarithmic)]

    def _trial(self, kind: type[Model], scale: Scale, limit: float) -> Trial | None:
        """None as soon as its error passes the limit."""
        error, models, by_fold = 0.0, [], []
        for fold, at in self.tested.items():
            models.append(self.fit(kind, scale, fold))
            means, deviations = models[-1].predict(self.X[at])
            error += ((self.as_judged(means, scale) - self.judged.forward(self.y[at])) ** 2).sum() / self.count
            if error > limit or (np.isnan(error) and kind is not Trend):
                return None
            by_fold.append(np.abs(scale.forward(self.y[at]) - means) / deviations)
        misses = np.concatenate(by_fold)
        means, deviations = np.stack([model.predict(self._probes) for model in models], axis=1)
        disagreement = float(self.as_judged(means, scale).var(axis=0).mean())
        return Trial(scale, models, misses, error, self.doubt(means, deviations, misses, scale), disagreement)
