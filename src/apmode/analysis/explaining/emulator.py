"""The model of one output that did best in the trials, with intervals sized by its misses there."""

import numpy as np
from scipy.spatial.distance import cdist

from apmode.analysis.explaining.cross_validation import GOOD_ENOUGH, N_FOLDS, Columns, Effort, Spread, Trial, Trials
from apmode.arrays import Floats
from apmode.models.anova import TrendProcess

COVERAGE = 0.9
# The models take all that they cannot fit for noise. Without noise, their misses also grow by this power of the gap
# to the nearest evaluation.
GAP_POWER = 0.3
# Hidden points lie where the search went, and misses elsewhere are larger. These numbers were set on the
# audit's models, so that the intervals of nearly every output hold, and not just those of the average one.
MARGIN = 1.5
TREND_MARGIN = 3.0  # In its place, since a trend takes interactions for noise.
DISSENT = 1.0  # Of how far the other models stray from a prediction is added to its interval.
STRIDE = 0.08  # Of a variable's range: about the width over which a model spreads a step.
STEEP = 0.4  # In the output's standard deviations, between neighbouring values of a variable.


class Emulator:
    """`quality` is the share of the variance that was predicted among `n_tested` hidden points, none of them twins.

    It is measured on a log scale if the output `has_long_tail`. `doubt` is the share of the variance that it expects
    to miss at the `probes`, which stand for the whole range. `span` is the range of the values. X holds features.

    Beside the `model` there are its `folds`, each fitted without a part of the results, and `rivals` of other kinds
    that predicted nearly as well. What they do not agree on is not settled.
    """

    def __init__(
        self, X: Floats, columns: Columns, y: Floats, spread: Spread, probes: Floats, effort: Effort, is_noisy: bool
    ) -> None:
        trials = Trials(X, columns, y, spread, probes, effort)
        (best, *rivals), X, self._power = trials.contenders(), trials.X, 0 if is_noisy else GAP_POWER
        self.n_tested, self.has_long_tail = trials.count, trials.has_long_tail
        self.transform, self.span = best.candidate.transform, float(np.ptp(y))
        self.quality = float(np.fmax(1 - best.error / trials.variance, 0)) if trials.variance else float(not self.span)
        if effort.to_spare:
            self.model, self._shown = best.models[0], X[trials.folds != N_FOLDS - 1]
        else:
            self.model, self._shown = trials.fit(best.candidate, None), X
        self.folds = best.models if effort.steps else [self.model]  # Hundreds of wide trends would fill memory.
        self.rivals = [trial.models[-1] for trial in rivals]
        self._trust = [min(best.error / trial.error, 1) if trial.error else 1 for trial in rivals]

        gaps = np.concatenate([cdist(X[at], X[trials.folds != fold]).min(axis=1) for fold, at in trials.tested.items()])
        z = self.transform.forward(trials.y)
        is_trend = best.candidate.kind is TrendProcess
        margin = 1 if is_noisy else TREND_MARGIN if is_trend else MARGIN
        self._stretch = margin * _bound(best.misses / gaps**self._power)
        self._usual_gap = np.inf if is_noisy else float(np.median(gaps))
        self._narrowest = _bound(np.abs(self.model.predict(X)[0] - z))
        self._worst_miss = float(np.abs(self.transform.forward(best.values) - z[trials.hidden]).max())
        self._stepping = np.flatnonzero(columns.is_position & (not is_trend))
        if is_trend and 1 - self.quality <= GOOD_ENOUGH:  # A power law's tail is much of its variance.
            self.model = self.model._replace(reach=(-np.inf, np.inf))
        self.doubt = self._doubt(trials, probes, best)

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The transformed values, and half the widths of intervals that hold at least `COVERAGE` of new evaluations."""
        means, deviations = self.model.predict(X)
        gaps = cdist(X, self._shown).min(axis=1)
        # Hidden points vouch only for gaps like their own. Beyond those, a miss grows in step with the gap.
        widths = self._stretch * deviations * gaps**self._power * np.maximum(gaps / self._usual_gap, 1)
        dissent = np.mean([(fold.predict(X)[0] - means) ** 2 for fold in self.folds], axis=0)
        for rival, trust in zip(self.rivals, self._trust, strict=True):
            dissent = np.fmax(dissent, trust * (self.transform.forward(rival.values(X)) - means) ** 2)
        return means, np.maximum(np.hypot(widths, DISSENT * np.sqrt(dissent)), self._narrowest)

    def jump(self, x: Floats) -> float:
        """The height of a step that may lie beside one point, on the transformed scale.

        A model draws a step as a ramp, and the step may be anywhere on it. So this is the sharpest bend nearby along
        any one variable, as far as a miss at a hidden point or a steep rise between two evaluated values bears it out.
        """
        if not len(self._stepping):
            return 0.0
        offsets = STRIDE * np.array([-1.5, -0.5, 0.5, 1.5])
        below = self._shown.max(axis=0, where=self._shown <= x, initial=0)
        above = self._shown.min(axis=0, where=self._shown >= x, initial=1)
        places = np.vstack((below, above, x.clip(offsets[-1], 1 - offsets[-1]) + offsets[:, None]))
        changes = [(np.array([at]), places[:, [at]]) for at in self._stepping]
        lines = self.transform.forward(np.array(list(self.model.varied(np.tile(x, (len(places), 1)), changes))))
        rises, bends = np.abs(lines[:, 1] - lines[:, 0]), np.abs(np.diff(lines[:, 2:], 2)).max(axis=1)
        is_steep = (rises > STEEP) & (bends > rises / 4)
        return float(
            max(min(2 * bends.max(), MARGIN * self._worst_miss), MARGIN * rises.max(where=is_steep, initial=0))
        )

    def _doubt(self, trials: Trials, probes: Floats, best: Trial) -> float:
        """At least the share of the probes whose values lie far beyond all that were seen."""
        means, deviations = self.model.predict(probes)
        missed = trials.doubt(self.model, means, deviations, best.misses) + best.disagreement
        if best.candidate.kind is TrendProcess:
            # It takes interactions for noise, which is least where the search crowded. The few points elsewhere, such
            # as those of a neglected option, show what it misses over most of the range.
            missed = max(missed, trials.error_over_range(best))
        values = self.model.tamed(means)
        whole = missed + float(trials.judged.forward(values).var())
        return max(missed / whole if whole else 1.0, float(np.mean(values != self.transform.backward(means))))


def _bound(sizes: Floats) -> float:
    """What one more of them stays under, with the probability `COVERAGE`."""
    return float(np.quantile(sizes, COVERAGE, method="weibull"))
