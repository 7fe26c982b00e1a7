"""The filled cells of a workbook's sheets. The extent that a sheet claims is never believed."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from apmode.errors import InputError
from apmode.io.text import MEGABYTE
from apmode.io.workbooks import cells
from apmode.io.workbooks.package import UNPACKED_LIMIT, Attributes, Package

MOST_EMPTY_ROWS = 100_000
_TRUE = ("1", "true")


@dataclass
class Sheet:
    """`rows` has the filled cells by row, from 1, and by column, from 0. `merged` has ranges such as A1:C1."""

    name: str
    is_hidden: bool
    rows: dict[int, dict[int, str]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)


def read_sheets(data: bytes, path: Path) -> Iterator[Sheet]:
    package = Package(data, path)
    main = next((part for kind, part in package.links("").values() if kind == "officeDocument"), None)
    listed: list[Attributes] = []
    properties: Attributes = {}

    def note(tag: str, attributes: Attributes) -> None:
        if tag == "sheet":
            listed.append({key.rpartition(":")[2]: value for key, value in attributes.items()})
        elif tag in ("workbookPr", "calcPr"):
            properties.update(attributes)

    if main:
        package.parse(main, note)
    if not main or not listed:
        raise InputError(f"{path} has no sheets, so it is not an Excel workbook. Save the table as .xlsx or CSV.")
    links = package.links(main)
    parts = dict(links.values())
    reader = _SheetReader(package, _formats(package, parts.get("styles")), properties)
    if strings := parts.get("sharedStrings"):
        reader.read(strings, Sheet("", True))
    entries = {
        part.lower(): (kind, entry) for entry in listed for kind, part in [links.get(entry.get("id", ""), ("", ""))]
    }
    for part, (kind, entry) in entries.items():
        if kind == "worksheet":
            yield reader.read(part, Sheet(entry.get("name", ""), entry.get("state", "visible") != "visible"))


def _formats(package: Package, part: str | None) -> dict[str, cells.Shown]:
    """How the styles that do not show a plain number show one, by their position."""
    codes: dict[int, str] = {}
    ids: list[int] = []
    section = ""

    def note(tag: str, attributes: Attributes) -> None:
        nonlocal section
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            ids.append(int(attributes.get("numFmtId", 0)))

    if part:
        package.parse(part, note)
    shown = {id: cells.how_shown(id, codes.get(id)) for id in set(ids)}
    return {str(at): shown[id] for at, id in enumerate(ids) if shown[id] != "number"}


class _SheetReader:
    """Handles the XML of sheets, and that of the strings which they share."""

    def __init__(self, package: Package, formats: dict[str, cells.Shown], properties: Attributes) -> None:
        self._package, self._formats = package, formats
        is_1904 = properties.get("date1904") in _TRUE
        self._epoch = datetime.datetime(1904, 1, 1) if is_1904 else datetime.datetime(1899, 12, 30)
        self._is_uncalculated = properties.get("fullCalcOnLoad") in _TRUE
        self._strings: list[str] = []
        self._pieces: list[str] = []
        self._cell: Attributes = {}
        self._letters = 0
        self._is_text = self._is_phonetic = self._has_formula = self._has_value = False

    def read(self, part: str, sheet: Sheet) -> Sheet:
        self._sheet, self._row, self._column, self._empty_rows = sheet, 0, -1, 0
        self._package.parse(part, self._start, self._end, self._text)
        return sheet

    def _start(self, tag: str, attributes: Attributes) -> None:
        if tag in ("c", "si"):
            self._cell, self._pieces, self._has_formula, self._has_value = attributes, [], False, False
        elif tag in ("v", "t"):
            self._is_text, self._has_value = not self._is_phonetic, True
        elif tag == "f":
            self._has_formula = True
        elif tag == "rPh":
            self._is_phonetic = True
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            if attributes.get("hidden") in _TRUE:
                self._sheet.hidden_rows.add(self._row)
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self._sheet.merged.append((cells.position(first), cells.position(last or first)))

    def _text(self, piece: str) -> None:
        if self._is_text:
            self._pieces.append(piece)

    def _end(self, tag: str) -> None:
        if tag in ("v", "t"):
            self._is_text = False
        elif tag == "c":
            self._add_cell()
        elif tag == "si":
            self._strings.append(cells.unescaped("".join(self._pieces)))
        elif tag == "rPh":
            self._is_phonetic = False
        elif tag == "row" and self._row not in self._sheet.rows:
            self._empty_rows += 1
            if self._empty_rows > MOST_EMPTY_ROWS:
                advice = f"Delete the rows under the table in the sheet {self._sheet.name!r}."
                raise self._package.past_limit(f"{MOST_EMPTY_ROWS:,} empty rows", advice)

    def _add_cell(self) -> None:
        address = self._cell.get("r")
        self._row, self._column = cells.position(address) if address else (self._row, self._column + 1)
        value = self._value(address or f"{cells.column_letters(self._column)}{self._row}")
        self._letters += len(value)  # Many cells may share one long string.
        if self._letters > UNPACKED_LIMIT:
            raise self._package.past_limit(f"{UNPACKED_LIMIT // MEGABYTE} MB when unpacked")
        if value.strip():
            self._sheet.rows.setdefault(self._row, {})[self._column] = value

    def _value(self, address: str) -> str:
        stored, kind = "".join(self._pieces), self._cell.get("t", "n")
        is_missing = not stored and not (kind == "str" and self._has_value)
        # Libraries that cannot calculate store nothing or a zero, and ask the spreadsheet to calculate on opening.
        if self._has_formula and (is_missing or (stored == "0" and self._is_uncalculated)):
            advice = "Open the workbook in a spreadsheet, let it calculate and save it; or type the value."
            return cells.Doubtful("=?", f"cell {address} has a formula without a stored value. {advice}")
        if not stored:
            return ""
        if kind == "n":
            shown = self._formats.get(self._cell.get("s", "0"), "number")
            return cells.number_cell(stored, shown, address, self._epoch)
        if kind == "s":
            return self._strings[int(stored)]
        if kind == "b":
            return str(stored in _TRUE)
        if kind == "d":
            return cells.date_cell(stored, address)
        if kind == "e" and (self._has_formula or stored != "#N/A"):  # People type #N/A for "no value".
            advice = "Correct it; or, if the design failed, give a reason under 'failure'."
            return cells.Doubtful(stored, f"cell {address} shows the error {stored:.20}. {advice}")
        return cells.unescaped(stored)
