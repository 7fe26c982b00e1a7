"""Estimates of true values from noisy draws: a draw is a smooth function, plus the design's own misfit, plus noise.

An estimate is the posterior mean. It follows the smooth model where that fits, and the design's own mean where it does
not. Unlike a draw, it is not flattered by being chosen as the best.
"""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models import scatter, sparse
from apmode.models.scatter import Repeats
from apmode.pareto import outliers

AGREEING = 3  # An output whose repeats have all agreed, at least so many, has no noise.
UNEVEN = 10.0  # Where variances differ more, the loud draws blurred the first fit, and it is made again.


class Draws(NamedTuple):
    """X has a row for each design, in the unit cube, and `groups` says which of its columns are one variable. Y has a
    row for each draw, NaN where unknown, and `designs` says whose it is."""

    X: Floats
    groups: Ints
    Y: Floats
    designs: Ints


def distinct(rows: Floats) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, in order; and for every row, which of those it is."""
    whole = np.add(rows, 0.0, order="C").view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, inverse = np.unique(whole, return_index=True, return_inverse=True)
    return np.sort(first), first.argsort().argsort()[inverse]


class _Output:
    """One column of draws, standardised. Penalty values are no measurements, and are left out."""

    def __init__(self, draws: Draws, column: int) -> None:
        y = draws.Y[:, column]
        known = np.isfinite(y)
        high, low = outliers.ceilings(np.column_stack((y, -y)))
        usable = known & (y <= high) & (-y <= low)
        self.centre = float(np.median(y[usable])) if usable.any() else 0.0
        widest = np.abs(y[usable] - self.centre).max(initial=0)
        self.unit = float(widest * np.std((y[usable] - self.centre) / widest)) if widest else 1.0
        self.y = np.where(usable, (y - self.centre) / self.unit, np.nan)
        self.repeats = Repeats.of(self.y[usable], draws.designs[usable], len(draws.X))
        self.means = Repeats.of(y[known], draws.designs[known], len(draws.X)).means
        self.means[draws.designs[np.isinf(y)]] = y[np.isinf(y)]
        spoilt = np.bincount(draws.designs[~usable & ~np.isnan(y)], minlength=len(draws.X)) > 0
        self.modelled = np.flatnonzero((self.repeats.counts > 0) & ~spoilt)
        agree = self.repeats.freedom >= AGREEING and not self.repeats.squares.any()
        self.is_exact = agree or not widest or not len(self.modelled)


class Smoother:
    """By design and output: the `values`, their standard `errors`, and `gains`: the share of an error's variance
    that one more draw would remove. `trusts` weigh a design's own mean against the model.

    `parameters` from an earlier smoother are used as they are, or with `retune` as a start. Tuning sees `n_tuned`
    draws. Outputs without noise are modelled only if the smoother is to `predict`.
    """

    def __init__(
        self,
        draws: Draws,
        n_tuned: int,
        parameters: Floats | None = None,
        *,
        retune: bool = True,
        predicts: bool = False,
    ) -> None:
        outputs = [_Output(draws, column) for column in range(draws.Y.shape[1])]
        self.values = np.column_stack([output.means for output in outputs])
        self.errors, self.gains, self.trusts = np.zeros((3, *self.values.shape))
        self._models: dict[int, tuple[_Output, sparse.Basis, sparse.Posterior, float]] = {}
        self.parameters = np.empty((0, 0))
        if all(output.is_exact for output in outputs):
            return
        columns = [
            at for at, output in enumerate(outputs) if len(output.modelled) and (predicts or not output.is_exact)
        ]
        if retune or parameters is None or len(parameters) != len(columns):
            Y = np.column_stack([outputs[at].y for at in columns])
            rows = np.flatnonzero(np.isfinite(Y).any(axis=1))
            rows = rows[sparse.subset(len(rows), n_tuned)]
            parameters = sparse.tune(draws.X[draws.designs[rows]], Y[rows], draws.groups, parameters)
        self.parameters = parameters
        for column, row in zip(columns, parameters, strict=True):
            self._fit(column, outputs[column], draws, row)

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of new designs' true values, by output and row; NaN if unknown."""
        means, deviations = np.full((2, self.values.shape[1], len(X)), np.nan)
        for column, (output, basis, posterior, misfit) in self._models.items():
            values, missed = basis.at(X)
            mean, variance = posterior.predict(values)
            means[column] = output.centre + output.unit * mean
            deviations[column] = output.unit * np.sqrt(variance + missed + misfit)
        return means, deviations

    def _fit(self, column: int, output: _Output, draws: Draws, parameters: Floats) -> None:
        rows = output.modelled
        X, repeats = draws.X[rows], output.repeats.take(rows)
        basis, (counts, means, _) = sparse.Basis(X, draws.groups, parameters), repeats
        values, missed = basis.at(X)

        precisions = 1 / (missed + max(basis.covariance.noise.item(), 1e-7) / counts)
        for _ in range(2):
            mean, variance = sparse.Posterior.given(values, means, precisions).predict(values)
            left = np.maximum(1 - variance * precisions, 1e-9)  # Dividing by it leaves each design's own draws out.
            residuals = (means - mean) / left
            pure = scatter.pure_noise(X, repeats, residuals)
            noise, misfit = scatter.split(repeats, residuals, variance / left, *pure)
            precisions = 1 / (misfit + noise / counts + 1e-8)
            if noise.max() < UNEVEN * noise.min():
                break

        own = noise / counts
        posterior = sparse.Posterior.given(values, means, precisions)
        self._models[column] = output, basis, posterior, float(misfit.min())
        if output.is_exact:
            return
        mean, variance = posterior.predict(values)
        trust = misfit / (misfit + own)
        variance = (1 - trust) ** 2 * (variance + missed * own / (missed + own)) + trust * own
        variance = np.minimum(variance, own)
        self.values[rows, column] = output.centre + output.unit * (mean + trust * (means - mean))
        self.errors[rows, column] = output.unit * np.sqrt(variance)
        self.gains[rows, column] = variance / (variance + noise)
        self.trusts[rows, column] = trust
