"""ANOVA kernels: sums and products of kernels of one variable each, which tell what each variable does.

Each variable's kernel is a sum over basis functions, whose variances are the hyperparameters. All priors here are
heuristic.

Shapes: A is (a, w) and X is (n, w), features. The w columns form d factors: the one-hot columns of a choice are one
factor, and any other column is a factor of its own. `values` is (d, a, N_FUNCTIONS), the basis at each row.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate, pairwise
from typing import Protocol, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev, legendre

from apmode.arrays import Floats, Ints
from apmode.models.gaussian_process import GaussianProcess, NoisePrior
from apmode.models.kernels import CONSTANT, Chain, Kernel
from apmode.models.solvers import Exact
from apmode.models.transforms import Transform
from apmode.problem.variables.choice import OPTION_WEIGHT

_WAVES = np.arange(1, 21)
N_FUNCTIONS = 4 + len(_WAVES)
_SHAPES = [
    np.r_[1, 0, 0, 0, 0 * _WAVES],  # A line.
    np.r_[0, 1, 0, 0, 0 * _WAVES],  # A parabola.
    np.r_[0, 0, 2, 1, 0 * _WAVES],  # Further bends.
    np.r_[0, 0, 0, 0, np.exp(-((_WAVES / 4) ** 2))],  # A few smooth waves.
    np.r_[0, 0, 0, 0, 1 / (4 + _WAVES**2)],  # Kinks and ripples.
]
SPECTRA = np.array([shape / shape.sum() for shape in _SHAPES])  # How each shape shares its variance among the basis.
USUAL = np.array([-1.0, -2, -4, -4, -5])  # The logarithm of each shape's variance.

# The deviations of the normal priors on the parts of a variance's logarithm.
SHARED_SPREAD = 2.5
OWN_SPREAD = 1.5
SCALE_SPREAD = 3.5
TREND_SPREAD = 3.0

NOISE = NoisePrior(-5.0, 3.5)  # It also stands for what a kernel cannot fit.
LEAST_NOISE = 1e-6  # Without it, tuning would fit the last digits of a crowd at the cost of all else.
TREND_STEPS = 11
ITERATIONS_PER_STEP = 0.7  # A step is one gradient, and an iteration's line search may take several.

Change: TypeAlias = tuple[Ints, Floats]  # The columns of some whole factors, and new values for them in every row.


class Variances:
    """The variances of the basis functions, by term of a kernel, factor and function.

    The logarithm of a shape's variance is a sum of parts, so that factors and shapes learn from each other. theta holds
    the parts by term, by factor, by term and shape, and by all three. `spreads` are their priors' deviations.
    """

    def __init__(self, widths: Ints, n_terms: int) -> None:
        self._shape = (n_terms, len(widths), len(SPECTRA))
        counts = [n_terms, len(widths), n_terms * len(SPECTRA), math.prod(self._shape)]
        self._parts = [slice(start, end) for start, end in pairwise(accumulate(counts, initial=0))]
        self._spectra = np.where(widths[:, None, None] > 1, 1 / N_FUNCTIONS, SPECTRA)
        self.spreads: Floats = np.repeat([SHARED_SPREAD, SHARED_SPREAD, SHARED_SPREAD, OWN_SPREAD], counts)

    def __call__(self, theta: Floats) -> tuple[Floats, Chain]:
        """The variances, and the function that turns derivatives by them into those by theta."""
        by_term, by_factor, by_shape, own = (theta[part] for part in self._parts)
        logs = USUAL + by_term[:, None, None] + by_factor[:, None] + by_shape.reshape(len(by_term), 1, -1)
        shares = np.exp(logs + own.reshape(self._shape)) / len(by_factor)

        def chain(by_function: Floats) -> Floats:
            each = shares * np.einsum("tjm,jsm->tjs", by_function, self._spectra)
            return np.concatenate((each.sum(axis=(1, 2)), each.sum(axis=(0, 2)), each.sum(axis=1), each), axis=None)

        return np.einsum("tjs,jsm->tjm", shares, self._spectra), chain


class FactorKernel(Kernel):
    """A kernel whose posterior mean is cheap to work out again when a few factors change, as Sobol indices need.

    Its `gram` includes `LEAST_NOISE`.

    Args:
        factors: (w,) The factor of each column, counted from 0 in order.
    """

    _spreads: Floats

    def __init__(self, factors: Ints) -> None:
        self._factors = factors
        self._widths = np.bincount(factors)

    def log_prior(self, theta: Floats) -> tuple[float, Floats]:
        return normal_prior(theta, self._spreads)

    @abstractmethod
    def varied(self, theta: Floats, X: Floats, alpha: Floats, A: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        """`covariance(theta, A, X) @ alpha` after each change to A on its own."""


class Anova(FactorKernel):
    """`sum(a_j) + s * prod(1 + b_j)`, where a_j and b_j are kernels of factor j.

    The sum learns what a factor does anywhere from points that crowd in the others, and the product holds the
    interactions of every order. A gradient costs O(n² d). theta holds the `Variances` of both, and then log s.
    """

    def __init__(self, factors: Ints) -> None:
        super().__init__(factors)
        self._variances = Variances(self._widths, 2)
        self._spreads = np.append(self._variances.spreads, SCALE_SPREAD)
        self.prior_mode = np.zeros(len(self._spreads))

    def covariance(self, theta: Floats, A: Floats, B: Floats) -> Floats:
        added, multiplied, scale, _ = self._parameters(theta)
        left = basis(A, self._widths)
        right = basis(B, self._widths)
        sums = by_row(left * added) @ by_row(right).T
        return sums + scale * _product(left * multiplied, right) + CONSTANT

    def variance(self, theta: Floats, A: Floats) -> Floats:
        added, multiplied, scale, _ = self._parameters(theta)
        squares = basis(A, self._widths) ** 2
        product = (1 + (squares * multiplied).sum(axis=2)).prod(axis=0)
        return (squares * added).sum(axis=(0, 2)) + scale * product + CONSTANT

    def gram(self, theta: Floats, X: Floats) -> tuple[Floats, Chain]:
        added, multiplied, scale, to_theta = self._parameters(theta)
        values = basis(X, self._widths)
        flat = by_row(values)
        factors = (values * multiplied) @ values.swapaxes(1, 2).copy()
        factors += 1
        product = scale * factors.prod(axis=0)

        def chain(dK: Floats) -> Floats:
            weighted = dK * product
            by_added = np.einsum("ik,ik->k", dK @ flat, flat).reshape(len(values), -1)
            by_multiplied = np.einsum("jim,jim->jm", (weighted / factors) @ values, values)
            return np.append(to_theta(np.array([by_added, by_multiplied])), weighted.sum())

        return (flat * added.ravel()) @ flat.T + product + CONSTANT + LEAST_NOISE * np.eye(len(X)), chain

    def varied(self, theta: Floats, X: Floats, alpha: Floats, A: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        added, multiplied, scale, _ = self._parameters(theta)
        known = basis(X, self._widths)
        values = basis(A, self._widths)
        slopes = added[:, 0] * (alpha @ known)
        sums = np.einsum("jim,jm->i", values, slopes) + CONSTANT * alpha.sum()
        known = known * multiplied
        product = scale * _product(values, known)
        for columns, new in changes:
            changed = np.unique(self._factors[columns])
            before = values[changed]
            after = basis(new, self._widths[changed])
            ratio = _product(after, known[changed]) / _product(before, known[changed])
            yield sums + np.einsum("jim,jm->i", after - before, slopes[changed]) + (product * ratio) @ alpha

    def _parameters(self, theta: Floats) -> tuple[Floats, Floats, float, Chain]:
        """The variances in the sum and in the product, (d, 1, N_FUNCTIONS) each; s; and the variances' chain rule."""
        (added, multiplied), chain = self._variances(theta[:-1])
        return added[:, None], multiplied[:, None], math.exp(theta[-1]), chain


class Trend(FactorKernel):
    """A line and a parabola for each number, and an offset for each option, added up.

    That can still be learned with many columns and few points, since the variances of the terms that are not needed
    shrink. A gradient costs O(n² w). theta holds a part of the logarithm for each of the three kinds of term, and then
    one for each term.
    """

    def __init__(self, factors: Ints) -> None:
        super().__init__(factors)
        self._is_number = self._widths[factors] == 1
        numbers = np.flatnonzero(self._is_number)
        options = np.flatnonzero(~self._is_number)
        self._columns = np.concatenate((numbers, numbers, options))
        self._kinds = np.repeat([0, 1, 2], [len(numbers), len(numbers), len(options)])
        self._spreads = np.repeat([SHARED_SPREAD, TREND_SPREAD], [3, len(self._kinds)])
        self.prior_mode = np.zeros(len(self._spreads))

    def covariance(self, theta: Floats, A: Floats, B: Floats) -> Floats:
        return (self._terms(A) * self._variances(theta)) @ self._terms(B).T + CONSTANT

    def variance(self, theta: Floats, A: Floats) -> Floats:
        return self._terms(A) ** 2 @ self._variances(theta) + CONSTANT

    def gram(self, theta: Floats, X: Floats) -> tuple[Floats, Chain]:
        scaled = self._terms(X) * np.sqrt(self._variances(theta))

        def chain(dK: Floats) -> Floats:
            own = np.einsum("ik,ik->k", dK @ scaled, scaled)
            return np.concatenate((np.bincount(self._kinds, own, 3), own))

        return scaled @ scaled.T + CONSTANT + LEAST_NOISE * np.eye(len(X)), chain

    def varied(self, theta: Floats, X: Floats, alpha: Floats, A: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        coefficients = self._variances(theta) * (alpha @ self._terms(X))
        total = self._terms(A) @ coefficients + CONSTANT * alpha.sum()
        for columns, new in changes:
            is_changed = np.bincount(columns, minlength=A.shape[1])[self._columns] > 0
            moves = self._terms(new, columns) - self._terms(A[:, columns], columns)
            yield total + moves @ coefficients[is_changed]

    def _variances(self, theta: Floats) -> Floats:
        return np.exp(theta[self._kinds] + theta[3:]) / len(self._kinds)

    def _terms(self, A: Floats, columns: Ints | slice = slice(None)) -> Floats:
        """By row. A has only these columns."""
        is_number = self._is_number[columns]
        lines = np.sqrt(3) * (2 * A[:, is_number] - 1)
        return np.hstack((lines, np.sqrt(5) / 2 * (lines**2 - 1), A[:, ~is_number] / OPTION_WEIGHT))


class Regression(Protocol):
    """A model of y on the transformed scale, which is tuned on the first rows and conditioned on all."""

    def __init__(self, factors: Ints, transform: Transform, X: Floats, y: Floats, n_tuned: int, steps: int) -> None: ...

    def predict(self, A: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of new evaluations."""

    def varied(self, A: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        """The means at A after each change on its own."""


class AnovaProcess:
    """The `Regression` that is a Gaussian process with the `Anova` kernel."""

    _kind: type[FactorKernel] = Anova

    def __init__(self, factors: Ints, transform: Transform, X: Floats, y: Floats, n_tuned: int, steps: int) -> None:
        self._kernel = self._kind(factors)
        process = GaussianProcess(self._kernel, transform, NOISE)
        theta = process.fit(X[:n_tuned], y[:n_tuned], iterations=round(ITERATIONS_PER_STEP * steps)).theta
        self._noise = math.exp(theta[-1]) + LEAST_NOISE
        self._posterior = Exact(self._kernel, theta[:-1], X).condition(transform.forward(y), self._noise)

    def predict(self, A: Floats) -> tuple[Floats, Floats]:
        means, variances = self._posterior.predict(A)
        return means, np.sqrt(variances + self._noise)

    def varied(self, A: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        posterior = self._posterior
        return self._kernel.varied(posterior.theta, posterior.X, posterior.alpha, A, changes)


class TrendProcess(AnovaProcess):
    """The same with the `Trend` kernel, which is quick enough to tune on all rows, in steps of its own."""

    _kind = Trend

    def __init__(self, factors: Ints, transform: Transform, X: Floats, y: Floats, n_tuned: int, steps: int) -> None:
        super().__init__(factors, transform, X, y, len(X), TREND_STEPS)


def normal_prior(theta: Floats, spreads: Floats) -> tuple[float, Floats]:
    """The logarithm of the density, about a mode at 0, and its gradient."""
    gradient = -theta / spreads**2
    return float(gradient @ theta) / 2, gradient


def basis(A: Floats, widths: Ints) -> Floats:
    """By factor, row and function. A number has four Legendre polynomials and then cosines, each of mean 0 and
    variance 1. `widths` says how many columns each factor has."""
    starts = np.cumsum(widths) - widths
    numbers = A.T[starts]
    values = np.empty((*numbers.shape, N_FUNCTIONS))
    values[:, :, :4] = legendre.legvander(2 * numbers - 1, 4)[:, :, 1:] * np.sqrt([3, 5, 7, 9])
    values[:, :, 4:] = np.sqrt(2) * chebyshev.chebvander(np.cos(np.pi * numbers), len(_WAVES))[:, :, 1:]
    for j in np.flatnonzero(widths > 1):
        values[j] = A[:, starts[j] : starts[j] + widths[j]] @ _option_codes(widths[j]) / OPTION_WEIGHT
    return values


@cache
def _option_codes(count: int) -> Floats:
    """(count, N_FUNCTIONS): contrasts between the options, or random signs if there are too many."""
    if count > N_FUNCTIONS:
        return np.random.default_rng(0).choice([-1.0, 1.0], (count, N_FUNCTIONS))
    return (np.eye(count, N_FUNCTIONS) - (np.arange(N_FUNCTIONS) < count) / count) * np.sqrt(N_FUNCTIONS)


def by_row(values: Floats) -> Floats:
    """The functions of all factors side by side."""
    return values.swapaxes(0, 1).reshape(values.shape[1], -1)


def _product(left: Floats, right: Floats) -> Floats:
    """(a, b): over the factors, of 1 plus the inner product of their values."""
    product = np.ones((left.shape[1], right.shape[1]))
    for own, other in zip(left, right, strict=True):
        product *= own @ other.T + 1
    return product
