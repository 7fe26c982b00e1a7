"""The model of one output that best predicts evaluations that it has not seen, with intervals sized by its misses.

A trial hides a fold of the evaluations together with their near-twins, and tunes and fits without them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.surrogates.emulation.anova import Anova
from apmode.surrogates.emulation.basis import Change, Model
from apmode.surrogates.emulation.effort import MOST_CURVED, N_FOLDS, Effort
from apmode.surrogates.emulation.product import Product
from apmode.surrogates.emulation.scales import Scale, has_long_tail
from apmode.surrogates.emulation.screened import Screened
from apmode.surrogates.emulation.spread import Spread, nearest_gaps
from apmode.surrogates.emulation.trend import Trend

GOOD_ENOUGH = 1e-3  # Of the variance. No other model is tried after one that misses so little.
CLOSE = 4.0  # Models whose squared misses are within this factor of the least are told apart by their doubt too.
REACH = 1.0  # How far a model may go beyond the values that it has seen, in times their range.
COVERAGE, ONE_DEVIATION = 0.9, 0.68
# The models take all that they cannot fit for noise. Without noise, their misses also grow by this power of the gap
# to the nearest evaluation.
GAP_POWER = 0.25

Kind = type[Anova] | type[Product] | None  # None is the trend alone.


class Trial(NamedTuple):
    """The tested points' `misses` are in deviations. `error` and `doubt` are mean squares on the judged scale: of
    those misses, and of the ones to be expected over the whole range."""

    kind: Kind
    scale: Scale
    last_model: Model
    misses: Floats
    error: float
    doubt: float


class Emulator:
    """`quality` is the share of the variance that was predicted among `n_tested` hidden points, none of them twins.

    Where a few extreme values would decide that alone, it is measured on a log scale, and `has_long_tail` is set.
    `doubt` is the share of the variance that it expects to miss at the `probes`, which stand for the whole range.
    """

    def __init__(
        self, X: Floats, options: Ints, y: Floats, spread: Spread, probes: Floats, effort: Effort, is_noisy: bool
    ) -> None:
        self._X, self._y, self._options, self._probes = X[spread.order], y[spread.order], options, probes
        self._effort, self._power, self._folds = effort, 0 if is_noisy else GAP_POWER, spread.leaders % N_FOLDS
        self._trends: dict[tuple[int | None, Scale], Trend] = {}
        apart, folds = self._y[: spread.n_apart], range(N_FOLDS - 1 if effort.to_spare else 0, N_FOLDS)
        self._tested = {fold: np.flatnonzero(self._folds[: len(apart)] == fold) for fold in folds}
        plain, logarithmic = Scale.plain(y), Scale.logarithmic(apart)
        self.is_constant, self.has_long_tail = bool(y.min() == y.max()), has_long_tail(apart)
        self._judged = logarithmic if self.has_long_tail else plain
        values = self._judged.forward(self._y[np.concatenate(list(self._tested.values()))])

        curved: list[tuple[Kind, Scale]] = [(Anova, plain), (Product, plain), (Anova, logarithmic)]
        best = self._best([(None, plain), *(curved if effort.steps else [(None, logarithmic)])], values.var())
        self.n_tested, self.scale = len(values), best.scale
        self.quality = 1.0 if self.is_constant else float(np.fmax(1 - best.error / values.var(), 0))
        self._model = best.last_model if effort.to_spare else self._fit(best.kind, best.scale, None)
        self._shown = self._X[self._folds != N_FOLDS - 1] if effort.to_spare else self._X

        gaps = [nearest_gaps(self._X[at], self._X[self._folds != fold], options) for fold, at in self._tested.items()]
        self._stretch = _bound(best.misses / np.concatenate(gaps) ** self._power)
        self._narrowest = _bound(np.abs(self._model.predict(self._X)[0] - self.scale.forward(self._y)))
        means, deviations = self._model.predict(probes)
        doubt = self._doubt(means, deviations, best.misses, best.scale)
        self.doubt = doubt / (doubt + float(self._on_judged(means, best.scale).var())) if doubt else 0.0

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """On the `scale`: the values, and half the widths of the intervals that hold `COVERAGE` of new evaluations."""
        means, deviations = self._model.predict(X)
        widths = self._stretch * deviations * nearest_gaps(X, self._shown, self._options) ** self._power
        return means, np.maximum(widths, self._narrowest)

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        """The values at X after each change on its own."""
        return (self._tamed(means, self.scale) for means in self._model.varied(X, changes))

    def _best(self, candidates: list[tuple[Kind, Scale]], variance: float) -> Trial:
        """Hidden points lie where the search went, so a model must also be sure of itself where it did not."""
        trials, least = [], np.inf
        for kind, scale in candidates:
            if trial := self._trial(kind, scale, CLOSE * least):
                trials.append(trial)
                least = min(least, trial.error)
                if max(trial.error, trial.doubt) <= GOOD_ENOUGH * variance or not variance:
                    break
        most = least + min((CLOSE - 1) * least, 0.1 * variance)
        return min(trials, key=lambda trial: (trial.error > most, trial.error * trial.doubt))

    def _trial(self, kind: Kind, scale: Scale, to_beat: float) -> Trial | None:
        error, misses, guesses, count = 0.0, [], [], sum(map(len, self._tested.values()))
        for fold, at in self._tested.items():
            model = self._fit(kind, scale, fold)
            means, deviations = model.predict(self._X[at])
            error += ((self._on_judged(means, scale) - self._judged.forward(self._y[at])) ** 2).sum() / count
            if not error <= to_beat:
                return None
            misses.append(np.abs(scale.forward(self._y[at]) - means) / deviations)
            guesses.append(model.predict(self._probes))
        means, deviations = np.hstack(guesses)
        pooled = np.concatenate(misses)
        return Trial(kind, scale, model, pooled, error, self._doubt(means, deviations, pooled, scale))

    def _doubt(self, means: Floats, deviations: Floats, misses: Floats, scale: Scale) -> float:
        half = deviations * np.quantile(misses, ONE_DEVIATION)
        return float(np.mean((self._on_judged(means + half, scale) - self._on_judged(means - half, scale)) ** 2) / 4)

    def _fit(self, kind: Kind, scale: Scale, hidden: int | None) -> Model:
        X, y, options = self._X[self._folds != hidden], scale.forward(self._y[self._folds != hidden]), self._options
        tuning = self._effort.n_tuned, self._effort.steps
        if kind and len(options) <= MOST_CURVED:
            return kind(X, options, y, *tuning)
        if (hidden, scale) not in self._trends:
            self._trends[hidden, scale] = Trend(X, options, y)
        trend = self._trends[hidden, scale]
        return Screened(trend, X, y, lambda at, rest: kind(X[:, at], options[at], rest, *tuning)) if kind else trend

    def _on_judged(self, means: Floats, scale: Scale) -> Floats:
        return self._judged.forward(self._tamed(means, scale))

    def _tamed(self, means: Floats, scale: Scale) -> Floats:
        low, high = self._y.min(), self._y.max()
        return scale.backward(means).clip(low - REACH * (high - low), high + REACH * (high - low))


def _bound(sizes: Floats) -> float:
    """What one more of them stays under, with the probability `COVERAGE`."""
    return float(np.quantile(sizes, COVERAGE, method="weibull"))
