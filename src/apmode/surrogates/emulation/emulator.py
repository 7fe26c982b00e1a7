"""The model of one output that best predicts evaluations that it has not seen, with intervals sized by its misses.

A trial hides some evaluations together with their near-twins, and tunes and fits without them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.surrogates.emulation.anova import Anova
from apmode.surrogates.emulation.basis import Change, Model
from apmode.surrogates.emulation.product import Product
from apmode.surrogates.emulation.spread import Spread
from apmode.surrogates.emulation.trend import Trend

N_FOLDS = 5
MOST_CURVED = 40  # Columns. With more, only a trend is fitted.
GOOD_ENOUGH = 0.99  # No other model is tried after one that predicts so well.
LONG_TAIL = 8.0  # In interquartile ranges from the median.
DOMINANT = 0.85  # Of the variance, in the three most extreme values.
REACH = 1.0  # How far a model may go beyond the values that it has seen, in times their range.
COVERAGE = 0.9


class Effort(NamedTuple):
    """With evaluations `to_spare`, one trial is enough, and its model is kept."""

    n_points: int
    n_tuned: int
    steps: int
    to_spare: bool


class Scale(NamedTuple):
    """An asinh if `is_log`: straight within a `unit` of the `centre`, and a logarithm beyond."""

    centre: float
    unit: float
    is_log: bool

    def forward(self, y: Floats) -> Floats:
        return np.arcsinh((y - self.centre) / self.unit) if self.is_log else (y - self.centre) / self.unit

    def backward(self, z: Floats) -> Floats:
        return self.centre + self.unit * (np.sinh(z.clip(-300, 300)) if self.is_log else z)


class Trial(NamedTuple):
    """The hidden points' predictions, on the model's scale, and the last model that was fitted."""

    means: Floats
    deviations: Floats
    model: Model
    scale: Scale
    loss: float


class Emulator:
    """`quality` is the share of the variance that was predicted among `n_tested` hidden points, none of them twins.

    Where a few extreme values would decide that alone, it is measured on a log scale, and `has_long_tail` is set.
    """

    def __init__(self, X: Floats, options: Ints, y: Floats, spread: Spread, effort: Effort) -> None:
        self._X, self._y, self._options, self._effort = X[spread.order], y[spread.order], options, effort
        y, self._folds = self._y, spread.leaders % N_FOLDS
        hidden = self._folds == N_FOLDS - 1 if effort.to_spare else np.ones(len(y), bool)
        self._tested = hidden & (np.arange(len(y)) < spread.n_apart)
        self.n_tested, self.apart = int(self._tested.sum()), self._X[: spread.n_apart]
        plain, logarithmic = Scale(0.0, float(np.abs(y).max()) or 1.0, False), _log_scale(y[: spread.n_apart])
        self.has_long_tail = _has_long_tail(y[: spread.n_apart])
        self._judged = logarithmic if self.has_long_tail else plain

        candidates: list[tuple[type[Model], Scale]] = [(Trend, plain), (Trend, logarithmic)]
        if len(options) <= MOST_CURVED:
            candidates[1:] = [(Anova, plain), (Product, plain), (Anova, logarithmic)]
        total = float(self._judged.forward(y[self._tested]).var()) * self.n_tested
        best = self._trial(*candidates[0], np.inf)
        for kind, scale in candidates[1:]:
            if best.loss > (1 - GOOD_ENOUGH) * total:
                best = min(best, self._trial(kind, scale, best.loss), key=lambda trial: trial.loss)
        self.quality = max(1 - best.loss / total, 0.0) if total else float(not np.ptp(y))
        self.scale = best.scale
        self._model = best.model if effort.to_spare else self._fit(type(best.model), best.scale, hidden)
        self._deviations = best.deviations[hidden]
        self._misses = np.abs(self.scale.forward(y) - best.means)[hidden] / self._deviations

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """On the `scale`: the values, and half the widths of the intervals that hold `COVERAGE` of new evaluations."""
        means, deviations = self._model.predict(X)
        share = min(COVERAGE * (1 + 1 / len(self._misses)), 1)
        return means, deviations * np.quantile(self._misses, share)

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        """The values at X after each change on its own."""
        return (self.scale.backward(self._tamed(means, self.scale)) for means in self._model.varied(X, changes))

    def _tamed(self, means: Floats, scale: Scale) -> Floats:
        low, high = self._y.min(), self._y.max()
        return means.clip(*scale.forward(np.array([low - REACH * (high - low), high + REACH * (high - low)])))

    def _fit(self, kind: type[Model], scale: Scale, shown: Bools) -> Model:
        targets = scale.forward(self._y[shown])
        return kind(self._X[shown], self._options, targets, self._effort.n_tuned, self._effort.steps)

    def _trial(self, kind: type[Model], scale: Scale, to_beat: float) -> Trial:
        (means, deviations), loss = np.full((2, len(self._y)), np.nan), 0.0
        for fold in np.unique(self._folds[self._tested]):
            hidden = self._folds == fold
            model = self._fit(kind, scale, ~hidden)
            means[hidden], deviations[hidden] = model.predict(self._X[hidden])
            tested = hidden & self._tested
            values = scale.backward(self._tamed(means[tested], scale))
            loss += ((self._judged.forward(values) - self._judged.forward(self._y[tested])) ** 2).sum()
            if not loss < to_beat:
                return Trial(means, deviations, model, scale, np.inf)
        return Trial(means, deviations, model, scale, float(loss))


def _log_scale(y: Floats) -> Scale:
    """About zero, if all values lie on one side of it."""
    centre = 0.0 if y.min() >= 0 or y.max() <= 0 else float(np.median(y))
    sizes = np.abs(y - centre)
    return Scale(centre, float(np.median(sizes[sizes > 0])) * (1 if centre else 0.1) if sizes.any() else 1.0, True)


def _has_long_tail(y: Floats) -> bool:
    lower, middle, upper = np.quantile(y, [0.25, 0.5, 0.75])
    sizes = np.sort(np.abs(y - middle))
    squares = (sizes / (sizes[-1] or 1.0)) ** 2
    return bool(sizes[-1] > LONG_TAIL * (upper - lower) > 0 and squares[-3:].sum() > DOMINANT * squares.sum())
