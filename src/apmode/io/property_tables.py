"""Reads a table of things and their properties, whose column names and kinds of value are not known beforehand."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from apmode.errors import InputError, caution
from apmode.io import text, units
from apmode.io.numbers import decimal_marks, parse_number
from apmode.io.table_reading import UNNAMED, Header, HeaderReader, Table, read_under
from apmode.io.tables import from_cell
from apmode.io.workbooks.cells import Doubtful, Number

_MISSING = {"", "-", "--", "\u2013", "\u2014", "?", "n/a", "#n/a", "na", "n.a.", "nan", "none", "null", "unknown"}
_TRUTHS = {"true": True, "false": False}
_WHOLE = re.compile(r"[-+]?\d{1,15}")
_DECIMAL = re.compile(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?", re.ASCII)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|average|mean):?", re.IGNORECASE)
_ABOVE_UNITS = re.compile(r"|[(\[]?units?[)\]]?:?|\[-?\]", re.IGNORECASE)  # The first cell of a row of units.
_CODE = re.compile(r"0\d+")  # Such as a part number, whose zeros count.


def is_missing(cell: str) -> bool:
    """Whether this is how people write that a number is not known."""
    word = cell.strip().casefold()
    return word in _MISSING or (word.startswith("#") and word.endswith(("!", "?")))  # A spreadsheet's error.


def read_properties(path: Path) -> tuple[list[str], dict[str, list[Any]]]:
    """The names in the first column, and each other column by its header, without a unit in brackets.

    A cell is a number or a boolean if it can be, and otherwise text. A column that is mostly text stays as written.
    """
    table = read_under(_AnyHeader((), (), ()), path)
    if table is None or not table.rows:
        raise InputError(f"{path} has no options. It needs a header, and then a row for each option.")
    headers = _headers(table)
    rows = table.rows
    if _ABOVE_UNITS.fullmatch(rows[0][1][headers[0]].strip()) and not any(map(_is_number, rows[0][1].values())):
        rows = rows[1:]
    if rows and _TOTAL.fullmatch(last := rows[-1][1][headers[0]].strip()):
        caution(f"{table.place(rows[-1][0])}: the row {last!r} is left out. If it is an option, move it up.")
        rows = rows[:-1]
    lines: dict[str, int] = {}
    for line, cells in rows:
        name = _text(cells[headers[0]], table, line)
        if not name:
            raise InputError(f"{table.place(line)}: the first column is empty. Name the option, or remove the row.")
        if lines.setdefault(name, line) != line:
            raise InputError(f"{table.place(line)}: the option {name!r} is listed twice. Remove or rename one.")
        if not any(cells[header].strip() for header in headers[1:]):
            caution(f"{table.place(line)}: {name!r:.60} is read as an option, but has no properties.")
    reader = _ColumnReader(table, {cells[header] for _, cells in rows for header in headers[1:]})
    stems = [_without_unit(header) for header in headers[1:]]
    return list(lines), {
        stem if stems.count(stem) == 1 else header: reader.read(header, rows)
        for stem, header in zip(stems, headers[1:], strict=True)
    }


class _AnyHeader(HeaderReader):
    """The header is the first of the lines with the most words and no number."""

    def read(self, line: int, written: Sequence[str]) -> Header:
        names = [from_cell(cell.strip()) for cell in written]
        if any(names[1:]) and not names[0]:
            names[0] = UNNAMED
        words = sum(bool(name) and not re.search(r"[;\t|]", name) for name in names)
        return Header(line, names, {}, [], words if words > 1 and not any(map(_is_number, names)) else 0)


def _headers(table: Table) -> list[str]:
    """Without an unnamed first column that is empty, or that only counts the rows, as pandas writes one."""
    line, cells = table.rows[0]
    headers = list(cells)
    if headers[0] == UNNAMED:
        first = [row[UNNAMED].strip() for _, row in table.rows]
        if not any(first) or (all(map(str.isdecimal, first)) and not _is_number(cells[headers[1]])):
            del headers[0]
    if len(headers) < 2 or any(map(_is_number, headers)):
        raise InputError(
            f"{table.source} needs a header of words: one above the options' names, and one above each property, "
            "such as name,density,price."
        )
    for header in headers:
        _text(header, table, line - 1)
    return headers


class _ColumnReader:
    def __init__(self, table: Table, cells: set[str]) -> None:
        self._table = table
        typed = [cell for cell in cells if not isinstance(cell, Number | Doubtful)]
        # Where commas part the cells, a point is a decimal point unless the file shows otherwise.
        is_plain = table.delimiter == "," and not any("," in cell and _is_number(cell) for cell in typed)
        self._marks = {"."} if is_plain else decimal_marks(typed) or {".", ","}

    def read(self, header: str, rows: list[tuple[int, dict[str, str]]]) -> list[Any]:
        cells = [_text(row[header], self._table, line) for line, row in rows]
        values = [self._value(row[header], cell, header, line) for cell, (line, row) in zip(cells, rows, strict=True)]
        n_texts = sum(isinstance(value, str) and not is_missing(value) for value in values)
        n_numbers = sum(not isinstance(value, str) for value in values)
        return cells if n_texts > n_numbers or any(map(_CODE.fullmatch, cells)) else values

    def _value(self, raw: str, cell: str, header: str, line: int) -> Any:
        if isinstance(raw, Doubtful) and not is_missing(cell):
            caution(f"{self._table.place(line)}, column {header!r} is left out: {raw.why}")
            return ""
        if _WHOLE.fullmatch(cell):
            return int(cell)
        if self._marks == {"."} and _DECIMAL.fullmatch(cell):  # The usual case, more quickly.
            return float(cell)
        readings = {parse_number(cell, mark) for mark in ({"."} if isinstance(raw, Number) else self._marks)}
        numbers = sorted(number for number in readings if number is not None and number == number)
        if len(numbers) > 1:
            raise InputError(
                f"{self._table.place(line)}, column {header!r}: {cell!r} could be {numbers[0]:.15g} or "
                f"{numbers[1]:.15g}. Write it without a mark between thousands, or with one more decimal place."
            )
        return numbers[0] if numbers else _TRUTHS.get(cell.casefold(), cell)


def _is_number(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and any(parse_number(cell, mark) is not None for mark in ".,")


def _without_unit(header: str) -> str:
    stems = [stem for stem, _ in units.splits(header) if header[len(stem) :].lstrip().startswith(("(", "["))]
    return stems[0] if stems else header


def _text(cell: str, table: Table, line: int) -> str:
    if not cell.isascii() and not text.is_legible(cell):
        raise InputError(f"{table.place(line)}: {text.legible(cell)!r} is in a legacy code page. Save it as UTF-8.")
    return from_cell(cell.strip())
