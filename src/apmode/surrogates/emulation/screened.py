"""With many columns: a full model of those that a trend finds most active, on top of the trend of the others."""

from collections.abc import Callable, Iterable, Iterator
from itertools import tee

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.surrogates.emulation.basis import Change, Model
from apmode.surrogates.emulation.effort import N_SCREENED
from apmode.surrogates.emulation.trend import Trend


class Screened:
    def __init__(self, trend: Trend, X: Floats, y: Floats, fit: Callable[[Ints, Floats], Model]) -> None:
        """`fit` models some targets from some columns of X."""
        self._active = np.sort(np.argsort(-trend.activity, kind="stable")[:N_SCREENED])
        self._rest = trend.without(self._active)
        self._model = fit(self._active, y - self._rest.mean(X))

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        means, deviations = self._model.predict(X[:, self._active])
        return means + self._rest.mean(X), deviations

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        own, others = tee(changes)
        parts = self._model.varied(X[:, self._active], map(self._among_active, own)), self._rest.varied(X, others)
        return map(np.add, *parts)

    def _among_active(self, change: Change) -> Change:
        _, changed, active = np.intersect1d(change[0], self._active, assume_unique=True, return_indices=True)
        return active, change[1][:, changed]
