"""Objectives and constraints: the short texts that state them, and the step from outputs to them."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, unknown

Objectives: TypeAlias = Mapping[str, str] | Sequence[str]

_ON_THE_LIMIT = 1e-6  # Of the greatest excess.
_STRAYS = 10  # Designs beyond a clipped limit, for each one that may lie inside it.
_MAXIMISES = {"min": False, "minimise": False, "minimize": False, "max": True, "maximise": True, "maximize": True}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_CLAUSE = re.compile(rf"\s*(<=|>=|==|=|<|>|≤|≥)\s*({_NUMBER})\s*(?:(?:\+-|\+/-|±)\s*({_NUMBER})\s*)?")


@dataclass(frozen=True)
class Objective:
    name: str
    maximise: bool = False

    @property
    def direction(self) -> str:
        return "max" if self.maximise else "min"


@dataclass(frozen=True)
class Constraint:
    """An output that must lie in [low, high]; for an array, every element must. `text` is how the user put it."""

    name: str
    text: str
    low: float
    high: float

    @property
    def safest(self) -> float:
        """The value that is farthest inside."""
        return self.low / 2 + self.high / 2

    @property
    def limit(self) -> float:
        """The one finite end, or the middle between two."""
        return self.high if math.isinf(self.low) else self.low if math.isinf(self.high) else self.safest

    def worst(self, values: Floats) -> float:
        """The element that is farthest outside, or nearest to a limit; NaN if any is."""
        least, most = float(np.min(values)), float(np.max(values))
        if math.isinf(self.low) or math.isinf(self.high):
            return most if math.isinf(self.low) else least
        return least if self.low - least > most - self.high else most


class Goals:
    """From outputs to objectives and feasibility. Y is (..., k), so measurements and a model's samples go alike.

    Attributes:
        outputs: The k names: the objectives', then those of the constraints that are not also objectives.
        signs: (k,) -1 for an output of which more is better, or safer.
        limits: (k,) The value at which an output is constrained, or the middle of its range; NaN if it is free.
        bounded: The columns that have a constraint. Each must lie between its `low` and its `high`.
        widths: (c,) For each limit, the width of the range that it ends.
    """

    def __init__(self, objectives: Sequence[Objective], constraints: Sequence[Constraint]) -> None:
        self.outputs = list(dict.fromkeys([goal.name for goal in objectives] + [goal.name for goal in constraints]))
        self.n_objectives = len(objectives)
        self._goals = tuple(objectives), tuple(constraints)
        columns = {name: at for at, name in enumerate(self.outputs)}
        self.bounded = np.array([columns[constraint.name] for constraint in constraints], np.int64)
        self.low = np.array([constraint.low for constraint in constraints], float)
        self.high = np.array([constraint.high for constraint in constraints], float)

        self.signs = np.ones(len(self.outputs))
        self.signs[self.bounded[np.isinf(self.high)]] = -1
        self.signs[: len(objectives)] = [-1 if objective.maximise else 1 for objective in objectives]
        self._maximises = any(objective.maximise for objective in objectives)
        self.limits = np.full(len(self.outputs), np.nan)
        self.limits[self.bounded] = [constraint.limit for constraint in constraints]

        ends = np.column_stack((self.low, self.high))
        which, side = np.isfinite(ends).nonzero()
        self._limit_columns = self.bounded[which]
        self._limit_values = ends[which, side]
        self._limit_signs = 2.0 * side - 1
        self.widths = (self.high - self.low)[which]

    def objectives(self, Y: Floats) -> Floats:
        """(..., m), signed so that less is better."""
        F = Y[..., : self.n_objectives]
        return F * self.signs[: self.n_objectives] if self._maximises else F.copy()

    def excess(self, Y: Floats) -> Floats:
        """(..., c): how far the outputs are beyond each limit. A range has two. Feasible is <= 0."""
        return (Y.take(self._limit_columns, axis=-1) - self._limit_values) * self._limit_signs

    def violation(self, Y: Floats) -> Floats:
        """The total excess; 0 where the outputs are feasible."""
        return np.maximum(self.excess(Y), 0).sum(axis=-1) if len(self.bounded) else np.zeros(Y.shape[:-1])

    def unclipped(self, Y: Floats) -> Floats:
        """Some models report only how far a limit is broken, so that every feasible design sits right on it. A
        smooth fit would call each of those a toss-up, so they are moved inside by a part of the usual excess."""
        excess = self.excess(Y)
        tiny = _ON_THE_LIMIT * np.fmax.reduce(excess, axis=0, initial=0)
        is_on = np.abs(excess) <= tiny
        # A design that breaks down may stray inside. Around an ordinary limit, many do.
        is_one_sided = _STRAYS * (excess < -tiny).sum(axis=0) <= (excess > tiny).sum(axis=0)
        clipped = (is_on.sum(axis=0) > 1) & is_one_sided & (tiny > 0) & (self.widths > tiny)
        Y = Y.copy() if clipped.any() else Y
        for at in clipped.nonzero()[0]:
            inward = min(np.median(excess[excess[:, at] > tiny[at], at]), self.widths[at]) / 2
            Y[is_on[:, at], self._limit_columns[at]] = self._limit_values[at] - self._limit_signs[at] * inward
        return Y

    def condenser(self, Y: Floats, most: int) -> tuple["Goals", Callable[[Floats], Floats]]:
        """Goals with `most` constraints, for a model that cannot afford all, and the map from our outputs to theirs.

        Those that come nearest to their limits in the later half of Y stay. The others become one: the worst, each in
        its unit.
        """
        objectives, constraints = self._goals
        if len(constraints) <= most:
            return self, np.asarray

        def beyond(Y: Floats) -> Floats:
            return np.maximum(Y[:, self.bounded] - self.high, self.low - Y[:, self.bounded])

        excess = beyond(self.unclipped(Y))
        spreads = np.nan_to_num(excess).std(axis=0)
        units = np.where(spreads > 0, spreads, 1e-100)
        later = np.nan_to_num(excess[len(Y) // 2 :] / units, nan=-np.inf)
        urgency = np.bincount(later.argmax(axis=1), minlength=len(constraints)) + np.tanh(later.max(axis=0)) / 2
        kept = np.sort((-urgency).argsort(kind="stable")[: most - 1])
        goals = Goals(objectives, [*(constraints[at] for at in kept), Constraint("", "<= 0", -math.inf, 0.0)])
        columns = [self.outputs.index(name) for name in goals.outputs[:-1]]

        def condense(Y: Floats) -> Floats:
            worst = np.delete(beyond(Y) / units, kept, axis=1).max(axis=1)
            return np.column_stack((Y[:, columns], worst.clip(-1e6, 1e6)))

        return goals, condense

    def gradients(self, dY: Floats) -> Floats:
        """(n, m + c, w): those of the objectives and then of the excesses, from the outputs', (n, k, w)."""
        columns = np.append(np.arange(self.n_objectives), self._limit_columns)
        return dY.take(columns, axis=1) * np.append(self.signs[: self.n_objectives], self._limit_signs)[:, None]


def read_objectives(objectives: Objectives) -> tuple[Objective, ...]:
    """Reads {"mass": "min"}, or ["min", "max"] for outputs without names."""
    if isinstance(objectives, str) or not isinstance(objectives, Mapping | Sequence) or not objectives:
        raise InputError(f"Give the objectives as a dict such as {{'mass': 'min', 'life': 'max'}}, not {objectives!r}.")
    if not isinstance(objectives, Mapping):
        objectives = {f"f{at}": direction for at, direction in enumerate(objectives)}
    read = []
    for name, direction in objectives.items():
        _check_name(name)
        maximise = _MAXIMISES.get(str(direction).strip().lower())
        if maximise is None:
            raise InputError(f"Objective {name!r}: {unknown('direction', direction, ['min', 'max'])}")
        read.append(Objective(name, maximise))
    return tuple(read)


def read_constraints(constraints: Mapping[str, str]) -> tuple[Constraint, ...]:
    if not isinstance(constraints, Mapping):
        raise InputError(f"Give the constraints as a dict such as {{'pressure': '<= 0.4'}}, not {constraints!r}.")
    return tuple(read_constraint(name, text) for name, text in constraints.items())


def read_constraint(name: str, text: str) -> Constraint:
    """Reads "<= 0.4", ">= 5, <= 12" or "== 0 +- 0.01"."""
    _check_name(name)
    low, high = -math.inf, math.inf
    for clause in str(text).split(","):
        match = _CLAUSE.fullmatch(clause)
        if not match or (match[3] and match[1] not in ("=", "==")) or math.isinf(float(match[2])):
            raise InputError(
                f"Constraint {name!r}: cannot read {text!r}. "
                "Write it like '<= 0.4', '>= 5, <= 12' or '== 0 +- 0.01', with a decimal point."
            )
        relation, value, tolerance = match[1], float(match[2]), float(match[3] or 0)
        if relation not in ("<=", "<", "≤"):
            low = max(low, math.nextafter(value, math.inf) if relation == ">" else value - tolerance)
        if relation not in (">=", ">", "≥"):
            high = min(high, math.nextafter(value, -math.inf) if relation == "<" else value + tolerance)
    if low > high:
        raise InputError(f"Constraint {name!r}: no value can meet {text!r}. Check the directions and the signs.")
    return Constraint(name, text.strip(), low, high)


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"An output's name must be text, not {name!r}.")
