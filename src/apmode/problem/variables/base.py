"""What all kinds of variable share."""

import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.io.units import unit_fault

LARGEST_SIZE = 100_000


@dataclass(frozen=True, init=False, repr=False)
class BaseVariable:
    """`size` makes it an array of that many. With `when`, it applies only where that condition holds.

    `unit` is a label. It is left out of the data, which says whether two variables are the same.
    """

    size: int | None = field(default=None, kw_only=True)
    when: str | None = field(default=None, kw_only=True)
    unit: str | None = field(default=None, kw_only=True)

    def fault(self) -> str | None:
        """What is wrong with the definition. The space reports it, because only the space knows the name."""
        if self.size is not None and not (type(self.size) is int and 1 <= self.size <= LARGEST_SIZE):
            return f"size must be a whole number from 1 to {LARGEST_SIZE:,}, not {self.size!r}"
        return None if self.unit is None else unit_fault(self.unit)

    @property
    def feature_widths(self) -> list[int]:
        """The sizes of the groups of columns that `features` gives. Without any, models see the axis as it is."""
        return []

    def features(self, u: Floats) -> Floats:
        """How a model or a distance sees these positions on the axis: a row each."""
        return u[:, None]

    def to_data(self) -> dict[str, Any]:
        return {name: value for name, value in (("size", self.size), ("when", self.when)) if value is not None}

    def _set(self, **settings: object) -> None:
        for name, value in settings.items():
            object.__setattr__(self, name, plain(value))

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"


def plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def level_of(u: Floats, levels: int) -> Floats:
    """Gives every level, the two ends included, an equal share of [0, 1]."""
    return np.minimum(np.floor(u * levels), levels - 1)
