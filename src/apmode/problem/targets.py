"""Targets: for some objectives, the worst value that is still of interest. Unlike limits, they may be out of reach.

Once a design meets them all, only such designs matter. Until then the nearest do: those whose misses no other design
beats, which needs no common scale. `aim`, (m,), has the targets as minimised objectives, and infinity for none.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.errors import InputError, unknown
from apmode.problem.goals import Objective
from apmode.problem.variables.base import is_number, plain

Targets: TypeAlias = Mapping[str, float]


def read_targets(targets: Targets, objectives: Sequence[Objective]) -> tuple[tuple[str, float], ...]:
    if not isinstance(targets, Mapping):
        raise InputError(f"Give the targets as a dict such as {{'mass': 250}}, not {targets!r:.80}.")
    names = [objective.name for objective in objectives]
    if targets and not names:
        raise InputError("Targets go by name. Name the objectives, as in objectives={'mass': 'min'}.")
    for name, value in targets.items():
        if name not in names:
            raise InputError(f"Targets: {unknown('objective', name, names)} A limit on another output is a constraint.")
        number: Any = plain(value)
        if not (is_number(number) and abs(number) < 1e300):
            raise InputError(f"The target for {name} must be a number, its worst value of interest, not {value!r:.80}.")
    return tuple((name, float(targets[name])) for name in names if name in targets)


def meets(F: Floats, aim: Floats) -> Bools:
    return np.asarray((aim >= F).all(axis=1))


def misses(F: Floats, aim: Floats) -> Floats:
    """How far each objective falls short of its target; 0 where it meets it, or has none."""
    with np.errstate(over="ignore"):
        return np.maximum(F - aim, 0)
