"""Reads designs and their outputs from a CSV file or a workbook, as the values of a problem and in its units."""

import json
import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from apmode.errors import InputError, nearest, unknown
from apmode.io import text
from apmode.io.numbers import decimal_marks, parse_number
from apmode.io.table_reading import Table, read_table
from apmode.io.tables import Names, fold, free_name, from_cell
from apmode.io.units import LONGEST_UNIT, bare, is_same_unit, splits
from apmode.io.workbooks.cells import Doubtful, Number, Percentage
from apmode.problem.list_cells import NO_VALUE, split_list, spread_lists
from apmode.problem.problem import Problem
from apmode.problem.variables import Choice, Permutation
from apmode.problem.variables.choice import spellings

_FAILURE_WORDS = {"failed", "fail", "error", "n/a", "na", "#n/a", "#div/0!", "#num!", "#value!"}
_NO_FAILURE = {
    *("no", "n", "none", "nil", "false", "nein", "non", "ok", "okay", "good", "fine", "pass", "passed", "success"),
    *("no failure", "not failed", "n/a", "na", "nan", "null", "/"),
}
_UNNAMED_OBJECTIVES = [f"f{at}" for at in range(100)]
_STARTS_AS_NUMBER = re.compile(r"(?!1\s*/\s*[^\d\s]|10\s*\^)[\W_]*\d|[-+]?inf(inity)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """One row. `values` leaves out empty cells; `failure` is the reason if the row reports one."""

    label: str
    id: int | None
    values: dict[str, Any]
    failure: str | None
    fault: str | None = None  # Why the row could not be read.


def own_column(name: str, problem: Problem) -> str:
    """The header of our "id", "status" or "failure" column in this problem's tables."""
    return free_name(name, [*problem.space.names, *problem.space.scalars, *problem.outputs])


def read_design_table(
    path: Path,
    problem: Problem,
    required: Collection[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    keep_faults: bool = False,
) -> list[Line]:
    """A row that cannot be read raises, unless the caller will `keep_faults` to report them together."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be . or , and not {decimal!r}.")
    outputs = [*problem.outputs, *problem.reported, *(() if problem.objectives else _UNNAMED_OBJECTIVES)]
    own = {name: own_column(name, problem) for name in ("id", "status", "failure")}
    space = problem.space
    known = {*space.names, *space.scalars, *outputs, *own.values()}
    # A list has two forms, and a variable with a condition may never apply, so those are missed design by design.
    optional = {*space.conditions, *(space.variables.keys() - space.scalars.keys())}
    needed = [name for name in required if name not in optional]
    table = read_table(path, known, needed, encoding, unitless=own.values())
    table = settle_units(table, problem, known, _FAILURE_WORDS)
    if not table.rows:
        raise InputError(f"{path} has a header but no rows. Add one row per design.")
    header = list(table.rows[0][1])
    others = [text.legible(name) for name in header if name not in known]
    strays = {stem: name for name in others for stem, _ in [*splits(name), (name, "")]}
    # Where the settings are listed, one under a misspelt header would pass for having been run as asked.
    settings = [name for name in space.names if name not in optional] if any(map(space.is_input, header)) else []
    for name in (*problem.outputs, *settings):
        if name not in header and (match := nearest(name, strays, cutoff=0.75)):
            raise InputError(f"{path} has no column {name!r}. Is {strays[match]!r} meant? Rename it.")
    table = spread_lists(table, space)
    reader = _RowReader(table, problem, set(outputs), own, decimal)
    lines = []
    for number, cells in table.rows:
        try:
            lines.append(reader.read(table.place(number), cells))
        except InputError as error:
            if not keep_faults:
                raise
            lines.append(Line(table.place(number), None, {}, None, str(error)))
    return lines


class _RowReader:
    def __init__(self, table: Table, problem: Problem, outputs: set[str], own: dict[str, str], decimal: str | None):
        space = problem.space
        self._variables, self._outputs, self._own = space.scalars, outputs, own
        objectives = {goal.name for goal in problem.objectives}
        self._arrays = {*problem.outputs, *problem.reported} - objectives - space.scalars.keys()
        self._has_cases = bool(problem.cases)
        self._optional = {header for name in space.conditions for header in space.headers(name)}
        self._choices = {name: kind for name, kind in self._variables.items() if isinstance(kind, Choice)}
        by_kind = {id(kind): kind for kind in self._choices.values()}  # The columns of a list share theirs.
        names = {key: Names(map(_spelling, kind.options)) for key, kind in by_kind.items()}
        self._spellings = {name: names[id(kind)] for name, kind in self._choices.items()}
        spelt = {key: _by_spelling(kind) for key, kind in by_kind.items()}
        self._spelt = {name: spelt[id(kind)] for name, kind in self._choices.items()}
        numeric = {*outputs, *self._variables} - {name for name, kind in self._choices.items() if not kind.is_numeric}
        cells = (cell for _, row in table.rows for name, cell in row.items() if name in numeric)
        shown = (
            {decimal} if decimal else decimal_marks(cell for cell in cells if not isinstance(cell, Number | Doubtful))
        )
        # Where commas part the cells, a point is a decimal point unless the file shows otherwise.
        self._point_by_default = table.delimiter == "," and not decimal and shown != {","}
        self._marks = sorted(shown) if len(shown) == 1 else [".", ","]

    def read(self, label: str, cells: dict[str, str]) -> Line:
        id, _, failure = (cells.get(self._own[name], "").strip() for name in ("id", "status", "failure"))
        failure = "" if _denies_failure(failure) else failure
        values: dict[str, Any] = {}
        for name, cell in cells.items():
            where = f"{label}, column {text.legible(name)!r}"
            if name in self._optional and self._is_left_out(name, cell):
                continue
            if isinstance(cell, Doubtful):
                if failure and name in self._outputs and name not in self._variables:
                    continue  # A formula has nothing to work on where the design failed.
                if name in self._outputs or name in self._variables or name in self._own.values():
                    raise InputError(f"{where}: {cell.why}")
            if name in self._choices:
                values |= self._option(name, cell, where)
            elif not cell.strip() or name in self._own.values():
                continue
            elif name in self._outputs and name not in self._variables and fold(cell) in _FAILURE_WORDS:
                failure = failure or f"{name} is marked {cell.strip()!r}"
            elif name not in self._variables and self._has_cases and (arrays := _json_list(cell)):
                values[name] = arrays
            elif name in self._arrays and (cell.lstrip().startswith("[") or ";" in cell):  # Limited, or in a formula.
                parts = split_list(from_cell(cell.strip()), 0)
                values[name] = [self._number(part, where) if part else math.nan for part in parts]
                if any(map(math.isnan, values[name])):
                    failure = failure or f"{name} lacks a value"
            elif name in self._outputs or name in self._variables:
                values[name] = self._number(cell, where)
                if not math.isfinite(values[name]) and name not in self._variables:
                    failure = failure or f"{name} is {cell.strip()}"
            else:
                values[_legible(name, label)] = self._extra(cell, where)
        number = self._number(id, f"{label}, the id", whole=True) if id else None
        return Line(label, None if number is None else int(number), values, _legible(from_cell(failure), label) or None)

    def _is_left_out(self, name: str, cell: str) -> bool:
        is_option = name in self._spellings and self._spellings[name].match(cell) is not None
        return fold(from_cell(cell)) in NO_VALUE and not is_option

    def _readings(self, cell: str) -> set[float]:
        if isinstance(cell, Number):
            return {float(cell)}
        readings = {mark: value for mark in self._marks if (value := parse_number(cell, mark)) is not None}
        if "." in readings and ((self._point_by_default and "." in cell) or readings["."] != readings["."]):
            return {readings["."]}
        return set(readings.values())

    def _number(self, cell: str, where: str, *, whole: bool = False) -> float:
        if not text.is_legible(cell):  # A no-break space between thousands, in Windows' code pages.
            cell = text.legible(cell.replace("\udca0", " "))
        readings = self._readings(cell)
        if whole:
            readings = {value for value in readings if value % 1 == 0}
        if len(readings) > 1:
            first, second = sorted(readings)
            raise InputError(
                f"{where}: {cell.strip()!r} could be {first:.15g} or {second:.15g}. "
                "Say which mark is the decimal one with --decimal, or write the number with one more decimal place."
            )
        if not readings:
            raise InputError(
                f"{where}: {cell.strip()!r} is not a {'whole ' * whole}number. Write digits, without a unit."
            )
        return readings.pop()

    def _option(self, name: str, cell: str, where: str) -> dict[str, Any]:
        options = self._choices[name].options
        spelling = self._spellings[name].match(cell)
        matches = self._spelt[name].get(spelling, [])
        matches = matches or [option for option in options if from_cell(cell.strip()) in spellings(option)]
        if not matches and cell.strip():  # A spreadsheet rewrites 4.7e-09 as 4,70E-09.
            marks = ["."] if isinstance(cell, Number) else self._marks
            readings = {parse_number(cell, mark) for mark in marks} - {None}
            matches = [option for option in options if option in readings or parse_number(str(option), ".") in readings]
        if len(matches) > 1:
            raise InputError(
                f"{where}: {cell!r} could be {matches[0]!r} or {matches[1]!r}. Give the options distinct names."
            )
        if not matches and cell.strip():
            raise InputError(f"{where}: {unknown('option', _legible(cell, where), list(map(_spelling, options)))}")
        return {name: matches[0]} if matches else {}

    def _extra(self, cell: str, where: str) -> Any:
        if cell.startswith("[") and ", " in cell:  # An array, as we export it.
            numbers = [parse_number(part, ".") for part in split_list(cell, 0)]
            if None not in numbers:
                return numbers
        readings = self._readings(cell) if not cell.startswith("'") else set()
        return readings.pop() if len(readings) == 1 else _legible(from_cell(cell.strip()), where)


def _json_list(cell: str) -> list[Any] | None:
    """An output by case as we export it, which may hold a curve or text for each."""
    with suppress(ValueError, RecursionError):
        if ", " in cell and isinstance(value := json.loads(cell), list):  # [1,5] may have a decimal comma.
            return value
    return None


def _denies_failure(cell: str) -> bool:
    """Whether this is how people write that nothing went wrong: a word, a zero or a dash."""
    word = fold(from_cell(cell)).strip(" .,!-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}")
    return word in _NO_FAILURE or not word.strip("0.,")


def _spelling(option: Any) -> str:
    return "" if option is None else str(option)


def _by_spelling(kind: Choice) -> dict[str | None, list[Any]]:
    found: dict[str | None, list[Any]] = {}
    for option in kind.options:
        found.setdefault(_spelling(option), []).append(option)
    return found


def _legible(cell: str, where: str) -> str:
    if not text.is_legible(cell):
        raise InputError(
            f"{where}: {text.legible(cell)!r} is in a legacy code page, and the file does not say which. "
            "Save it as UTF-8, or name the code page, such as --encoding cp1252."
        )
    return cell


def settle_units(table: Table, problem: Problem, known: Collection[str], no_results: Collection[str]) -> Table:
    """The table without its row of units, and with percentages as they are shown where the unit is %.

    `no_results` are the words that stand in place of a result, and so are no units.
    """
    stated = [(f"{table.source}, the header", table.units)]
    if table.rows and (row := _units_in(table.rows[0][1], problem, known, no_results)) is not None:
        stated.append((table.place(table.rows[0][0]), row))
        table = replace(table, rows=table.rows[1:])
    units = dict(problem.units)
    for place, found in stated:
        for name, unit in found.items():
            if bare(unit) and name in units and not is_same_unit(unit, units[name]):
                raise InputError(
                    f"{place}: {name} is in {text.legible(unit)!r} here, but its unit is {units[name]!r}. "
                    f"Nothing is converted: give the values in {units[name]}, and label the column so."
                )
            if bare(unit) and text.is_legible(unit):
                units.setdefault(name, unit)
    for _, cells in table.rows if table.delimiter is None else ():
        for name, cell in cells.items():
            if isinstance(cell, Percentage) and name in known:
                cells[name] = cell.as_shown if "%" in units.get(name, "") else _doubted(cell, name, problem)
    return table


def _doubted(cell: Percentage, name: str, problem: Problem) -> str:
    if isinstance(kind := problem.space.scalars.get(name), Choice):  # A spreadsheet makes a number of the option 5%.
        for option in kind.options:
            if str(option).replace(" ", "") == f"{cell.as_shown}%":
                return str(option)
    advice = "Format the cell as a plain number, or give the column the unit %."
    return Doubtful(cell, f"the cell shows {cell.as_shown}%, which could be {cell} or {cell.as_shown}. {advice}")


def _units_in(
    cells: dict[str, str], problem: Problem, known: Collection[str], no_results: Collection[str]
) -> dict[str, str] | None:
    """None if any cell could belong to a design: a row must never be taken for units and dropped."""
    found = {name: bare(from_cell(cell.strip())) for name, cell in cells.items() if name in known and cell.strip()}
    has_quantity = False
    for name, unit in found.items():
        kind = problem.space.scalars.get(name) or problem.space.variables.get(name)
        if isinstance(kind, Choice) and Names(map(str, kind.options)).match(cells[name]):
            return None
        is_declared = name in problem.units and is_same_unit(unit, problem.units[name])
        is_value = _STARTS_AS_NUMBER.match(unit) or fold(unit) in {*no_results, *NO_VALUE} - {"-"}
        is_other = isinstance(cells[name], Doubtful) or isinstance(kind, Permutation) or len(unit) > LONGEST_UNIT
        if unit and not is_declared and (is_value or is_other):
            return None
        has_quantity |= is_declared or not isinstance(kind, Choice) or kind.is_numeric
    is_measured = any(problem.space.is_input(name) or name in problem.outputs for name in found)
    return found if has_quantity and is_measured else None
