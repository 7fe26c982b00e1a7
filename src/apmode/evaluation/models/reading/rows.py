"""A line of a table, split into cells."""

import csv
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from apmode.io.numbers import LONGEST_NUMBER, join_exponents, parse_number, parse_printed

LONGEST_ROW = 100_000  # Characters.
MOST_SHAPES = 2000
_NINES = bytes.maketrans(b"012345678", b"999999999")
_BRACKETS = str.maketrans("()[]", "    ")
# Where fixed-width fields touch: before a sign that starts a new decimal, and around stars and NaN.
_SEAM = re.compile(r"(?<=[\d.])(?=[-+](?:\d{0,20}\.|Inf)|\*\*|NaN)|(?:(?<=\*\*)|(?<=NaN))(?=[-+]?\.?\d)")
_PLACEHOLDER = re.compile(r"\*+|#+|-+|\?+|[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#\w+)|#?n/?a|null|none|#\w+/?0?!", re.I)
_GARBLED = re.compile(r"(?=[^.,]*+[.,])[-+.]{0,2}\d[-+.,\deEdD]*")
_LONG_NAME = re.compile(r"\s*+([^\W\d]\S*+(?: [^\W\d]\S*+)++)(?:\s\s|\t)")  # Its words are closer than the columns.


@dataclass(frozen=True)
class Row:
    """`separator` is None for spaces."""

    cells: list[str]
    separator: str | None

    @classmethod
    def split(cls, line: str, separator: str | None) -> Self:
        line = line[:LONGEST_ROW]
        if separator is None:
            if (name := _LONG_NAME.match(line)) and not any(map(is_numeric, name[1].split())):
                return cls([name[1], *cls._words(line[name.end() :])], None)
            return cls(cls._words(line), None)
        return cls([join_exponents(cell) for cell in split_cells(line, separator)], separator)

    @staticmethod
    def _words(text: str) -> list[str]:
        spaced = _SEAM.sub(" ", join_exponents(text.replace("(ind)", "").translate(_BRACKETS)))
        return [word.strip('"') for word in spaced.split()]

    @classmethod
    def detect(cls, line: str, above: str) -> list[Self]:
        """The ways to split a line, the likeliest first."""
        rows = [cls.split(line, mark) for mark in ";|\t," if mark in line.strip()]
        # Two tabs are an empty cell under a header that names it, and otherwise only pad.
        is_named = line.count("\t") == above.count("\t") and "\t\t" not in above
        rows = [row for row in rows if row.separator != "\t" or is_named or "" not in row.cells[:-1]]
        return [*rows, cls.split(line, None)]

    @cached_property
    def n_numbers(self) -> int:
        return sum(map(is_number, self.cells))

    @cached_property
    def words(self) -> list[str]:
        """The cells that are neither a number nor in place of one."""
        return [cell for cell in self.cells if cell and not is_numeric(cell)]

    @property
    def width(self) -> int:
        """Without remarks or empty cells at the end."""
        width = len(self.cells)
        while width and not is_numeric(self.cells[width - 1]):
            width -= 1
        return width

    @property
    def is_numbers(self) -> bool:
        """Whether it is a line of numbers. A few flags may stand among them, as in Nastran's `12  G  0.0  1.5`."""
        filled = [cell for cell in self.cells if cell]
        if not self.n_numbers:  # Stars throughout are a row; a single run of them is a rule.
            return len(filled) > 1 and all(len(cell) > 2 and not cell.strip("*") for cell in filled)
        if self.separator and any(" " in word and all(map(is_numeric, word.split())) for word in self.words):
            return False  # Split at the wrong mark.
        words = [word for word in self.words if not (len(word) == 1 and word.isupper())]
        starts_well = is_numeric(filled[0]) and filled[0].strip("#-?") and filled[0] not in ("*", "**")
        return bool(starts_well) and 4 * len(words) <= len(filled) and 2 * len(self.words) < len(filled)

    @property
    def is_named(self) -> bool:
        """Whether it is a name and then mostly numbers, as in `J1  JUNCTION  0.1  1.3`."""
        if not self.n_numbers or not self.cells[0] or "=" in self.cells:
            return False
        if is_numeric(self.cells[0]):  # A name may be a number.
            return self.cells[0].isdigit() and 2 * len(self.words) < len(self.cells) > 3 and not self.is_numbers
        return self.cells[0][0] not in "#%!/" and 2 * (len(self.words) - 1) <= len(self.cells) - 1

    def begins_with(self, name: str) -> bool:
        words = name.split()
        starts = (" ".join(self.cells[:count]) for count in range(1, len(words) + 1))
        if len(words) == 1 and self.cells and is_number(name) and is_number(self.cells[0]):
            return parse_printed(name) == parse_printed(self.cells[0].replace(",", "."))
        return any(start.rstrip(":").split() == name.rstrip(":").split() for start in starts)

    def is_blurred_before(self, position: int) -> bool:
        """Whether a cell to the left may be several that ran together."""
        blurred = (cell for cell in self.cells[:position] if "*" in cell or _GARBLED.fullmatch(cell))
        return self.separator is None and not all(map(is_number, blurred))


def shape_of(line: str) -> bytes:
    """Lines that differ only in their digits split alike, so a long listing has few that need a close look."""
    return line.encode("utf-8", "surrogateescape").translate(_NINES) if len(line) < 1000 else b""


def split_cells(line: str, separator: str) -> list[str]:
    line = line.rstrip("\n").replace("\0", "\ufffd")
    line = line.strip().strip("|") if separator == "|" else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def read_cell(cell: str, decimal: str) -> float | None:
    number = parse_number(cell, decimal)
    return parse_printed(cell.replace(",", ".")) if number is None and decimal == "," and "." not in cell else number


def is_number(cell: str) -> bool:
    if len(cell) > LONGEST_NUMBER:
        return False
    if "," not in cell:
        return " " not in cell and parse_printed(cell) is not None
    return any(read_cell(cell, mark) is not None for mark in ",.")


def is_numeric(cell: str) -> bool:
    """Whether it is a number, or what a program prints where one should be."""
    return is_number(cell) or bool(_PLACEHOLDER.fullmatch(cell) or _GARBLED.fullmatch(cell))
