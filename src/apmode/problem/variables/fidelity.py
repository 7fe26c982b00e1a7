"""The levels of a model that comes in cheaper versions too.

To the user it is a variable. To the search it is each row's source: 0 for the truth, 1 for the next cheaper level, and
so on. It has no axis in the unit cube, whose points all stand for the true level.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, suggests_keywords
from apmode.problem.variables.base import is_number, plain
from apmode.problem.variables.choice import Choice

_LEAST_COST = 1e-12


@dataclass(frozen=True, init=False, repr=False)
class Fidelity(Choice):
    """How closely the model works, such as the size of a mesh. The search chooses the level of each evaluation.

    The budget counts in runs of the last level, and only those reach the front.

    Args:
        options: The levels, from the cheapest to the truth. The model gets one of them, like any other variable.
        cost: Of one evaluation at each level, in any unit.
        unit: A label for the levels. Nothing is converted.

    Examples:
        >>> import apmode
        >>> def beam(depth, cells):
        ...     return {"sag": (1 + 1 / cells) / depth**3 + depth}
        >>> variables = {"depth": (1, 2), "cells": apmode.Fidelity([4, 64], cost=[1, 10])}
        >>> apmode.optimize(beam, variables, objectives={"sag": "min"}, budget=8).designs[0]["cells"]
        64
    """

    cost: tuple[float, ...]

    @suggests_keywords
    def __init__(self, options: Iterable[Any], cost: Iterable[float], *, unit: str | None = None) -> None:
        for given in (options, cost):
            if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable):
                raise InputError(f"Fidelity takes two lists, such as Fidelity([8, 2], cost=[1, 30]), not {given!r}.")
        super().__init__(options, unit=unit)
        self._set(cost=tuple(map(plain, cost)))

    def fault(self) -> str | None:
        if self.levels < 2:
            return "a fidelity needs at least two levels, from the cheapest to the truth"
        if len(self.cost) != self.levels:
            return f"give a cost for each of the {self.levels} levels, not {len(self.cost)}"
        if not all(is_number(cost) and 0 < cost < math.inf for cost in self.cost):
            return f"each cost must be a number above zero, which {list(self.cost)} are not"
        if any(cheaper >= dearer for cheaper, dearer in pairwise(self.cost)):
            return f"the costs {list(self.cost)} do not rise. List the levels from the cheapest to the truth"
        if self.cost[0] < _LEAST_COST * self.cost[-1]:
            return f"a level must cost at least {_LEAST_COST:g} times the truth. Raise the cost {self.cost[0]!r}"
        return super().fault()

    @property
    def costs_by_source(self) -> Floats:
        """In evaluations of the true level."""
        return np.array(self.cost[::-1], float) / self.cost[-1]

    def to_data(self) -> dict[str, Any]:
        return super().to_data() | {"type": "fidelity", "cost": list(self.cost)}

    def __repr__(self) -> str:
        return f"Fidelity({list(self.options)}, cost={list(self.cost)})"
