"""A Gaussian process with the covariance `sum(a_j) + s * prod(1 + b_j)`, where a_j and b_j are kernels of column j.

The sum learns what a column does anywhere from points that crowd in the others, and the product holds the
interactions of every order. A step of tuning costs O(n^2 d + n^3).
"""

from collections.abc import Iterable, Iterator

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.emulation.basis import Change, Variances, basis, by_row
from apmode.models.likelihood import solve

LOG_SCALE, LOG_NOISE, LEAST_NOISE = 0.0, -5.0, 1e-6
CONSTANT = 4.0  # The variance of the mean.


class Anova:
    def __init__(self, X: Floats, options: Ints, y: Floats, n_tuned: int, steps: int) -> None:
        self._options, self._values, self._centre, self._unit = options, basis(X, options), y.mean(), y.std() or 1.0
        targets = (y - self._centre) / self._unit
        functions, (self._scale, noise) = _tune(self._values[:, :n_tuned], options, targets[:n_tuned], steps)
        (self._added, self._multiplied), self._noise = functions[:, :, None], noise + LEAST_NOISE
        matrix = self._covariance(self._values)
        (self._root,), (self._weights,), _ = solve(matrix[None], np.array([[self._noise]]), targets[None])

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        values = basis(X, self._options)
        shared, added, multiplied = self._covariance(values), values**2 * self._added, values**2 * self._multiplied
        prior = added.sum(axis=(0, 2)) + self._scale * (1 + multiplied.sum(axis=2)).prod(axis=0) + CONSTANT
        variance = np.maximum(prior - ((shared @ self._root.T) ** 2).sum(axis=1), 0) + self._noise
        return self._centre + self._unit * (shared @ self._weights), self._unit * np.sqrt(variance)

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        values, slopes = basis(X, self._options), self._added[:, 0] * (self._weights @ self._values)
        added = np.einsum("jim,jm->i", values, slopes) + CONSTANT * self._weights.sum()
        product = self._product(values)
        for columns, new in changes:
            own, changed = added, product
            for j, after in zip(columns, basis(new, self._options[columns]), strict=True):
                own = own + (after - values[j]) @ slopes[j]
                changed = changed * self._factor(j, after) / self._factor(j, values[j])
            yield self._centre + self._unit * (own + changed @ self._weights)

    def _factor(self, column: int, values: Floats) -> Floats:
        return np.asarray((values * self._multiplied[column]) @ self._values[column].T + 1)

    def _product(self, values: Floats) -> Floats:
        product = np.full((values.shape[1], self._values.shape[1]), self._scale)
        for column, own in enumerate(values):
            product *= self._factor(column, own)
        return product

    def _covariance(self, values: Floats) -> Floats:
        return self._product(values) + by_row(values * self._added) @ by_row(self._values).T + CONSTANT


def _tune(values: Floats, options: Ints, targets: Floats, steps: int) -> tuple[Floats, Floats]:
    """The most probable variances that were met: of the functions, and the product's scale and the noise."""
    variances, flat = Variances(options, 2, [LOG_SCALE, LOG_NOISE]), by_row(values)
    best, highest = (variances.functions, variances.extras), -np.inf
    turned, factors = values.swapaxes(1, 2).copy(), np.empty((len(values), len(flat), len(flat)))
    for _ in range(steps):
        (added, multiplied), (scale, noise) = variances.functions, variances.extras
        np.matmul(values * multiplied[:, None], turned, out=factors)
        factors += 1
        product = scale * factors.prod(axis=0)
        matrix = (flat * added.ravel()) @ flat.T + product + CONSTANT
        (root,), (weights,), (likelihood,) = solve(matrix[None], np.array([[noise + LEAST_NOISE]]), targets[None])
        if (evidence := likelihood + variances.log_prior) > highest:
            best, highest = (variances.functions, variances.extras), evidence

        pull = (np.outer(weights, weights) - root.T @ root) / 2
        product *= pull
        by_added = np.einsum("ik,ik->k", pull @ flat, flat).reshape(added.shape)
        by_multiplied = np.einsum("jim,jim->jm", np.divide(product, factors, out=factors) @ values, values)
        variances.climb(np.array([by_added, by_multiplied]), [product.sum(), np.trace(pull) * noise])
    return best
