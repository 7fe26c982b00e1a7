"""The truth as a scaled copy of another source plus a smooth difference (Kennedy and O'Hagan, 2000).

The source is a cheaper level of the model, or a related run. Its process is fitted first, on its own, and its posterior
is the truth's prior: the sequential hierarchical GP of Tighineanu et al. (2022). The evidence then says whether that
explains the true results better than a process that knows nothing of the source.

A lifted row holds a design's features, the source's mean there, and what the source's data explain of its covariance.
"""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from apmode.arrays import Floats
from apmode.models.gaussian_process import GaussianProcess, NoisePrior
from apmode.models.kernels import Chain, Kernel
from apmode.models.processes import Fitted
from apmode.models.solvers import Exact, thinned
from apmode.models.transforms import Transform

_DIFFERENCE = 0.08  # The usual variance of the difference, as a share of the source's.
_MODES = np.array([-2.5, 0.0])  # Logarithms: of the scale's variance, and of the weight of the source's errors.
_SPREADS = np.array([1.5, 1.0])
_ALIGNING_HANDICAP = 3.0  # In log evidence, for the two numbers that are taken from the true results.
_ITERATIONS = 15
_MOST_FITTED = 64


class Difference(Kernel):
    """The covariance of the truth about the source's mean, between lifted rows: an `own` kernel, an unknown scale,
    and the source's posterior covariance."""

    def __init__(self, own: Kernel, source: Exact) -> None:
        self._own = own
        self._source = source
        self._width = source.X.shape[1]
        self.prior_mode = np.append(own.prior_mode, _MODES)

    def lift(self, X: Floats) -> Floats:
        source = self._source
        shared = source.kernel.covariance(source.theta, X, source.X)
        return np.column_stack((X, shared @ source.alpha, shared @ source.R.T))

    def mean(self, A: Floats) -> Floats:
        return A[:, self._width]

    def log_prior(self, theta: Floats) -> tuple[float, Floats]:
        value, gradient = self._own.log_prior(theta[:-2])
        offsets = (theta[-2:] - _MODES) / _SPREADS
        return value - offsets @ offsets / 2, np.append(gradient, -offsets / _SPREADS)

    def covariance(self, theta: Floats, A: Floats, B: Floats) -> Floats:
        scale, weight = np.exp(theta[-2:])
        own = self._own.covariance(theta[:-2], self._features(A), self._features(B))
        return _DIFFERENCE * own + scale * np.outer(self.mean(A), self.mean(B)) + weight * self._errors(A, B)

    def variance(self, theta: Floats, A: Floats) -> Floats:
        scale, weight = np.exp(theta[-2:])
        X, explained = self._features(A), A[:, self._width + 1 :]
        errors = self._source.kernel.variance(self._source.theta, X) - np.vecdot(explained, explained)
        return _DIFFERENCE * self._own.variance(theta[:-2], X) + scale * self.mean(A) ** 2 + weight * errors

    def gram(self, theta: Floats, X: Floats) -> tuple[Floats, Chain]:
        own, own_chain = self._own.gram(theta[:-2], self._features(X))
        scale, weight = np.exp(theta[-2:])
        copied, errors = scale * np.outer(self.mean(X), self.mean(X)), weight * self._errors(X, X)

        def chain(dK: Floats) -> Floats:
            return np.append(_DIFFERENCE * own_chain(dK), [np.vdot(dK, copied), np.vdot(dK, errors)])

        return _DIFFERENCE * own + copied + errors, chain

    def _features(self, A: Floats) -> Floats:
        return np.ascontiguousarray(A[:, : self._width])

    def _errors(self, A: Floats, B: Floats) -> Floats:
        prior = self._source.kernel.covariance(self._source.theta, self._features(A), self._features(B))
        return prior - A[:, self._width + 1 :] @ B[:, self._width + 1 :].T


@dataclass(frozen=True)
class _AboutSource(GaussianProcess):
    kernel: Difference

    def targets(self, X: Floats, y: Floats) -> Floats:
        return self.transform.forward(y) - self.kernel.mean(X)


class Transferred(NamedTuple):
    """One output's posterior, given a source too. It answers as `Fitted` does.

    Attributes:
        about: The posterior about the source's mean, for lifted rows.
        evidence: Comparable with that of a process on the true results alone.
    """

    kernel: Difference
    about: Fitted
    evidence: float

    @classmethod
    def fit(cls, source: Fitted, own: Kernel, noise: NoisePrior, X: Floats, y: Floats) -> Self:
        """The true results may be on the source's scale, or on one that is shifted and stretched from it.

        `own` is a Matérn kernel on the same groups of columns as the source's.
        """
        assert isinstance(source.solver, Exact)
        own = copy.copy(own)  # What matters to the source is taken to matter to the difference too.
        own.prior_mode = np.append(source.solver.theta[: len(own.prior_mode) - 1], own.prior_mode[-1])
        kernel = Difference(own, source.solver)
        A = kernel.lift(X)
        rows = thinned(len(y), _MOST_FITTED)
        transforms = [(source.transform, 0.0)]
        if aligned := _aligned(source.transform, kernel.mean(A), y):
            transforms.append((aligned, _ALIGNING_HANDICAP))
        found = []
        for transform, handicap in transforms:
            process = _AboutSource(kernel, transform, noise)
            theta = process.fit(A[rows], y[rows], iterations=_ITERATIONS).theta
            found.append((process.fit(A, y, theta, 0).evidence - handicap, process, theta))
        evidence, process, theta = max(found, key=lambda each: each[0])
        return cls(kernel, Fitted(process.transform, process.condition(A, y, theta), process.misfit(theta)), evidence)

    @property
    def transform(self) -> Transform:
        return self.about.transform

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        A = self.kernel.lift(X)
        mean, std = self.about.predict(A)
        return mean + self.kernel.mean(A), std

    def believing(self, X: Floats) -> Self:
        return self._replace(about=self.about.believing(self.kernel.lift(X)))


class ToBeLearnt(NamedTuple):
    """What one more result of the source would show: the truth's mean, within the source's own deviation."""

    truth: Transferred
    source: Fitted

    @property
    def transform(self) -> Transform:
        return self.truth.transform

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        return self.truth.predict(X)[0], self.source.predict(X)[1]

    def believing(self, X: Floats) -> Self:
        return self._replace(source=self.source.believing(X))


def _aligned(transform: Transform, means: Floats, y: Floats) -> Transform | None:
    """The transform for y, if y is what the source expects in other units."""
    expected = transform.backward(means)
    if len(y) < 3 or not (expected.std() > 0 and y.std() > 0):
        return None
    slope = y.std() / expected.std()
    centre = y.mean() + slope * (transform.centre - expected.mean())
    return transform._replace(centre=centre, unit=slope * transform.unit)
