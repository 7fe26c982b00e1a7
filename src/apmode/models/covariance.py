"""The Gaussian processes' covariance: a sum of kinds of model, whose shares compete in the likelihood.

| Term | Models |
|---|---|
| Matérn 5/2 | any smooth function |
| Rough, additive | outputs that are rugged in each variable on its own |
| Smooth, additive | a spline in each variable |
| Linear, squares, products | a quadratic trend |
| Bowl | one curvature for all variables, which a few points can already show |

Inputs lie in the unit cube. Each group of columns, which is one variable, has a weight that all terms share. A row of
parameters holds logarithms: the weights, the terms' variances, and the noise's variance.
"""

from typing import NamedTuple, Self

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.distances import weighted_gaps

TERMS = ("Matérn", "rough", "smooth", "linear", "squares", "products", "bowl")
CONSTANT = 4.0  # The variance of the mean.


class Covariance(NamedTuple):
    """For several outputs at once, a row each. `weights` go by column."""

    weights: Floats
    variances: Floats
    noise: Floats

    @classmethod
    def of(cls, parameters: Floats, groups: Ints) -> Self:
        values, n_groups = np.exp(parameters), parameters.shape[1] - len(TERMS) - 1
        return cls(values.take(groups, axis=1) / n_groups, values[:, n_groups:-1], values[:, -1:])

    def between(self, A: Floats, B: Floats) -> Floats:
        """By output, row of A and row of B."""
        if len(A) > len(B):  # The inner loops run along B.
            return self.between(B, A).swapaxes(1, 2)
        v, cubics = self.variances.T[:, :, None, None], self.variances[:, [1, 2, 2]] * (-2, -6, 4)
        second, total = weighted_gaps(A, np.ascontiguousarray(B.T), self.weights, np.ascontiguousarray(cubics))
        (linear_a, squares_a, bowl_a), (linear_b, squares_b, _) = _trend(A), _trend(B)
        total += (squares_a * (self.weights[:, None] * v[4]) + bowl_a * v[6]) @ squares_b.T
        total += (v[1] + v[2]) * self.weights.sum(axis=1)[:, None, None] + CONSTANT
        linear = (linear_a * self.weights[:, None]) @ linear_b.T
        total += linear * (v[3] + v[5] * linear)
        r = np.sqrt(5 * second)
        total += (v[0] * (1 + r) + 5 / 3 * v[0] * second) * np.exp(-r)
        return total

    def at(self, A: Floats) -> Floats:
        """The prior variance, by output and row."""
        v, (linear, squares, bowl) = self.variances.T[:, :, None], _trend(A)
        length = self.weights @ (linear**2).T
        trend = length * (v[3] + v[5] * length) + v[4] * (self.weights @ (squares**2).T) + v[6] * A.shape[1] * bowl.T**2
        return v[0] + (v[1] + v[2]) * self.weights.sum(axis=1, keepdims=True) + trend + CONSTANT


class Pairs:
    """The same covariance among fixed points, laid out for changing the parameters many times."""

    def __init__(self, X: Floats, groups: Ints) -> None:
        columns, (linear, squares, bowl) = X.T, _trend(X)
        gaps = np.abs(columns[:, :, None] - columns[:, None])
        products = (part.T[:, :, None] * part.T[:, None] for part in (linear, squares))
        by_column = np.stack((gaps, gaps * gaps, gaps * gaps * gaps, *products), axis=1).reshape(len(columns), -1)
        membership = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
        self._by_group = by_column if len(membership) == len(columns) else membership @ by_column
        self._sizes, self._n = membership.sum(axis=1), len(X)
        self._bowl = X.shape[1] * (bowl * bowl.T).ravel()

    def matrices(self, parameters: Floats) -> Floats:
        """Without the noise. `slopes` then refers to these."""
        values, n_groups = np.exp(parameters), len(self._sizes)
        self._weights, self._variances = values[:, :n_groups] / n_groups, values[:, n_groups:-1]
        sums = (self._weights @ self._by_group).reshape(len(values), 5, -1)
        second, linear, whole = sums[:, 1], sums[:, 3], (self._weights @ self._sizes)[:, None]
        r = np.sqrt(5 * second)
        decay = np.exp(-r)
        self._falling, self._sums, self._whole = (1 + r) * decay, sums, whole
        self._matern, self._products = self._falling + 5 / 3 * second * decay, linear * linear
        v = self._variances.T[:, :, None]
        total = (np.hstack((-2 * v[1], -6 * v[2], 4 * v[2], v[3], v[4]))[:, None] @ sums)[:, 0]
        total += v[0] * self._matern
        total += v[5] * self._products
        total += v[6] * self._bowl
        total += (v[1] + v[2]) * whole + CONSTANT
        return total.reshape(-1, self._n, self._n)

    def slopes(self, pull: Floats) -> Floats:
        """The derivatives of sum(pull * matrices) by the parameters, all but the noise."""
        pull, v = pull.reshape(len(pull), -1), self._variances.T[:, :, None]
        by_sum = np.empty((len(pull), 5, self._n**2))
        for at, slope in ((0, -2 * v[1]), (2, 4 * v[2]), (4, v[4])):
            np.multiply(pull, slope, out=by_sum[:, at])
        np.multiply(pull, -5 / 6 * v[0] * self._falling - 6 * v[2], out=by_sum[:, 1])
        np.multiply(pull, v[3] + 2 * v[5] * self._sums[:, 3], out=by_sum[:, 3])
        total = pull.sum(axis=1, keepdims=True)
        by_weight = by_sum.reshape(len(pull), -1) @ self._by_group.T + total * (v[1] + v[2]) * self._sizes

        first, second, third, linear, squares = (self._sums @ pull[:, :, None])[:, :, 0].T
        matern, products = (np.einsum("ij,ij->i", term, pull) for term in (self._matern, self._products))
        whole = (total * self._whole)[:, 0]
        terms = matern, whole - 2 * first, whole - 6 * second + 4 * third, linear, squares, products, pull @ self._bowl
        return np.hstack((by_weight * self._weights, np.column_stack(terms) * self._variances))


def _trend(X: Floats) -> tuple[Floats, Floats, Floats]:
    """The first two Legendre polynomials of each column, and the mean of the second."""
    linear = 2 * X - 1
    squares = 1.5 * linear * linear - 0.5
    return linear, squares, squares.sum(axis=1, keepdims=True) / X.shape[1]
