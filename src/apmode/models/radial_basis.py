"""Radial-basis interpolation of all outputs, near a few centres: the surrogate where a Gaussian process is too slow.

For each output it keeps the best of four fits by leave-one-out error (Rippa, 1999): a cubic basis for smooth outputs or
an additive one for outputs that are rugged in each variable, each on the values or on their logarithm. All have a
quadratic trend, entered as part of the basis, so any number of points will do.
"""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import scipy

from apmode.arrays import Bools, Floats, Ints, Singles
from apmode.compiled.jit import kernel
from apmode.models.distances import nearest
from apmode.models.surrogate import Posterior
from apmode.models.transforms import Transform

CUBIC, ADDITIVE = BASES = (0, 1)
_RIDGES = (1e-7, 1e-4)  # By basis.
_LINEAR, _QUADRATIC, _CONSTANT = 100.0, 3.0, 900.0  # How freely the trend's parts may vary, as prior variances.
_GOOD = 0.3  # The quantile whose distance from the best value is an output's unit.
_FARTHEST = 1e9  # In that unit. A penalty such as 1e30 must not flatten everything else.


class Form(NamedTuple):
    """For each output, its basis and whether its logarithm is fitted."""

    bases: Ints
    warped: Bools


class RadialBasis:
    """One model, of a hundred points or so. `signs`, (k,), are -1 for the outputs of which more is better.

    Choosing the `form` costs most of the fit, so a model of the same outputs elsewhere may lend its own.
    `offsets`, (n, w), are the points, from their centre.
    """

    def __init__(self, X: Floats, Y: Floats, signs: Floats, form: Form | None = None) -> None:
        n, w = X.shape
        self._centre = np.ones(n) @ X / n
        self.offsets = X - self._centre
        self._shrink = 1 / (math.sqrt(np.vdot(self.offsets, self.offsets) / n) or 1.0)
        self._points = X = self.offsets * self._shrink
        self._transposed = X.T.copy()  # With a view of X, NumPy would work out half of the products, and copy slowly.
        products = X @ self._transposed
        self._lengths = products.diagonal().copy()
        bases = BASES if form is None else sorted(set(form.bases.tolist()))
        if ADDITIVE in bases:
            self._columns = np.zeros((w + -w % 4, n + -n % 16), np.float32)
            self._columns[:w, :n] = self._transposed

        curved = _QUADRATIC * math.sqrt(w) * np.square(self._transposed)
        trend = (X * X) @ curved
        trend += _LINEAR * products
        trend += _CONSTANT
        matrices = {}
        for basis in bases:
            matrix = matrices[basis] = self._cubic(products, self._lengths) if basis == CUBIC else self._additive(X)
            matrix += trend
            matrix.ravel()[:: n + 1] += _RIDGES[basis]

        linear, logarithmic = _transforms(Y, signs)
        self.form = form or _choose(matrices, Y, linear, logarithmic)
        self._transform = Transform(*np.where(self.form.warped, logarithmic, linear))
        Z = self._transform.forward(Y)
        means = Z.sum(axis=0) / n
        used = sorted(set(self.form.bases.tolist()))
        self._weights = {basis: _solve(matrices[basis], (Z - means) * (self.form.bases == basis)) for basis in used}
        weights = sum(self._weights.values())
        self._slopes = _LINEAR * (self._transposed @ weights)
        self._curvatures = curved @ weights
        self._level = means + _CONSTANT * np.sum(weights, axis=0)

    def predict(self, X: Floats) -> Floats:
        """(n, k), in the user's units."""
        X = self._scaled(X)
        return self._predict(X, X @ self._transposed)

    def gradients(self, X: Floats) -> tuple[Floats, Floats]:
        """The predictions, and their (n, k, w) gradients. An additive basis adds only its trend's."""
        X = self._scaled(X)
        products = X @ self._transposed
        gradients = self._slopes.T + 2 * X[:, None] * self._curvatures.T
        if CUBIC in self._weights:
            _add_cubic_gradients(gradients, X, products, self._points, self._lengths, self._weights[CUBIC])
        Y = self._predict(X, products)
        gradients *= (self._transform.stretch(Y) * self._shrink)[:, :, None]
        return Y, gradients

    def _predict(self, X: Floats, products: Floats) -> Floats:
        Z = X @ self._slopes
        Z += self._level
        Z += (X * X) @ self._curvatures
        if ADDITIVE in self._weights:
            Z += self._additive(X) @ self._weights[ADDITIVE]
        if CUBIC in self._weights:
            Z += self._cubic(products, np.vecdot(X, X)) @ self._weights[CUBIC]
        return self._transform.backward(Z)

    def _scaled(self, X: Floats) -> Floats:
        X = np.subtract(X, self._centre, order="C")
        X *= self._shrink
        return X

    def _cubic(self, products: Floats, lengths: Floats) -> Floats:
        """From the products with the points, and the squared lengths. Overwrites the products."""
        _cubes(products, lengths, self._lengths)
        return products

    def _additive(self, X: Floats) -> Floats:
        queries = np.zeros((len(X), len(self._columns)), np.float32)
        queries[:, : X.shape[1]] = X
        distances = _city_blocks(queries, self._columns)[:, : len(self._points)].astype(float)
        distances *= -10 / np.sqrt(X.shape[1])
        return distances


class LocalModels:
    """The surrogate: a model for each of the `centres`, fitted to the `size` nearest results.

    A design is predicted by the model of its nearest centre, and is expected to fail if its nearest evaluation did.
    """

    def __init__(self, X: Floats, Y: Floats, failed: Bools, signs: Floats, centres: Floats, size: int) -> None:
        self._X = X
        self._failed = failed if failed.any() else None
        self._n_outputs = Y.shape[1]
        if self._failed is not None:
            X, Y = X[~failed], Y[~failed]
        if len(X) <= size:
            centres = centres[:1]
            self.models = [RadialBasis(X, Y, signs)]
        else:
            remoteness = np.vecdot(X, X) - 2 * centres @ X.T
            near = remoteness.argpartition(size, axis=1)[:, :size]
            first, *others = zip(X.take(near, axis=0), Y.take(near, axis=0), strict=True)
            leader = RadialBasis(*first, signs)
            self.models = [leader, *(RadialBasis(*data, signs, leader.form) for data in others)]
        self._centres = centres

    def believing(self, X: Floats) -> "LocalModels":
        return self

    def posterior(self, X: Floats) -> Posterior:
        failure = np.zeros(len(X)) if self._failed is None else np.where(self._failed[nearest(X, self._X)], np.inf, 0)
        return Posterior(self.predict(X), failure)

    def predict(self, X: Floats) -> Floats:
        Y = np.empty((len(X), self._n_outputs))
        order, groups = self.by_centre(X)
        for model, rows in groups:
            Y[order[rows]] = model.predict(X.take(order[rows], axis=0))
        return Y

    def by_centre(self, X: Floats) -> tuple[Ints, list[tuple[RadialBasis, slice]]]:
        """The rows in order of their nearest centre, and each model's stretch of that order if it has one."""
        homes = nearest(X, self._centres)
        bounds = [0, *accumulate(np.bincount(homes, minlength=len(self.models)).tolist())]
        stretches = zip(self.models, pairwise(bounds), strict=True)
        return homes.argsort(kind="stable"), [(model, slice(*ends)) for model, ends in stretches if ends[0] < ends[1]]


def _transforms(Y: Floats, signs: Floats) -> tuple[Transform, Transform]:
    """A linear and a logarithmic one, both about the best values. Interpolation needs no standardising."""
    ordered = np.sort(Y * signs, axis=0)
    best = ordered[0]
    marks = zip(best.tolist(), ordered[int(_GOOD * len(Y))].tolist(), ordered[-1].tolist(), strict=True)
    unit = np.array([good - low or high - low or 1.0 for low, good, high in marks])
    zeros = np.zeros(len(unit))
    linear = Transform(best * signs, np.minimum(unit * _FARTHEST, 1e300), zeros, zeros + 1 / _FARTHEST)
    return linear, Transform((best - unit) * signs, unit / 2, zeros, zeros + 1)


def _choose(matrices: dict[int, Floats], Y: Floats, linear: Transform, logarithmic: Transform) -> Form:
    """The form of least leave-one-out error. That is judged on the log scale, since the best values matter most."""
    n, k = Y.shape
    logs = logarithmic.forward(Y)
    targets = np.hstack((linear.forward(Y), logs))
    centred = targets - targets.sum(axis=0) / n
    errors = np.empty((2, 2, k))
    for basis, matrix in matrices.items():
        guesses = targets - _left_out_misses(matrix, centred)
        guesses[:, :k] = logarithmic.forward(linear.backward(guesses[:, :k]))
        errors[basis] = np.abs(guesses.reshape(n, 2, k) - logs[:, None]).sum(axis=0)
    bases, warps = np.divmod(np.where(np.isnan(errors), np.inf, errors).reshape(4, k).argmin(axis=0), 2)
    return Form(bases, warps == 1)


def _solve(matrix: Floats, targets: Floats) -> Floats:
    """The trend nearly always makes the matrix positive definite. Where it does not, LU takes Cholesky's place."""
    _, weights, failed = scipy.linalg.lapack.dposv(matrix.T, targets, lower=True)
    return np.ascontiguousarray(scipy.linalg.lapack.dgesv(matrix.T, targets)[2] if failed else weights)


def _left_out_misses(matrix: Floats, targets: Floats) -> Floats:
    """Rippa's formula: the weights over the inverse's diagonal. The inverse is R Rᵀ, and need not be formed."""
    upper, failed = scipy.linalg.lapack.dpotrf(matrix.T)
    if failed:
        inverse = scipy.linalg.lapack.dgetri(*scipy.linalg.lapack.dgetrf(matrix.T)[:2])[0]
        return inverse @ targets / inverse.diagonal()[:, None]
    R = scipy.linalg.lapack.dtrtri(upper, overwrite_c=True)[0]
    return R @ (R.T @ targets) / np.einsum("ij,ij->i", R, R)[:, None]


@kernel
def _cubes(products: Floats, query_lengths: Floats, point_lengths: Floats) -> None:
    """Turns each product of a query and a point into their distance cubed, plus its own square. Lengths are squared.

    The squares are a full quadratic trend, for variables that act together.
    """
    for i in range(len(products)):
        own = query_lengths[i]
        for j in range(products.shape[1]):
            product = products[i, j]
            squared = abs(point_lengths[j] - 2 * product + own)
            products[i, j] = squared * math.sqrt(squared) + product * product


@kernel
def _add_cubic_gradients(
    gradients: Floats, X: Floats, products: Floats, points: Floats, lengths: Floats, weights: Floats
) -> None:
    """Of the basis of `_cubes`, by each query of X."""
    n, w = points.shape
    for c in range(len(X)):
        own = 0.0
        for j in range(w):
            own += X[c, j] * X[c, j]
        for i in range(n):
            radial = 3 * math.sqrt(abs(lengths[i] - 2 * products[c, i] + own))
            for k in range(weights.shape[1]):
                along_query = weights[i, k] * radial
                along_point = weights[i, k] * (2 * products[c, i] - radial)
                for j in range(w):
                    gradients[c, k, j] += along_query * X[c, j] + along_point * points[i, j]


@kernel
def _city_blocks(queries: Singles, points: Singles) -> Singles:
    """By query and point, which is a column here. The axes must come in whole fours, and the points in sixteens."""
    w, n = points.shape
    sums = np.zeros((len(queries), n), np.float32)
    for i in range(len(queries)):
        for block in range(w >> 2):
            j = 4 * block
            a, b, c, e = queries[i, j], queries[i, j + 1], queries[i, j + 2], queries[i, j + 3]
            for k in range(n):
                first_two = abs(points[j, k] - a) + abs(points[j + 1, k] - b)
                sums[i, k] += first_two + (abs(points[j + 2, k] - c) + abs(points[j + 3, k] - e))
    return sums
