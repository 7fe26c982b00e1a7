"""The size of the noise: splits the scatter about a smooth model into noise, which averages out over repeats, and
misfit, which is each design's own (a nugget). Both may change with the output's level."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.distances import distances

BAND, MOST_BANDS = 150, 6  # Designs of like values share their variances, since noise often grows with the value.
BORROWED = 12  # Degrees of freedom that a band takes from all repeats, and a design from its band.
EVIDENCE_FOR_MISFIT = 1.5  # In log likelihood. A misfit that is not there would let lucky draws through.
FEWEST_REPEATS, CLOSE_PAIRS, _SEARCHED = 5, 24, 600
LEAST = 1e-10
_GRID = np.geomspace(1e-5, 2, 48)[:, None]


class Repeats(NamedTuple):
    """For each design: the number of its draws, their mean, and the sum of their squared deviations from it."""

    counts: Floats
    means: Floats
    squares: Floats

    @classmethod
    def of(cls, y: Floats, designs: Ints, n_designs: int) -> "Repeats":
        """`designs` says whose draw each y is. Equal draws give exactly their value and no deviation."""
        counts, some = np.bincount(designs, minlength=n_designs).astype(float), np.full(n_designs, np.nan)
        some[designs] = y
        means = some + np.bincount(designs, y - some[designs], n_designs) / np.maximum(counts, 1)
        return cls(counts, means, np.bincount(designs, (y - means[designs]) ** 2, n_designs).astype(float))

    def take(self, rows: Ints) -> "Repeats":
        return Repeats._make(part[rows] for part in self)

    @property
    def freedom(self) -> float:
        return float(np.maximum(self.counts - 1, 0).sum())


def pure_noise(X: Floats, repeats: Repeats, residuals: Floats) -> tuple[float, float]:
    """The noise's variance as seen without trusting a model, and its degrees of freedom.

    Where repeats are too few, the closest pairs of designs stand in for them.
    """
    squares, freedom = repeats.squares.sum(), repeats.freedom
    if freedom < FEWEST_REPEATS and len(X) > 4 * CLOSE_PAIRS:
        X, means, residuals = X[-_SEARCHED:], repeats.means[-_SEARCHED:], residuals[-_SEARCHED:]
        gaps = np.where(np.tri(len(X), k=-1), distances(X, X), np.inf)
        later = gaps.min(axis=1).argsort(kind="stable")[:CLOSE_PAIRS]
        earlier = gaps[later].argmin(axis=1)
        squares += min(((y[later] - y[earlier]) ** 2).sum() for y in (means, residuals)) / 2
        freedom += CLOSE_PAIRS
    return squares / max(freedom, 1), freedom


def split(
    repeats: Repeats, residuals: Floats, loo_variances: Floats, pure: float, freedom: float
) -> tuple[Floats, Floats]:
    """Each design's variances of noise and of misfit.

    `residuals` are the means less their leave-one-out predictions, whose variances are `loo_variances`.
    """
    noise, misfit = np.empty((2, len(residuals)))
    order = (repeats.means - residuals).argsort(kind="stable")
    for band in np.array_split(order, min(max(len(order) // BAND, 1), MOST_BANDS)):
        own = repeats.take(band)
        borrowed = min(freedom - own.freedom, BORROWED)
        squares = own.squares.sum() + borrowed * min(pure, float(np.mean(residuals[band] ** 2 * own.counts)))
        level, misfit[band] = _likeliest(
            own.counts, residuals[band] ** 2, loo_variances[band], squares, own.freedom + borrowed
        )
        noise[band] = (own.squares + BORROWED * level) / (own.counts - 1 + BORROWED)
    return np.maximum(noise, LEAST), misfit


def misfit_beside(variances: Floats, residuals: Floats) -> float:
    """The misfit that the residuals show beyond their known variances; 0 unless it is evident."""
    misfits = np.vstack(([0.0], _GRID * np.mean(residuals**2)))
    total = variances + misfits + LEAST
    costs = (np.log(total) + residuals**2 / total).sum(axis=1) / 2
    costs[0] -= EVIDENCE_FOR_MISFIT
    return float(misfits[costs.argmin(), 0])


def _likeliest(
    counts: Floats, errors: Floats, loo_variances: Floats, squares: float, freedom: float
) -> tuple[float, float]:
    """The variances that best explain the squared errors and the repeats: noise alone, unless misfit is evident."""

    def cost(noise: Floats, misfit: Floats | float) -> Floats:
        total = loo_variances + misfit + noise / counts
        return ((np.log(total) + errors / total).sum(axis=1) + (freedom * np.log(noise) + squares / noise)[:, 0]) / 2

    pure = max(squares / max(freedom, 1), LEAST)
    levels = np.maximum(_GRID * ((errors * counts).sum() + squares) / (len(errors) + freedom), LEAST)
    if not freedom:  # Nothing tells a little noise from none, so every level counts by its likelihood.
        chances = np.exp((costs := cost(levels, 0.0)).min() - costs) * levels[:, 0] ** 0.25
        return float(chances @ levels[:, 0] / chances.sum()), 0.0
    alone, misfits = cost(levels, 0.0), _GRID * errors.mean()
    beside = cost(np.full((1, 1), pure), misfits)
    if beside.min() + EVIDENCE_FOR_MISFIT < alone.min():
        return pure, float(misfits[beside.argmin(), 0])
    return float(levels[alone.argmin(), 0]), 0.0
