"""Cross-validation: which model, under which transform, best predicts evaluations that it has not seen.

A search crowds its evaluations, so a trial hides each fold together with its near-twins, and tunes and conditions
without them. The work is counted from sizes and never timed, so answers can be repeated.

Shapes: X is (n, w), features, and y is (n,).
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from apmode.arrays import Bools, Floats, Ints
from apmode.models.anova import AnovaProcess, Change, Regression, TrendProcess
from apmode.models.product import Product, proportional
from apmode.models.transforms import Transform

N_FOLDS = 5
FEWEST_APART = 10
TWINS = 0.3  # Points are near-twins within this share of the gap that the first few leave.

MOST_CURVED = 128  # Factors. With more, a trend predicts as well as the other models.

LONG_TAIL = 8.0  # In interquartile ranges from the median.
DOMINANT = 0.85  # Of the variance, in the three most extreme values.

GOOD_ENOUGH = 2e-4  # Of the variance. No other model is tried after one that misses so little.
CLOSE = 10.0  # A rival's error is within this factor of the least,
SLACK = 0.2  # and within this share of the variance.
# A trend does not know that variables can interact, nor a product that they can add up, so their doubts count more.
BLINDNESS = {TrendProcess: 16.0, Product: 4.0, AnovaProcess: 1.0}
REACH = 1.0  # How far a model may go beyond the values that it has seen, in times their range.
ONE_DEVIATION = 0.68
SMALLEST = 0.1  # Of a lower bound. It keeps the logarithm finite beyond the bounds.


class Columns(NamedTuple):
    """By feature: its factor, as `models.anova` takes it; whether it is a number's position between its bounds; and
    the upper bound over the lower one if that number is positive and on a linear scale, or else 1."""

    factors: Ints
    is_position: Bools
    ratios: Floats


class Spread(NamedTuple):
    """`order` holds positions, each the farthest from those before it. The first `n_apart` have no twin among
    themselves, and `leaders` says which of those each point of the order is nearest to."""

    order: Ints
    n_apart: int
    leaders: Ints


def spread(X: Floats, most: int) -> Spread:
    """Repeats come last."""
    points = X.astype(np.float32)
    lengths, nearest = (points**2).sum(axis=1), np.full(len(X), np.inf, np.float32)
    order, gaps = np.zeros(min(most, len(X)), np.int64), np.zeros(min(most, len(X)))
    for at in range(len(order)):
        order[at] = chosen = nearest.argmax()
        gaps[at] = nearest[chosen]
        np.minimum(nearest, lengths - points @ (2 * points[chosen]) + lengths[chosen], out=nearest)
        nearest[chosen] = -np.inf
    least = max(TWINS**2 * gaps[:FEWEST_APART][-1], 1e-6 * lengths.max())
    apart = order[: max(np.count_nonzero(gaps > least), 1)]
    return Spread(order, len(apart), cdist(X[order], X[apart], "sqeuclidean").argmin(axis=1))


class Effort(NamedTuple):
    """A model is tuned on the first `n_tuned` of `n_points`. With no `steps`, only a trend is fitted.

    With evaluations `to_spare`, one fold is enough, and its model is kept.
    """

    n_points: int
    n_tuned: int
    steps: int
    to_spare: bool = False

    def work(self, n_factors: int) -> float:
        """At most, in about seconds of one core."""
        trend = 1e-3 + 1e-9 * self.n_points**2 * (n_factors + self.n_points / 8)
        tuning = self.steps * (2e-4 + 5e-9 * self.n_tuned**2 * (n_factors + 4))
        fitting = 5e-9 * self.n_points**2 * n_factors if self.steps else 0
        return (1 if self.to_spare else N_FOLDS) * (2 * trend + 3 * (tuning + fitting))


_CURVED = [Effort(300, 180, 40), Effort(300, 130, 30), Effort(200, 90, 25), Effort(150, 60, 20), Effort(120, 48, 15)]
_STRAIGHT = [Effort(300, 0, 0), Effort(200, 0, 0), Effort(120, 0, 0)]


def affordable(work: float, n_points: int, n_factors: int, to_spare: bool) -> Effort:
    """The most thorough effort that takes no more than `work`, or else the least."""
    for rung in _CURVED * (n_factors <= MOST_CURVED) + _STRAIGHT:
        effort = Effort(min(rung.n_points, n_points), min(rung.n_tuned, n_points), rung.steps, to_spare)
        if effort.work(n_factors) <= work:
            break
    return effort


class Candidate(NamedTuple):
    """With the `ratios` of `Columns`, it sees positive numbers on a log scale.

    A power law is then a straight line, which few evaluations settle over the whole range.
    """

    kind: type[Regression]
    transform: Transform
    ratios: Floats | None = None

    def seen(self, X: Floats, columns: Ints | slice = slice(None)) -> Floats:
        if self.ratios is None:
            return X
        ratios = self.ratios[columns]
        logs = np.log(np.maximum(1 + X * (ratios - 1), SMALLEST))
        return np.divide(logs, np.log(ratios), out=X.copy(), where=ratios > 1)


class Fit(NamedTuple):
    """A fitted candidate. Its values are kept within `reach`."""

    candidate: Candidate
    model: Regression
    reach: tuple[float, float]

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The means and the deviations, on the transformed scale."""
        return self.model.predict(self.candidate.seen(X))

    def values(self, X: Floats) -> Floats:
        return self.tamed(self.predict(X)[0])

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        """The values at X after each change on its own."""
        seen = self.candidate.seen
        return map(self.tamed, self.model.varied(seen(X), ((columns, seen(new, columns)) for columns, new in changes)))

    def tamed(self, means: Floats) -> Floats:
        """In the output's own units."""
        return self.candidate.transform.backward(means).clip(*self.reach)


class Trial(NamedTuple):
    """There is a model for each fold. It gave the `values` at the hidden points, and `misses` are in its deviations.

    The rest are mean squares on the judged scale: the `error` at the hidden points; and over the whole range, the
    models' `doubt` and their `disagreement`.
    """

    candidate: Candidate
    models: list[Fit]
    values: Floats
    misses: Floats
    error: float
    doubt: float
    disagreement: float


class Trials:
    """The `probes` stand for the whole range. `tested` holds, by fold, the hidden points that have no twin among them.

    Where a few extreme values would decide alone, errors are `judged` on a log scale.
    """

    def __init__(self, X: Floats, columns: Columns, y: Floats, spread: Spread, probes: Floats, effort: Effort) -> None:
        self.X, self.y, self.folds = X[spread.order], y[spread.order], spread.leaders % N_FOLDS
        self._columns, self._probes, self._effort = columns, probes, effort
        self._reach = self.y.min() - REACH * np.ptp(self.y), self.y.max() + REACH * np.ptp(self.y)
        apart, folds = self.y[: spread.n_apart], range(N_FOLDS - 1 if effort.to_spare else 0, N_FOLDS)
        self.tested = {fold: np.flatnonzero(self.folds[: len(apart)] == fold) for fold in folds}
        self._plain = Transform.linear(self.y)
        self._logarithmic = logarithmic(self.y, apart)
        self.has_long_tail = has_long_tail(apart)
        self.judged = self._logarithmic if self.has_long_tail else self._plain
        self.hidden = np.concatenate(list(self.tested.values()))
        values = self.judged.forward(self.y[self.hidden])
        self.count, self.variance = len(values), float(values.var())

    def contenders(self) -> list[Trial]:
        """The best trial, and then its rivals.

        Hidden points lie where the search went, so models are also judged by their doubt where it did not.
        """
        trials, limit = [], np.inf
        for candidate in self._candidates():
            if trial := self._trial(candidate, limit):
                trials.append(trial)
                limit = min(limit, CLOSE * trial.error, trial.error + SLACK * self.variance)
                if max(trial.error, trial.doubt) <= GOOD_ENOUGH * self.variance or not self.variance:
                    break
        close = [trial for trial in trials if not trial.error > limit]
        return sorted(close, key=lambda trial: trial.error**2 * trial.doubt * BLINDNESS[trial.candidate.kind])

    def fit(self, candidate: Candidate, hidden: int | None) -> Fit:
        shown, effort = self.folds != hidden, self._effort
        X, y = candidate.seen(self.X[shown]), self.y[shown]
        model = candidate.kind(self._columns.factors, candidate.transform, X, y, effort.n_tuned, effort.steps)
        return Fit(candidate, model, self._reach)

    def doubt(self, model: Fit, means: Floats, deviations: Floats, misses: Floats) -> float:
        """The mean square error to be expected of these predictions, given the misses in a trial."""
        means, half = (
            model.candidate.transform.forward(model.tamed(means)),
            deviations * np.quantile(misses, ONE_DEVIATION),
        )
        low, high = self.judged.forward(model.tamed(np.array([means - half, means + half])))
        return float(np.mean((high - low) ** 2) / 4)

    def error_over_range(self, trial: Trial) -> float:
        """The trial's error if each hidden point counts for the part of the range that is nearest to it."""
        misses = self.judged.forward(trial.values) - self.judged.forward(self.y[self.hidden])
        return float(np.mean(misses[cdist(self._probes, self.X[self.hidden]).argmin(axis=1)] ** 2))

    def _candidates(self) -> list[Candidate]:
        trends = [
            Candidate(TrendProcess, self._plain),
            Candidate(TrendProcess, self._logarithmic, self._columns.ratios),
        ]
        curved = [
            Candidate(AnovaProcess, self._logarithmic, self._columns.ratios),
            Candidate(AnovaProcess, self._plain),
            Candidate(Product, proportional(self.y)),
        ]
        return trends + curved if self._effort.steps else trends

    def _trial(self, candidate: Candidate, limit: float) -> Trial | None:
        """None as soon as its error passes the limit."""
        error, models, values, by_fold = 0.0, [], [], []
        for fold, at in self.tested.items():
            models.append(model := self.fit(candidate, fold))
            means, deviations = model.predict(self.X[at])
            values.append(model.tamed(means))
            error += ((self.judged.forward(values[-1]) - self.judged.forward(self.y[at])) ** 2).sum() / self.count
            if error > limit or (np.isnan(error) and candidate.kind is not TrendProcess):
                return None
            by_fold.append(np.abs(candidate.transform.forward(self.y[at]) - means) / deviations)
        misses = np.concatenate(by_fold)
        means, deviations = np.stack([model.predict(self._probes) for model in models], axis=1)
        doubt = self.doubt(model, means, deviations, misses)
        disagreement = float(self.judged.forward(model.tamed(means)).var(axis=0).mean())
        return Trial(candidate, models, np.concatenate(values), misses, error, doubt, disagreement)


def logarithmic(y: Floats, apart: Floats) -> Transform:
    """About zero, if all values lie on one side of it. Those of the points that lie `apart` say where it bends."""
    if y.min() > 0 or y.max() < 0:
        return Transform.standardising(y, 0.0, max(np.abs(y).min() / 1000, 1e-100 * np.abs(y).max()))
    centre = 0.0 if apart.min() >= 0 or apart.max() <= 0 else float(np.median(apart))
    sizes = np.abs(apart - centre)
    unit = float(np.median(sizes[sizes > 0])) * (1 if centre else 0.1) if sizes.any() else 1.0
    return Transform.standardising(y, centre, unit)


def has_long_tail(y: Floats) -> bool:
    lower, middle, upper = np.quantile(y, [0.25, 0.5, 0.75])
    sizes = np.sort(np.abs(y - middle))
    squares = (sizes / (sizes[-1] or 1.0)) ** 2
    return bool(sizes[-1] > LONG_TAIL * (upper - lower) > 0 and squares[-3:].sum() > DOMINANT * squares.sum())
