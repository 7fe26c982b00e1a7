"""A Gaussian process for each output, with the kernel and the transform that the evidence favours.

A search picks the designs that its model overrates, so the model's errors there exceed those that it expects. Each
output's deviations are therefore multiplied by a factor that tracks its errors on new results: adaptive conformal
inference (Gibbs and Candès, 2021).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.models.curves import CurveProcess
from apmode.models.gaussian_process import NUGGET, GaussianProcess, NoisePrior
from apmode.models.kernels import ARD, Additive, Matern, Quadratic
from apmode.models.solvers import Exact, Solver, thinned
from apmode.models.surrogate import Posterior, log_chance_below
from apmode.models.transforms import Transform
from apmode.models.warping import Warped
from apmode.problem.features import Features

LINEAR, FROM_BEST, ABOUT_CENTRE, LOGARITHMIC = TRANSFORMS = range(4)
_TRIAL_ITERATIONS, _FULL_ITERATIONS = 3, 12
_UNSEEN = -12.0  # The logarithm of a weight that hides its columns.

_COVERAGE, _QUANTILE = 0.9, 1.645
_FIRST_INFLATION, _MOST_INFLATION = 1.3, 4.0
_INFLATION_RATE = 0.15  # Of its logarithm, for each miss.


def plain_kernels(features: Features) -> list[ARD]:
    """Matérn with length scales near 1, as in Optuna. Where options are numbers, one sees labels, and one an order."""
    level = math.log(0.75 * (features.groups.max() + 1))
    views = [_UNSEEN * features.is_rank] + [-4.0 * features.is_ranked_label] * bool(features.is_rank.any())
    return [ARD(features.groups, [Matern()], level + view, 1.2, 1.4, 1.5) for view in views]


def structured_kernel(groups: Ints) -> ARD:
    """It also knows sums and quadratics. That suits formulas, and makes it too sure of a real simulator."""
    return ARD(groups, [Matern(), Additive(), Quadratic()])


class Output(NamedTuple):
    """A column of Y, with what shapes its transforms: `sign` is -1 where more is better, and `limit` may be NaN.

    The components of a curve share a `curve` number above 0.
    """

    y: Floats
    sign: float = 1.0
    limit: float = np.nan
    curve: int = 0

    def transform(self, kind: int) -> Transform:
        y = self.y[np.isfinite(self.y)]
        if kind == LINEAR:
            return Transform.linear(y)
        if kind == FROM_BEST:
            return Transform.from_best(y, self.sign)
        if kind == LOGARITHMIC:
            return Transform.logarithmic(y)
        return Transform.about(y, np.median(y) if np.isnan(self.limit) else self.limit)

    def admits(self, kind: int) -> bool:
        if kind != LOGARITHMIC:
            return True
        y = self.y[np.isfinite(self.y)]
        return bool((y > 0).all() or (y < 0).all())


class Hyperparameters(NamedTuple):
    """What the last fit found, for the next to start from. Each array has a row for each output.

    Attributes:
        theta: (k, kernels, p) For each kernel, padded with zeros.
        kernel: The one that the evidence favoured.
        transform: Likewise.
        n_points: How many values the output had at that choice, and 0 before the first.
        inflation: Multiplies the posterior's deviation.
    """

    theta: Floats
    kernel: Ints
    transform: Ints
    n_points: Ints
    inflation: Floats


UNFITTED = Hyperparameters(np.empty((0, 0, 0)), *np.empty((3, 0), np.int64), np.empty(0))  # type: ignore[call-arg]


class Fitted(NamedTuple):
    """One output's posterior. `misfit` is the variance that each new design has of its own."""

    transform: Transform
    solver: Solver
    misfit: float = 0.0
    inflation: float = 1.0

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and the deviation, on the transformed scale."""
        mean, variance = self.solver.predict(X)
        return mean, self.inflation * np.sqrt(variance + self.misfit)

    def believing(self, X: Floats) -> Self:
        return self._replace(solver=self.solver.believing(X))


class Predictor(Protocol):
    """What the surrogate needs of one output's posterior."""

    @property
    def transform(self) -> Transform: ...

    def predict(self, X: Floats) -> tuple[Floats, Floats]: ...

    def believing(self, X: Floats) -> Self: ...


class Candidates(NamedTuple):
    """The processes among which the evidence chooses.

    Attributes:
        handicaps: The log evidence by which each kernel must lead.
        warp_handicap: The same for a transform that is not linear. It is shaped by the data, which flatters it.
        most_fitted: The hyperparameters are fitted to at most so many points.
    """

    kernels: Sequence[ARD | Warped]
    handicaps: Sequence[float] = (0.0,)
    transforms: Sequence[int] = TRANSFORMS
    warp_handicap: float = 2.0
    most_fitted: int = 128
    noise: NoisePrior = NUGGET
    solver: type[Solver] = Exact

    def chosen(self, output: Output, found: Hyperparameters, at: int) -> tuple[GaussianProcess, Floats]:
        """The process for the output in row `at`, and a view of its hyperparameters."""
        process = self._process(output, found.kernel[at], found.transform[at])
        return process, found.theta[at, found.kernel[at], : len(process.prior_mode)]

    def fit(
        self, X: Floats, outputs: Sequence[Output], earlier: Hyperparameters, choose_after: float, iterations: int
    ) -> Hyperparameters:
        """Goes on from the `earlier` fit for some iterations. An output's kernel and transform are chosen afresh
        when its values have grown by the factor `choose_after`."""
        found = self._copy(earlier, len(outputs))
        for curve in {output.curve for output in outputs} - {0}:
            ats = [at for at, output in enumerate(outputs) if output.curve == curve]
            self._fit_curve(X, np.column_stack([outputs[at].y for at in ats]), found, ats)
        for at, output in enumerate(outputs):
            known = np.isfinite(output.y).nonzero()[0]
            if output.curve or not len(known):
                continue
            rows = known[thinned(len(known), self.most_fitted)]
            if len(known) >= choose_after * found.n_points[at] or not output.admits(found.transform[at]):
                found.kernel[at], found.transform[at] = self._choose(X, output, rows, found.theta[at], found.kernel[at])
                found.n_points[at] = len(known)
            elif iterations:
                process, theta = self.chosen(output, found, at)
                theta[:] = process.fit(X[rows], output.y[rows], theta, iterations).theta
        return found

    def calibrate(self, X: Floats, outputs: Sequence[Output], earlier: Hyperparameters, n_new: int) -> Hyperparameters:
        """With the inflation that follows from how well the `earlier` fit predicted the last `n_new` rows."""
        found = self._copy(earlier, len(outputs))
        if not 0 < n_new < len(X):
            return found
        before = [output._replace(y=output.y[:-n_new]) for output in outputs]
        for at, own in enumerate(self.condition(X[:-n_new], before, found)):
            y = outputs[at].y[-n_new:]
            if own and found.n_points[at] and np.isfinite(y).any():
                mean, std = own.predict(X[-n_new:])
                misses = (np.abs(own.transform.forward(y) - mean) > _QUANTILE * std)[np.isfinite(y)]
                change = _INFLATION_RATE * (misses.mean() - (1 - _COVERAGE)) * min(len(misses), 6)
                found.inflation[at] = np.clip(found.inflation[at] * math.exp(change), 1, _MOST_INFLATION)
        return found

    def condition(self, X: Floats, outputs: Sequence[Output], found: Hyperparameters) -> list[Fitted | None]:
        """None for an output that has no value."""
        fitted: list[Fitted | None] = [None] * len(outputs)
        for at, output in enumerate(outputs):
            if (known := np.isfinite(output.y)).any():
                process, theta = self.chosen(output, found, at)
                solver = process.condition(X[known], output.y[known], theta)
                fitted[at] = Fitted(process.transform, solver, process.misfit(theta), found.inflation[at])
        return fitted

    def evidence(self, X: Floats, outputs: Sequence[Output], found: Hyperparameters) -> Floats:
        """For each output, that of its chosen process less the handicaps; NaN if it has no value."""
        evidence = np.full(len(outputs), np.nan)
        for at, output in enumerate(outputs):
            if (known := np.isfinite(output.y)).any():
                process, theta = self.chosen(output, found, at)
                handicap = self.handicaps[found.kernel[at]] + self.warp_handicap * (found.transform[at] != LINEAR)
                evidence[at] = process.fit(X[known], output.y[known], theta, 0).evidence - handicap
        return evidence

    def _process(self, output: Output, kernel: int, transform: int) -> GaussianProcess:
        return GaussianProcess(self.kernels[kernel], output.transform(transform), self.noise, self.solver)

    def _copy(self, earlier: Hyperparameters, k: int) -> Hyperparameters:
        """Or the priors' modes, if it is of other outputs or kernels."""
        theta = np.zeros((k, len(self.kernels), max(len(kernel.prior_mode) for kernel in self.kernels) + 1))
        if earlier.theta.shape == theta.shape:
            return Hyperparameters._make(part.copy() for part in earlier)
        for at, kernel in enumerate(self.kernels):
            theta[:, at, : len(kernel.prior_mode) + 1] = np.append(kernel.prior_mode, self.noise.mode)
        kernels, transforms, n_points = np.zeros((3, k), np.int64)
        return Hyperparameters(theta, kernels, transforms, n_points, np.full(k, _FIRST_INFLATION))

    def _fit_curve(self, X: Floats, Y: Floats, found: Hyperparameters, ats: list[int]) -> None:
        """Updates the rows `ats`, which are those of the components Y."""
        known = np.flatnonzero(np.isfinite(Y).all(axis=1))
        if not len(known):
            return
        rows = known[thinned(len(known), self.most_fitted)]
        X, Y, evidence = X[rows], Y[rows], np.empty(len(self.kernels))
        for at, kernel in enumerate(self.kernels):
            process, size = CurveProcess.of(Y, kernel, self.noise), len(kernel.prior_mode) + 1
            theta, evidence[at] = process.fit(X, Y, found.theta[ats[0], at, :size], _FULL_ITERATIONS)
            found.theta[ats, at, :size] = process.by_component(X, Y, theta)
        found.kernel[ats] = (evidence - self.handicaps).argmax()
        found.transform[ats], found.n_points[ats] = LINEAR, len(known)

    def _choose(self, X: Floats, output: Output, rows: Ints, thetas: Floats, kernel: int) -> tuple[int, int]:
        """The transform that is best with the last `kernel`, and the kernel that is best with it. Updates `thetas`."""
        X, y = X[rows], output.y[rows]
        views = [theta[: len(own.prior_mode) + 1] for theta, own in zip(thetas, self.kernels, strict=True)]
        trials = {
            kind: self._process(output, kernel, kind).fit(X, y, views[kernel], _TRIAL_ITERATIONS)
            for kind in self.transforms
            if output.admits(kind)
        }
        transform = max(trials, key=lambda kind: trials[kind].evidence - self.warp_handicap * (kind != LINEAR))
        views[kernel][:] = trials[transform].theta
        evidence = np.empty(len(views))
        for at, theta in enumerate(views):
            theta[:], evidence[at] = self._process(output, at, transform).fit(X, y, theta, _FULL_ITERATIONS)
        return int((evidence - self.handicaps).argmax()), transform


class Processes:
    """The surrogate. An output is None while it has no value. `failures` is positive where designs fail."""

    def __init__(self, outputs: Sequence[Predictor | None], failures: Predictor | None) -> None:
        self._outputs = outputs
        self._failures = failures
        unknown = Transform.linear(np.zeros(1))
        self._transform = Transform.stack([own.transform if own else unknown for own in self._outputs])

    def believing(self, X: Floats) -> "Processes":
        outputs = [own.believing(X) if own else None for own in self._outputs]
        return Processes(outputs, self._failures)

    def posterior(self, X: Floats) -> Posterior:
        mean = np.zeros((len(X), len(self._outputs)))
        std = np.ones(mean.shape)
        for at, own in enumerate(self._outputs):
            if own:
                mean[:, at], std[:, at] = own.predict(X)
        return Posterior(mean, self._failure(X), std, self._transform)

    def _failure(self, X: Floats) -> Floats:
        if not self._failures:
            return np.zeros(len(X))
        mean, std = self._failures.predict(X)
        return -log_chance_below((self._failures.transform.forward(0.0) - mean) / std)


def failure_labels(Y: Floats, failed: Bools) -> Output:
    """1 for each failure and -1 for each result.

    There are no labels without failures, nor where they would drown the only guidance: the failures' own constraints.
    """
    is_labelled = failed.any() and not (failed.all() and np.isfinite(Y).any())
    return Output(2.0 * failed - 1 if is_labelled else np.full(len(Y), np.nan), limit=0.0)
