"""Evaluated designs as an algorithm ranks them."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints


class Population(NamedTuple):
    """Evaluated designs. F is minimised and finite.

    A failed design has F = 0 and infinite violation, or its true violation if that is known and above 0.
    """

    ids: Ints
    U: Floats
    F: Floats
    violation: Floats

    @property
    def size(self) -> int:
        return len(self.ids)

    def take(self, members: Ints) -> "Population":
        return Population(self.ids[members], self.U.take(members, 0), self.F.take(members, 0), self.violation[members])

    def join(self, *others: "Population") -> "Population":
        return Population._make(map(np.concatenate, zip(self, *others, strict=True)))
