"""A radial-basis model of all outputs among a hundred points or so.

For each output it keeps the best of four fits by leave-one-out error: a cubic basis for smooth outputs or an
additive one for outputs that are rugged in each variable, each on the values or on their logarithm. All have a
linear and a separable quadratic trend, entered as part of the basis, so any number of points will do.
"""

import math
from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.models import radial_slopes
from apmode.models.distances import city_blocks, cubes
from apmode.models.factor import invert_factors

CUBIC, ADDITIVE = BASES = (0, 1)
WARPS = (False, True)
_FARTHEST = 1e9  # In typical spreads. A penalty such as 1e30 must not flatten everything else.
_RIDGES = (1e-7, 1e-4)
_LINEAR, _QUADRATIC, _CONSTANT = 100.0, 3.0, 900.0  # How freely the trend's parts may vary, as prior variances.


class Form(NamedTuple):
    """For each output, its basis and whether its logarithm is fitted."""

    bases: Ints
    warped: Bools


class RadialBasis:
    """Choosing the `form` costs most of the fit, so a model of the same outputs elsewhere may lend its own.

    `offsets` are the points, from their centre.
    """

    def __init__(self, X: Floats, Y: Floats, form: Form | None = None) -> None:
        n, d = X.shape
        self._centre = np.ones(n) @ X / n
        self.offsets = X - self._centre
        self._shrink = 1 / (math.sqrt(np.vdot(self.offsets, self.offsets) / n) or 1.0)
        self._points = X = self.offsets * self._shrink
        self._transposed = X.T.copy()  # With a view of X, NumPy would work out half of the products, and copy slowly.
        squares, products = X * X, X @ self._transposed
        self._lengths = products.diagonal().copy()
        bases = BASES if form is None else sorted(set(form.bases.tolist()))
        if ADDITIVE in bases:
            self._columns = np.zeros((d + -d % 4, n + -n % 16), np.float32)
            self._columns[:d, :n] = self._transposed

        ordered = np.sort(Y, axis=0)
        self._low = ordered[0]
        marks = zip(self._low.tolist(), ordered[int(0.3 * n)].tolist(), ordered[-1].tolist(), strict=True)
        self._unit = np.array([typical - low or high - low or 1.0 for low, typical, high in marks])
        values = np.minimum((Y - self._low) / self._unit, _FARTHEST)

        curved = _QUADRATIC * math.sqrt(d) * np.square(self._transposed)
        trend = squares @ curved
        trend += _LINEAR * products
        trend += _CONSTANT
        matrices = {}
        for basis in bases:
            matrix = matrices[basis] = self._cubic(products, self._lengths) if basis == CUBIC else self._additive(X)
            matrix += trend
            matrix.ravel()[:: n + 1] += _RIDGES[basis]
        self.form, weights, means = _choose(matrices, values) if form is None else _fit(matrices, values, form)
        used = set(self.form.bases.tolist())
        self._weights = {basis: np.multiply(weights, self.form.bases == basis, order="C") for basis in used}
        self._trend = np.array((_LINEAR * (self._transposed @ weights), curved @ weights))
        self._level = means + _CONSTANT * weights.sum(axis=0)

    def predict(self, X: Floats) -> Floats:
        X = self._scaled(X)
        values = X @ self._trend[radial_slopes.LINEAR]
        values += self._level
        if ADDITIVE in self._weights:
            values += self._additive(X) @ self._weights[ADDITIVE]
        if CUBIC in self._weights:
            values += self._cubic(X @ self._transposed, np.vecdot(X, X)) @ self._weights[CUBIC]
        values += np.square(X, out=X) @ self._trend[radial_slopes.QUADRATIC]
        if True in self.form.warped.tolist():
            values = np.where(self.form.warped, np.expm1(np.minimum(values, radial_slopes.HIGHEST_LOGARITHM)), values)
        return values * self._unit + self._low

    def slopes(self, X: Floats) -> tuple[Floats, Floats]:
        """The predictions, and their gradients by design and output. An additive basis adds only its trend's.

        Some output must have the cubic basis.
        """
        X, values = self._scaled(X), self._level[None].repeat(len(X), axis=0)
        if ADDITIVE in self._weights:
            values += self._additive(X) @ self._weights[ADDITIVE]
        fit = self._lengths, self._weights[CUBIC], self._trend, self.form.warped, self._unit * self._shrink
        slopes, mixes = radial_slopes.slopes(X, X @ self._transposed, *fit, values)
        slopes += (mixes.reshape(-1, len(self._points)) @ self._points).reshape(slopes.shape)
        return values * self._unit + self._low, slopes

    def _scaled(self, X: Floats) -> Floats:
        X = np.subtract(X, self._centre, order="C")
        X *= self._shrink
        return X

    def _cubic(self, products: Floats, lengths: Floats) -> Floats:
        """From the products with the points, and the squared lengths. Overwrites the products."""
        cubes(products, lengths, self._lengths)  # Its squares are a full quadratic, for variables that act together.
        return products

    def _additive(self, X: Floats) -> Floats:
        queries = np.zeros((len(X), len(self._columns)), np.float32)
        queries[:, : X.shape[1]] = X
        distances = city_blocks(queries, self._columns)[:, : len(self._points)].astype(float)
        distances *= -10 / np.sqrt(X.shape[1])
        return distances


def _choose(matrices: dict[int, Floats], values: Floats) -> tuple[Form, Floats, Floats]:
    """The form of least leave-one-out error, with its weights and its targets' means."""
    (n, m), logs = values.shape, np.log1p(values)
    targets = np.concatenate((values, logs), axis=1)
    means = targets.sum(axis=0) / n
    weights, errors = np.zeros((2, n, 2 * m)), np.full((2, 2, m), np.inf)
    for basis, matrix in matrices.items():
        weights[basis], inverse_pivots = _solve(matrix, targets - means)
        diagonal = inverse_pivots @ np.square(matrix, out=matrix)  # Of the inverse.
        guesses = targets - weights[basis] / np.where(diagonal != 0, diagonal, 1.0)[:, None]  # Rippa's formula.
        guesses[:, :m] = np.log1p(np.maximum(guesses[:, :m], -0.5))  # Errors among the best values matter most.
        errors[basis] = np.abs(guesses.reshape(n, 2, m) - logs[:, None]).sum(axis=0)
    errors[:, [warp not in WARPS for warp in (False, True)]] = np.inf
    bases, warps = np.divmod(errors.reshape(4, m).argmin(axis=0), 2)
    columns = warps * m + np.arange(m)
    return Form(bases, warps == 1), weights[bases, :, columns].T, means[columns]


def _fit(matrices: dict[int, Floats], values: Floats, form: Form) -> tuple[Form, Floats, Floats]:
    targets = np.where(form.warped, np.log1p(values), values)
    means = targets.sum(axis=0) / len(targets)
    targets -= means
    first, *others = (_solve(matrix, targets)[0] for matrix in matrices.values())
    return form, np.where(form.bases == CUBIC, first, *others) if others else first, means


def _solve(A: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The interpolation weights, and the inverses of the pivots. Overwrites A with its inverse factor."""
    inverse_pivots = 1 / invert_factors(A)
    return A.T @ (inverse_pivots[:, None] * (A @ targets)), inverse_pivots
