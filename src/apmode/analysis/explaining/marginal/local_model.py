"""An output around one design: the search's Gaussian process, with an error that was tested on hidden evaluations.

Equation numbers are those of Rasmussen and Williams (2006).
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats
from apmode.models.gaussian_process import NOISY, NUGGET, GaussianProcess
from apmode.models.processes import LINEAR, LOGARITHMIC, Output, structured_kernel
from apmode.models.solvers import Exact

TRIAL_ITERATIONS, ITERATIONS = 4, 20
N_NEAREST = 16


class Tuning(NamedTuple):
    """An input with an offset that is not NaN is seen as its logarithm."""

    process: GaussianProcess
    theta: Floats
    offsets: Floats

    def seen(self, X: Floats) -> Floats:
        return np.where(np.isnan(self.offsets), X, np.log1p(X / self.offsets) / np.log1p(1 / self.offsets))


def tunings(X: Floats, y: Floats, offsets: Floats, is_noisy: bool) -> list[Tuning]:
    """The two likeliest processes, with or without logarithms of the inputs and of the output. The best comes first."""
    kernel, output = structured_kernel(np.arange(X.shape[1])), Output(y)
    scales = [np.full(len(offsets), np.nan), *[offsets] * bool(np.isfinite(offsets).any())]
    processes = [
        GaussianProcess(kernel, output.transform(kind), NOISY if is_noisy else NUGGET)
        for kind in filter(output.admits, (LINEAR, LOGARITHMIC))
    ]
    found = [Tuning(process, process.prior_mode, own) for process, own in product(processes, scales)]
    for iterations in (TRIAL_ITERATIONS, ITERATIONS):
        fits = [(own.process.fit(own.seen(X), y, own.theta, iterations), own) for own in found]
        found = [own._replace(theta=fit.theta) for fit, own in sorted(fits, key=lambda pair: -pair[0].evidence)[:2]]
    return found


class LocalModel:
    """The points X are in order of distance from the design.

    `quality` is the share of the variance that was predicted when each of them was left out in turn, and `missed`
    the mean square of those misses.
    """

    def __init__(self, tuning: Tuning, X: Floats, y: Floats) -> None:
        self._tuning, process, noise = tuning, tuning.process, np.exp(tuning.theta[-1])
        z = process.transform.forward(y)
        self._solver = Exact(process.kernel, tuning.theta[:-1], tuning.seen(X)).condition(z, noise)
        misses, variances = self._solver.leave_one_out()
        self.quality = float(np.clip(1 - np.mean(misses**2) / (z.var() or 1), 0, 1))
        self.missed = float(np.mean((misses * process.transform.stretch(y)) ** 2))
        # A kink or a step nearby makes the nearest points miss by more than the model expects.
        squares = misses**2 / (variances + noise)
        self._inflation = max(1.0, squares.mean(), squares[:N_NEAREST].mean())

    def predict(self, X: Floats) -> Floats:
        solver, tuning = self._solver, self._tuning
        shared = solver.kernel.covariance(solver.theta, tuning.seen(X), solver.X)
        return tuning.process.transform.backward(shared @ solver.alpha)

    def change(self, ends: Floats) -> tuple[float, float]:
        """From the first of two points to the second, with its variance."""
        solver, (process, theta, _), A = self._solver, self._tuning, self._tuning.seen(ends)
        values, contrast = self.predict(ends), np.array([-1.0, 1.0])
        explained = solver.R @ (contrast @ solver.kernel.covariance(solver.theta, A, solver.X))
        variance = contrast @ solver.kernel.covariance(solver.theta, A, A) @ contrast - explained @ explained  # (2.24)
        variance = max(variance, 0) + 2 * process.misfit(theta)
        stretch = float(process.transform.stretch(values.mean()))
        return values[1] - values[0], self._inflation * variance * stretch**2
