"""A design as it is typed on the command line: `width=12.5 metal=steel order=cut,drill,weld`."""

from collections.abc import Sequence
from typing import Any

from apmode.errors import InputError, unknown
from apmode.io.numbers import parse_number
from apmode.problem.list_cells import split_list
from apmode.problem.problem import Problem
from apmode.problem.variables import Choice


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
