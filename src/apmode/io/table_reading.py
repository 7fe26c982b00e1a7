"""Reads a table from a CSV file in any dialect, or from a workbook: its header among the first rows, then its cells."""

import bisect
import csv
import io
import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from apmode.errors import InputError, caution, nearest
from apmode.io import text, units
from apmode.io.tables import Names, from_cell
from apmode.io.workbooks.cells import Doubtful, is_workbook

if TYPE_CHECKING:
    from apmode.io.workbooks.reading import Sheet

HEADER_WITHIN = 50  # Lines.
SIZE_LIMIT = 64 * text.MEGABYTE
MOST_LINES = 2_000_000
MOST_CELLS = 20_000_000
MOST_COLUMNS = 200_000
UNNAMED = "(no name)"
_DELIMITERS = (",", ";", "\t", "|")


@dataclass(frozen=True)
class Header:
    """`names` has known names in their known spelling. Of several candidates, the header has the highest `fit`."""

    line: int
    names: list[str]
    units: dict[str, str]
    missing: list[str]
    n_known: int
    written: Sequence[str] = ()

    @property
    def fit(self) -> tuple[int, ...]:
        return -len(self.missing), self.n_known, len(self.names), -self.line


class HeaderReader:
    """A first column without a header is read under the name `UNNAMED`."""

    def __init__(
        self,
        known: Iterable[str],
        required: Collection[str],
        unitless: Collection[str],
        renamed: Callable[[Sequence[str]], Sequence[str]] = list,
    ) -> None:
        """A `known` name may have a unit behind it, unless it is `unitless`."""
        self._known, self._required, self._unitless, self._renamed = Names(known), required, unitless, renamed

    def read(self, line: int, written: Sequence[str]) -> Header:
        cells = self._renamed(written)
        matches = [self._known.match(cell) if cell else None for cell in cells]
        plain, found = set(matches), {}
        for at, cell in enumerate(cells):
            # Beside a column `mass`, the column `mass (dry)` is another thing.
            if matches[at] is None and (split := self._with_unit(cell)) and split[0] not in plain:
                matches[at], found[split[0]] = split
        names = [match or from_cell(cell.strip()) for match, cell in zip(matches, cells, strict=True)]
        present = set(names)
        missing = [name for name in self._required if name not in present]
        return Header(line, names, found, missing, sum(match is not None for match in matches), written)

    def check(self, header: Header, source: str, place: str) -> None:
        if header.missing:
            others = [text.legible(name) for name in header.names if name not in self._required]
            stems = {stem: name for name in others for stem, _ in [*units.splits(name), (name, "")]}
            match = nearest(header.missing[0], stems)
            needed = f"Its header needs the columns {', '.join(self._required)}."
            advice = f"Is {stems[match]!r} meant?" if match else needed
            raise InputError(f"{source} has no column {header.missing[0]!r}. {advice}")
        if twice := [name for name, count in Counter(header.names).items() if name and count > 1]:
            raise InputError(f"{place}: the column {twice[0]!r} appears twice. Remove or rename one.")

    def _with_unit(self, cell: str) -> tuple[str, str] | None:
        for stem, unit in units.splits(cell):
            is_ratio = cell.rstrip().endswith(f"/{unit}") and self._known.match(unit)  # As in lift/drag.
            if not is_ratio and (name := self._known.match(stem)) and name not in self._unitless:
                return name, unit
        return None


@dataclass(frozen=True)
class Table:
    """Each row is its line number and its cells by column name. `units` are those in the header.

    A workbook's table has no `delimiter`, and its cells may be of the classes in `workbooks.cells`.
    """

    source: str
    delimiter: str | None
    rows: list[tuple[int, dict[str, str]]]
    units: dict[str, str]
    written: Sequence[str] = ()  # The header as it stands in the file.

    def place(self, line: int) -> str:
        return f"{self.source}, {'line' if self.delimiter else 'row'} {line}"


def read_table(
    path: Path,
    known: Collection[str],
    required: Collection[str],
    encoding: str | None = None,
    *,
    unitless: Collection[str] = (),
    renamed: Callable[[Sequence[str]], Sequence[str]] = list,
) -> Table:
    """Reads the table under the first line that has the `required` columns, skipping titles and empty rows."""
    table = read_under(HeaderReader(known, required, unitless, renamed), path, encoding)
    if table is None:
        raise InputError(f"{path} is empty. It needs a header with the columns {', '.join(required) or 'of a design'}.")
    return table


def read_under(headers: HeaderReader, path: Path, encoding: str | None = None) -> Table | None:
    """The table under the header that fits best, or None if the file is empty."""
    data = text.read_bytes(path, SIZE_LIMIT, "workbook" if path.suffix.lower() == ".xlsx" else "CSV file")
    return _from_workbook(data, path, headers) if is_workbook(data) else _from_csv(data, path, headers, encoding)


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
    if (spaced := _spaced_header(first, headers)) and header.missing and not spaced.missing:
        header, delimiter, lines = spaced, " ", [line.replace("\t", " ").strip() + "\n" for line in lines]
    table = Table(str(path), delimiter, [], header.units, header.written)
    headers.check(header, table.source, table.place(header.line))
    names = [name if at or name or UNNAMED in header.names else UNNAMED for at, name in enumerate(header.names)]
    _check_size(path, len(names) * sum(not line.isspace() for line in lines), MOST_CELLS, "cells")

    reader = csv.reader(lines[header.line :], delimiter=delimiter, skipinitialspace=True)
    nameless = [at for at, name in enumerate(names) if not name]
    unread: list[tuple[int, str]] = []
    usual_limit = csv.field_size_limit(SIZE_LIMIT)  # A curve or a log in one cell is longer than Python expects.
    try:
        for cells in reader:
            number = header.line + reader.line_num
            if any(cell.strip() for cell in cells[len(names) :]):
                raise InputError(
                    f"{table.place(number)}: {len(cells)} cells under {len(names)} columns. "
                    f"Quote any value that contains {delimiter!r}, such as a number with a decimal comma."
                )
            if delimiter == " " and 0 < len(cells) < len(names):
                raise InputError(
                    f"{table.place(number)}: {len(cells)} cells under {len(names)} columns, and spaces do not show "
                    "which are empty. Complete the row, or remove it."
                )
            if any(cell.strip() for cell in cells):
                table.rows.append((number, {k: v for k, v in itertools.zip_longest(names, cells, fillvalue="") if k}))
                unread = unread or [(number, cells[at]) for at in nameless if at < len(cells) and cells[at].strip()]
    except csv.Error as error:
        raise InputError(f"{table.place(header.line + reader.line_num)}: {error}. Check its quotation marks.") from None
    finally:
        csv.field_size_limit(usual_limit)
    _say_unread(table, unread)
    return table


def _say_unread(table: Table, unread: list[tuple[int, str]]) -> None:
    """A cell beside a row may say that it failed, or hold a value that slipped."""
    for line, cell in unread[:1]:
        shown = f"{text.legible(cell.strip())!r:.60}"
        caution(f"{table.place(line)}: cells without a header are not read, such as {shown}. Name their column.")


def _spaced_header(lines: list[str], headers: HeaderReader) -> Header | None:
    """As programs write one: maybe behind % or #, and above a row with as many words. A title is not."""
    rows = [(number, line.lstrip("%# ").split()) for number, line in enumerate(lines, 1) if line.strip()]
    pairs = ((number, words) for (number, words), (_, below) in itertools.pairwise(rows) if len(words) == len(below))
    found = (headers.read(number, words) for number, words in pairs if not {*"".join(words)} & {*_DELIMITERS})
    return max(found, key=lambda header: header.fit, default=None)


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
    if sheet.is_hidden and fitting and (visible := [other.name for other, _ in found if not other.is_hidden]):
        raise InputError(
            f"{path}: only the hidden sheet {sheet.name!r} has the table's columns and rows. "
            f"Unhide it if it is meant, or else check the header and rows of {visible[0]!r}."
        )
    if fuller := [other.name for other, own in found if other.is_hidden and own.n_known > header.n_known]:
        caution(f"{path}: the hidden sheet {fuller[0]!r} has more of the table's columns, but {sheet.name!r} is read.")
    table = Table(f"{path}, sheet {sheet.name!r}" if found[1:] else str(path), None, [], header.units, header.written)
    headers.check(header, table.source, table.place(header.line))

    columns = {at: name for at, name in zip(sorted(sheet.rows[header.line]), header.names, strict=True) if name}
    lines = sorted(line for line in sheet.rows if line > header.line)
    if columns and any(min(columns) - 1 in sheet.rows[line] for line in lines):
        columns = {min(columns) - 1: UNNAMED} | columns
    _check_size(path, len(columns) * len(lines), MOST_CELLS, "cells")
    _mark_merged(sheet, lines, header, path)
    unread: list[tuple[int, str]] = []
    for line in lines:
        if not (cells := sheet.rows[line]).keys().isdisjoint(columns):
            table.rows.append((line, {name: cells.get(at, "") for at, name in columns.items()}))
            unread = unread or [(line, cell) for at, cell in cells.items() if at not in columns]
    _say_unread(table, unread)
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
