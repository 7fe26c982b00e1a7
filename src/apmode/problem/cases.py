"""Load cases and tolerances: what the model is given in each, and how formulas see them.

An output holds its cases one after the other, in the order in which they were declared. So does a constant.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, unknown
from apmode.expressions.evaluation import Values
from apmode.expressions.expression import Expression, Options
from apmode.problem.space import Space
from apmode.problem.variables import Choice, Fidelity, Integer, Permutation

GivenCases: TypeAlias = Mapping[str, Mapping[str, Any]]
_NAME = re.compile(r"\w([\w .+-]{0,58}[\w+-])?")  # It names a folder, on any system.
_TRIALS = 16


class ByCase(Options):
    """Tells an expression that a case's name may follow a dot. The value itself may be compared with anything."""

    def __contains__(self, value: object) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Cases:
    """By case: its `constants`, and its `changes` to variables, each a formula or a choice's position."""

    given: dict[str, dict[str, Any]] = field(default_factory=dict)
    constants: dict[str, dict[str, Any]] = field(default_factory=dict)
    changes: dict[str, dict[str, Expression | int]] = field(default_factory=dict)

    @classmethod
    def read(cls, given: object, space: Space) -> Self:
        if not isinstance(given, Mapping) or not all(isinstance(entries, Mapping) for entries in given.values()):
            raise InputError(f"Give the cases as a dict such as {{'gust': {{'load': 9}}}}, not {given!r:.80}.")
        _check_names(given)
        cases = cls()
        for case, entries in given.items():
            own = {name: value for name, value in entries.items() if name not in space.variables}
            data = {name: _read_constant(case, name, value, space) for name, value in own.items()}
            known = _terms(own) | space.options
            cases.constants[case], cases.changes[case] = own, {}
            for name in filter(space.variables.__contains__, entries):
                data[name] = _plain(entries[name])
                cases.changes[case][name] = _read_change(f"In the case {case!r}, {name}", name, data, space, known)
            cases.given[case] = data
        cases._check_changes(space)
        return cases

    def __len__(self) -> int:
        return len(self.given)

    @property
    def names(self) -> list[str]:
        return list(self.given)

    @cached_property
    def constant_names(self) -> set[str]:
        return set().union(*self.constants.values())

    @property
    def whole_names(self) -> set[str]:
        """The constants that are written without a decimal point."""
        entries = [(name, np.asarray(value)) for own in self.constants.values() for name, value in own.items()]
        return self.constant_names - {name for name, value in entries if value.dtype.kind == "f"}

    @property
    def terms(self) -> dict[str, ByCase]:
        """The constants, as an expression within one case knows them."""
        return _terms(self.constant_names)

    @cached_property
    def by_case(self) -> ByCase:
        options = ByCase()
        options.properties = dict.fromkeys(self.given)
        return options

    def only(self, case: str) -> "Cases":
        """One case, for a design that has been moved already."""
        return Cases({case: self.given[case]}, {case: self.constants[case]}, {case: {}})

    def check_shared(self, names: Iterable[str], user: str) -> None:
        """Only a function can have a default for a constant that some case leaves out."""
        for name in sorted(self.constant_names.intersection(names)):
            if lacking := [case for case, own in self.constants.items() if name not in own]:
                raise InputError(f"{user} uses {name!r}, which the case {lacking[0]!r} lacks. Give it in every case.")

    def operands(self, names: Collection[str]) -> dict[str, Values]:
        """Those of the names that are constants of every case."""
        found = {}
        for name in self.constant_names.intersection(names):
            if all(name in own for own in self.constants.values()):
                values = [own[name] for own in self.given.values()]
                if len(set(map(np.shape, values))) > 1:
                    raise InputError(f"The constant {name!r} is in a formula, so it needs one length in all cases.")
                is_text = any(isinstance(value, str) for value in values)
                data = np.array(values, object if is_text else None).reshape(1, -1)
                found[name] = Values(data.astype(float) if data.dtype.kind in "iu" else data)
        return found

    def moved(self, case: str, space: Space, rows: Floats) -> Floats:
        """The designs as this case runs them, maybe beyond the bounds. Each formula sees the nominal design."""
        if not (changes := self.changes[case]):
            return rows
        named = space.operands(rows, space.names) | self.only(case).operands(self.constant_names)
        moved = rows.copy()
        for name, change in changes.items():
            data, absent = change.evaluate(named) if isinstance(change, Expression) else Values(np.array([[change]]))
            moved[:, space.spans[name]] = np.where(absent, rows[:, space.spans[name]], data)
        return moved

    def varied(self, space: Space, rows: Floats, names: Collection[str]) -> dict[str, Values]:
        """Those of these variables that some case changes, as arrays by case."""
        changed = [name for name in names if any(name in own for own in self.changes.values())]
        each = [space.operands(self.moved(case, space, rows), changed) for case in self.given] if changed else [{}]
        return {
            name: Values(
                np.hstack([own[name].data for own in each]),
                np.hstack([np.broadcast_to(own[name].absent, own[name].data.shape) for own in each]),
            )
            for name in each[0]
        }

    def parts(self, expression: Expression, named: Mapping[str, Values]) -> dict[str, Values]:
        """What the expression's `stress.gust` and the like stand for. One number is the same in every case."""
        found = {}
        for dotted in expression.tree.properties().difference(named):
            name = max((name for name in expression.names if dotted.startswith(f"{name}.")), key=len)
            data, absent = np.broadcast_arrays(*named[name])
            length, rest = divmod(data.shape[1], len(self))
            if rest and data.shape[1] > 1:
                raise InputError(f"{expression.label}: {name} is no array by case, so {dotted} has no meaning.")
            first = self.names.index(dotted[len(name) + 1 :]) * length
            own = slice(first, first + max(length, 1))
            found[dotted] = Values(data[:, own], absent[:, own])
        return found

    def _check_changes(self, space: Space) -> None:
        rows = space.decode(np.random.default_rng(0).random((_TRIALS, space.dimension)))
        for case, changes in self.changes.items():
            try:
                moved = self.moved(case, space, rows)
            except InputError:
                raise
            except (ValueError, TypeError):
                raise InputError(f"In the case {case!r}, a formula must give a number for each element.") from None
            for name in changes:
                values = moved[:, space.spans[name]]
                if not np.isfinite(values).all():
                    raise InputError(f"In the case {case!r}, {name} has no value for some designs. Check its formula.")
                if isinstance(space.variables[name], Integer) and (values % 1).any():
                    raise InputError(f"In the case {case!r}, the integer {name} would not be whole. Use round().")


NO_CASES = Cases()


def _terms(names: Iterable[str]) -> dict[str, ByCase]:
    return dict.fromkeys(sorted(names), NO_CASES.by_case)


def _check_names(cases: Collection[Any]) -> None:
    seen = set()
    for case in cases:
        if not isinstance(case, str) or not _NAME.fullmatch(case):
            raise InputError(f"A case cannot be named {case!r:.80}, since it names a folder. Use letters and digits.")
        if case.casefold() in seen:
            raise InputError(f"Two cases would share the folder {case!r} on some systems. Rename one.")
        seen.add(case.casefold())


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, tuple) else value


def _read_constant(case: str, name: object, value: object, space: Space) -> Any:
    """In JSON's types."""
    if not isinstance(name, str) or not name:
        raise InputError(f"In the case {case!r}, a name must be text, not {name!r}.")
    if space.is_input(name):
        raise InputError(f"In the case {case!r}, {name} is one element. Give a formula for the whole variable.")
    value = _plain(value)
    items = [_plain(item) for item in value] if isinstance(value, list) else [value]
    if not isinstance(value, str) and not (items and all(isinstance(v, int | float) and v == v for v in items)):
        raise InputError(f"In the case {case!r}, {name} is {value!r:.80}. Give a number, text or a list of numbers.")
    return items if isinstance(value, list) else value


def _read_change(
    label: str, name: str, entries: Mapping[str, Any], space: Space, known: Mapping[str, Any]
) -> Expression | int:
    kind, value = space.variables[name], entries[name]
    if isinstance(kind, Permutation | Fidelity):
        raise InputError(f"{label}: a case cannot change an order or a fidelity. Remove the entry.")
    if isinstance(kind, Choice):
        if value not in kind.options:
            advice = unknown("option", value, list(map(str, kind.options)))
            raise InputError(f"{label}: a case sets a choice to an option. For a tolerance, use a constant. {advice}")
        return list(kind.options).index(value)
    return Expression.read(repr(value) if type(value) in (int, float) else value, known, label)
