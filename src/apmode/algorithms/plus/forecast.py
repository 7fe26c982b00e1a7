"""What a model says of some candidates."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints


class Forecast(NamedTuple):
    """`samples` are possible objectives, by sample, candidate and objective. `penalties` are minus the logarithms of
    the chances to be feasible. Candidates whose `places` lie within one's squared radius would teach the same as it."""

    samples: Floats
    penalties: Floats
    places: Floats
    radii: Floats


def infeasibility(excess: Floats, deviation: Floats) -> Floats:
    """Minus the logarithm of the chance that each predicted limit is met.

    The logistic curve stands in for the normal one. Its heavier tail keeps a slope far from what is feasible.
    """
    return np.logaddexp(0, 1.7 * excess / deviation)


class Effort(NamedTuple):
    """How hard to search a model: a `first` round, then more of `candidates`, bred from the last one's `elite`."""

    rounds: int
    first: int
    candidates: int
    elite: int
    reaches: Floats  # How far beyond the front's ends the first pick looks, the second, and so on.


class Forecaster(ABC):
    @abstractmethod
    def effort(self, count: int) -> Effort: ...

    @abstractmethod
    def forecast(self, U: Floats, parents: Ints) -> Forecast:
        """It may first move the candidates, in place, to where they look feasible."""

    def descend(self, U: Floats) -> Floats | None:
        """The candidates, moved downhill; or None if the model has no slopes to follow."""
        return None
