"""An output as a constant plus a product of one function of each factor, as power laws and chains of yields are.

A Gaussian process needs points all over the range to learn such interactions; this carries them there from a crowd.
Each function has a Gaussian prior. Linearised in their coefficients, the model is a Gaussian process, so conditioning
it again and again is the Gauss-Newton method, which finds the most probable ones.

Shapes are those of `models.anova`. J is (n, d * N_FUNCTIONS + 2 + d): the output's slopes by the coefficients, by the
amplitude and by the constant; and then its `levers`, the slopes by the functions' values.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.anova import N_FUNCTIONS, NOISE, SCALE_SPREAD, Change, Variances, basis, by_row, normal_prior
from apmode.models.gaussian_process import GaussianProcess
from apmode.models.kernels import Chain, Kernel
from apmode.models.solvers import Exact
from apmode.models.transforms import Transform

# Without floors, the functions bend to fit a crowd's last digits.
LEAST_NOISE = 1e-3
LEAST_ROUGHNESS = 5e-3
USUAL_ROUGHNESS = math.exp(-7)
COOLING = 0.7  # Of the extra noise is left after each step. Starting high avoids poor local optima.
AMPLITUDE_VARIANCE = 4.0  # Priors, where the output's mean square is 1.
CONSTANT_VARIANCE = 1e-2
DAMPING = 0.6
LONGEST_STEP = 0.2
LAST_STEPS = 2  # On all rows.
TUNE_EVERY = 7  # Steps.
ITERATIONS = 3  # Of each tuning.

_UNCHANGED = Transform(0.0, 1e6, 0.0, 1e-6)


def proportional(y: Floats) -> Transform:
    """The transform that a product needs: it keeps zero where it is, and makes the mean square 1."""
    largest = float(np.abs(y).max()) or 1.0
    size = largest * math.sqrt(np.mean((y / largest) ** 2)) or 1.0
    return _UNCHANGED._replace(unit=_UNCHANGED.unit * size)


class Linearised(Kernel):
    """A linear kernel on J. theta holds the functions' `Variances`, and then the logarithm of their roughness.

    Its `gram` includes the `misfit`, of which `blur` is a part.
    """

    def __init__(self, widths: Ints, blur: float = 0.0) -> None:
        self._variances = Variances(widths, 1)
        self._blur = blur
        self._n_unknowns = len(widths) * N_FUNCTIONS + 2
        self._spreads = np.append(self._variances.spreads, SCALE_SPREAD)
        self.prior_mode = np.zeros(len(self._spreads))

    def log_prior(self, theta: Floats) -> tuple[float, Floats]:
        return normal_prior(theta, self._spreads)

    def covariance(self, theta: Floats, A: Floats, B: Floats) -> Floats:
        return (A[:, : self._n_unknowns] * self._prior(theta)) @ B[:, : self._n_unknowns].T

    def variance(self, theta: Floats, A: Floats) -> Floats:
        return A[:, : self._n_unknowns] ** 2 @ self._prior(theta)

    def gram(self, theta: Floats, X: Floats) -> tuple[Floats, Chain]:
        (functions,), to_theta = self._variances(theta[:-1])
        roughness = USUAL_ROUGHNESS * math.exp(theta[-1])

        def chain(dK: Floats) -> Floats:
            slopes = X[:, : self._n_unknowns - 2]
            by_function = np.einsum("ik,ik->k", dK @ slopes, slopes).reshape(functions.shape)
            by_missed = dK.diagonal() @ X[:, self._n_unknowns :] ** 2
            by_function += (LEAST_ROUGHNESS + roughness) * by_missed[:, None]
            return np.append(to_theta(by_function[None]), roughness * by_missed @ functions.sum(axis=1))

        return self.covariance(theta, X, X) + np.diag(self.misfit(theta, X)), chain

    def misfit(self, theta: Floats, A: Floats) -> Floats:
        """(a,): the variance of what the basis misses of each function, multiplied by the other functions."""
        (functions,), _ = self._variances(theta[:-1])
        missed = (LEAST_ROUGHNESS + USUAL_ROUGHNESS * math.exp(theta[-1])) * functions.sum(axis=1)
        return LEAST_NOISE + self._blur + A[:, self._n_unknowns :] ** 2 @ missed

    def unknowns(self, theta: Floats, X: Floats, alpha: Floats) -> Floats:
        """Their posterior mean."""
        return self._prior(theta) * (alpha @ X[:, : self._n_unknowns])

    def _prior(self, theta: Floats) -> Floats:
        return np.append(self._variances(theta[:-1])[0], [AMPLITUDE_VARIANCE, CONSTANT_VARIANCE])


class Product:
    """A `models.anova.Regression`, whose transform must be `proportional`."""

    def __init__(self, factors: Ints, transform: Transform, X: Floats, y: Floats, n_tuned: int, steps: int) -> None:
        self._factors = factors
        self._widths = np.bincount(factors)
        self._kernel = Linearised(self._widths)
        self._theta = np.append(self._kernel.prior_mode, NOISE.mode)
        values = basis(X, self._widths)
        z = transform.forward(y)
        self._coefficients = np.zeros((len(self._widths), N_FUNCTIONS))
        self._amplitude = z.mean()
        for step in range(steps):
            iterations = ITERATIONS if step % TUNE_EVERY == TUNE_EVERY - 1 else 0
            self._step(Linearised(self._widths, COOLING**step), values[:, :n_tuned], z[:n_tuned], DAMPING, iterations)
        for _ in range(LAST_STEPS):
            self._step(self._kernel, values, z, 1.0, 0)

    def predict(self, A: Floats) -> tuple[Floats, Floats]:
        functions, J = self._linearised(basis(A, self._widths))
        variances = self._posterior.predict(J)[1] + self._noise(self._kernel, J)
        return self._constant + self._amplitude * functions.prod(axis=0), np.sqrt(variances)

    def varied(self, A: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        before = _functions(basis(A, self._widths), self._coefficients)
        for columns, new in changes:
            changed = np.unique(self._factors[columns])
            after = before.copy()
            after[changed] = _functions(basis(new, self._widths[changed]), self._coefficients[changed])
            yield self._constant + self._amplitude * after.prod(axis=0)

    def _noise(self, kernel: Linearised, J: Floats) -> Floats:
        return kernel.misfit(self._theta[:-1], J) + math.exp(self._theta[-1])

    def _linearised(self, values: Floats) -> tuple[Floats, Floats]:
        """The functions' values, (d, n), and J."""
        functions = _functions(values, self._coefficients)
        product = functions.prod(axis=0)
        levers = self._amplitude * product / functions
        slopes = by_row(values * levers[:, :, None])
        return functions, np.column_stack((slopes, product, np.ones(len(product)), levers.T))

    def _step(self, kernel: Linearised, values: Floats, z: Floats, damping: float, iterations: int) -> None:
        functions, J = self._linearised(values)
        targets = z + (J[:, -len(functions) :] * (functions.T - 1)).sum(axis=1)
        if iterations:
            self._theta = GaussianProcess(kernel, _UNCHANGED, NOISE).fit(J, targets, self._theta, iterations).theta
        self._posterior = Exact(kernel, self._theta[:-1], J).condition(targets, self._noise(kernel, J))
        unknowns = kernel.unknowns(self._theta[:-1], J, self._posterior.alpha)

        move = unknowns[:-2].reshape(self._coefficients.shape) - self._coefficients
        length = LONGEST_STEP / max(np.linalg.norm(move, axis=1).max(), LONGEST_STEP / damping)
        self._coefficients += length * move
        self._amplitude += length * (unknowns[-2] - self._amplitude)
        self._constant = unknowns[-1]


def _functions(values: Floats, coefficients: Floats) -> Floats:
    return np.asarray(1 + (values @ coefficients[:, :, None])[:, :, 0])
