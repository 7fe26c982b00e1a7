"""Reads down a table's column, and tells spoiled rows from the table's end."""

import itertools
import re
from collections.abc import Iterator, Sequence

from apmode.evaluation.models.reading.breaks import LONGEST_BREAK, PAGE_NUMBER, STATISTIC, Break, Keys, is_notice
from apmode.evaluation.models.reading.rows import (
    LONGEST_ROW,
    MOST_SHAPES,
    Row,
    is_number,
    is_numeric,
    read_cell,
    shape_of,
)
from apmode.evaluation.models.reading.source import Found, Line
from apmode.evaluation.models.reading.words import describe
from apmode.io.numbers import decimal_marks, parse_printed

_UNSURE = (
    "text stands between rows that may be of one table or of two. Say where the table ends with until, or use a pattern"
)
_ONLY_NUMBERS = {
    mark: re.compile(rf"[-+.\deE \t\n{mark or ''}]*", re.ASCII).fullmatch for mark in (None, ",", ";", "|", "\t")
}
_DIGITS = str.maketrans("012345678-", "999999999+")
_SUMMARY = re.compile(r"(?:sum|(?:sub|grand )?totals?|mean|average)\b", re.IGNORECASE)
_SUMMARY_RECORD = re.compile(rf'[ "|]*+{_SUMMARY.pattern}[ ":]*+[,;|\t]', re.IGNORECASE)


def is_summary_record(line: str) -> bool:
    return bool(_SUMMARY_RECORD.match(line))


class Column:
    """Reads down from the first row, which sets the separator and the number of cells."""

    def __init__(self, first: Row, position: int, *, is_named: bool) -> None:
        self.first, self._position, self._is_named = first, position, is_named
        self._separator, self._count, self._width = first.separator, len(first.cells), first.width
        self._marks = decimal_marks(first.cells)
        self._has_names = first.is_named
        self._spans: dict[bytes, slice] = {}

    def spoiled_start(self, line: Line) -> list[Found]:
        """The line right above the first sound row, if it is a row too. A title such as "3 nodes" is not."""
        row = Row.split(line[1], self._separator)
        if len(row.cells) != self._count:
            return []
        if self._has_names:
            is_row = is_numeric(row.cells[self._position]) and any(map(str.isalnum, row.cells[0]))
        elif self._count == 1:
            is_row = bool(re.fullmatch(r"\*{3,25}", row.cells[0]))
        else:
            is_row = is_number(row.cells[0]) and bool(self._is_named or self._separator or row.n_numbers > 1)
        return [(self._value(row), line)] if is_row else []

    def cells(
        self, first: Line, lines: Iterator[Line], heading: Sequence[str], name: str | None, *, is_bounded: bool
    ) -> Iterator[Found]:
        """Down to the table's end. `heading` holds the lines above it, and `name` keeps only the rows that begin so."""
        second = list(itertools.islice(lines, 1))
        start = self._first_value(first[1], second[0][1] if second else ""), first
        rest = self._below(first, itertools.chain(second, lines), heading, name, is_bounded)
        for found in itertools.chain([start], rest):
            if not name or found[0] == _UNSURE or Row.split(found[1][1], self._separator).begins_with(name):
                yield found

    def _first_value(self, text: str, below: str) -> float | str:
        """Without a header, only the next row shows whether the first has its cells in their places."""
        if not self._is_named:
            row = Row.split(below, self._separator)
            is_clean = row.is_numbers and not row.is_blurred_before(self._position)
            if self.first.is_blurred_before(self._position) and not (is_clean and row.width == self._width):
                return "fields have run together before the column"
            is_aligned = len(text.rstrip()) == len(below.rstrip()) and not self._separator
            if is_clean and is_aligned and self._position and row.width > self._width:
                return f"the row has {self._width} values where the next has {row.width}"
        return self._value(self.first)

    def _below(
        self, first: Line, lines: Iterator[Line], heading: Sequence[str], name: str | None, is_bounded: bool
    ) -> Iterator[Found]:
        earlier, latest, n_rows = "", first[1], 1
        pause: Break | None = None
        is_doubtful = after_gap = False
        for line in lines:
            text = line[1]
            if not pause and (number := self._at_a_glance(text)) is not None:
                yield number, line
                earlier, latest, n_rows, after_gap = latest, text, n_rows + 1, False
                continue
            row = Row.split(text, self._separator)
            if not pause and not any(row.cells) and self._skips_gaps:
                after_gap = True
                continue
            is_close = not pause or pause.is_only_notices or is_doubtful
            is_asked_for = name and row.begins_with(name) and len(row.cells) == self._count
            if not is_asked_for and (
                PAGE_NUMBER.search(text) or not self._belongs(row, after_gap=after_gap or not is_close)
            ):
                is_doubtful = not (
                    pause or after_gap or is_notice(text) or PAGE_NUMBER.search(text)
                ) and self._is_doubtful(row)
                if is_doubtful and self._may_be_named_row(row):
                    yield _UNSURE, line
                    return
                pause = pause or Break(line, heading, self.first)
                pause.add(text, row)
                if pause.length > LONGEST_BREAK:
                    return
                continue
            if pause and is_doubtful:
                yield "a line that is no row of numbers interrupts the table", pause.start
            elif pause:
                verdict = pause.verdict(Keys.of(first[1], latest, text), n_rows, is_bounded=is_bounded)
                if verdict != "goes on":
                    yield from [(_UNSURE, pause.start)] if verdict == "unsure" else []
                    return
            is_cut = text[-1] != "\n" and self._is_cut(text, earlier, latest)
            value = "the last line is cut short" if is_cut else self._value(row)
            self._remember(text, row, value)
            yield value, line
            earlier, latest, n_rows = latest, text, n_rows + 1
            pause, is_doubtful, after_gap = None, False, False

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
        is_record = self._separator and self.first.words and has_count
        if is_record and (row.n_numbers or row.cells[self._position] not in row.words):
            return starts_alike or not is_numeric(self.first.cells[0])
        if row.is_named and (self._has_names or (has_count and any(map(str.isdigit, row.cells[0])))):
            is_message = not has_count and (
                after_gap or is_notice(row.cells[0]) or 2 * row.n_numbers < self.first.n_numbers
            )
            return not (
                is_message or _SUMMARY.match(row.cells[0]) or (row.cells[0].endswith(":") and is_notice(row.cells[0]))
            )
        if self._has_names and has_count and not starts_alike and is_numeric(row.cells[self._position]):
            return not is_notice(row.cells[0]) and any(map(str.isalnum, row.cells[0]))  # Stars in place of its numbers.
        if after_gap:
            return has_count and row.is_numbers
        if not row.n_numbers and all("*" in cell for cell in row.cells):
            return has_count
        starts_with_digit = bool(re.match(r"[-+]?\.?\d", row.cells[0]))
        is_mostly_numbers = 2 * len(row.words) <= len(row.cells) or (has_count and bool(self._separator))
        is_cut_record = bool(self._separator and self.first.words) and row.n_numbers > 0 and len(row.cells) > 1
        is_flagged = row.cells[0] in "*+>" and row.n_numbers == len(row.cells) - 1 == self._count
        return row.is_numbers or is_flagged or (starts_with_digit and is_mostly_numbers) or is_cut_record

    def _may_be_named_row(self, row: Row) -> bool:
        """Under rows with numbers for names, a word may name one more row, or a summary of them."""
        name = row.cells[0]
        is_summary = _SUMMARY.match(name) or STATISTIC.match(name)
        return row.is_named and name.isalpha() and self.first.cells[0].isdigit() and not is_summary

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
        first = self.first.cells[self._position]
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
