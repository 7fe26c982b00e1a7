"""What the draws of a noisy run say of its designs, of new ones, and of which to repeat."""

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.plus.forecast import Effort, Forecast, Forecaster, infeasibility
from apmode.algorithms.plus.neighbourhoods import feature_groups, features
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.models.distances import nearest
from apmode.models.smoothing import Draws, Smoother, distinct
from apmode.pareto import outliers
from apmode.pareto.dominance import is_non_dominated

WINDOW = 6000  # The latest results, which with the population's are smoothed.
N_TUNED = 112
ROUNDS, FIRST_CANDIDATES, CANDIDATES = 4, 160, 80
REACHES = np.array([1.0, 0.3])
SAMPLES, TRUST = 8, 0.8
NEAR_FAILURE = 3.0  # The penalty of a candidate whose nearest known design failed.
CONTENDERS = 300


class Estimates(Forecaster):
    """`designs` are the distinct ones, with their estimates in place of draws."""

    def __init__(self, members: Ints, parameters: Floats, retune: bool, context: Context) -> None:
        evidence, self._context = context.evidence, context
        ids = np.union1d(evidence.finished_ids()[-WINDOW:], members)
        drawn, Y = evidence.population(ids), evidence.outputs(ids)
        m = self._m = drawn.F.shape[1]
        failed = np.asarray(np.isnan(Y[:, :m]).any(axis=1))
        order = failed.argsort(kind="stable")  # A design that failed only at times is known by a draw that did not.
        positions = evidence.positions(ids[order])
        first, owners = distinct(positions)
        self._X = features(positions[first], context)
        draws = Draws(self._X, feature_groups(context), Y[order], owners)
        self.smoother = Smoother(draws, N_TUNED, parameters, retune=retune, predicts=True)

        values, failed, drawn = self.smoother.values, failed[order[first]], drawn.take(order[first])
        violation = np.maximum(values[:, m:], 0).sum(axis=1)
        is_outside = (drawn.violation > 0) & (Y[order[first], m:] <= 0).all(axis=1)
        violation = np.where(failed, drawn.violation, violation + np.where(is_outside, drawn.violation, 0))
        self.designs = drawn._replace(F=np.where(failed[:, None], 0, values[:, :m]), violation=violation)
        self._is_void = failed | (outliers.ceilings(values[:, :m]) < self.designs.F).any(axis=1)
        luck = np.abs(Y[order, :m] - values[owners, :m])[~self._is_void[owners]]
        luck = luck[np.isfinite(luck).all(axis=1)]  # A repeat may fail.
        self.luck: Floats = luck[len(luck) // 2 :].mean(axis=0) if len(luck) else np.zeros(m)
        self._normal = generator(context.rng).standard_normal((SAMPLES // 2, 1, m))

    def front(self) -> Ints:
        return _best(self.designs.F, self.designs.violation) if self.designs.violation.min() == 0 else np.empty(0, int)

    def contenders(self, members: Ints) -> Ints:
        """Positions in `designs`: the members, the front, and those that only their error may keep off it."""
        F, errors, violation = self.designs.F, self.smoother.errors[:, : self._m], self.designs.violation
        best = [rows[:: len(rows) // CONTENDERS + 1] for rows in (self.front(), _best(F - 2 * errors, violation))]
        latest = self.designs.ids.argsort()[-CONTENDERS // 3 :]
        return np.unique(np.concatenate((np.isin(self.designs.ids, members).nonzero()[0], *best, latest)))

    def gain(self, rows: Ints) -> float:
        """The share of these designs' error variance that a repeat would remove, and a new design would not."""
        return float((self.smoother.gains * self.smoother.trusts)[rows].max(axis=1).mean())

    def repeats(self, rows: Ints, count: int) -> Floats:
        """Thompson sampling: each is on the front of one possible truth, and is more likely the less it is known."""
        draw, smoother, m, chosen = generator(self._context.rng), self.smoother, self._m, []
        rows = rows[~self._is_void[rows]] if not self._is_void[rows].all() else rows
        values, errors, gains = smoother.values[rows], smoother.errors[rows], smoother.gains[rows].max(axis=1) + 1e-9
        for _ in range(count):
            truth = np.nan_to_num(values + 1.5 * errors * draw.standard_normal(values.shape))
            best = _best(truth[:, :m], np.maximum(truth[:, m:], 0).sum(axis=1))
            chosen.append(at := draw.choice(best, p=gains[best] / gains[best].sum()))
            gains[at] /= 1 + gains[at]
        return self.designs.U[rows[chosen]]

    def effort(self, count: int) -> Effort:
        elite = count + count // 2 + 2
        return Effort(ROUNDS, max(FIRST_CANDIDATES, 6 * elite), max(CANDIDATES, 4 * elite), elite, REACHES)

    def forecast(self, U: Floats, parents: Ints) -> Forecast:
        X, m = features(U, self._context), self._m
        mean, deviation = self.smoother.predict(X)
        samples = mean[:m].T + TRUST * deviation[:m].T * np.concatenate((self._normal, -self._normal))
        penalties = np.nansum(infeasibility(mean[m:], deviation[m:]), axis=0)
        if self._is_void.any():
            penalties += NEAR_FAILURE * self._is_void[nearest(X, self._X)]
        return Forecast(samples, penalties, X[:, :0].copy(), np.zeros(len(X)))


def _best(F: Floats, violation: Floats) -> Ints:
    """The non-dominated rows among those that violate least, in order of the first objective."""
    rows = (violation == violation.min()).nonzero()[0]
    rows = rows[F[rows, 0].argsort(kind="stable")]
    return rows[is_non_dominated(F[rows], keep_equal=False)] if F.shape[1] > 1 else rows[:1]
