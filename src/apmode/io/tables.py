"""Tables, written so that text stays text in a spreadsheet, and their names as they come back."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from apmode.errors import InputError
from apmode.io import text
from apmode.io.json_text import to_json
from apmode.io.numbers import Bound
from apmode.io.writing import replacing

_OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")
_FORMULA = re.compile(r"'*(?:\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")


def write_table(path: Path, columns: Mapping[str, Sequence[Any]], *, to_fill: bool = False) -> None:
    """A workbook if the name ends in .xlsx, or else CSV. A workbook `to_fill` in is laid out as a form."""
    check_table_name(path)
    if path.suffix.lower() == ".xlsx":
        from apmode.io.workbooks.writing import write_workbook  # openpyxl is slow to import.

        write_workbook(path, columns, to_fill=to_fill)
    else:
        _write_csv(path, columns)


def check_table_name(path: Path) -> None:
    if path.suffix.lower() in _OTHER_WORKBOOKS:
        raise InputError(f"Cannot write {path} as a {path.suffix} workbook. End the name in .xlsx or .csv.")


def _write_csv(path: Path, columns: Mapping[str, Sequence[Any]]) -> None:
    """UTF-8, with a byte-order mark only where a spreadsheet needs it to show the letters right."""
    header, cells = [to_cell(name) for name in columns], [_to_cells(column) for column in columns.values()]
    is_ascii = all(cell.isascii() for column in (header, *cells) for cell in column if isinstance(cell, str))
    with replacing(path, "utf-8" if is_ascii else "utf-8-sig") as file:
        # A spreadsheet set to semicolons or tabs would otherwise start a new cell, maybe a formula, inside text.
        splits = any(
            re.search("[;\t]", cell) for column in (header, *cells) for cell in column if isinstance(cell, str)
        )
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL)
        writer.writerow(header)
        writer.writerows(zip(*cells, strict=True))


def _to_cells(column: Sequence[Any]) -> list[Any]:
    return [value if type(value) is float and value == value else to_cell(value) for value in column]


def to_cell(value: Any) -> Any:
    """Puts the apostrophe that spreadsheets take as "this is text" before anything that could be a formula."""
    if value is None or value != value:
        return ""
    if isinstance(value, Bound):
        return str(value)
    if isinstance(value, list | dict):
        value = to_json(value, nan="null", ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def from_cell(cell: str) -> str:
    """The inverse of `to_cell` for text."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def fold(name: str) -> str:
    """A name without the differences that retyping brings: case, spacing, and forms of one letter."""
    plain = unicodedata.normalize("NFKC", name).translate({0xFEFF: "", 0x200B: "", 0x2019: "'"})
    return re.sub(r"[\s_]+", "_", plain.strip()).casefold()


def free_name(name: str, taken: Iterable[str]) -> str:
    """A name for one of our own columns that none of the user's has."""
    folded = {fold(other) for other in taken}
    while name in folded:
        name = f"_{name}"
    return name


class Names:
    """Finds which of some known names a cell means. Knowing the names also settles an unknown code page."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._folded: dict[str, set[str]] = {}
        for name in self._exact:
            self._folded.setdefault(fold(name), set()).add(name)

    def match(self, cell: str) -> str | None:
        for spelling in (from_cell(cell), cell, from_cell(cell.strip())):
            if spelling in self._exact:
                return spelling
        cell = from_cell(cell.strip())
        readings = [cell] if text.is_legible(cell) else text.legacy_readings(cell)
        found = {name for reading in readings for name in self._folded.get(fold(reading), ())}
        return found.pop() if len(found) == 1 else None
