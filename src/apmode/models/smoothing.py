"""Estimates of true values from noisy draws: stochastic kriging (Ankenman, Nelson and Staum, 2010).

A draw is a smooth function, plus the design's own misfit, plus noise. An estimate is the posterior mean. It follows the
smooth model where that fits, and the design's own mean where it does not. Unlike a draw, it is not flattered by being
chosen as the best.

A draw with a stated error has that noise. One that is a bound is replaced by its expected value beyond the bound
(Schmee and Hahn, 1979). One that strays far from its own repeats is left out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from apmode.arrays import Bools, Floats, Ints
from apmode.models import noise
from apmode.models.gaussian_process import NOISY, GaussianProcess
from apmode.models.noise import Repeats
from apmode.models.processes import (
    LINEAR,
    LOGARITHMIC,
    UNFITTED,
    Candidates,
    Fitted,
    Hyperparameters,
    Output,
    structured_kernel,
)
from apmode.models.solvers import Inducing, thinned
from apmode.models.stray_draws import stray_draws
from apmode.models.transforms import Transform
from apmode.pareto import outliers

AGREEING = 3  # An output whose repeats have all agreed, at least so many, has no noise.
UNEVEN = 10.0  # Where variances differ more, the loud draws blurred the first fit, and it is made again.
LOGARITHM_HANDICAP = 8.0  # In log evidence. Only noise that grows with the value over decades is worth that scale.
IMPUTATIONS = 8  # Rounds of conditioning where some draws are bounds.
FITTING_WORK = 2_000_000  # Pairs of draws times columns, in the fit of the hyperparameters.


class Draws(NamedTuple):
    """X has a row for each design, and `groups` are its columns'. `designs` says whose each of the draws is."""

    X: Floats
    groups: Ints
    designs: Ints


class Accuracy(NamedTuple):
    """What was said of one output's draws. `errors` and `bounds` are NaN where nothing was.

    `sides` is 1 where the draw lies above its bound, -1 where below, and 0 where it is a plain number.
    """

    errors: Floats
    bounds: Floats
    sides: Floats

    @classmethod
    def unstated(cls, count: int) -> "Accuracy":
        return cls(np.full(count, np.nan), np.full(count, np.nan), np.zeros(count))


def strays(draws: Draws, y: Floats, accuracy: Accuracy) -> Bools:
    """A bound is no stray, and neither is a draw whose stated error covers its distance from the others."""
    found = stray_draws(draws.X, draws.designs, np.where(accuracy.sides == 0, y, np.nan))
    for at in np.flatnonzero(found & np.isfinite(accuracy.errors)).tolist():
        own = draws.designs == draws.designs[at]
        found[at] = abs(y[at] - np.nanmedian(y[own])) > 4 * np.nanmax(accuracy.errors[own])
    return found


def distinct(rows: Floats) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, in order; and for every row, which of those it is."""
    whole = np.add(rows, 0.0, order="C").view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, inverse = np.unique(whole, return_index=True, return_inverse=True)
    return np.sort(first), first.argsort().argsort()[inverse]


class Smoother:
    """The estimates of each output at each design.

    Attributes:
        values: (n, k) The estimates.
        errors: (n, k) Their standard errors.
        gains: (n, k) The share of an error's variance that one more draw would remove.
        trusts: (n, k) The weight of a design's own mean against the smooth model.
        fitted: Each output's posterior. Outputs without noise have one only if the smoother `predicts`.
        hyperparameters: They are fitted to at most `n_fitted` draws. With `refit` they start from the `earlier`
            ones, which are otherwise kept.
    """

    def __init__(
        self,
        draws: Draws,
        outputs: Sequence[Output],
        n_fitted: int,
        earlier: Hyperparameters = UNFITTED,
        *,
        refit: bool = True,
        predicts: bool = False,
        accuracies: Sequence[Accuracy] = (),
    ) -> None:
        accuracies = [*accuracies, *[Accuracy.unstated(len(draws.designs))] * (len(outputs) - len(accuracies))]
        columns = [_Column(draws, *pair) for pair in zip(outputs, accuracies, strict=True)]
        self.values = np.column_stack([column.means for column in columns])
        self.errors, self.gains, self.trusts = np.zeros((3, *self.values.shape))
        self.fitted: list[Fitted | None] = [None] * len(outputs)
        self.hyperparameters = earlier
        wanted = [len(column.modelled) > 0 and (predicts or not column.is_exact) for column in columns]
        if all(column.is_exact for column in columns):
            return

        candidates = Candidates(
            [structured_kernel(draws.groups)],
            [0.0],
            [LINEAR, LOGARITHMIC],
            LOGARITHM_HANDICAP,
            n_fitted,
            NOISY,
            Inducing,
        )
        rows = np.flatnonzero(np.any([np.isfinite(column.precise.y) for column in columns], axis=0))
        rows = rows[thinned(len(rows), min(n_fitted, max(math.isqrt(FITTING_WORK // draws.X.shape[1]), 32)))]
        some = [
            column.output._replace(y=np.where(is_wanted, column.precise.y[rows], np.nan))
            for column, is_wanted in zip(columns, wanted, strict=True)
        ]
        found = candidates.fit(draws.X[draws.designs[rows]], some, earlier, 0 if refit else len(rows) + 1, 0)
        found.transform[[not column.output.admits(LOGARITHMIC) for column in columns]] = LINEAR
        self.hyperparameters = found
        for at in np.flatnonzero(wanted).tolist():
            process, theta = candidates.chosen(columns[at].precise, found, at)
            self._smooth(at, columns[at], draws, process, theta, found.transform[at] == LOGARITHMIC)

    def _smooth(
        self, at: int, column: "_Column", draws: Draws, process: GaussianProcess, theta: Floats, is_logarithmic: bool
    ) -> None:
        rows, y = column.modelled, column.output.y
        solver = Inducing(process.kernel, theta[:-1], draws.X[rows])
        z = process.transform.forward(y)
        pooled = _Pooled(column, z, process.transform)
        per_draw, misfit = np.full(len(rows), max(math.exp(theta[-1]), 1e-7)), solver.missed.copy()
        has_bounds = column.accuracy.sides.any()
        for _ in range(IMPUTATIONS if has_bounds else 2):
            means, own = pooled.means(per_draw)
            residuals, loo_variances = solver.condition(means, misfit + own + 1e-8).leave_one_out()
            if (plain := np.flatnonzero(pooled.plain.counts)).size:
                repeats = pooled.plain.take(plain)
                apart = residuals[plain] + (repeats.means - means[plain])
                pure = noise.pure_noise(solver.X[plain], repeats, apart)
                per_draw[plain], misfit[plain] = noise.split(repeats, apart, loo_variances[plain], *pure)
            if (stated := pooled.plain.counts == 0).any():
                per_draw[stated] = own[stated]
                beside = noise.misfit_beside((own + loo_variances)[stated], residuals[stated])
                misfit[stated] = np.maximum(beside, solver.missed[stated] + 1e-8)
            if has_bounds:
                imputed = column.imputed(z, means - residuals, loo_variances + misfit + per_draw)
                pooled = _Pooled(column, imputed, process.transform)
            elif per_draw.max() < UNEVEN * per_draw.min():
                break
        means, own = pooled.means(per_draw)
        self.fitted[at] = Fitted(process.transform, solver.condition(means, misfit + own + 1e-8), float(misfit.min()))
        if column.is_exact:
            return

        trust = misfit / (misfit + own)
        mean, variance = solver.fitted()
        variance = (1 - trust) ** 2 * (variance + solver.missed * own / (solver.missed + own)) + trust * own
        variance = np.minimum(variance, own)
        values = process.transform.backward(mean + trust * (means - mean))
        if is_logarithmic:  # From the median of a log-normal draw to its mean.
            values *= np.exp(np.median(per_draw) * process.transform.std**2 / 2)
        self.values[rows, at] = values
        self.errors[rows, at] = process.transform.stretch(values) * np.sqrt(variance)
        self.gains[rows, at] = variance / (variance + per_draw)
        self.trusts[rows, at] = trust
        bounded = column.only_bounds  # They say nothing more than their bounds do.
        self.values[bounded, at] = column.means[bounded]
        self.errors[bounded, at] = self.gains[bounded, at] = 0.0


class _Pooled:
    """The draws of each modelled design: the `plain` ones, whose noise is to be found, and those that state it."""

    def __init__(self, column: "_Column", z: Floats, transform: Transform) -> None:
        designs, rows, n = column.designs, column.modelled, len(column.means)
        variances = np.maximum((column.accuracy.errors / transform.stretch(column.output.y)) ** 2, noise.LEAST)
        stated = np.isfinite(variances)
        plain = np.isfinite(z) & ~stated
        self.plain = Repeats.of(z[plain], designs[plain], n).take(rows)
        self._precisions = np.bincount(designs[stated], 1 / variances[stated], n)[rows]
        self._sums = np.bincount(designs[stated], z[stated] / variances[stated], n)[rows]

    def means(self, per_draw: Floats) -> tuple[Floats, Floats]:
        """Each design's mean, weighted by precision, and its variance. `per_draw` is a plain draw's variance."""
        variances = per_draw / (self.plain.counts + per_draw * self._precisions)
        plain = np.nan_to_num(self.plain.means)
        return plain + (self._sums - self._precisions * plain) * variances, variances


class _Column:
    """One output's draws. Penalty values are no measurements: they are reported as they came, and not `modelled`."""

    def __init__(self, draws: Draws, output: Output, accuracy: Accuracy) -> None:
        y = np.where(strays(draws, output.y, accuracy), np.nan, output.y)
        designs, n = draws.designs, len(draws.X)
        self.designs, self.accuracy = designs, accuracy
        is_stated, is_bound = np.isfinite(accuracy.errors), accuracy.sides != 0
        known = np.isfinite(y)
        high, low = outliers.ceilings(np.column_stack((y, -y)))
        usable = known & (((y <= high) & (-y <= low)) | is_stated | is_bound)
        self.output = output._replace(y=np.where(usable, np.where(is_bound, accuracy.bounds, y), np.nan))
        self.precise = output._replace(y=np.where(_is_rough(self.output.y, accuracy.errors), np.nan, self.output.y))
        self.only_bounds = np.setdiff1d(designs[is_bound], designs[usable & ~is_bound])
        self.means = Repeats.of(y[known], designs[known], n).means
        self.means[designs[np.isinf(y)]] = y[np.isinf(y)]

        counts = np.bincount(designs[usable], minlength=n)
        spoilt = np.bincount(designs[~usable & ~np.isnan(y)], minlength=n) > 0
        self.modelled = np.flatnonzero((counts > 0) & ~spoilt)
        agree = usable.sum() - np.count_nonzero(counts) >= AGREEING and (y == self.means[designs])[usable].all()
        self.is_exact = not len(self.modelled) or bool(
            (agree or y[usable].min() == y[usable].max()) and not (accuracy.errors > 0).any()
        )

    def imputed(self, z: Floats, means: Floats, variances: Floats) -> Floats:
        """Each bound as the mean of a normal draw beyond it. `means` and `variances` are the modelled designs'."""
        at = np.flatnonzero((self.accuracy.sides != 0) & np.isin(self.designs, self.modelled))
        owners, sides = self.modelled.searchsorted(self.designs[at]), self.accuracy.sides[at]
        mean, std = means[owners], np.sqrt(variances[owners])
        beyond = sides * (z[at] - mean) / std
        mills = math.sqrt(2 / math.pi) / scipy.special.erfcx(beyond / math.sqrt(2))  # The inverse Mills ratio.
        z = z.copy()
        z[at] = mean + sides * std * mills
        return z


def _is_rough(y: Floats, errors: Floats) -> Bools:
    """The fit of the hyperparameters knows one noise for all, so far rougher draws than the others stay out of it."""
    known = np.isfinite(y)
    if not np.isfinite(errors[known]).any():
        return np.zeros(len(y), bool)
    is_rough = errors**2 > UNEVEN * np.quantile(np.nan_to_num(errors[known]), 0.25) ** 2
    return is_rough & (errors > y[known & ~is_rough].std() / 4)
