"""The scales on which an output is modelled and judged."""

from typing import NamedTuple, Self

import numpy as np

from apmode.arrays import Floats

LONG_TAIL = 8.0  # In interquartile ranges from the median.
DOMINANT = 0.85  # Of the variance, in the three most extreme values.


class Scale(NamedTuple):
    """An asinh if `is_log`: straight within a `unit` of the `centre`, and a logarithm beyond."""

    centre: float
    unit: float
    is_log: bool

    @classmethod
    def plain(cls, y: Floats) -> Self:
        return cls(0.0, float(np.abs(y).max()) or 1.0, False)

    @classmethod
    def logarithmic(cls, y: Floats) -> Self:
        """About zero, if all values lie on one side of it."""
        centre = 0.0 if y.min() >= 0 or y.max() <= 0 else float(np.median(y))
        sizes = np.abs(y - centre)
        return cls(centre, float(np.median(sizes[sizes > 0])) * (1 if centre else 0.1) if sizes.any() else 1.0, True)

    def forward(self, y: Floats) -> Floats:
        return np.arcsinh((y - self.centre) / self.unit) if self.is_log else (y - self.centre) / self.unit

    def backward(self, z: Floats) -> Floats:
        return self.centre + self.unit * (np.sinh(z.clip(-300, 300)) if self.is_log else z)


def has_long_tail(y: Floats) -> bool:
    lower, middle, upper = np.quantile(y, [0.25, 0.5, 0.75])
    sizes = np.sort(np.abs(y - middle))
    squares = (sizes / (sizes[-1] or 1.0)) ** 2
    return bool(sizes[-1] > LONG_TAIL * (upper - lower) > 0 and squares[-3:].sum() > DOMINANT * squares.sum())
