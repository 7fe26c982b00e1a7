"""Reads a table from a CSV file in any dialect, or from a workbook."""

import bisect
import csv
import io
import itertools
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from apmode.errors import InputError, caution
from apmode.io import text
from apmode.io.headers import HEADER_WITHIN, Header, HeaderReader
from apmode.io.workbooks.cells import Doubtful, is_workbook

if TYPE_CHECKING:
    from apmode.io.workbooks.reading import Sheet

SIZE_LIMIT = 64 * text.MEGABYTE
MOST_LINES = 2_000_000
MOST_CELLS = 20_000_000
MOST_COLUMNS = 200_000
_DELIMITERS = (",", ";", "\t", "|")


@dataclass(frozen=True)
class Table:
    """Each row is its line number and its cells by column name. `units` are those in the header.

    A workbook's table has no `delimiter`, and its cells may be of the classes in `workbooks.cells`.
    """

    source: str
    delimiter: str | None
    rows: list[tuple[int, dict[str, str]]]
    units: dict[str, str]

    def place(self, line: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {line}"


def read_table(
    path: Path,
    known: Collection[str],
    required: Collection[str],
    encoding: str | None = None,
    *,
    unitless: Collection[str] = (),
) -> Table:
    """Reads the table under the first line that has the `required` columns, skipping titles and empty rows.

    A `known` name may have a unit behind it, unless it is `unitless`.
    """
    data = text.read_bytes(path, SIZE_LIMIT, "workbook" if path.suffix.lower() == ".xlsx" else "CSV file")
    headers = HeaderReader(known, required, unitless)
    table = _from_workbook(data, path, headers) if is_workbook(data) else _from_csv(data, path, headers, encoding)
    if table is None:
        raise InputError(f"{path} is empty. It needs a header with the columns {', '.join(required) or 'of a design'}.")
    return table


def _check_size(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} {what}. Split it or trim it.")


def _from_csv(data: bytes, path: Path, headers: HeaderReader, encoding: str | None) -> Table | None:
    _check_size(path, max(data.count(b"\n"), data.count(b"\r")), MOST_LINES, "lines")
    lines = io.StringIO(text.decode(data, path, encoding)).readlines()
    if not any(line.strip() for line in lines):
        return None
    first = lines[:HEADER_WITHIN]
    _check_size(path, max(line.count(mark) for line in first for mark in _DELIMITERS), MOST_COLUMNS, "columns")
    candidates = []
    for (number, line), delimiter in itertools.product(enumerate(first, 1), _DELIMITERS):
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            candidates.append((headers.read(number, cells), delimiter))
    header, delimiter = max(candidates, key=lambda pair: pair[0].fit, default=(headers.read(1, []), ","))
    table, names = Table(str(path), delimiter, [], header.units), header.names
    headers.check(header, table.source, table.place(header.line))
    _check_size(path, len(names) * sum(not line.isspace() for line in lines), MOST_CELLS, "cells")

    reader = csv.reader(lines[header.line :], delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            number = header.line + reader.line_num
            if any(cell.strip() for cell in cells[len(names) :]):
                raise InputError(
                    f"{table.place(number)}: {len(cells)} cells under {len(names)} columns. "
                    f"Quote any value that contains {delimiter!r}, such as a number with a decimal comma."
                )
            if any(cell.strip() for cell in cells):
                table.rows.append((number, {k: v for k, v in itertools.zip_longest(names, cells, fillvalue="") if k}))
    except csv.Error as error:
        raise InputError(f"{table.place(header.line + reader.line_num)}: {error}. Check its quotation marks.") from None
    return table


def _from_workbook(data: bytes, path: Path, headers: HeaderReader) -> Table | None:
    from apmode.io.workbooks.reading import read_sheets  # openpyxl is slow to import.

    found = [(sheet, _header_of(sheet, headers)) for sheet in read_sheets(data, path) if sheet.rows]
    if not found:
        return None
    fitting = [(sheet, header) for sheet, header in found if header.n_known and not header.missing]
    fitting = [(sheet, header) for sheet, header in fitting if max(sheet.rows) > header.line] or fitting
    fitting = [(sheet, header) for sheet, header in fitting if not sheet.is_hidden] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{path}: the sheets {fitting[0][0].name!r} and {fitting[1][0].name!r} both have the table's columns. "
            "Hide or remove all but the one to read."
        )
    sheet, header = max(fitting or found, key=lambda pair: pair[1].fit)
    table = Table(f"{path}, sheet {sheet.name!r}" if found[1:] else str(path), None, [], header.units)
    headers.check(header, table.source, table.place(header.line))

    columns = {at: name for at, name in zip(sorted(sheet.rows[header.line]), header.names, strict=True) if name}
    lines = sorted(line for line in sheet.rows if line > header.line)
    _check_size(path, len(columns) * len(lines), MOST_CELLS, "cells")
    _mark_merged(sheet, lines, header, path)
    for line in lines:
        if not (cells := sheet.rows[line]).keys().isdisjoint(columns):
            table.rows.append((line, {name: cells.get(at, "") for at, name in columns.items()}))
    if hidden := [line for line, _ in table.rows if line in sheet.hidden_rows]:
        caution(
            f"{table.source}: hidden rows are read too, such as row {hidden[0]}. Delete those that should not count."
        )
    return table


def _header_of(sheet: "Sheet", headers: HeaderReader) -> Header:
    """Its names are those of the row's filled cells."""
    rows = ((line, sheet.rows[line]) for line in sorted(sheet.rows)[:HEADER_WITHIN])
    return max((headers.read(line, [row[at] for at in sorted(row)]) for line, row in rows), key=lambda one: one.fit)


def _mark_merged(sheet: "Sheet", lines: list[int], header: Header, path: Path) -> None:
    """A cell that is merged with one above it looks filled, but is stored empty."""
    spans = [
        (area, range(bisect.bisect(lines, area.min_row), bisect.bisect(lines, area.max_row)))
        for area in sheet.merged
        if area.min_row > header.line and area.min_col in sheet.rows.get(area.min_row, ())
    ]
    _check_size(path, sum(len(covered) for _, covered in spans), MOST_CELLS, "cells")
    for area, covered in spans:
        first = area.coord.partition(":")[0]
        why = f"it is merged with cell {first}. Unmerge them, and give each row its own value."
        cell = Doubtful(sheet.rows[area.min_row][area.min_col], why)
        for at in covered:
            sheet.rows[lines[at]][area.min_col] = cell
