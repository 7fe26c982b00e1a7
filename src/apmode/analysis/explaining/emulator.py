"""The model of one output that did best in the trials, with intervals sized by its misses there."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial.distance import cdist

from apmode.analysis.explaining.cross_validation import N_FOLDS, Effort, Spread, Trial, Trials
from apmode.arrays import Floats, Ints
from apmode.models.anova import Change, TrendProcess

COVERAGE = 0.9
# The models take all that they cannot fit for noise. Without noise, their misses also grow by this power of the gap
# to the nearest evaluation.
GAP_POWER = 0.3
DISSENT = 0.5  # Of how far the folds' models stray from a prediction is added to its interval.


class Emulator:
    """`quality` is the share of the variance that was predicted among `n_tested` hidden points, none of them twins.

    It is measured on a log scale if the output `has_long_tail`. `doubt` is the share of the variance that it expects
    to miss at the `probes`, which stand for the whole range. `span` is the range of the values. X holds features.
    """

    def __init__(
        self, X: Floats, factors: Ints, y: Floats, spread: Spread, probes: Floats, effort: Effort, is_noisy: bool
    ) -> None:
        self._trials = trials = Trials(X, factors, y, spread, probes, effort)
        best, X, self._power = trials.best(), trials.X, 0 if is_noisy else GAP_POWER
        self.n_tested, self.has_long_tail = trials.count, trials.has_long_tail
        self.transform, self.span = best.transform, float(np.ptp(y))
        self.quality = float(np.fmax(1 - best.error / trials.variance, 0)) if trials.variance else float(not self.span)
        if effort.to_spare:
            self._model, self._shown = best.models[0], X[trials.folds != N_FOLDS - 1]
        else:
            self._model, self._shown = trials.fit(type(best.models[0]), best.transform, None), X
        self._dissenters = best.models if effort.steps else [self._model]  # Hundreds of wide trends would fill memory.

        gaps = np.concatenate([cdist(X[at], X[trials.folds != fold]).min(axis=1) for fold, at in trials.tested.items()])
        self._stretch = _bound(best.misses / gaps**self._power)
        self._narrowest = _bound(np.abs(self._model.predict(X)[0] - best.transform.forward(trials.y)))
        self.doubt = self._doubt(probes, best)

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The transformed values, and half the widths of the intervals that hold `COVERAGE` of new evaluations."""
        means, deviations = self._model.predict(X)
        widths = self._stretch * deviations * cdist(X, self._shown).min(axis=1) ** self._power
        dissent = np.sqrt(np.mean([(model.predict(X)[0] - means) ** 2 for model in self._dissenters], axis=0))
        return means, np.maximum(np.hypot(widths, DISSENT * dissent), self._narrowest)

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        """The values at X after each change on its own."""
        return (self._trials.tamed(means, self.transform) for means in self._model.varied(X, changes))

    def _doubt(self, probes: Floats, best: Trial) -> float:
        """At least the share of the probes whose values lie far beyond all that were seen."""
        means, deviations = self._model.predict(probes)
        missed = self._trials.doubt(means, deviations, best.misses, self.transform) + best.disagreement
        if isinstance(self._model, TrendProcess):
            # It takes interactions for noise, which is least where the search crowded. The few points elsewhere, such
            # as those of a neglected option, show what it misses over most of the range.
            missed = max(missed, self._trials.error_over_range(best))
        whole = missed + float(self._trials.as_judged(means, self.transform).var())
        beyond = np.mean(self._trials.tamed(means, self.transform) != self.transform.backward(means))
        return max(missed / whole if whole else 1.0, float(beyond))


def _bound(sizes: Floats) -> float:
    """What one more of them stays under, with the probability `COVERAGE`."""
    return float(np.quantile(sizes, COVERAGE, method="weibull"))
