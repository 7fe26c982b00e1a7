"""Estimates of true values from noisy draws: stochastic kriging (Ankenman, Nelson and Staum, 2010).

A draw is a smooth function, plus the design's own misfit, plus noise. An estimate is the posterior mean. It follows the
smooth model where that fits, and the design's own mean where it does not. Unlike a draw, it is not flattered by being
chosen as the best.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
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
from apmode.pareto import outliers

AGREEING = 3  # An output whose repeats have all agreed, at least so many, has no noise.
UNEVEN = 10.0  # Where variances differ more, the loud draws blurred the first fit, and it is made again.
LOGARITHM_HANDICAP = 8.0  # In log evidence. Only noise that grows with the value over decades is worth that scale.
FITTING_WORK = 2_000_000  # Pairs of draws times columns, in the fit of the hyperparameters.


class Draws(NamedTuple):
    """X has a row for each design, and `groups` are its columns'. `designs` says whose each of the draws is."""

    X: Floats
    groups: Ints
    designs: Ints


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
    ) -> None:
        columns = [_Column(draws, output) for output in outputs]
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
        rows = np.flatnonzero(np.any([np.isfinite(column.output.y) for column in columns], axis=0))
        rows = rows[thinned(len(rows), min(n_fitted, max(math.isqrt(FITTING_WORK // draws.X.shape[1]), 32)))]
        some = [
            column.output._replace(y=np.where(is_wanted, column.output.y[rows], np.nan))
            for column, is_wanted in zip(columns, wanted, strict=True)
        ]
        found = candidates.fit(draws.X[draws.designs[rows]], some, earlier, 0 if refit else len(rows) + 1, 0)
        found.transform[[not column.output.admits(LOGARITHMIC) for column in columns]] = LINEAR
        self.hyperparameters = found
        for at in np.flatnonzero(wanted).tolist():
            process, theta = candidates.chosen(columns[at].output, found, at)
            self._smooth(at, columns[at], draws, process, theta, found.transform[at] == LOGARITHMIC)

    def _smooth(
        self, at: int, column: "_Column", draws: Draws, process: GaussianProcess, theta: Floats, is_logarithmic: bool
    ) -> None:
        rows = column.modelled
        known = np.isfinite(column.output.y)
        z = process.transform.forward(column.output.y[known])
        repeats = Repeats.of(z, draws.designs[known], len(draws.X)).take(rows)
        solver = Inducing(process.kernel, theta[:-1], draws.X[rows])

        variances = solver.missed + max(math.exp(theta[-1]), 1e-7) / repeats.counts
        for _ in range(2):
            residuals, loo_variances = solver.condition(repeats.means, variances).leave_one_out()
            pure = noise.pure_noise(solver.X, repeats, residuals)
            per_draw, misfit = noise.split(repeats, residuals, loo_variances, *pure)
            variances = misfit + per_draw / repeats.counts + 1e-8
            if per_draw.max() < UNEVEN * per_draw.min():
                break
        self.fitted[at] = Fitted(process.transform, solver.condition(repeats.means, variances), float(misfit.min()))
        if column.is_exact:
            return

        own = per_draw / repeats.counts  # The variance of the design's own mean.
        trust = misfit / (misfit + own)
        mean, variance = solver.fitted()
        variance = (1 - trust) ** 2 * (variance + solver.missed * own / (solver.missed + own)) + trust * own
        variance = np.minimum(variance, own)
        values = process.transform.backward(mean + trust * (repeats.means - mean))
        if is_logarithmic:  # From the median of a log-normal draw to its mean.
            values *= np.exp(np.median(per_draw) * process.transform.std**2 / 2)
        self.values[rows, at] = values
        self.errors[rows, at] = process.transform.stretch(values) * np.sqrt(variance)
        self.gains[rows, at] = variance / (variance + per_draw)
        self.trusts[rows, at] = trust


class _Column:
    """One output's draws. Penalty values are no measurements: they are reported as they came, and not `modelled`."""

    def __init__(self, draws: Draws, output: Output) -> None:
        y, designs, n = output.y, draws.designs, len(draws.X)
        known = np.isfinite(y)
        high, low = outliers.ceilings(np.column_stack((y, -y)))
        usable = known & (y <= high) & (-y <= low)
        self.output = output._replace(y=np.where(usable, y, np.nan))
        self.means = Repeats.of(y[known], designs[known], n).means
        self.means[designs[np.isinf(y)]] = y[np.isinf(y)]

        counts = np.bincount(designs[usable], minlength=n)
        spoilt = np.bincount(designs[~usable & ~np.isnan(y)], minlength=n) > 0
        self.modelled = np.flatnonzero((counts > 0) & ~spoilt)
        agree = usable.sum() - np.count_nonzero(counts) >= AGREEING and (y == self.means[designs])[usable].all()
        self.is_exact = bool(agree or not len(self.modelled) or y[usable].min() == y[usable].max())
