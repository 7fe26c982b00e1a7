"""Finds a table: the first run of lines of numbers after a given line."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator

from apmode.evaluation.models.reading.columns import Column
from apmode.evaluation.models.reading.headers import explain_absence, find_column, mentions
from apmode.evaluation.models.reading.reduction import Found
from apmode.evaluation.models.reading.rows import LONGEST_ROW, MOST_SHAPES, Row, shape_of
from apmode.evaluation.models.reading.source import SHOWN_LINES, Line, NotReadError, Source
from apmode.io.tables import fold

HEADER_WITHIN = 8  # Lines with text, above the first row.
_MAY_BE_ROW = re.compile(r"[\s\"'(\[|,;]*+(?:[-+\u2212.]{0,2}\d|\*\*\*|[-+]?(?:nan|inf))", re.IGNORECASE)


def find_cells(source: Source, column: int | str | None, after_line: int) -> Iterator[Found]:
    """`after_line` is 0 for the file's first table. A header may stand on or just above that line."""
    lines = source.lines(max(after_line - HEADER_WITHIN, 1))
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
