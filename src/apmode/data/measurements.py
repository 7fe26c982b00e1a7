"""The raw numeric outputs of evaluations, by name.

`Y` has one number for each goal. All else that a model returned is in `extras`, a dict for each id in JSON's types,
just as users see it. Those of its values that are numbers, or arrays of numbers, are measurements.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.problem.problem import Problem


class Measurements:
    """Gathers one output of many designs. Each design's list becomes an array once."""

    def __init__(self) -> None:
        self._arrays: dict[tuple[int, str], tuple[object, Floats]] = {}  # With the value that it was made from.

    def gather(
        self, name: str, ids: Ints, problem: Problem, Y: Floats, extras: Mapping[int, Mapping[str, Any]]
    ) -> Floats:
        """Shape (len(ids), length of the longest). `Y` holds the goals of these ids, and NaN where there are none."""
        found = {
            at: self._array(id, name, extras[id][name])
            for at, id in enumerate(ids.tolist() if extras else [])
            if name in extras.get(id, ())
        }
        table = np.full((len(ids), max([1, *map(len, found.values())])), np.nan)
        if name in problem.outputs:
            table[:, 0] = Y[:, problem.outputs.index(name)]
        for at, values in found.items():  # A limited array replaces its worst element.
            table[at, : len(values)] = values
        return table

    def _array(self, id: int, name: str, value: object) -> Floats:
        known = self._arrays.get((id, name))
        if known is None or known[0] is not value:
            known = self._arrays[id, name] = value, _flat(value)
        return known[1]


def _flat(value: object) -> Floats:
    """None is NaN. Text is no number, whatever it spells, and neither are dicts or uneven lists."""
    elements = np.array(value, object).ravel()
    if not all(isinstance(element, int | float | None) for element in elements):
        return np.empty(0)
    try:
        return elements.astype(float)
    except OverflowError:  # A whole number of hundreds of digits.
        return np.empty(0)
