"""The filled cells of a workbook's sheets, as openpyxl streams them. The extent that a sheet claims is not believed."""

import datetime
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import iterparse

from openpyxl.cell.read_only import EMPTY_CELL, ReadOnlyCell
from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet.cell_range import CellRange
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from apmode.errors import InputError
from apmode.io.numbers import parse_number
from apmode.io.text import MEGABYTE
from apmode.io.workbooks.cells import Doubtful, Number, Percentage, how_shown, unescaped
from apmode.io.workbooks.screening import UNPACKED_LIMIT, Layout, ScreenedWorkbook, past_limit

_SHOWN_SIGN = re.compile(r'["\\]?([<>≤≥])')  # Laboratories mark a detection limit by a number format.


@dataclass
class Sheet:
    """`rows` has the filled cells by row and by column, both from 1."""

    name: str
    is_hidden: bool
    rows: dict[int, dict[int, str]]
    hidden_rows: set[int]
    merged: list[CellRange]


def read_sheets(data: bytes, path: Path) -> list[Sheet]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # They tell what it would lose on saving.
            return list(_sheets(ScreenedWorkbook(data, path), path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a file that it cannot make sense of.
        raise InputError(
            f"The workbook {path} is damaged or cut short ({error!s:.100}). Open it and save it again."
        ) from None


class _TableReader(ExcelReader):  # type: ignore[misc]
    """The steps of `openpyxl.load_workbook` that a table needs, so that an odd chart or print area is no obstacle."""

    def read(self) -> None:
        self.read_manifest()
        self.read_strings()
        self.read_workbook()
        apply_stylesheet(self.archive, self.wb)
        self.parts = {sheet.name: link.target for sheet, link in self.parser.find_sheets() if "worksheet" in link.Type}
        if len(set(self.parts.values())) < len(self.parts) or not set(self.parts.values()) <= set(self.valid_files):
            raise ValueError("a sheet has no part of its own")
        self.read_worksheets()

    def read_strings(self) -> None:
        """openpyxl's own drops the escape of an underscore, after which the text "_x0041_" would be read as "A"."""
        if part := self.package.find(SHARED_STRINGS):
            for _, element in iterparse(self.archive.open(part.PartName.lstrip("/"))):
                if element.tag == f"{{{SHEET_MAIN_NS}}}si":
                    self.shared_strings.append(Text.from_tree(element).content)
                    element.clear()

    def read_chartsheet(self, *_: object) -> None:
        pass


def _sheets(workbook: ScreenedWorkbook, path: Path) -> Iterator[Sheet]:
    reader = _TableReader(workbook.file, read_only=True, data_only=True, keep_links=False)
    reader.read()
    letters = 0
    for sheet in reader.wb.worksheets:
        layout = workbook.layouts[reader.parts[sheet.title]]
        rows: dict[int, dict[int, str]] = {}
        sheet.reset_dimensions()
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell is not EMPTY_CELL):
            text = _text(cell, layout, workbook.is_uncalculated)
            letters += len(text)  # Many cells may share one long string.
            if letters > UNPACKED_LIMIT:
                raise past_limit(path, f"{UNPACKED_LIMIT // MEGABYTE} MB when unpacked")
            if text.strip():
                rows.setdefault(cell.row, {})[cell.column] = text
        merged = list(map(CellRange, layout.merged))
        yield Sheet(sheet.title, sheet.sheet_state != "visible", rows, layout.hidden_rows, merged)


def _text(cell: ReadOnlyCell, layout: Layout, is_uncalculated: bool) -> str:
    value = cell.value
    is_formula = (cell.row, cell.column) in layout.formulas
    if is_formula:
        gave_empty_text = cell.data_type == "str" and layout.formulas[cell.row, cell.column]
        # Libraries that cannot calculate store nothing or a zero, and ask the spreadsheet to calculate on opening.
        if (value is None and not gave_empty_text) or (is_uncalculated and _is_zero(value)):
            advice = "Open the workbook in a spreadsheet, let it calculate and save it; or type the value."
            return Doubtful("=?", f"cell {cell.coordinate} has a formula without a stored value. {advice}")
    if value is None:
        return ""
    if cell.data_type == "n":
        return _number(cell)
    if cell.data_type == "d":
        return _date(cell)
    if cell.data_type == "e" and (is_formula or value != "#N/A"):  # People type #N/A for "no value".
        advice = "Correct it; or, if the design failed, give a reason under 'failure'."
        return Doubtful(value, f"cell {cell.coordinate} shows the error {value:.20}. {advice}")
    return unescaped(str(value))


def _is_zero(value: object) -> bool:
    return parse_number(value, ".") == 0 if isinstance(value, str) else value == 0


def _number(cell: ReadOnlyCell) -> str:
    format_id = cell.style_array.numFmtId
    # openpyxl calls the built-in formats that it does not know "General". East Asian dates are among them.
    is_unknown = format_id not in BUILTIN_FORMATS and cell.number_format == "General"
    shown = how_shown(format_id, None if is_unknown else cell.number_format)
    if shown == "date":
        return _date(cell)
    digits = repr(cell.value).removesuffix(".0")
    if sign := _SHOWN_SIGN.match(cell.number_format):
        advice = f"If it is a bound, type it as the text {sign[1]}{digits}; if not, format it as a plain number."
        return Doubtful(
            sign[1] + digits, f"cell {cell.coordinate} holds {digits}, but shows {sign[1]} before it. {advice}"
        )
    if digits.isdigit() and set(cell.number_format) == {"0"}:  # A label such as 007.
        digits = digits.zfill(len(cell.number_format[:30]))
    return Percentage(digits) if shown == "percent" else Number(digits)


def _date(cell: ReadOnlyCell) -> Doubtful:
    shown = str(cell.value)
    if isinstance(cell.value, datetime.datetime):
        shown = shown.removesuffix(" 00:00:00")
    return Doubtful(
        shown,
        f"cell {cell.coordinate} is a date or a time ({shown}), which a spreadsheet makes of entries such as 1.5 or "
        "1-2. Format the cell as a number or as text, and type the value again.",
    )
