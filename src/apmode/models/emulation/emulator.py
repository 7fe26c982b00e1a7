"""The model of one output that did best in the trials, with intervals sized by its misses there."""

from collections.abc import Iterable, Iterator

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.emulation.basis import Change
from apmode.models.emulation.effort import N_FOLDS, Effort
from apmode.models.emulation.spread import Spread, nearest_gaps
from apmode.models.emulation.trials import Trial, Trials

COVERAGE = 0.9
# The models take all that they cannot fit for noise. Without noise, their misses also grow by this power of the gap
# to the nearest evaluation.
GAP_POWER = 0.3
DISSENT = 0.5  # Of how far the folds' models stray from a prediction is added to its interval.


class Emulator:
    """`quality` is the share of the variance that was predicted among `n_tested` hidden points, none of them twins.

    It is measured on a log scale if the output `has_long_tail`. `doubt` is the share of the variance that it expects
    to miss at the `probes`, which stand for the whole range. `span` is the range of the values.
    """

    def __init__(
        self, X: Floats, options: Ints, y: Floats, spread: Spread, probes: Floats, effort: Effort, is_noisy: bool
    ) -> None:
        self._trials = trials = Trials(X, options, y, spread, probes, effort)
        best, X, self._options, self._power = trials.best(), trials.X, options, 0 if is_noisy else GAP_POWER
        self.n_tested, self.has_long_tail = trials.count, trials.judged.is_log
        self.scale, self.span = best.scale, float(np.ptp(y))
        self.quality = float(np.fmax(1 - best.error / trials.variance, 0)) if trials.variance else float(not self.span)
        if effort.to_spare:
            self._model, self._shown = best.models[0], X[trials.folds != N_FOLDS - 1]
        else:
            self._model, self._shown = trials.fit(type(best.models[0]), best.scale, None), X
        self._dissenters = best.models if effort.steps else [self._model]  # Hundreds of wide trends would fill memory.

        gaps = np.concatenate(
            [nearest_gaps(X[at], X[trials.folds != fold], options) for fold, at in trials.tested.items()]
        )
        self._stretch = _bound(best.misses / gaps**self._power)
        self._narrowest = _bound(np.abs(self._model.predict(X)[0] - best.scale.forward(trials.y)))
        self.doubt = self._doubt(probes, best)

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """On the `scale`: the values, and half the widths of the intervals that hold `COVERAGE` of new evaluations."""
        means, deviations = self._model.predict(X)
        widths = self._stretch * deviations * nearest_gaps(X, self._shown, self._options) ** self._power
        dissent = np.sqrt(np.mean([(model.predict(X)[0] - means) ** 2 for model in self._dissenters], axis=0))
        return means, np.maximum(np.hypot(widths, DISSENT * dissent), self._narrowest)

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        """The values at X after each change on its own."""
        return (self._trials.tamed(means, self.scale) for means in self._model.varied(X, changes))

    def _doubt(self, probes: Floats, best: Trial) -> float:
        """At least the share of the probes whose values lie far beyond all that were seen."""
        means, deviations = self._model.predict(probes)
        missed = self._trials.doubt(means, deviations, best.misses, self.scale) + best.disagreement
        whole = missed + float(self._trials.as_judged(means, self.scale).var())
        beyond = np.mean(self._trials.tamed(means, self.scale) != self.scale.backward(means))
        return max(missed / whole if whole else 1.0, float(beyond))


def _bound(sizes: Floats) -> float:
    """What one more of them stays under, with the probability `COVERAGE`."""
    return float(np.quantile(sizes, COVERAGE, method="weibull"))
