"""Kernels: the prior covariance of a Gaussian process. See Rasmussen and Williams (2006), chapter 4.

A is (a, w) and B is (b, w): features, of about unit range. All priors here are heuristic.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import ClassVar, TypeAlias

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel as compiled

CONSTANT = 4.0  # The prior variance of the mean.

Chain: TypeAlias = Callable[[Floats], Floats]


class Kernel(ABC):
    """A covariance function with p hyperparameters. It holds none of them: each method takes theta, (p,)."""

    prior_mode: Floats

    @abstractmethod
    def log_prior(self, theta: Floats) -> tuple[float, Floats]:
        """The logarithm of the prior density, 0 at the mode, and its gradient."""

    @abstractmethod
    def covariance(self, theta: Floats, A: Floats, B: Floats) -> Floats:
        """(a, b)"""

    @abstractmethod
    def variance(self, theta: Floats, A: Floats) -> Floats:
        """(a,): the diagonal of `covariance(theta, A, A)`."""

    @abstractmethod
    def gram(self, theta: Floats, X: Floats) -> tuple[Floats, Chain]:
        """K = `covariance(theta, X, X)`, and the function that turns a symmetric dL/dK into dL/dtheta.

        The caller may overwrite K.
        """


TermChain: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]


class Term(ABC):
    """One kind of structure in an `ARD` kernel. `weights`, (w,), are the inverse squared length scales, and `v` are
    the term's variances, whose logarithms are usually near `usual`."""

    usual: ClassVar[tuple[float, ...]]

    @abstractmethod
    def covariance(self, weights: Floats, v: Floats, A: Floats, B: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, weights: Floats, v: Floats, A: Floats) -> Floats | float: ...

    @abstractmethod
    def gram(self, weights: Floats, v: Floats, X: Floats) -> tuple[Floats, TermChain]:
        """K, and the function that turns dL/dK into dL/dweights and dL/dv."""


class ARD(Kernel):
    """A constant plus some terms that share one length scale for each group of columns: automatic relevance
    determination (Neal, 1996).

    theta holds the logarithms of the groups' weights, times their number, and then of the terms' variances. So the
    prior's length scales grow with the root of the dimension (Hvarfner, Hellsten and Nardi, 2024).

    Args:
        groups: (w,) The group of each column.
        terms: The kinds of structure. Their variances compete in the likelihood.
        level: The mode of the weights' logarithms, for all groups or for each.
        level_spread: The deviation of their mean.
        weight_spread: The deviation of each weight's logarithm from the mean. Few data leave them nearly equal.
        variance_spread: The deviation of the variances' logarithms.
    """

    def __init__(
        self,
        groups: Ints,
        terms: Sequence[Term],
        level: Floats | float = 0.0,
        level_spread: float = 1.5,
        weight_spread: float = 1.0,
        variance_spread: float = 4.0,
    ) -> None:
        self._groups = groups
        self._n_groups = int(groups.max()) + 1
        self._terms = terms
        self._spreads = level_spread, weight_spread, variance_spread
        ends = accumulate((len(term.usual) for term in terms), initial=self._n_groups)
        self._variances = [slice(start, end) for start, end in pairwise(ends)]
        self.prior_mode = np.concatenate((np.full(self._n_groups, level), *(term.usual for term in terms)))

    def weights(self, theta: Floats) -> Floats:
        """(w,): each column's inverse squared length scale."""
        return np.exp(theta[self._groups]) / self._n_groups

    def amplified(self, theta: Floats, factor: float) -> Floats:
        """The hyperparameters for terms that are so many times as large."""
        return theta + np.log(factor) * (np.arange(len(theta)) >= self._n_groups)

    def log_prior(self, theta: Floats) -> tuple[float, Floats]:
        level_spread, weight_spread, variance_spread = self._spreads
        offsets = theta - self.prior_mode
        own = offsets[: self._n_groups]
        level = own.sum() / len(own)
        gradient = -offsets / variance_spread**2
        gradient[: len(own)] = -(own - level) / weight_spread**2 - level / len(own) / level_spread**2
        return float(gradient @ offsets) / 2, gradient

    def covariance(self, theta: Floats, A: Floats, B: Floats) -> Floats:
        weights = self.weights(theta)
        total, *others = (term.covariance(weights, v, A, B) for term, v in self._each_term(theta))
        for other in others:
            total += other
        total += CONSTANT
        return total

    def variance(self, theta: Floats, A: Floats) -> Floats:
        weights = self.weights(theta)
        return np.full(len(A), CONSTANT) + sum(term.variance(weights, v, A) for term, v in self._each_term(theta))

    def gram(self, theta: Floats, X: Floats) -> tuple[Floats, Chain]:
        weights = self.weights(theta)
        matrices, chains = zip(*(term.gram(weights, v, X) for term, v in self._each_term(theta)), strict=True)

        def chain(dK: Floats) -> Floats:
            by_weight, by_variance = zip(*(own(dK) for own in chains), strict=True)
            by_group = np.bincount(self._groups, weights * sum(by_weight))
            return np.concatenate((by_group, np.concatenate(by_variance) * np.exp(theta[self._n_groups :])))

        return sum(matrices[1:], matrices[0] + CONSTANT), chain

    def _each_term(self, theta: Floats) -> list[tuple[Term, Floats]]:
        return [(term, np.exp(theta[own])) for term, own in zip(self._terms, self._variances, strict=True)]


class Matern(Term):
    """Matérn 5/2: any function that is twice differentiable."""

    usual = (0.0,)

    def covariance(self, weights: Floats, v: Floats, A: Floats, B: Floats) -> Floats:
        r = _distances(5 * weights, A, B)
        K = r * (v[0] / 3)
        K += v[0]
        K *= r
        K += v[0]
        K *= np.exp(np.negative(r, out=r), out=r)
        return K

    def variance(self, weights: Floats, v: Floats, A: Floats) -> float:
        return v[0]

    def gram(self, weights: Floats, v: Floats, X: Floats) -> tuple[Floats, TermChain]:
        r = _distances(5 * weights, X, X)
        decay = np.exp(-r)
        falling = (1 + r) * decay  # -6/5 of the derivative by the squared distance.
        shape = falling + r * r * decay / 3

        def chain(dK: Floats) -> tuple[Floats, Floats]:
            return -5 / 6 * v[0] * _squared_gap_sums(dK * falling, X), np.array([np.vdot(dK, shape)])

        return v[0] * shape, chain

    @staticmethod
    def by_points(weights: Floats, v: Floats, X: Floats, dK: Floats) -> Floats:
        """dL/dX from a symmetric dL/dK."""
        r = _distances(5 * weights, X, X)
        P = dK * (1 + r) * np.exp(-r)
        return -10 / 3 * v[0] * weights * (P.sum(axis=1, keepdims=True) * X - P @ X)


class Additive(Term):
    """A sum of functions of one column each: rough ones, 1 - 2|g| for a gap g, and splines, 1 - 6g² + 4|g|³."""

    usual = (-3.0, -2.0)

    def covariance(self, weights: Floats, v: Floats, A: Floats, B: Floats) -> Floats:
        cubic = _cubic_sums(A, np.ascontiguousarray(B.T), weights, -2 * v[0], -6 * v[1], 4 * v[1])
        return cubic + self.variance(weights, v, A)

    def variance(self, weights: Floats, v: Floats, A: Floats) -> float:
        return (v[0] + v[1]) * weights.sum()

    def gram(self, weights: Floats, v: Floats, X: Floats) -> tuple[Floats, TermChain]:
        def chain(dK: Floats) -> tuple[Floats, Floats]:
            first, second, third = _gap_moments(dK, np.ascontiguousarray(X))
            total = dK.sum()
            by_kind = np.array([total - 2 * first, total - 6 * second + 4 * third])
            return v @ by_kind, by_kind @ weights

        return self.covariance(weights, v, X, X), chain


class Quadratic(Term):
    """A trend of the second degree: slopes, a curvature for each column, all products, and one curvature that all
    columns share, which a few points can already show."""

    usual = (-1.0, -2.0, -2.0, -1.0)

    def covariance(self, weights: Floats, v: Floats, A: Floats, B: Floats) -> Floats:
        linear_a, squares_a = _legendre(A)
        linear_b, squares_b = _legendre(B)
        linear = (linear_a * weights) @ linear_b.T
        bowl = squares_a.sum(axis=1, keepdims=True) / A.shape[1]
        return linear * (v[0] + v[2] * linear) + (squares_a * (v[1] * weights) + v[3] * bowl) @ squares_b.T

    def variance(self, weights: Floats, v: Floats, A: Floats) -> Floats:
        linear, squares = _legendre(A)
        length = linear**2 @ weights
        bowl = squares.sum(axis=1) ** 2 / A.shape[1]
        return length * (v[0] + v[2] * length) + v[1] * (squares**2 @ weights) + v[3] * bowl

    def gram(self, weights: Floats, v: Floats, X: Floats) -> tuple[Floats, TermChain]:
        def chain(dK: Floats) -> tuple[Floats, Floats]:
            linear, squares = _legendre(X)
            both = np.hstack((linear, squares))
            slopes, curvatures = np.vecdot(both.T @ dK, both.T).reshape(2, -1)
            products = np.vecdot(linear.T @ (dK * ((linear * weights) @ linear.T)), linear.T)
            bowl = squares.sum(axis=1)
            by_variance = [slopes @ weights, curvatures @ weights, products @ weights, bowl @ dK @ bowl / X.shape[1]]
            return v[0] * slopes + v[1] * curvatures + 2 * v[2] * products, np.array(by_variance)

        return self.covariance(weights, v, X, X), chain


def _legendre(X: Floats) -> tuple[Floats, Floats]:
    """The first two Legendre polynomials of each column."""
    linear = 2 * X - 1
    return linear, 1.5 * linear * linear - 0.5


def _distances(weights: Floats, A: Floats, B: Floats) -> Floats:
    """(a, b), weighted. They are measured from a point of B, so that those within a tight crowd keep their digits."""
    A = A - B[-1]
    B = B - B[-1]
    squared = (A * (-2 * weights)) @ B.T
    squared += (A * A @ weights)[:, None]
    squared += B * B @ weights
    return np.sqrt(np.abs(squared, out=squared), out=squared)


def _squared_gap_sums(P: Floats, X: Floats) -> Floats:
    """(w,): for each column, the sum over all pairs of P, which is symmetric, times their squared gap."""
    X = X - X[-1]
    return 2 * (P.sum(axis=1) @ (X * X) - np.vecdot(X.T @ P, X.T))


@compiled
def _cubic_sums(A: Floats, columns: Floats, weights: Floats, first: float, second: float, third: float) -> Floats:
    """(a, b): the weighted sum over the columns of a cubic in the gap. `columns` is B transposed."""
    w, b = columns.shape
    sums = np.zeros((len(A), b), np.float64)
    for i in range(len(A)):
        for j in range(w):
            own = A[i, j]
            weight = weights[j]
            for k in range(b):
                gap = abs(columns[j, k] - own)
                sums[i, k] += weight * gap * (first + gap * (second + gap * third))
    return sums


@compiled
def _gap_moments(P: Floats, X: Floats) -> Floats:
    """(3, w): for each column, the sums over all pairs of P, which is symmetric, times the gap's first three powers."""
    n, w = X.shape
    moments = np.zeros((3, w), np.float64)
    for i in range(n):
        for k in range(i):
            weight = 2 * P[i, k]
            for j in range(w):
                gap = abs(X[i, j] - X[k, j])
                moments[0, j] += weight * gap
                moments[1, j] += weight * gap * gap
                moments[2, j] += weight * gap * gap * gap
    return moments
