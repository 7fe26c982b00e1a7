"""A workbook's cells as text, in classes that keep what a CSV file would lose."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Literal, Self

Shown = Literal["number", "date", "percent"]

ZIP_FILE = b"PK\x03\x04"
COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # An .xls workbook, or an encrypted one.
_BUILT_IN_DATES = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^][]*\]|general', re.IGNORECASE)
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP_FILE, COMPOUND_FILE))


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


@lru_cache
def how_shown(format_id: int, code: str | None) -> Shown:
    """What a number format makes of a number. A format whose code is unknown is judged by its id."""
    if code is None:
        return "date" if format_id in _BUILT_IN_DATES else "number"
    symbols = _LITERALS.sub("", code[:255]).lower()
    return "date" if re.search("[dmyhs]", symbols) else "percent" if "%" in symbols else "number"


def escaped(text: str) -> str:
    """Letters that XML cannot hold are written as _x001B_, by the standard."""
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
