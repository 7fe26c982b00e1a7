"""Outputs around one design as Taylor polynomials, fitted by Bayesian regression.

The remainder counts as noise that grows with distance, so near evaluations decide all that they can, and far ones only
the rest. Likelihood chooses how fast it grows, the true noise, and whether to take logarithms of inputs and output.
"""

import itertools
from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats

POWERS = np.arange(1, 5)
NOISES = 10.0 ** np.arange(-11.0, 2.0)  # Variances, beside that of a slope.
WIDEST_LOGARITHM = 1e9  # Of the greatest value to the least. Beyond it, the least is only a zero that was rounded.


class Shape(NamedTuple):
    """Each power's coefficient is expected to be `bend` times the last; `mixing` scales that for cross terms.

    Beyond the `horizon` all distances look alike, which suits an output that ripples.
    """

    bend: float
    mixing: float
    horizon: float = 1e4

    def seen(self, Z: Floats) -> Floats:
        return self.horizon * np.tanh(Z / self.horizon)

    @property
    def variances(self) -> Floats:
        return np.asarray(self.bend ** (2.0 * POWERS - 2))

    @property
    def cross_variance(self) -> float:
        return (self.bend * self.mixing) ** 2


SHAPES = (Shape(0.15, 1.0), Shape(1.0, 0.02), Shape(1.0, 0.7), Shape(4.0, 0.7), Shape(8.0, 1.0, 0.15))


class _Basis:
    """The evaluations' covariance under one shape, with its eigenvectors."""

    def __init__(self, Z: Floats, shape: Shape, is_warped: bool) -> None:
        Z = shape.seen(Z)
        self.Z, self.shape, self.is_warped = Z, shape, is_warped
        self.powers = np.cumprod(np.broadcast_to(Z, (len(POWERS), *Z.shape)), axis=0)
        own, products = np.hstack(list(self.powers * np.sqrt(shape.variances)[:, None, None])), Z @ Z.T
        remainder = shape.cross_variance * shape.bend**2 * products.diagonal() ** 3 / 4
        covariance = 1 + own @ own.T + shape.cross_variance * products**2 + np.diag(remainder)
        values, self.vectors = np.linalg.eigh(covariance)
        self.spectra = np.maximum(values, 1e-15 * values[-1]) + NOISES[:, None]

    def losses(self, Y: Floats) -> Floats:
        """Negative log likelihoods, by noise and column, at the likeliest amplitude."""
        squares = (1 / self.spectra) @ (self.vectors.T @ Y) ** 2
        return np.asarray(len(Y) * np.log(squares + 1e-300) + np.log(self.spectra).sum(axis=1)[:, None]) / 2


class _Polynomial:
    def __init__(self, basis: _Basis, noise: int, y: Floats, n_tested: int) -> None:
        self.basis, self._root = basis, basis.vectors / np.sqrt(basis.spectra[noise])
        weights = self._root @ (y @ self._root)
        self._constant, precisions = weights.sum(), (self._root**2).sum(axis=1)
        # A kink nearby makes the nearest points miss by more than all together would suggest.
        self._amplitude = max(y @ weights / len(y), (weights**2 / precisions)[:n_tested].mean())
        self._own = basis.shape.variances[:, None] * (weights @ basis.powers)
        self._cross = basis.shape.cross_variance * (basis.Z.T * weights) @ basis.Z
        self.left_out = (y - weights / precisions)[:n_tested]  # Each evaluation, as the others predict it.

    def __call__(self, Z: Floats) -> Floats:
        (first, second, third, fourth), Z = self._own, self.basis.shape.seen(Z)
        terms = Z * (first + Z @ self._cross + Z * (second + Z * (third + Z * fourth)))
        return np.asarray(self._constant + terms.sum(axis=1))

    def slope_covariance(self, z: Floats) -> Floats:
        Z, shape = self.basis.Z, self.basis.shape
        slopes = POWERS[:, None] * z ** (POWERS[:, None] - 1)
        prior = np.diag(shape.variances @ slopes**2 + 2 * shape.cross_variance * z @ z)
        prior += 2 * shape.cross_variance * np.outer(z, z)
        shared = np.einsum("pj,pij->ij", shape.variances[:, None] * slopes, self.basis.powers)
        known = self._root.T @ (shared + 2 * shape.cross_variance * (Z @ z)[:, None] * Z)
        return np.asarray(self._amplitude * (prior - known.T @ known))


class LocalModel:
    """The `points` are in order of distance from the `centre`. A column with an offset may be taken as a logarithm.

    `quality` is, by output, the share of the variance that was predicted among the nearest `n_tested` points, when each
    was left out in turn.
    """

    def __init__(self, centre: Floats, points: Floats, offsets: Floats, Y: Floats, n_tested: int) -> None:
        self._centre = centre
        self._offsets = np.where((points + offsets > 0).all(axis=0), offsets, np.nan)
        warps = (False, True) if np.isfinite(self._offsets).any() else (False,)
        bases = [_Basis(self._inputs(points, warp), shape, warp) for warp, shape in itertools.product(warps, SHAPES)]
        self._first, self._size = Y[0], np.where(np.ptp(Y, axis=0) > 0, np.ptp(Y, axis=0), 1.0)
        varies, ratios = np.ptp(Y, axis=0) > 0, Y / Y[0]
        has_logarithm = varies & (ratios.min(axis=0) * WIDEST_LOGARITHM > ratios.max(axis=0))
        plain = _likeliest(bases, (Y - Y[0]) / self._size, n_tested)
        logarithmic = _likeliest(bases, np.log(np.where(has_logarithm, ratios, 1.0)), n_tested)
        # Likelihoods compare on the output's own scale. That alone would favour logarithms wherever it nears zero.
        stretching = np.log(np.abs(Y) / self._size).sum(axis=0)
        self._is_log = has_logarithm & (logarithmic[1] + stretching < plain[1])
        self._is_log &= self._unexplained(logarithmic[0], Y[:n_tested], True) < np.maximum(
            self._unexplained(plain[0], Y[:n_tested], False), 0.1
        )
        self._polynomials = [(logarithmic if own else plain)[0][at] for at, own in enumerate(self._is_log)]
        self.quality = np.nan_to_num(1 - self._unexplained(self._polynomials, Y[:n_tested], self._is_log)).clip(0, 1)

    def predict(self, points: Floats) -> Floats:
        inputs = self._inputs(points, False), self._inputs(points, True)
        targets = np.column_stack([own(inputs[own.basis.is_warped]) for own in self._polynomials])
        return self._outputs(targets, self._is_log)

    def slope_covariance(self, point: Floats, weights: Floats) -> Floats:
        """Of the gradient of a weighted sum of the outputs."""
        total = np.zeros((len(point), len(point)))
        sizes = weights * np.where(self._is_log, self.predict(point[None])[0], self._size)
        for at in np.flatnonzero(weights):
            own = self._polynomials[at]
            here, beside = own.basis.shape.seen(self._inputs(np.array([point, point + 1e-6]), own.basis.is_warped))
            rates = sizes[at] * (beside - here) / 1e-6
            total += own.slope_covariance(here) * np.outer(rates, rates)
        return total

    def _inputs(self, points: Floats, is_warped: bool) -> Floats:
        if not is_warped:
            return points - self._centre
        logarithms = np.log((points + self._offsets) / (self._centre + self._offsets)) / np.log1p(1 / self._offsets)
        return np.where(np.isfinite(self._offsets), logarithms, points - self._centre)

    def _outputs(self, targets: Floats, is_log: Bools | bool) -> Floats:
        return np.where(is_log, self._first * np.exp(targets.clip(-50, 50)), self._first + self._size * targets)

    def _unexplained(self, polynomials: list[_Polynomial], Y: Floats, is_log: Bools | bool) -> Floats:
        misses = self._outputs(np.column_stack([own.left_out for own in polynomials]), is_log) - Y
        return np.asarray(((misses / self._size) ** 2).mean(axis=0) / np.maximum((Y / self._size).var(axis=0), 1e-8))


def _likeliest(bases: list[_Basis], Y: Floats, n_tested: int) -> tuple[list[_Polynomial], Floats]:
    """For each column, with its negative log likelihood."""
    losses = np.vstack([basis.losses(Y) for basis in bases])
    choices = (divmod(best, len(NOISES)) for best in losses.argmin(axis=0).tolist())
    fitted = [_Polynomial(bases[at], noise, y, n_tested) for (at, noise), y in zip(choices, Y.T, strict=True)]
    return fitted, losses.min(axis=0)
