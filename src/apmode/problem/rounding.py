"""Rounds designs to the digits with which they are written down, within the bounds and the rules."""

from collections.abc import Callable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from functools import lru_cache

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.errors import InputError
from apmode.problem.digits import Digits
from apmode.problem.rules.rule import Rule, TextRule, allowed
from apmode.problem.space import Space
from apmode.problem.variables import Integer, Real, Variable

_CORNERS = 12  # Ways of rounding some values up and the others down that are tried on a design that breaks a rule.
_MOST_STEPS = 1e12  # A finer grid is as good as none for meeting a rule.
_SAMPLE = 257


class Rounding:
    """`digits` go by column. Options are never rounded, so the columns of a choice or an order are passed over."""

    def __init__(self, space: Space, rules: Sequence[Rule], digits: Mapping[str, Digits]) -> None:
        self._space, self._rules, self.digits = space, rules, digits
        self._columns: dict[int, tuple[Digits, float, float]] = {}
        for at, (name, kind) in enumerate(space.scalars.items()):
            if name in digits and isinstance(kind, Real | Integer):
                if fault := rounding_fault(kind, digits[name]):
                    raise InputError(f"Variable {name!r} cannot be rounded: {fault}.")
                self._columns[at] = digits[name], *_inner_bounds(kind, digits[name])
        self.is_coarse = any(own.is_coarse for own, _, _ in self._columns.values())
        self._projection = lru_cache(256)(self._projection_onto)

    def __call__(self, rows: Floats) -> tuple[Floats, Bools]:
        """Rounded designs near allowed ones, and which of them meet the rules. A rounded design stays as it is."""
        if not self._rules:
            return self.nearest(rows), np.ones(len(rows), bool)
        rounded, is_allowed = self._corner(rows)
        if self.is_coarse and not is_allowed.all():
            distinct, places = np.unique(rounded[~is_allowed], axis=0, return_inverse=True)
            moved, verdicts = self._corner(self._projected(distinct))
            rounded[~is_allowed], is_allowed[~is_allowed] = moved[places.ravel()], verdicts[places.ravel()]
        return rounded, is_allowed

    def nearest(self, rows: Floats) -> Floats:
        """Within the bounds, but with no regard to the rules."""
        return self._space.canonical(self._each(rows, ROUND_HALF_EVEN))

    def neighbours(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """Each rounded design with one value changed: to the next that can be written, or else to any."""
        space = self._space
        is_changed = np.arange(space.width) == rng.integers(space.width, size=(len(rows), 1))
        for order in (space.spans[name] for name in space.names if space.options[name] is not None):
            is_changed[:, order] = is_changed[:, order].any(axis=1, keepdims=True)
        others = space.decode(rng.random((len(rows), space.dimension)))
        below = self._each(np.nextafter(rows, -np.inf), ROUND_FLOOR)
        above = self._each(np.nextafter(rows, np.inf), ROUND_CEILING)
        for at, kind in enumerate(space.scalars.values()):
            if at in self._columns and not kind.levels:
                others[:, at] = np.where(rng.random(len(rows)) < 0.5, below[:, at], above[:, at])
        return self.nearest(np.where(is_changed, others, rows))

    def _each(self, rows: Floats, direction: str) -> Floats:
        rounded = rows.copy()
        for at, (digits, low, high) in self._columns.items():
            if low <= high:  # A fixed value that is too long to write stays as the user gave it.
                values, places = np.unique(rows[:, at].clip(low, high), return_inverse=True)
                rounded[:, at] = np.array([digits.round(value, direction) for value in values.tolist()])[places]
        return rounded

    def _corner(self, rows: Floats) -> tuple[Floats, Bools]:
        """The nearest rounded designs, or where those break a rule, others that are less than a digit away."""
        rounded = self.nearest(rows)
        is_allowed = allowed(self._rules, self._space, rounded)
        broken = np.flatnonzero(~is_allowed)
        below, above = self._each(rows[broken], ROUND_FLOOR), self._each(rows[broken], ROUND_CEILING)
        for goes_up in np.random.default_rng(0).random((_CORNERS, self._space.width)) < 0.5:
            if len(broken):
                tried = self._space.canonical(np.where(goes_up, above, below))
                fits = allowed(self._rules, self._space, tried)
                rounded[broken[fits]], is_allowed[broken[fits]] = tried[fits], True
                broken, below, above = broken[~fits], below[~fits], above[~fits]
        return rounded, is_allowed

    def _projected(self, rows: Floats) -> Floats:
        """Meets the rules as stepped variables do, with each design's last digits as the steps."""
        ruled = set[str]().union(*(rule.expression.names for rule in self._rules if isinstance(rule, TextRule)))
        groups: dict[tuple[tuple[str, int], ...], list[int]] = {}
        for number, row in enumerate(rows.tolist()):
            places = ((name, self._last_place(name, row)) for name in sorted(ruled))
            groups.setdefault(tuple((name, place) for name, place in places if place is not None), []).append(number)
        moved = rows.copy()
        for steps, members in groups.items():
            moved[members] = self._projection(steps)(rows[members])
        return moved

    def _last_place(self, name: str, row: list[float]) -> int | None:
        columns = (at for at in range(len(row))[self._space.spans[name]] if at in self._columns)
        places = (self._columns[at][0].last_place(row[at] or self._columns[at][2]) for at in columns)
        return max((place for place in places if place is not None), default=None)

    def _projection_onto(self, steps: tuple[tuple[str, int], ...]) -> Callable[[Floats], Floats]:
        from apmode.problem.rules.projection import Projection  # It needs the kernels, and workers start without them.

        variables = self._space.variables
        space = Space(variables | {name: _stepped(variables[name], place) for name, place in steps})
        project = Projection(space, [rule for rule in self._rules if isinstance(rule, TextRule)])
        return lambda rows: space.decode(project(space.encode(rows))[0])


def rounding_fault(kind: Real | Integer, digits: Digits) -> str | None:
    """Why a variable cannot be written with these digits, if it cannot."""
    low, high = _inner_bounds(kind, digits)
    if low > high and (digits.is_coarse or kind.low < kind.high):
        return f"no value from {kind.low:g} to {kind.high:g} can be written with so few digits"
    if kind.step is not None:
        for value in kind.decode(np.linspace(0, 1, _SAMPLE)).tolist():
            steps = (digits.round(min(max(value, low), high)) - kind.low) / kind.step
            if abs(steps - round(steps)) > 1e-6 + 1e-12 * abs(value / kind.step):
                return f"the value {value:.15g} would be rounded to one between its steps of {kind.step:g}"
    return None


def _inner_bounds(kind: Real | Integer, digits: Digits) -> tuple[float, float]:
    return digits.round(float(kind.low), ROUND_CEILING), digits.round(float(kind.high), ROUND_FLOOR)


def _stepped(kind: Variable, place: int) -> Variable:
    step = float(f"1e{place}")
    if not isinstance(kind, Real | Integer) or step <= max(kind.step or 0, (kind.high - kind.low) / _MOST_STEPS):
        return kind
    low, high = _inner_bounds(kind, Digits(decimals=-place))
    return kind if low > high else Real(low, high, log=kind.log, step=step, size=kind.size, when=kind.when)
