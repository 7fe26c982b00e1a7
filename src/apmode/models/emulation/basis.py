"""Functions of one column, from which the emulators are built, and the search for how much each kind is needed."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev, legendre

from apmode.arrays import Floats, Ints

_WAVES = np.arange(1, 21)
N_FUNCTIONS = 4 + len(_WAVES)
_SHAPES = [
    np.r_[1, 0, 0, 0, 0 * _WAVES],  # A line.
    np.r_[0, 1, 0, 0, 0 * _WAVES],  # A parabola.
    np.r_[0, 0, 2, 1, 0 * _WAVES],  # Further bends.
    np.r_[0, 0, 0, 0, np.exp(-((_WAVES / 4) ** 2))],  # A few smooth waves.
    np.r_[0, 0, 0, 0, 1 / (4 + _WAVES**2)],  # Kinks and ripples.
]
SPECTRA = np.array([shape / shape.sum() for shape in _SHAPES])

# Normal priors on the logarithm of a variance: its usual value by spectrum, and the spreads of its parts.
USUAL = np.array([-1.0, -2, -4, -4, -5])
MEAN_SPREAD, COLUMN_SPREAD, SPECTRUM_SPREAD, OWN_SPREAD, EXTRA_SPREAD = 2.5, 2.5, 2.5, 1.5, 3.5
_FIRST_STEP, _LONGEST_STEP = 0.4, 1.0

Change: TypeAlias = tuple[Ints, Floats]  # Some columns, and new values for them in every row.


class Model(Protocol):
    """X lies in the unit cube. A column whose `options` is not 0 is cut into that many, which have no order."""

    def __init__(self, X: Floats, options: Ints, y: Floats, n_tuned: int, steps: int) -> None:
        """It is tuned on the first rows, and fitted to all."""

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of new evaluations."""

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        """The means at X after each change on its own, at a cost that grows only with the changed columns."""


def basis(X: Floats, options: Ints) -> Floats:
    """By column, row and function: four Legendre polynomials and then cosines, each of mean 0 and variance 1."""
    values = np.empty((*X.T.shape, N_FUNCTIONS))
    values[:, :, :4] = legendre.legvander(2 * X.T - 1, 4)[:, :, 1:] * np.sqrt([3, 5, 7, 9])
    values[:, :, 4:] = np.sqrt(2) * chebyshev.chebvander(np.cos(np.pi * X.T), len(_WAVES))[:, :, 1:]
    for column in options.nonzero()[0]:
        count = options[column]
        if count <= N_FUNCTIONS:
            codes = (np.eye(count, N_FUNCTIONS) - (np.arange(N_FUNCTIONS) < count) / count) * np.sqrt(N_FUNCTIONS)
        else:
            codes = np.random.default_rng(0).choice([-1.0, 1.0], (count, N_FUNCTIONS))
        values[column] = codes[(X[:, column] * count).astype(np.int64).clip(0, count - 1)]
    return values


def by_row(values: Floats) -> Floats:
    """The functions of all columns side by side."""
    return values.swapaxes(0, 1).reshape(values.shape[1], -1)


class Variances:
    """The prior variances of the `functions`, by term of a model, column and function; and some `extras`.

    A logarithm is a sum of parts, so that columns and spectra learn from each other. They climb by resilient
    propagation, which needs no line search.
    """

    def __init__(self, options: Ints, n_terms: int, usual_extras: list[float]) -> None:
        self._shape = n_terms, d, n_spectra = n_terms, len(options), len(SPECTRA)
        self._spectra = np.where(options[:, None, None] > 0, 1 / N_FUNCTIONS, SPECTRA)
        counts = [n_terms, d, n_terms * n_spectra, n_terms * d * n_spectra, len(usual_extras)]
        self._spreads = np.repeat([MEAN_SPREAD, COLUMN_SPREAD, SPECTRUM_SPREAD, OWN_SPREAD, EXTRA_SPREAD], counts)
        self._parts = [slice(end - count, end) for count, end in zip(counts, np.cumsum(counts), strict=True)]
        self._usual_extras, self._sizes = np.array(usual_extras), np.full(sum(counts), _FIRST_STEP)
        self._position, self._before = np.zeros((2, sum(counts)))
        self._update()

    @property
    def log_prior(self) -> float:
        return -float(((self._position / self._spreads) ** 2).sum()) / 2

    def climb(self, by_function: Floats, by_log_extra: list[float]) -> None:
        """One step, given the log likelihood's derivatives."""
        own = self._shares * np.einsum("pjm,jtm->pjt", by_function, self._spectra)
        parts = own.sum(axis=(1, 2)), own.sum(axis=(0, 2)), own.sum(axis=1).ravel(), own.ravel(), by_log_extra
        gradient = np.concatenate(parts) - self._position / self._spreads**2
        signs = (gradient > 0) * 1.0 - (gradient < 0)
        turned = signs * self._before < 0
        self._sizes = np.minimum(self._sizes * np.where(turned, 0.5, 1 + 0.2 * np.abs(self._before)), _LONGEST_STEP)
        self._before = np.where(turned, 0, signs)
        self._position = self._position + self._before * self._sizes
        self._update()

    def _update(self) -> None:
        mean, column, spectrum, own, extras = (self._position[part] for part in self._parts)
        logs = mean[:, None, None] + column[:, None] + USUAL + spectrum.reshape(len(mean), 1, -1)
        self._shares = np.exp(logs + own.reshape(self._shape)) / len(column)
        self.functions: Floats = np.einsum("pjt,jtm->pjm", self._shares, self._spectra)
        self.extras: Floats = np.exp(extras + self._usual_extras)
