"""The part of a problem in which some columns have given values, as a request with `fixed` or `same` needs it."""

import keyword
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.errors import InputError, unknown
from apmode.problem.design_reading import read_numbers
from apmode.problem.digits import Digits
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import read_rules
from apmode.problem.space import Space
from apmode.problem.variables import Choice

_MOST_FURTHER_DIGITS = 3


def read_fixed(space: Space, fixed: Mapping[str, Any]) -> dict[int, float]:
    """The values by column, from values by variable or by element."""
    if not isinstance(fixed, Mapping):
        raise InputError(f"Give fixed as a dict such as {{'metal': 'steel'}}, not {fixed!r:.80}.")
    values: dict[int, float] = {}
    for name, value in fixed.items():
        columns = read_columns(space, [name])
        if name in space.variables:
            values |= zip(columns, read_numbers(space, name, fixed, "In fixed", as_measured=False), strict=True)
            continue
        try:
            values[columns[0]] = space.scalars[name].to_number(value)
        except InputError as error:
            raise InputError(f"In fixed, variable {name!r}: {error}") from None
    return values


def read_columns(space: Space, names: Iterable[str] | str) -> list[int]:
    """The columns of these variables, or elements of them."""
    if not isinstance(names, Iterable):
        raise InputError(f"Give same as a list of variables such as ['oven'], not {names!r:.80}.")
    columns, headers = list[int](), list(space.scalars)
    for name in [names] if isinstance(names, str) else names:
        if not isinstance(name, str) or not space.is_input(name):
            raise InputError(unknown("variable", name, space.names))
        columns += range(space.width)[space.spans[name]] if name in space.variables else [headers.index(name)]
    return columns


class Slice:
    """Where rules tie the other variables to these `values`, the values join the rules as equalities.

    A variable with a condition is made to apply if one of its columns is `required`. Raises `InputError` if no design
    is left.
    """

    def __init__(self, problem: Problem, values: Mapping[int, float], required: Iterable[int]) -> None:
        self._space = space = problem.space
        self._columns, self._values = list(values), np.array(list(values.values()))
        owners = [name for name in space.names for _ in space.headers(name)]
        needed = dict.fromkeys(owners[at] for at in required)
        texts = [space.conditions[name].text for name in needed if name in space.conditions]
        if problem.rules or texts or space.cube.orders:
            texts += filter(None, (_equality(space, owners[at], at, value) for at, value in values.items()))
        self._problem = replace(problem, rules=problem.rules + read_rules(texts, space, False), rounding=None)
        try:
            self.region = self._problem.region
        except InputError as error:
            raise InputError(f"This request is impossible. {str(error).partition('Loosen')[0].strip()}") from None
        if problem.rounding:
            free = [header for at, header in enumerate(space.scalars) if at not in values]
            self._problem = _rounded(self._problem, {k: v for k, v in problem.rounding.digits.items() if k in free})

    def snap(self, U: Floats) -> Floats:
        """The nearest points of the slice, or near ones."""
        U = self._space.encode(self._with_values(self._space.cube.decode(U)))
        return self.region.snap(U) if self.region else U

    def rows(self, U: Floats, source: int = 0) -> Floats:
        """Designs of the slice near these points, with its values exactly. Any that still break a rule are dropped."""
        rows = self._with_values(self._space.decode(self.snap(U), source))
        if self._problem.rounding:
            rows = self._with_values(self._problem.rounding(rows)[0])
        return rows[self._problem.allows(rows)]

    def holds(self, rows: Floats) -> Bools:
        return np.asarray((rows[:, self._columns] == self._values).all(axis=1) & self._problem.allows(rows))

    def _with_values(self, rows: Floats) -> Floats:
        rows[:, self._columns] = self._values
        return self._space.canonical(rows)


def _rounded(problem: Problem, digits: Mapping[str, Digits]) -> Problem:
    """A value that was asked for keeps its digits, so the rest of a mixture may need more than usual."""
    for more in range(_MOST_FURTHER_DIGITS + 1):
        finer = {name: Digits(*(n if n is None else n + more for n in astuple(own))) for name, own in digits.items()}
        with suppress(InputError):
            return problem.rounded_to(finer)
    return problem


def _equality(space: Space, name: str, column: int, value: float) -> str | None:
    """None for a level, and for what cannot be written in an expression. Those are only set, and then checked."""
    kind = list(space.scalars.values())[column]
    term = kind.terms[int(value)] if isinstance(kind, Choice) else float(value)
    quote = '"' if "'" in str(term) else "'"
    if name == space.fidelity_name or "`" in name or quote in str(term):
        return None
    text = name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
    index = "" if space.variables[name].size is None else f"[{column - space.spans[name].start}]"
    return f"{text}{index} == " + (f"{quote}{term}{quote}" if isinstance(term, str) else repr(term))
