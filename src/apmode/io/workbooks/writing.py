"""A table as a workbook in which text stays text and numbers keep every digit."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from apmode.errors import InputError
from apmode.io.json_text import to_json
from apmode.io.numbers import Bound
from apmode.io.workbooks.cells import escaped
from apmode.io.writing import drafting

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_575, 16_384, 32_767  # Excel's own limits.
_TEXT_FORMAT = "@"  # It keeps text as text when the cell is edited, too.
_BOLD, _HEADER_FILL = Font(name="Calibri", size=11, bold=True), PatternFill("solid", fgColor="DDE6F0")
_CENTRED = Alignment(horizontal="center")
_BLANK_FILL, _BLANK_BORDER = PatternFill("solid", fgColor="FFF9E0"), Border(*[Side("thin", color="D0D0D0")] * 4)

Value = str | int | float | None


def write_workbook(path: Path, columns: Mapping[str, Sequence[object]], *, to_fill: bool) -> None:
    """A sheet `to_fill` in shows every digit of its numbers, and marks its empty columns."""
    table = {escaped(name): list(map(_value, column)) for name, column in columns.items()}
    longest = max((len(cell) for column in table.values() for cell in column if isinstance(cell, str)), default=0)
    if len(table) > MOST_COLUMNS or max(map(len, table.values()), default=0) > MOST_ROWS or longest > LONGEST_TEXT:
        raise InputError(
            f"Cannot write {path}: a sheet holds {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and "
            f"{LONGEST_TEXT:,} letters in a cell. Name a .csv file."
        )
    formats = [_number_format(column) if to_fill else None for column in table.values()]
    blanks = [to_fill and all(value is None for value in column) for column in table.values()]
    book = Workbook(write_only=True)
    book.calculation.fullCalcOnLoad = False
    sheet = book.create_sheet("designs")
    sheet.freeze_panes = "B2" if to_fill else "A2"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    for at, (name, column) in enumerate(table.items()):
        width = max([len(name), 12 * blanks[at], *(_width(value, formats[at]) for value in column[:1000])])
        sheet.column_dimensions[get_column_letter(at + 1)].width = min(width + 3, 60)

    def header(name: str) -> Cell:
        cell = _filled(WriteOnlyCell(sheet), name, None)
        cell.font, cell.fill, cell.alignment = _BOLD, _HEADER_FILL, _CENTRED
        return cell

    def body(value: Value, number_format: str | None, is_blank: bool) -> Cell:
        cell = _filled(WriteOnlyCell(sheet), value, number_format)
        if to_fill and isinstance(value, str):
            cell.alignment = _CENTRED  # Or it would run on from the number before it.
        if is_blank:
            cell.fill, cell.border = _BLANK_FILL, _BLANK_BORDER
        return cell

    with drafting(path) as draft, draft.open("wb") as file:
        sheet.append(list(map(header, table)))
        for row in zip(*table.values(), strict=True):
            sheet.append(list(map(body, row, formats, blanks)))
        book.save(file)


def _value(value: object) -> Value:
    if value is None or value != value:
        return None
    if isinstance(value, float):
        return float(value) if math.isfinite(value) and not isinstance(value, Bound) else str(value)
    if isinstance(value, int) and type(value) in (int, bool):
        return value if abs(value) < 10**15 else str(value)  # A spreadsheet keeps 15 digits.
    return escaped(to_json(value, nan="null", ensure_ascii=False) if isinstance(value, list | dict) else str(value))


def _filled(cell: Cell, value: Value, number_format: str | None) -> Cell:
    if isinstance(value, str):
        cell.value = value
        cell.data_type, cell.number_format = "s", _TEXT_FORMAT
    elif isinstance(value, float):
        cell.value = repr(value)  # Given a float, openpyxl drops its 17th digit.
        cell.data_type = "n"
        if number_format:
            cell.number_format = number_format
    else:
        cell.value = value
    return cell


def _number_format(column: Sequence[Value]) -> str | None:
    """As many places as the longest number has, and room for some more that are typed over it."""
    numbers = [Decimal(f"{value:.15g}").normalize() for value in column if isinstance(value, float) and value]
    if not all(-5 <= number.adjusted() < 11 for number in numbers):
        return f"0.{'0' * max(1, *(len(number.as_tuple().digits) - 1 for number in numbers))}##E+00"
    places = max((-int(number.as_tuple().exponent) for number in numbers), default=0)
    return f"0.{'0' * places}##" if places > 0 else None


def _width(value: Value, number_format: str | None) -> int:
    if not isinstance(value, float):
        return 0 if value is None else len(str(value))
    if number_format is None:
        return min(len(repr(value)), 12)
    return len(number_format) + (1 if "E" in number_format else len(f"{value:.0f}"))
