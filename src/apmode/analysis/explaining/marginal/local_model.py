"""Outputs around one design as Taylor polynomials: a Gaussian process with a polynomial kernel.

The remainder counts as noise that grows with distance, so near evaluations decide all that they can, and far ones only
the rest. Likelihood chooses how fast it grows, the true noise, and whether to take logarithms of inputs and output.

Z is (n, w): the evaluations' offsets from the design. Equation numbers are those of Rasmussen and Williams (2006).
"""

import itertools

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.models.kernels import Chain, Kernel
from apmode.models.solvers import Exact, inverse_cholesky

POWERS = np.arange(1, 5)
NOISES = 10.0 ** np.arange(-11.0, 2.0)  # Variances, beside that of a slope.
WIDEST_LOGARITHM = 1e9  # Of the greatest value to the least. Beyond it, the least is only a zero that was rounded.
_NO_THETA = np.empty(0)


class Taylor(Kernel):
    """Each column's `POWERS`, and the products of two columns. It has no hyperparameters to tune.

    Each power's coefficient is expected to be `bend` times the last; `mixing` scales that for cross terms. It takes
    offsets as they are `seen`: beyond the `horizon` all distances look alike, which suits an output that ripples.
    """

    prior_mode = _NO_THETA

    def __init__(self, bend: float, mixing: float, horizon: float = 1e4) -> None:
        self._bend, self._horizon = bend, horizon
        self.variances: Floats = bend ** (2.0 * POWERS - 2)
        self.cross_variance = (bend * mixing) ** 2

    def seen(self, Z: Floats) -> Floats:
        return self._horizon * np.tanh(Z / self._horizon)

    def remainder(self, Z: Floats) -> Floats:
        """(n,): the variance of the cubic cross terms, which the polynomial lacks."""
        return np.asarray(self.cross_variance * self._bend**2 * np.vecdot(Z, Z) ** 3 / 4)

    def log_prior(self, theta: Floats) -> tuple[float, Floats]:
        return 0.0, _NO_THETA

    def covariance(self, theta: Floats, A: Floats, B: Floats) -> Floats:
        return np.asarray(1 + self._monomials(A) @ self._monomials(B).T + self.cross_variance * (A @ B.T) ** 2)

    def variance(self, theta: Floats, A: Floats) -> Floats:
        return np.asarray(1 + (self._monomials(A) ** 2).sum(axis=1) + self.cross_variance * np.vecdot(A, A) ** 2)

    def gram(self, theta: Floats, X: Floats) -> tuple[Floats, Chain]:
        return self.covariance(theta, X, X), lambda _: _NO_THETA

    def _monomials(self, Z: Floats) -> Floats:
        return np.hstack(list(_powers(Z) * np.sqrt(self.variances)[:, None, None]))


def _powers(Z: Floats) -> Floats:
    """(4, n, w)"""
    return np.cumprod(np.broadcast_to(Z, (len(POWERS), *Z.shape)), axis=0, dtype=np.float64)


KERNELS = (Taylor(0.15, 1.0), Taylor(1.0, 0.02), Taylor(1.0, 0.7), Taylor(4.0, 0.7), Taylor(8.0, 1.0, 0.15))


class _Basis:
    """The evaluations under one kernel. Its eigenvectors give the likelihoods of all outputs and noises at once."""

    def __init__(self, Z: Floats, kernel: Taylor, is_warped: bool) -> None:
        self.Z, self.kernel, self.is_warped = kernel.seen(Z), kernel, is_warped
        self.K = kernel.covariance(_NO_THETA, self.Z, self.Z)
        values, self._vectors = np.linalg.eigh(self.K + np.diag(kernel.remainder(self.Z)))
        self._spectra = np.maximum(values, 1e-15 * values[-1]) + NOISES[:, None]

    def losses(self, Y: Floats) -> Floats:
        """Negative log likelihoods (5.8), by noise and column, at the likeliest amplitude."""
        squares = (1 / self._spectra) @ (self._vectors.T @ Y) ** 2
        return np.asarray(len(Y) * np.log(squares + 1e-300) + np.log(self._spectra).sum(axis=1)[:, None]) / 2


class _Polynomial:
    """The posterior mean by its coefficients, so that a prediction costs nothing for each evaluation."""

    def __init__(self, basis: _Basis, noise: float, y: Floats, n_tested: int) -> None:
        kernel, Z = basis.kernel, basis.Z
        self.basis, self._noise = basis, noise + kernel.remainder(Z)
        posterior = Exact(kernel, _NO_THETA, Z).condition(y, self._noise)
        alpha, misses = posterior.alpha, posterior.leave_one_out()[0]
        # A kink nearby makes the nearest points miss by more than all together would suggest.
        self._amplitude = max(y @ alpha / len(y), (alpha * misses)[:n_tested].mean())
        self._constant = alpha.sum()
        self._own = kernel.variances[:, None] * (alpha @ _powers(Z))
        self._cross = kernel.cross_variance * (Z.T * alpha) @ Z
        self.left_out = (y - misses)[:n_tested]  # Each evaluation, as the others predict it.

    def __call__(self, Z: Floats) -> Floats:
        (first, second, third, fourth), Z = self._own, self.basis.kernel.seen(Z)
        terms = Z * (first + Z @ self._cross + Z * (second + Z * (third + Z * fourth)))
        return np.asarray(self._constant + terms.sum(axis=1))

    def slope_covariance(self, z: Floats) -> Floats:
        """(w, w): the posterior covariance of the gradient at z, from the kernel's derivatives (section 9.4)."""
        Z, kernel = self.basis.Z, self.basis.kernel
        slopes = POWERS[:, None] * z ** (POWERS[:, None] - 1)
        prior = np.diag(kernel.variances @ slopes**2 + 2 * kernel.cross_variance * z @ z)
        prior += 2 * kernel.cross_variance * np.outer(z, z)
        shared = np.einsum("pj,pij->ij", kernel.variances[:, None] * slopes, _powers(Z))
        shared += 2 * kernel.cross_variance * (Z @ z)[:, None] * Z
        known = inverse_cholesky(self.basis.K.copy(), self._noise) @ shared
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
        bases = [_Basis(self._inputs(points, warp), kernel, warp) for warp, kernel in itertools.product(warps, KERNELS)]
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
            here, beside = own.basis.kernel.seen(self._inputs(np.array([point, point + 1e-6]), own.basis.is_warped))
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
    fitted = [_Polynomial(bases[at], NOISES[noise], y, n_tested) for (at, noise), y in zip(choices, Y.T, strict=True)]
    return fitted, losses.min(axis=0)
