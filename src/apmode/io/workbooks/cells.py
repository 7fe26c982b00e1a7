"""A workbook's cells as text, in classes that keep what a CSV file would lose."""

import datetime
import re
from decimal import Decimal
from typing import Literal, Self

Shown = Literal["number", "date", "percent"]

_BUILT_IN_DATES = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^][]*\]|general', re.IGNORECASE)
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class Number(str):
    """A number that was stored as one, so its decimal mark is a point whatever the user's language."""


class Percentage(Number):
    """The stored fraction of a cell that shows a percentage."""

    @property
    def as_shown(self) -> Number:
        return Number(f"{Decimal(self).scaleb(2):f}")


class Doubtful(str):
    """A cell that may stand in a note, but not for a value. `why` is the rest of a sentence about it."""

    why: str

    def __new__(cls, shown: str, why: str) -> Self:
        cell = super().__new__(cls, shown)
        cell.why = why
        return cell


def how_shown(format_id: int, code: str | None) -> Shown:
    """What a number format makes of a number. Formats without a code are built into the standard."""
    if code is None:
        return "date" if format_id in _BUILT_IN_DATES else "percent" if format_id in (9, 10) else "number"
    symbols = _LITERALS.sub("", code[:255]).lower()
    return "date" if re.search("[dmyhs]", symbols) else "percent" if "%" in symbols else "number"


def number_cell(stored: str, shown: Shown, address: str, epoch: datetime.datetime) -> str:
    value = float(stored)
    digits = stored if stored.isdecimal() else repr(value).removesuffix(".0")
    if shown != "date":
        return Percentage(digits) if shown == "percent" else Number(digits)
    try:
        moment = str(epoch + datetime.timedelta(seconds=round(value * 86400)))
    except (OverflowError, ValueError):
        return date_cell(digits, address)
    return date_cell(moment[11:] if 0 <= value < 1 else moment.removesuffix(" 00:00:00"), address)


def date_cell(shown: str, address: str) -> Doubtful:
    return Doubtful(
        shown,
        f"cell {address} is a date or a time ({shown}), which a spreadsheet makes of entries such as 1.5 or 1-2. "
        "Format the cell as a number or as text, and type the value again.",
    )


def escaped(text: str) -> str:
    """Letters that XML cannot hold are written as _x001B_, by the standard."""
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def column_letters(column: int) -> str:
    """Columns count from 0."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def position(address: str) -> tuple[int, int]:
    """The row, from 1, and the column, from 0."""
    letters, column = address.rstrip("0123456789"), 0
    if not (0 < len(letters) <= 3 and letters.isalpha()):
        raise ValueError(f"{address!r} is no cell")
    for letter in letters.upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(address[len(letters) :]), column - 1
