"""Reads designs and their outputs from a CSV file or a workbook, as the values of a problem and in its units."""

import itertools
import json
import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from apmode.errors import InputError, caution, nearest, unknown
from apmode.io import text
from apmode.io.numbers import Bound, decimal_marks, parse_number, split_relation
from apmode.io.table_reading import UNNAMED, Table, read_table
from apmode.io.tables import Names, fold, from_cell
from apmode.io.units import LONGEST_UNIT, bare, is_same_unit, splits
from apmode.io.workbooks.cells import Doubtful, Number, Percentage
from apmode.problem.list_cells import NO_VALUE, split_list, spread_lists
from apmode.problem.problem import Problem
from apmode.problem.table_columns import PENDING, Headers, Mark, Outcome, is_bookkeeping, is_dash, is_pending, words_of
from apmode.problem.variables import Choice, Integer, Permutation
from apmode.problem.variables.choice import spellings

_FAILURE_WORDS = {"failed", "fail", "error", "n/a", "na", "#n/a", "#div/0!", "#num!", "#value!"}
_UNDETECTED = re.compile(r"n\.?d\.?|not detected|b?(lo[dq]|[dq]l)|[lu]loq|traces?", re.IGNORECASE)
_NOTES = re.compile(r"(.* )?(note|comment|remark|observation|description)s?")
_LABEL_HEADER = re.compile(
    r"(.*[\W_])?(id|no|nr|number|#|sample|specimen|label|name|code|barcode|serial|tag|batch|lot|well|vial|tube|plate"
    r"|run|version|note|comment|remark)s?\W*"
)
_LABEL = re.compile(r"0\d.*|\+\d+|\d+[ed]\d+|\d{16,}", re.IGNORECASE)  # A number would lose these spellings.
_STARTS_AS_NUMBER = re.compile(r"(?!1\s*/\s*[^\d\s]|10\s*\^)[\W_]*\d|[-+]?inf(inity)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """One row. `values` leaves out empty cells; `failure` is the reason if the row reports one."""

    label: str
    id: int | None
    values: dict[str, Any]
    failure: str | None
    fault: str | None = None  # Why the row could not be read.
    mark: Mark | None = None  # Why it is not a result.


def read_design_table(
    path: Path,
    problem: Problem,
    required: Collection[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    keep_faults: bool = False,
) -> list[Line]:
    """A row that cannot be read raises, unless it is of a lab's sheet: `keep_faults` is for questioning them all."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be . or , and not {decimal!r}.")
    headers, space = Headers(problem), problem.space
    # A list has two forms, and a variable with a condition may never apply, so those are missed design by design.
    optional = {*space.conditions, *(space.variables.keys() - space.scalars.keys())}
    needed = [name for name in required if name not in optional]
    table = read_table(path, headers.known, needed, encoding, unitless=headers.own.values(), renamed=headers.renamed)
    table = _settle_units(_without_strays(table), problem, headers)
    if not table.rows:
        raise InputError(f"{path} has a header but no rows. Add one row per design.")
    header = list(table.rows[0][1])
    others = [text.legible(name) for name in header if name not in headers.known]
    strays = {stem: name for name in others for stem, _ in [*splits(name), (name, "")]}
    # Where the settings are listed, one under a misspelt header would pass for having been run as asked.
    settings = [name for name in space.names if name not in optional] if any(map(space.is_input, header)) else []
    for name in (*problem.outputs, *settings):
        if name not in header and (match := nearest(name, strays, cutoff=0.75)):
            raise InputError(f"{path} has no column {name!r}. Is {strays[match]!r} meant? Rename it.")
    for name, other in itertools.product(space.names, others):
        if name not in header and re.fullmatch(rf"{re.escape(fold(name))}_?[°%].*", fold(other)):
            raise InputError(f"{path} has no column {name!r}. Is {other!r} meant? Put its unit in brackets.")
    table = spread_lists(table, space)
    columns = {name: [cells[name] for _, cells in table.rows if cells[name].strip()] for name in table.rows[0][1]}
    headers.say_order(table.written, table.source)
    headers.check_others(columns, table.source)
    if keep_faults:
        _say_unused({name: cells for name, cells in columns.items() if name not in headers.known}, problem, table)
    reader = _RowReader(table, problem, headers, decimal, _text_columns(table, columns, headers))
    lines = []
    for number, cells in table.rows:
        try:
            line = reader.read(table.place(number), cells)
            if keep_faults and line.mark and not line.failure and all(name in line.values for name in problem.reported):
                raise InputError(f"{line.label} has all its outputs, but {line.mark.words}. Clear one or the other.")
            lines.append(line)
        except InputError as error:
            if not keep_faults:
                raise
            lines.append(Line(table.place(number), None, {}, None, str(error)))
    return lines


def _without_strays(table: Table) -> Table:
    """Less the rows that fill only the margin, as a remark or an empty row of pandas does."""
    rows = [
        (line, row) for line, row in table.rows if any(cell.strip() for name, cell in row.items() if name != UNNAMED)
    ]
    return replace(table, rows=rows)


def _say_unused(columns: dict[str, list[str]], problem: Problem, table: Table) -> None:
    """In a sheet any other column may hold a setting as it was run, which the asked value would stand in for."""
    unused = [
        repr(text.legible(name))
        for name, cells in columns.items()
        if cells and not is_bookkeeping(name, cells) and name.partition("[")[0] not in problem.derived.formulas
        if name.partition("[")[0] not in problem.reported
    ]
    if unused:
        caution(
            f"{table.source}: kept only as notes: {', '.join(unused[:8])}. "
            "If one is a setting, give it the variable's name and tell the sheet with --replace."
        )


def _text_columns(table: Table, columns: dict[str, list[str]], headers: Headers) -> list[str]:
    """Those in which a number shows that an unquoted decimal comma has moved the cells. Our own tables have none."""
    if table.delimiter != "," or {headers.own["status"], headers.own["failure"]} <= columns.keys():
        return []
    return [
        name
        for name, cells in columns.items()
        if name not in headers.known and name != UNNAMED
        if _NOTES.fullmatch(words_of(name)) or 2 * sum(parse_number(cell, ".") is None for cell in cells) > len(cells)
    ]


class _RowReader:
    def __init__(self, table: Table, problem: Problem, headers: Headers, decimal: str | None, texts: list[str]):
        space, outputs = problem.space, headers.outputs
        self._variables, self._outputs, self._own = space.scalars, outputs, headers.own
        self._headers, self._texts = headers, texts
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
        self._errors = headers.errors
        in_settings = _marks_in(table, numeric & self._variables.keys())
        # In a sheet from `ask` the settings' points are ours, and say nothing of what a person typed beside them.
        self._is_ours = self._own["id"] in table.rows[0][1]
        self._settings_show_point = in_settings == {"."}
        typed = _marks_in(table, (outputs | self._errors) - self._variables.keys())
        shown = {decimal} if decimal else typed | (in_settings - {"."} if self._is_ours else in_settings)
        self._decimals = {name for name in numeric if not isinstance(self._variables.get(name), Integer)}
        # Where commas or spaces part the cells, a point is a decimal point unless the file shows otherwise.
        self._point_by_default = table.delimiter in (",", " ") and not decimal and shown != {","}
        self._marks = sorted(shown) if len(shown) == 1 else [".", ","]

    def read(self, label: str, cells: dict[str, str]) -> Line:
        self._check_commas(label, cells)
        id, mark = cells.get(self._own["id"], "").strip(), self._headers.mark(cells)
        if mark and mark.outcome is Outcome.SUMMARY and not id:
            return Line(label, None, {}, None, mark=mark)
        failure = mark.words if mark and mark.outcome in (Outcome.STOPPED, Outcome.FAILED) else ""
        values: dict[str, Any] = {}
        for name, cell in cells.items():
            where = f"{label}, column {text.legible(name)!r}"
            is_result = name in self._outputs and name not in self._variables
            if name == UNNAMED or (name in self._optional and self._is_left_out(name, cell)):
                continue
            if isinstance(cell, Doubtful):
                if failure and is_result:
                    continue  # A formula has nothing to work on where the design failed.
                if name in self._outputs or name in self._variables or name in self._own.values():
                    raise InputError(f"{where}: {cell.why}")
            if name in self._choices:
                values |= self._option(name, cell, where)
            elif not cell.strip() or name in self._own.values() or (is_result and is_dash(cell)):
                continue
            elif is_result and is_pending(cell):
                mark = mark or Mark(Outcome.PENDING, f"{name} is {cell.strip()}")
            elif is_result and fold(cell) in _FAILURE_WORDS:
                failure = failure or f"{name} is marked {cell.strip()!r}"
            elif name not in self._variables and self._has_cases and (arrays := _json_list(cell)):
                values[name] = arrays
            elif name in self._arrays and (cell.lstrip().startswith("[") or ";" in cell):  # Limited, or in a formula.
                parts = split_list(from_cell(cell.strip()), 0)
                values[name] = [self._number(part, where) if part else math.nan for part in parts]
                if any(map(math.isnan, values[name])):
                    failure = failure or f"{name} lacks a value"
            elif name in self._outputs or name in self._variables:
                values[name] = self._result(name, cell, where) if is_result else self._setting(name, cell, where)
                if is_result and not math.isfinite(values[name]):
                    failure = failure or f"{name} is {cell.strip()}"
            elif name in self._errors:
                values |= self._error(name, cell, where)
            else:
                values[_legible(name, label)] = self._extra(name, cell, where)
        values = self._headers.without_cut_arrays(values, cells)
        number = self._number(id, f"{label}, the id", whole=True) if id else None
        if failure and not (mark and mark.outcome is Outcome.STOPPED):
            mark = Mark(Outcome.FAILED, failure)
        return Line(label, None if number is None else int(number), values, _legible(failure, label) or None, mark=mark)

    def _check_commas(self, label: str, cells: dict[str, str]) -> None:
        """An unquoted 51,5 is two cells, and the last number of the row then stands among the notes."""
        for note in self._texts:
            if parse_number(cells[note], ".") is None:
                continue
            for name, after in itertools.pairwise(list(cells)[: list(cells).index(note) + 1]):
                if name in self._decimals and re.fullmatch(r"[-+]?\d+,\d+", both := f"{cells[name]},{cells[after]}"):
                    raise InputError(
                        f"{label}: is {name} {both}? The number {cells[note].strip()} under {text.legible(note)!r} "
                        "suggests that a decimal comma has moved the cells. Write decimal points; or, if the row is "
                        "right, add a word to that note."
                    )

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

    def _setting(self, name: str, cell: str, where: str) -> float:
        """What we wrote is read with its point, unless the person's mark also gives a value that may be meant."""
        kind = self._variables[name]
        if self._is_ours and "," not in cell and (ours := parse_number(cell, ".")) is not None:
            rivals = [
                value
                for value in self._readings(cell) - {ours}
                if isinstance(kind, Choice) or kind.low <= value <= kind.high
            ]
            if not rivals or self._settings_show_point:
                return ours
        return self._number(cell, where)

    def _result(self, name: str, cell: str, where: str) -> float:
        relation, rest = split_relation(cell)
        if relation and self._readings(rest):
            return Bound(self._number(rest, where), relation)
        if _UNDETECTED.fullmatch(rest.strip()):
            raise InputError(f"{where}: {cell.strip()!r} is not a number. Write the limit itself, such as <0.05.")
        if re.search(r"\d\s*(±|\+/?-)\s*\d", cell):
            advice = f"Put the standard error in a column of its own, {name}_stderr."
            raise InputError(f"{where}: {text.legible(cell.strip())!r} is not a number. {advice}")
        return self._number(cell, where)

    def _error(self, name: str, cell: str, where: str) -> dict[str, float]:
        if isinstance(cell, Doubtful):
            raise InputError(f"{where}: {cell.why}")
        if fold(from_cell(cell)) in {*NO_VALUE, *_FAILURE_WORDS}:
            return {}
        if (error := self._number(cell if isinstance(cell, Number) else cell.strip().removeprefix("±"), where)) < 0:
            raise InputError(f"{where}: a standard error cannot be negative. Correct it, or leave it empty.")
        return {name: error}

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

    def _extra(self, name: str, cell: str, where: str) -> Any:
        if cell.startswith("[") and ", " in cell:  # An array, as we export it.
            numbers = [parse_number(part, ".") for part in split_list(cell, 0)]
            if None not in numbers:
                return numbers
        is_label = cell.startswith("'") or _LABEL.fullmatch(cell.strip())
        if not is_label and re.fullmatch(r"-?[0-9]{1,15}", cell.strip()):
            return int(cell)
        relation, rest = split_relation(cell)
        readings = set() if is_label else self._readings(rest)
        if _LABEL_HEADER.fullmatch(fold(name)):  # There 1.10 is not 1.1.
            readings = {value for value in readings if repr(value) == cell.strip() and math.isfinite(value)}
        if len(readings) != 1:
            return _legible(from_cell(cell.strip()), where)
        return str(Bound(readings.pop(), relation)) if relation else readings.pop()


def _marks_in(table: Table, names: Collection[str]) -> set[str]:
    cells = (cell for _, row in table.rows for name, cell in row.items() if name in names)
    return decimal_marks(cell for cell in cells if not isinstance(cell, Number | Doubtful))


def _json_list(cell: str) -> list[Any] | None:
    """An output by case as we export it, which may hold a curve or text for each."""
    with suppress(ValueError, RecursionError):
        if ", " in cell and isinstance(value := json.loads(cell), list):  # [1,5] may have a decimal comma.
            return value
    return None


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


def _settle_units(table: Table, problem: Problem, headers: Headers) -> Table:
    """The table without its row of units, and with percentages as they are shown where the unit is %."""
    known, no_results = headers.known, _FAILURE_WORDS | PENDING
    stated = [(f"{table.source}, the header", table.units)]
    if table.rows and (row := _units_in(table.rows[0][1], problem, known, no_results)) is not None:
        stated.append((table.place(table.rows[0][0]), row))
        table = replace(table, rows=table.rows[1:])
    units = dict(problem.units)
    for place, found in stated:
        for name, unit in found.items():
            headers.check_unit(name, unit, place, units)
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
