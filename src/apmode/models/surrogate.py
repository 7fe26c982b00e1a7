"""What the search asks of a model: a posterior over the outputs of some designs."""

from typing import NamedTuple, Protocol

import numpy as np

from apmode.arrays import Floats
from apmode.models.transforms import Transform

_LOGISTIC = 1.7  # The slope at which the logistic curve is nearest to the normal one.


class Posterior(NamedTuple):
    """Independent normal distributions on the `transform`'s scale: `mean` and `std` are (n, k).

    A model that does not know its errors gives only a mean, in the user's units.
    `failure`, (n,), is minus the logarithm of the chance that a design gives a result at all.
    """

    mean: Floats
    failure: Floats
    std: Floats | None = None
    transform: Transform | None = None

    @property
    def median(self) -> Floats:
        """(n, k), in the user's units."""
        return self.mean if self.transform is None else self.transform.backward(self.mean)

    def sample(self, normal: Floats) -> Floats:
        """(s, n, k) outputs in the user's units, from (s, k) standard normal numbers that all designs share."""
        if self.std is None or self.transform is None:
            return self.mean[None]
        return self.transform.backward(self.mean + self.std * normal[:, None])


class Surrogate(Protocol):
    def posterior(self, X: Floats) -> Posterior: ...

    def believing(self, X: Floats) -> "Surrogate":
        """As if these designs had given what it expects."""


def log_chance_below(margin: Floats) -> Floats:
    """The logarithm of the chance that a standard normal number is below the margin.

    The logistic curve stands in for the normal one. Its heavier tail keeps a slope far from what is feasible.
    """
    return -np.logaddexp(0, -_LOGISTIC * margin)


def log_chance_between(low: Floats, high: Floats) -> Floats:
    """The same for a range, either end of which may be infinite."""
    width = np.maximum(high - low, 1e-6)
    return log_chance_below(high) + log_chance_below(-low) + np.log(-np.expm1(-_LOGISTIC * width))
