"""Output transforms: monotone maps to a scale on which an output is easier to model.

All are of one family, z = (asinh((y - centre) / unit) - mean) / std. It is straight within a unit of the centre and a
logarithm beyond, and unlike a logarithm it takes any number (Johnson's S_U system, 1949).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from apmode.arrays import Floats

_STRAIGHT = 1024  # A unit of this many ranges leaves no visible bend.
_GOOD = 0.3  # The quantile up to which values count as good.
_STEEPEST = 30.0  # E-folds beyond the data. It keeps the inverse finite where a model extrapolates.


class Transform(NamedTuple):
    """Each part is a number, or has the shape (k,) to transform the columns of Y at once.

    The constructors take finite values, y or Y, and give them the mean 0 and the deviation 1.
    """

    centre: Any
    unit: Any
    mean: Any
    std: Any

    @classmethod
    def standardising(cls, y: Floats, centre: Any, unit: Any) -> Self:
        z = np.arcsinh((y - centre) / unit)
        mean = z.sum(axis=0) / len(z)
        z -= mean
        return cls(centre, unit, mean, np.maximum(np.sqrt((z * z).sum(axis=0) / len(z)), 1e-12))

    @classmethod
    def linear(cls, y: Floats) -> Self:
        ordered = np.sort(y, axis=0)
        median = ordered[(len(y) - 1) // 2] / 2 + ordered[len(y) // 2] / 2  # Exactly mirrored for -y.
        return cls.standardising(y, median, _STRAIGHT * _span(ordered))

    @classmethod
    def from_best(cls, y: Floats, sign: Any = 1.0) -> Self:
        """The logarithm of the distance from just beyond the best value. `sign` is -1 where more is better."""
        ordered = np.sort(y * sign, axis=0)
        near = _at_least_some(ordered[int(_GOOD * len(y))] - ordered[0], _span(ordered))
        return cls.standardising(y, (ordered[0] - near) * sign, near / 2)

    @classmethod
    def logarithmic(cls, y: Floats) -> Self:
        """The logarithm of the size, for values of one sign."""
        sizes = np.sort(np.abs(y), axis=0)
        return cls.standardising(y, 0.0, _at_least_some(sizes[0] / 16, _span(sizes)))

    @classmethod
    def about(cls, y: Floats, centre: Any) -> Self:
        """Compresses both tails. A constraint matters most at its limit, so that is a good centre."""
        typical = np.sort(np.abs(y - centre), axis=0)[len(y) // 2]
        return cls.standardising(y, centre, _at_least_some(typical, _span(np.sort(y, axis=0))))

    @classmethod
    def stack(cls, transforms: Sequence["Transform"]) -> Self:
        """One for Y, from one for each of its columns."""
        return cls(*np.array(transforms, float).T)

    def take(self, columns: Any) -> "Transform":
        return Transform._make(part[columns] for part in self)

    def forward(self, y: Any) -> Floats:
        return (np.arcsinh((y - self.centre) / self.unit) - self.mean) / self.std

    def backward(self, z: Any) -> Floats:
        farthest = np.minimum(_STEEPEST + np.abs(self.mean) + 2 * self.std, 700.0)
        return self.centre + self.unit * np.sinh(np.minimum(np.maximum(z * self.std + self.mean, -farthest), farthest))

    def stretch(self, y: Any) -> Floats:
        """dy/dz: the length, in the user's units, of a unit step on the transformed scale."""
        return np.hypot(self.unit, y - self.centre) * self.std


def _span(ordered: Floats) -> Floats:
    span = ordered[-1] - ordered[0]
    return np.where(span > 0, span, np.abs(ordered[0]) + (ordered[0] == 0))


def _at_least_some(length: Floats, span: Floats) -> Floats:
    return np.where(length > 0, np.maximum(length, 1e-100 * span), span)
