"""A Gaussian process for each output, with the kernel and the transform that the evidence favours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.models.gaussian_process import NUGGET, GaussianProcess, NoisePrior
from apmode.models.kernels import ARD, Additive, Kernel, Matern, Quadratic
from apmode.models.solvers import Exact, Solver
from apmode.models.surrogate import Posterior, log_chance_below
from apmode.models.transforms import Transform

FIRST_ITERATIONS, LATER_ITERATIONS = 20, 5
WARP_HANDICAP = 2.0  # In log evidence. A warp is shaped by the data, which flatters it.
LINEAR, FROM_BEST, ABOUT_CENTRE = range(3)


def default_kernel(groups: Ints) -> Kernel:
    return ARD(groups, [Matern(), Additive(), Quadratic()])


class Output(NamedTuple):
    """A column of Y, with what shapes its transforms: `sign` is -1 where more is better, and `limit` may be NaN."""

    y: Floats
    sign: float = 1.0
    limit: float = np.nan

    def transform(self, kind: int) -> Transform:
        y = self.y[np.isfinite(self.y)]
        if kind == LINEAR:
            return Transform.linear(y)
        if kind == FROM_BEST:
            return Transform.from_best(y, self.sign)
        return Transform.about(y, np.median(y) if np.isnan(self.limit) else self.limit)


class Hyperparameters(NamedTuple):
    """What the last fit found, for the next to start from. Each array has a row for each output.

    `n_points` is how many values the output had then, and 0 before its first fit.
    """

    theta: Floats
    transform: Ints
    n_points: Ints


UNFITTED = Hyperparameters(np.empty((0, 0)), np.empty(0, np.int64), np.empty(0, np.int64))


class Candidates(NamedTuple):
    """The processes among which the evidence chooses."""

    kernel: Kernel
    transforms: Sequence[int] = (LINEAR, FROM_BEST, ABOUT_CENTRE)
    noise: NoisePrior = NUGGET
    solver: type[Solver] = Exact

    def process(self, output: Output, transform: int) -> GaussianProcess:
        return GaussianProcess(self.kernel, output.transform(transform), self.noise, self.solver)

    def select(
        self, X: Floats, outputs: Sequence[Output], earlier: Hyperparameters, refit_after: float
    ) -> Hyperparameters:
        """An output keeps its `earlier` fit until its values have grown by the factor `refit_after`."""
        shape = len(outputs), len(self.kernel.prior_mode) + 1
        if earlier.theta.shape != shape:
            earlier = Hyperparameters(np.zeros(shape), *np.zeros((2, len(outputs)), np.int64))
        found = Hyperparameters._make(part.copy() for part in earlier)
        for at, output in enumerate(outputs):
            known = np.isfinite(output.y)
            if not known.any() or known.sum() < refit_after * earlier.n_points[at]:
                continue
            start, iterations = (
                (earlier.theta[at], LATER_ITERATIONS) if earlier.n_points[at] else (None, FIRST_ITERATIONS)
            )
            fits = [
                self.process(output, kind).fit(X[known], output.y[known], start, iterations) for kind in self.transforms
            ]
            evidence = [
                fit.evidence - WARP_HANDICAP * (kind != LINEAR) for kind, fit in zip(self.transforms, fits, strict=True)
            ]
            best = int(np.argmax(evidence))
            found.theta[at], found.transform[at], found.n_points[at] = (
                fits[best].theta,
                self.transforms[best],
                known.sum(),
            )
        return found


class Fitted(NamedTuple):
    """One output's posterior. `misfit` is the variance that each new design has of its own."""

    transform: Transform
    solver: Solver
    misfit: float = 0.0


class Processes:
    """The surrogate. An output is None while it has no value. The last one is whether designs fail, if any did."""

    def __init__(self, fitted: Sequence[Fitted | None]) -> None:
        *self._outputs, self._failures = fitted
        unknown = Transform.linear(np.zeros(1))
        self._transform = Transform.stack([own.transform if own else unknown for own in self._outputs])

    def posterior(self, X: Floats) -> Posterior:
        mean = np.zeros((len(X), len(self._outputs)))
        variance = np.ones(mean.shape)
        for at, own in enumerate(self._outputs):
            if own:
                mean[:, at], variance[:, at] = own.solver.predict(X)
                variance[:, at] += own.misfit
        return Posterior(mean, self._failure(X), np.sqrt(variance), self._transform)

    def _failure(self, X: Floats) -> Floats:
        if not self._failures:
            return np.zeros(len(X))
        mean, variance = self._failures.solver.predict(X)
        margin = self._failures.transform.forward(0.0) - mean
        return -log_chance_below(margin / np.sqrt(variance + self._failures.misfit))


def outputs_of(Y: Floats, failed: Bools, signs: Floats, limits: Floats) -> list[Output]:
    """The columns of Y, and last a label of 1 for each failure and -1 for each result: regression as a classifier.

    There are no labels without failures, nor where they would drown the only guidance: the failures' own constraints.
    """
    is_labelled = failed.any() and not (failed.all() and np.isfinite(Y).any())
    labels = 2.0 * failed - 1 if is_labelled else np.full(len(Y), np.nan)
    return [*map(Output, Y.T, signs.tolist(), limits.tolist()), Output(labels, limit=0.0)]


def condition(X: Floats, outputs: Sequence[Output], candidates: Candidates, found: Hyperparameters) -> Processes:
    fitted: list[Fitted | None] = []
    for output, theta, transform in zip(outputs, found.theta, found.transform.tolist(), strict=True):
        known = np.isfinite(output.y)
        if not known.any():
            fitted.append(None)
            continue
        process = candidates.process(output, transform)
        fitted.append(Fitted(process.transform, process.condition(X[known], output.y[known], theta)))
    return Processes(fitted)
