"""A sparse Gaussian process for one noisy output. It is a linear model on a fixed basis, so n points cost O(n)."""

import math
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models import likelihood
from apmode.models.covariance import TERMS, Covariance

INDUCING = 128
NOISE = -3.0  # The prior's logarithm of the noise's share of the variance.
FIRST_STEPS, LATER_STEPS = 25, 6
TUNING_WORK = 2_000_000  # Pairs of points times columns.
TREND_UP_TO = 250  # Columns.
_CHUNK = 512


def subset(count: int, most: int) -> Ints:
    """Positions in order of time. Late ones are denser, since they lie where the search has found the good designs."""
    if count <= most:
        return np.arange(count)
    return (np.linspace(0, 1, most) ** 0.7 * (count - most) + np.arange(most)).astype(np.int64)


def tune(X: Floats, Y: Floats, groups: Ints, earlier: Floats | None = None) -> Floats:
    """A row of parameters for each column of Y, which is standardised."""
    rows = subset(len(X), max(math.isqrt(TUNING_WORK // X.shape[1]), 32))
    start, steps = likelihood.prior_mode(groups, Y.shape[1], NOISE), FIRST_STEPS
    if earlier is not None and earlier.shape == start.shape:
        start, steps = earlier, LATER_STEPS
    return likelihood.climb(X[rows], groups, Y[rows].T, start, steps, NOISE)[0]


class Basis:
    """Functions whose weights are standard normal under the prior: one for each inducing point, and a trend.

    The inducing points alone could not span the trend of many variables.
    """

    def __init__(self, X: Floats, groups: Ints, parameters: Floats) -> None:
        self.covariance = covariance = Covariance.of(parameters[None], groups)
        self._points = X[subset(len(X), INDUCING)]
        matrix = covariance.between(self._points, self._points)
        self._root = likelihood.solve(matrix, np.full((1, 1), 1e-7), np.zeros((1, len(self._points)))).roots[0]
        self._columns = slice(None if len(X) > INDUCING and X.shape[1] <= TREND_UP_TO else 0)
        variances = covariance.variances[0, [TERMS.index("linear"), TERMS.index("squares")]]
        self._trend = np.sqrt(variances[:, None] * covariance.weights[:, self._columns])

    def at(self, X: Floats) -> tuple[Floats, Floats]:
        """The functions' values by row, and the prior variance that they leave out."""
        n = len(self._points)
        values, missed = np.empty((len(X), n + self._trend.size)), np.empty(len(X))
        for start in range(0, len(X), _CHUNK):
            rows = slice(start, start + _CHUNK)
            own, linear = (
                self.covariance.between(X[rows], self._points)[0] @ self._root.T,
                2 * X[rows, self._columns] - 1,
            )
            values[rows] = np.hstack((own, self._trend[0] * linear, self._trend[1] * (1.5 * linear * linear - 0.5)))
            missed[rows] = self.covariance.at(X[rows])[0] - np.einsum("ij,ij->i", own, own)
        return values, np.maximum(missed, 0)


class Posterior(NamedTuple):
    """The weights' mean, and a `root` R whose R'R is their covariance."""

    weights: Floats
    root: Floats

    @classmethod
    def given(cls, values: Floats, y: Floats, precisions: Floats) -> "Posterior":
        """`values` are the basis's at the points where y was measured."""
        gram = np.zeros((1, values.shape[1], values.shape[1]))
        for start in range(0, len(y), _CHUNK):
            scaled = values[start : start + _CHUNK] * np.sqrt(precisions[start : start + _CHUNK, None])
            gram += scaled.T @ scaled
        roots, weights, _ = likelihood.solve(gram, np.ones((1, 1)), ((precisions * y) @ values)[None])
        return cls(weights[0], roots[0])

    def predict(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance."""
        spreads = (values[start : start + _CHUNK] @ self.root.T for start in range(0, len(values), _CHUNK))
        return values @ self.weights, np.concatenate([np.einsum("ij,ij->i", spread, spread) for spread in spreads])
