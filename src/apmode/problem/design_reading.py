"""A user's design: as Python gives it, or as it is typed on the command line, `width=12.5 order=cut,drill,weld`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, nearest, unknown
from apmode.io.numbers import parse_number
from apmode.problem.list_cells import split_list
from apmode.problem.problem import Problem
from apmode.problem.space import Space
from apmode.problem.variables import Choice, Permutation


def read_design(space: Space, design: object, label: str, *, as_measured: bool = False) -> Floats:
    """By name, by column or in order. A variable that does not apply may be anything. Errors begin with `label`.

    `as_measured` lets numbers pass that are beyond the bounds or between steps.
    """
    row = space.cube.decode(np.full((1, space.dimension), 0.5))
    named = design if isinstance(design, Mapping) else _by_column(space, design, label)
    faults = {}
    for name in space.names:
        if name == space.fidelity_name and name not in named:  # Then it is the true level.
            continue
        try:
            row[0, space.spans[name]] = read_numbers(space, name, named, label, as_measured)
        except InputError as error:
            if name not in space.conditions:
                raise
            faults[name] = error
    for name, is_absent in space.absent(row).items():
        if name in faults and not is_absent[0]:
            raise faults[name]
    return space.canonical(row)[0]


def _by_column(space: Space, design: object, label: str) -> dict[str, object]:
    values = _listed(design)
    if len(values) not in (space.width, len(space.names)):
        raise InputError(f"{label} has {len(values)} values, but there are {space.width} variables.")
    return dict(zip(space.scalars if len(values) == space.width else space.names, values, strict=True))


def read_numbers(space: Space, name: str, design: Mapping[str, object], label: str, as_measured: bool) -> list[float]:
    kind, headers = space.variables[name], space.headers(name)
    if name in design and not (kind.size and all(header in design for header in headers)):
        values = [design[name]] if kind.size is None else _listed(design[name])
    elif missing := [header for header in headers if header not in design]:
        wanted = name if missing == headers else missing[0]
        misspelt = nearest(wanted, [str(key) for key in design if key not in space.variables | space.scalars])
        hint = unknown("name", misspelt, [wanted]) if misspelt else "Give every variable a value."
        raise InputError(f"{label} has no value for the variable {wanted!r}. {hint}")
    else:
        values = [design[header] for header in headers]
    if len(values) != len(headers):
        raise InputError(f"{label}, variable {name!r}: it needs {len(headers)} values, not {len(values)}.")
    numbers = []
    for header, value in zip(headers, values, strict=True):
        try:
            scalar = space.scalars[header]
            numbers.append(scalar.as_measured(value) if as_measured else scalar.to_number(value))
        except InputError as error:
            raise InputError(f"{label}, variable {header!r}: {error}") from None
    if isinstance(kind, Permutation) and len(set(numbers)) < len(numbers):
        lacking = next(item for at, item in enumerate(kind.items) if at not in numbers)
        raise InputError(f"{label}, variable {name!r}: {lacking!r} is missing. An order holds each item once.")
    return numbers


def _listed(values: object) -> list[object]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def read_settings(problem: Problem, settings: Sequence[str]) -> dict[str, Any]:
    """By column."""
    space, design = problem.space, dict[str, Any]()
    for setting in settings:
        # A name may hold an equals sign itself.
        names = [setting[:at].strip() for at, letter in enumerate(setting) if letter == "="]
        if not names:
            raise InputError(
                f"Cannot read {setting!r}. Write NAME=VALUE, such as width=12, and quote it if it has spaces."
            )
        if (name := next(filter(space.is_input, names), None)) is None:
            raise InputError(unknown("variable", names[0], space.names))
        text = setting.split("=", names.index(name) + 1)[-1].strip()
        headers = [name] if name in space.scalars else space.headers(name)
        parts = [text] if name in space.scalars else split_list(text, len(headers))
        if len(parts) != len(headers):
            raise InputError(f"{name} needs {len(headers)} values, not {len(parts)}. Put commas between them.")
        for header, part in zip(headers, parts, strict=True):
            if header in design:
                raise InputError(f"{header} is given twice. Keep one.")
            design[header] = _value(problem, header, part)
    return design


def _value(problem: Problem, header: str, text: str) -> Any:
    kind = problem.space.scalars[header]
    if isinstance(kind, Choice) and not kind.is_numeric:
        return text
    unit = problem.units.get(header, "")
    readings = {parse_number(text.removesuffix(unit), mark) for mark in ".,"[: 1 + ("," in text)]} - {None}
    if len(readings) > 1:
        raise InputError(f"{header}: {text!r} can be read in two ways. Write it without a comma.")
    if not readings:
        raise InputError(f"{header}: {text!r} is not a number{f' in {unit}' if unit else ''}. Write it like 12.5.")
    return readings.pop()
