"""An output as a constant plus a product of one function of each column, as power laws and chains of yields are.

A Gaussian process needs points all over the range to learn such interactions; this carries them there from a crowd.
Each factor has a Gaussian prior, and Gauss-Newton steps find the most probable ones.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.emulation.basis import N_FUNCTIONS, Change, Variances, basis, by_row
from apmode.models.likelihood import solve

LOG_NOISE, LOG_ROUGHNESS = -5.0, -7.0
# Without floors, the factors bend to fit a crowd's last digits. The noise starts high, which avoids poor local optima.
LEAST_NOISE, LEAST_ROUGHNESS, COOLING = 1e-3, 5e-3, 0.7
CONSTANT, AMPLITUDE = 1e-2, 4.0  # Prior variances, where the output's mean square is 1.
DAMPING, LONGEST_STEP, LAST_STEPS = 0.6, 0.2, 2


class Product:
    def __init__(self, X: Floats, options: Ints, y: Floats, n_tuned: int, steps: int) -> None:
        self._options, self._unit = options, float(np.sqrt(np.mean(y**2))) or 1.0
        values, y = basis(X, options), y / self._unit
        self._coefficients, self._amplitude = np.zeros((len(options), N_FUNCTIONS)), y.mean()
        self._variances = variances = Variances(options, 1, [LOG_NOISE, LOG_ROUGHNESS])
        for step in range(steps):
            slopes, levers, weights = self._step(values[:, :n_tuned], y[:n_tuned], COOLING**step, DAMPING)
            (noise, roughness), by_noise = variances.extras, (weights**2 - (self._root**2).sum(axis=0)) / 2
            by_function = ((weights @ slopes) ** 2 - ((self._root @ slopes) ** 2).sum(axis=0))[:-2] / 2
            by_column = roughness * levers**2 @ by_noise
            by_extra = [noise * by_noise.sum(), by_column @ variances.functions[0].sum(axis=1)]
            variances.climb(by_function.reshape(1, -1, N_FUNCTIONS) + by_column[:, None], by_extra)
        for _ in range(LAST_STEPS):
            slopes = self._step(values, y, 0, 1)[0]
        self._explained = self._root @ (slopes * self._prior())

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        factors, slopes, levers = self._linearised(basis(X, self._options))
        variance = np.maximum(slopes**2 @ self._prior() - ((slopes @ self._explained.T) ** 2).sum(axis=1), 0)
        return self._mean(factors.prod(axis=0)), self._unit * np.sqrt(variance + self._noise(levers))

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        factors = _factors(basis(X, self._options), self._coefficients)
        for columns, new in changes:
            changed = factors.copy()
            changed[columns] = _factors(basis(new, self._options[columns]), self._coefficients[columns])
            yield self._mean(changed.prod(axis=0))

    def _mean(self, product: Floats) -> Floats:
        return np.asarray(self._unit * (self._constant + self._amplitude * product))

    def _prior(self) -> Floats:
        return np.concatenate((self._variances.functions.ravel(), [AMPLITUDE, CONSTANT]))

    def _noise(self, levers: Floats) -> Floats:
        """What a factor's functions miss is multiplied by the other factors."""
        noise, roughness = self._variances.extras
        missed = (LEAST_ROUGHNESS + roughness) * self._variances.functions[0].sum(axis=1)
        return np.asarray(LEAST_NOISE + noise + missed @ levers**2)

    def _linearised(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The factors, the output's slopes by the unknowns, and its slopes by the factors."""
        factors = _factors(values, self._coefficients)
        product = factors.prod(axis=0)
        levers = self._amplitude * product / factors
        return factors, np.column_stack((by_row(values * levers[:, :, None]), product, np.ones(len(product)))), levers

    def _step(self, values: Floats, y: Floats, blur: float, damping: float) -> tuple[Floats, Floats, Floats]:
        (factors, slopes, levers), prior = self._linearised(values), self._prior()
        targets, matrix = y + (levers * (factors - 1)).sum(axis=0), (slopes * prior) @ slopes.T
        (self._root,), (weights,), _ = solve(matrix[None], self._noise(levers)[None] + blur, targets[None])
        unknowns = prior * (weights @ slopes)
        move = unknowns[:-2].reshape(self._coefficients.shape) - self._coefficients
        length = LONGEST_STEP / max(np.linalg.norm(move, axis=1).max(), LONGEST_STEP / damping)
        self._coefficients += length * move
        self._amplitude += length * (unknowns[-2] - self._amplitude)
        self._constant = unknowns[-1]
        return slopes, levers, weights


def _factors(values: Floats, coefficients: Floats) -> Floats:
    return np.asarray(1 + (values @ coefficients[:, :, None])[:, :, 0])
