"""A column of a table in a program's output: the first run of lines of numbers after a given line.

A line is split into cells, the column is found by its number or by the name above it, and spoiled rows are told
from the table's end.
"""

import csv
import itertools
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from apmode.errors import nearest
from apmode.evaluation.models.reading.sections import HEADER_WITHIN, Section
from apmode.evaluation.models.reading.source import SHOWN_LINES, Found, Line, NotReadError, Source, lines_of
from apmode.evaluation.models.reading.words import describe
from apmode.io.numbers import LONGEST_NUMBER, decimal_marks, join_exponents, parse_number, parse_printed
from apmode.io.tables import Names, fold
from apmode.io.text import legible

LONGEST_ROW = 100_000  # Characters.
MOST_SHAPES = 2000
_NINES = bytes.maketrans(b"012345678", b"999999999")
_BRACKETS = str.maketrans("()[]", "    ")
# Where fixed-width fields touch: before a sign that starts a new decimal, and around stars and NaN.
_SEAM = re.compile(r"(?<=[\d.])(?=[-+](?:\d{0,20}\.|Inf)|\*\*|NaN)|(?:(?<=\*\*)|(?<=NaN))(?=[-+]?\.?\d)")
_PLACEHOLDER = re.compile(r"\*+|#+|-+|\?+|[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#\w+)|#?n/?a|null|none|#\w+/?0?!", re.I)
_GARBLED = re.compile(r"(?=[^.,]*+[.,])[-+.]{0,2}\d[-+.,\deEdD]*")
_ONLY_NUMBERS = {
    mark: re.compile(rf"[-+.\deE \t\n{mark or ''}]*", re.ASCII).fullmatch for mark in (None, ",", ";", "|", "\t")
}
_DIGITS = str.maketrans("012345678-", "999999999+")
_COMMENT = re.compile(r"\s*(?:[#%!]+|//|variables\s*=)", re.IGNORECASE)
_UNIT = re.compile(r"(?<!\s)\s*(?:\([^()]*\)|\[[^\[\]]*\])")
_VECTOR = re.compile(r"(?<![^\s()])[(\[]++([^\s()\[\]]++\s[^()\[\]]*+)[)\]]+")  # As in (Fx Fy Fz).
_MAY_BE_ROW = re.compile(r"[\s\"'(\[|,;]*+(?:[-+\u2212.]{0,2}\d|\*\*\*|[-+]?(?:nan|inf))", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    """`separator` is None for spaces."""

    cells: list[str]
    separator: str | None

    @classmethod
    def split(cls, line: str, separator: str | None) -> Self:
        line = line[:LONGEST_ROW]
        if separator is None:
            spaced = _SEAM.sub(" ", join_exponents(line.replace("(ind)", "").translate(_BRACKETS)))
            return cls([word.strip('"') for word in spaced.split()], None)
        return cls([join_exponents(cell) for cell in split_cells(line, separator)], separator)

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


class Column:
    """Reads down from the first row, which sets the separator and the number of cells."""

    def __init__(self, first: Row, position: int, *, is_named: bool) -> None:
        self._first, self._position, self._is_named = first, position, is_named
        self._separator, self._count, self._width = first.separator, len(first.cells), first.width
        self._marks = decimal_marks(first.cells)
        self._spans: dict[bytes, slice] = {}

    def spoiled_start(self, line: Line) -> list[Found]:
        """The line right above the first sound row, if it is a row too. A title such as "3 nodes" is not."""
        row = Row.split(line[1], self._separator)
        if len(row.cells) != self._count:
            return []
        if self._count == 1:
            is_row = bool(re.fullmatch(r"\*{3,25}", row.cells[0]))
        else:
            is_row = is_number(row.cells[0]) and bool(self._is_named or self._separator or row.n_numbers > 1)
        return [(self._value(row), line)] if is_row else []

    def cells(self, first: Line, lines: Iterator[Line]) -> Iterator[Found]:
        separator, position = self._separator, self._position
        is_certain = self._is_named or not self._first.is_blurred_before(position)
        if not is_certain and (second := next(lines, None)):  # A clean row of the same width settles the columns.
            row = Row.split(second[1], separator)
            is_certain = row.is_numbers and row.width == self._width and not row.is_blurred_before(position)
            lines = itertools.chain([second], lines)
        yield self._value(self._first) if is_certain else "fields have run together before the column", first

        earlier, latest = "", first[1]
        doubtful: Line | None = None
        after_gap = False
        for line in lines:
            text = line[1]
            if not doubtful and (number := self._at_a_glance(text)) is not None:
                yield number, line
                earlier, latest, after_gap = latest, text, False
                continue
            row = Row.split(text, separator)
            if not any(row.cells) and self._skips_gaps:
                after_gap = True
            elif self._belongs(row, after_gap=after_gap):
                if doubtful:
                    yield "a line that is no row of numbers interrupts the table", doubtful
                is_cut = text[-1] != "\n" and self._is_cut(text, earlier, latest)
                value = "the last line is cut short" if is_cut else self._value(row)
                self._remember(text, row, value)
                yield value, line
                earlier, latest, doubtful, after_gap = latest, text, None, False
            elif not doubtful and not after_gap and self._is_doubtful(row):
                doubtful = line
            else:
                return

    def _at_a_glance(self, text: str) -> float | None:
        """The value in a row of plain numbers, or in one shaped like a row that was read before."""
        is_plain = text[-1] == "\n" and len(text) < LONGEST_ROW and _ONLY_NUMBERS[self._separator](text)
        if is_plain and "," not in self._marks and len(cells := text.split(self._separator)) == self._count:
            return _simple_number(cells[self._position])
        span = self._spans.get(shape_of(text))
        return _simple_number(text[span]) if span else None

    def _remember(self, text: str, row: Row, value: float | str) -> None:
        if isinstance(value, str) or not value or len(self._spans) > MOST_SHAPES or not (shape := shape_of(text)):
            return
        start = end = 0
        for cell in row.cells[: self._position + 1]:
            if (start := text.find(cell, end)) < 0:
                return
            end = start + len(cell)
        if _simple_number(text[start:end]) == value:
            self._spans[shape] = slice(start, end)

    @property
    def _skips_gaps(self) -> bool:
        """An empty row does not end a CSV file."""
        return self._separator in (",", ";") or (self._separator == "\t" and self._is_named)

    def _belongs(self, row: Row, *, after_gap: bool) -> bool:
        """Whether a line is a row of this table, sound or spoiled."""
        if not row.cells:
            return False
        has_count, starts_alike = len(row.cells) == self._count, is_numeric(row.cells[0])
        is_record = self._separator and self._first.words and has_count
        if is_record and (row.n_numbers or row.cells[self._position] not in row.words):
            return starts_alike or not is_numeric(self._first.cells[0])
        if after_gap:
            return has_count and row.is_numbers
        if not row.n_numbers and all("*" in cell for cell in row.cells):
            return has_count
        starts_with_digit = bool(re.match(r"[-+]?\.?\d", row.cells[0]))
        is_mostly_numbers = 2 * len(row.words) <= len(row.cells) or (has_count and bool(self._separator))
        is_cut_record = bool(self._separator and self._first.words) and row.n_numbers > 0 and len(row.cells) > 1
        return row.is_numbers or (starts_with_digit and is_mostly_numbers) or is_cut_record

    def _is_doubtful(self, row: Row) -> bool:
        """A total or a closing rule if the table ends here, but a spoiled row if it goes on."""
        starts_as_row = bool(row.cells) and bool(re.match(r"[-+]?\.?\d|\*+$", row.cells[0]))
        return starts_as_row or (len(row.cells) == self._count and row.n_numbers >= max(self._count - 1, 2))

    def _value(self, row: Row) -> float | str:
        if len(row.cells) != self._count and (row.width != self._width or row.width <= self._position):
            return f"the row has {len(row.cells)} values where the first has {self._count}"
        if self._position >= len(row.cells):
            return "the row ends before the column"
        cell = row.cells[self._position]
        if "," in cell or (self._marks == {","} and "." in cell):
            return self._with_comma(cell, row)
        number = parse_printed(cell)
        return f"the column holds {describe(cell)}" if number is None else number

    def _with_comma(self, cell: str, row: Row) -> float | str:
        first = self._first.cells[self._position]
        if "," in cell and "." not in cell and "." in first and "," not in self._marks:
            return f"the column holds both {first[:60]!r} and {cell[:60]!r}, so it does not show one decimal mark"
        self._marks |= decimal_marks(row.cells)
        marks = self._marks or ({","} if self._separator == ";" else {",", "."})
        readings = {value for mark in marks if (value := read_cell(cell, mark)) is not None}
        if len(readings) == 1 and ("," in cell or self._separator == ";"):
            return readings.pop()
        return f"the column holds {cell[:60]!r}, and the table does not show one decimal mark for it"

    def _is_cut(self, text: str, *earlier: str) -> bool:
        """Whether a last line without its line end stops inside a number that the rows above print in full."""
        rows = [Row.split(line, self._separator).cells for line in (text, *earlier) if line]
        if any(len(cells) != self._position + 1 for cells in rows) or text[-1].isspace():
            return False
        last, *forms = (re.sub(r"^\+?9*", "", cells[-1].translate(_DIGITS)) for cells in rows)
        is_fixed = len(set(forms)) == 1 and len(forms[0]) > (3 if len(forms) > 1 else 5)
        return is_fixed and last != forms[0] and forms[0].startswith(last)


def _simple_number(cell: str) -> float | None:
    try:
        return float(cell.replace("D", "E").replace(",", "."))
    except ValueError:
        return None


def find_column(name: str, above: Sequence[Line], row: Row) -> int | None:
    """The position of the column, by the nearest line that names it and has a name for each of the row's cells."""
    for line in reversed(above):
        for names in _splits(line[1], row.separator):
            if _fits(names, row) and (positions := _positions(name, names)):
                if len(positions) > 1:
                    raise NotReadError(f"{len(positions)} columns are named {name!r}. Give the column's number", [line])
                return positions[0]
    return None


def mentions(name: str, line: str) -> bool:
    """Whether the line could be a header with this name."""
    return any(_positions(name, names) for mark in (None, ",", ";", "|") for names in _splits(line, mark))


def explain_absence(name: str, above: Sequence[Line], row: Row, file: str) -> str:
    if any(mentions(name, text) for _, text in above):
        return (
            f"the header in {file} does not have one name for each of the row's {len(row.cells)} values, "
            f"so {name!r} cannot be placed. If the row is whole, give the column's number"
        )
    names = [legible(one) for _, text in above[-3:] for split in _splits(text, row.separator) for one in split[:200]]
    match = nearest(name, names)
    return f"the table in {file} has no column {name!r}" + (f"; is {match!r} meant?" if match else "")


def _fits(names: list[str], row: Row) -> bool:
    named = max((at + 1 for at, name in enumerate(names) if name), default=0)
    return len(names) == len(row.cells) or named == row.width


def _splits(line: str, separator: str | None) -> Iterator[list[str]]:
    line = line[:LONGEST_ROW]
    for text in [line[comment.end() :], line] if (comment := _COMMENT.match(line)) else [line]:
        if separator:
            yield split_cells(text, separator)
        if separator in (None, "\t") or text != line:
            yield re.findall(r'"([^"]*)"', text)
            yield re.split(r"\s{2,}|\t", text.strip())
            yield re.findall(r"\S+(?: [(\[][^\s()\[\]]*[)\]])?", text)  # A unit belongs to the name before it.
            yield split_cells(text, ",")
            if _VECTOR.search(text):
                yield _VECTOR.sub(r" \1 ", text).split()


def _positions(name: str, names: list[str]) -> list[int]:
    """Its exact spelling counts first, then another letter case, then the name before a unit."""
    known = Names([name])
    return (
        [at for at, other in enumerate(names) if other == name]
        or [at for at, other in enumerate(names) if known.match(other)]
        or [at for at, other in enumerate(names) if other.endswith((")", "]")) and known.match(_UNIT.sub("", other))]
    )


def find_cells(source: Source, column: int | str | None, section: Section) -> Iterator[Found]:
    """From the section's first table. Its header may stand on or just above the marked line."""
    lines, after_line = lines_of(itertools.chain([section.above], section.blocks)), section.marker[0]
    above: deque[Line] = deque(maxlen=HEADER_WITHIN)
    name = column if isinstance(column, str) else None
    unplaced: NotReadError | None = None
    stem = fold(name).split("_")[0] if name else ""
    named_at, prose = -math.inf, set[bytes]()
    for line in lines:
        number, text = line
        previous = above[-1] if above else (0, "")
        has_header = bool(name and above) and named_at >= above[0][0]
        is_under_header = has_header and named_at == previous[0] and " = " not in previous[1]
        may_be_row = _MAY_BE_ROW.match(text) and (has_header or not unplaced)
        is_candidate = number > after_line and (may_be_row or (is_under_header and _has_same_marks(text, previous[1])))
        if is_candidate and ((shape := shape_of(text)) not in prose or is_under_header):
            splits = Row.detect(text, previous[1])
            for row in splits:
                if found := _named(row, name, above) if name else _numbered(row, column, source, [*above, line]):
                    is_adjacent = after_line < previous[0] == number - 1 and not (name and mentions(name, previous[1]))
                    spoiled = found.spoiled_start(previous) if is_adjacent else []
                    return itertools.chain(spoiled, found.cells(line, lines))
            if name and (rows := [row for row in splits if row.is_numbers]):
                if after_line or not unplaced or mentions(name, previous[1]):
                    unplaced = NotReadError(explain_absence(name, list(above), rows[0], source.name), [*above, line])
                if after_line or any(mentions(name, text) for _, text in list(above)[-2:]):
                    break
                above.clear()  # These numbers may belong to a title.
                continue
            if shape and len(prose) < MOST_SHAPES:
                prose.add(shape)
        if text.strip(" \t\n,;"):
            may_name = stem in text.casefold() or not (text.isascii() or stem.isascii())
            named_at = number if may_name else named_at
            above.append((number, text[:LONGEST_ROW]))
    if unplaced:
        raise unplaced
    return iter(())


def _named(row: Row, name: str, above: deque[Line]) -> Column | None:
    position = find_column(name, list(above), row) if row.is_numbers or _is_record(row, name, above) else None
    return None if position is None else Column(row, position, is_named=True)


def _has_same_marks(text: str, header: str) -> bool:
    return any(mark in text and mark in header for mark in ",;\t|")


def _is_record(row: Row, name: str, above: deque[Line]) -> bool:
    """A CSV file's row may hold any text beside the number, if it stands right under its header."""
    if not row.separator or not row.n_numbers or not above or name.casefold()[:1] not in above[-1][1].casefold():
        return False
    return row.separator in above[-1][1] and find_column(name, [above[-1]], row) is not None


def _numbered(row: Row, column: int | str | None, source: Source, lines: list[Line]) -> Column | None:
    if not row.is_numbers:
        return None
    count = len(row.cells)
    if not isinstance(column, int) and count > 1:
        raise NotReadError(f"the table in {source.name} has {count} columns. Say which with column", lines)
    if isinstance(column, int) and column > count:
        reason = f"the table at line {lines[-1][0]} of {source.name} has no column {column}, only {count}"
        raise NotReadError(reason, lines[-SHOWN_LINES:])
    return Column(row, column - 1 if isinstance(column, int) else 0, is_named=False)
