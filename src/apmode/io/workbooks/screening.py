"""Holds a workbook against the limits on size before openpyxl sees it, since openpyxl sets none.

A workbook is a zip archive of XML parts (ECMA-376). Each part is streamed once, and what a table needs of it is
copied. The same pass notes what openpyxl's streaming mode does not show: hidden rows, merged cells, and which values
come from formulas.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from xml.parsers import expat

from openpyxl.utils import coordinate_to_tuple
from openpyxl.xml.constants import REL_NS, SHEET_MAIN_NS

from apmode.errors import InputError
from apmode.io.text import MEGABYTE
from apmode.io.workbooks.cells import COMPOUND_FILE

UNPACKED_LIMIT = 128 * MEGABYTE
MOST_PARTS = 10_000
MOST_EMPTY_ROWS = 100_000
MOST_HELD_ELEMENTS = 1_000_000  # openpyxl streams rows and strings, and holds all other elements in memory.
MOST_SPANNED_CELLS = 100_000_000  # openpyxl fills the gaps between rows, and those between a row's cells.
_DEEPEST = 100
_CHUNK = 2**16
_SAVE_AS = "Save it as .xlsx or CSV."
_TRUE = ("1", "true")
_STREAMED = ("row", "si")  # A row, and a string that cells share.
_UNNEEDED_PARTS = re.compile(r"^(docProps|customXml)/|^xl/(calcChain|chart|comments|drawing|externalLink|pivot|theme)")
# By a part's root. openpyxl refuses a whole file for a font, a filter or a view that it does not expect.
_NEEDED_SECTIONS = {
    "workbook": ("workbookPr", "sheets"),
    "styleSheet": ("numFmts", "cellXfs"),
    "worksheet": ("dimension", "sheetData"),
}
# Excel's "Strict Open XML" has other names for the namespaces, which openpyxl does not know.
_STRICT_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": SHEET_MAIN_NS.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": REL_NS.encode(),
}


@dataclass
class Layout:
    """Of one sheet. Rows and columns count from 1. `formulas` says by cell whether a place for its value follows."""

    hidden_rows: set[int] = field(default_factory=set)
    merged: list[str] = field(default_factory=list)
    formulas: dict[tuple[int, int], bool] = field(default_factory=dict)


def past_limit(path: Path, limit: str, advice: str = "Copy the table alone to a new workbook.") -> InputError:
    return InputError(f"The workbook {path} is larger than the limit of {limit}. {advice}")


class ScreenedWorkbook:
    """`file` is an archive of the parts that a table needs, and `layouts` has an entry for each, by its name."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.file = io.BytesIO()
        self.layouts: dict[str, Layout] = {}
        self.is_uncalculated = False  # openpyxl says True where the file says nothing.
        self._path = path
        self._held = 0
        self._spanned = 0
        with _open_archive(data, path) as archive, zipfile.ZipFile(self.file, "w") as copy:
            parts = {part.filename.replace("\\", "/"): part for part in archive.infolist()}
            for name, part in parts.items():
                if name.lower().endswith((".xml", ".rels")) and not _UNNEEDED_PARTS.search(name):
                    self._layout = self.layouts[name] = Layout()
                    copy.writestr(name, self._screen(archive, part))

    def _screen(self, archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
        self._depth = self._row = self._column = self._empty_rows = self._held_before = 0
        self._is_filled = False
        self._root = ""
        self._sections: list[tuple[str, int]] = []  # The root's children and its end, each with its first byte.
        parser = self._parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        content = bytearray()
        with archive.open(part) as file:
            # Reading in chunks stops at the size that the part declares, so a false size gains nothing.
            while chunk := file.read(_CHUNK):
                parser.Parse(chunk)
                content += chunk
                # The parser starts an unfinished tag anew with each chunk, which takes quadratic time.
                if len(content) - parser.CurrentByteIndex > 4 * MEGABYTE:
                    raise ValueError("it has an XML tag of several megabytes")
        parser.Parse(b"", True)
        if needed := _NEEDED_SECTIONS.get(self._root):
            kept = [content[start:end] for (tag, start), (_, end) in pairwise(self._sections) if tag in needed]
            content[self._sections[0][1] : self._sections[-1][1]] = b"".join(kept)
        for strict, usual in _STRICT_NAMESPACES.items():
            content = content.replace(b'="' + strict, b'="' + usual)
        return bytes(content)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._held += 1
        if self._depth > _DEEPEST:
            raise ValueError("its XML is nested too deeply")
        if self._held > MOST_HELD_ELEMENTS:
            raise past_limit(self._path, f"{MOST_HELD_ELEMENTS:,} styles, names and other entries")
        tag = tag.rpartition(":")[2]
        if self._depth == 1:
            self._root = tag
        elif self._depth == 2:
            self._sections.append((tag, self._parser.CurrentByteIndex))
        elif self._sections[-1][0] == "sheetData":
            self._start_in_rows(tag, attributes)
        if tag in _STREAMED:
            self._held_before = self._held - 1
        elif tag == "mergeCell":
            self._layout.merged.append(attributes["ref"])
        elif tag == "calcPr":
            self.is_uncalculated = attributes.get("fullCalcOnLoad") in _TRUE

    def _start_in_rows(self, tag: str, attributes: dict[str, str]) -> None:
        match tag:
            case "c":
                column = coordinate_to_tuple(attributes["r"])[1] if "r" in attributes else self._column + 1
                self._column = self._advance(self._column, column)
            case "v" | "t":
                self._is_filled = True
                if (self._row, self._column) in self._layout.formulas:
                    self._layout.formulas[self._row, self._column] = True
            case "f":
                self._layout.formulas.setdefault((self._row, self._column), False)
            case "row":
                self._row = self._advance(self._row, int(attributes.get("r", self._row + 1)))
                self._column = 0
                self._is_filled = False
                if attributes.get("hidden") in _TRUE:
                    self._layout.hidden_rows.add(self._row)

    def _end(self, tag: str) -> None:
        self._depth -= 1
        tag = tag.rpartition(":")[2]
        if self._depth == 0:
            self._sections.append(("", self._parser.CurrentByteIndex))
        if tag in _STREAMED:
            self._held = self._held_before
        if tag == "row" and not self._is_filled:
            self._empty_rows += 1
            if self._empty_rows > MOST_EMPTY_ROWS:
                raise past_limit(self._path, f"{MOST_EMPTY_ROWS:,} empty rows", "Delete the rows under each table.")

    def _advance(self, last: int, position: int) -> int:
        if position <= last:  # openpyxl would leave such a row or cell out in silence.
            raise ValueError("its cells are out of order")
        self._spanned += position - last
        if self._spanned > MOST_SPANNED_CELLS:
            raise past_limit(self._path, f"{MOST_SPANNED_CELLS:,} cells, with the empty ones between them")
        return position

    def _refuse_entities(self, *_: object) -> None:
        raise InputError(
            f"The workbook {self._path} declares XML entities, which can expand past any limit. "
            "No spreadsheet writes those: ask for the file again."
        )


def _open_archive(data: bytes, path: Path) -> zipfile.ZipFile:
    """Refuses other formats by name, and sizes that the archive's directory gives away."""
    encrypted = InputError(f"The workbook {path} is encrypted. Save a copy without a password.")
    if data.startswith(COMPOUND_FILE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise encrypted
        raise InputError(f"{path} is a workbook in the old .xls format. {_SAVE_AS}")
    if data.count(b"PK\x01\x02") > MOST_PARTS:  # Each entry of the directory starts so.
        raise past_limit(path, f"{MOST_PARTS:,} parts")
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    if sum(part.file_size for part in parts) > UNPACKED_LIMIT:
        raise past_limit(path, f"{UNPACKED_LIMIT // MEGABYTE} MB when unpacked")
    if any(part.flag_bits & 1 for part in parts):
        raise encrypted
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InputError(f"The workbook {path} is packed in a way that spreadsheets do not use. {_SAVE_AS}")
    names = {part.filename.replace("\\", "/").lower() for part in parts}
    for name, kind in (("content.xml", "an OpenDocument (.ods)"), ("xl/workbook.bin", "a binary (.xlsb)")):
        if name in names:
            raise InputError(f"{path} is {kind} workbook. {_SAVE_AS}")
    if "_rels/.rels" not in names or any(name.startswith(("word/", "ppt/")) for name in names):
        raise InputError(f"{path} is a zip archive, but not an Excel workbook. {_SAVE_AS}")
    return archive
