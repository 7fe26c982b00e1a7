"""Finds the first table in a section of a listing, among prose that holds numbers too."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterator

from apmode.evaluation.models.reading.breaks import PAGE_NUMBER, is_notice, is_rule
from apmode.evaluation.models.reading.columns import Column
from apmode.evaluation.models.reading.headers import explain_absence, find_column, fits, header_splits, mentions
from apmode.evaluation.models.reading.rows import (
    LONGEST_ROW,
    MOST_SHAPES,
    Row,
    is_number,
    is_numeric,
    shape_of,
)
from apmode.evaluation.models.reading.sections import HEADER_WITHIN, Section
from apmode.evaluation.models.reading.source import SHOWN_LINES, Found, Line, NotReadError, Source, lines_of
from apmode.evaluation.models.reading.titles import later_title
from apmode.io.lines import Block
from apmode.io.tables import fold

LONGEST_HEADING = 200  # Lines with text below the marked one, in which another table's title is sought.
_BOX_BAR = re.compile("[\u2502\u2503\u2551]")
_MAY_BE_NAMED = re.compile(r"[\s\"|]*+\w[^=]*?[\s,;|][-+.]{0,2}\d[^=]*+\Z")
_NO_ROWS = re.compile(r"\W*+(?:none\W*$|no \w.* (?:was|were|found)\b)", re.IGNORECASE)
_MAY_BE_ROW = re.compile(r"[\s\"'(\[|,;]*+(?:[-+\u2212.]{0,2}\d|\*\*\*|[-+]?(?:nan|inf))", re.IGNORECASE)


def find_cells(source: Source, column: int | str | None, section: Section, row_name: str | None) -> Iterator[Found]:
    """From the section's first table. Its header may stand on or just above the marked line."""
    lines = lines_of(map(_with_plain_bars, itertools.chain([section.above], section.blocks)))
    after_line = section.marker[0]
    above: deque[Line] = deque(maxlen=HEADER_WITHIN)
    name = column if isinstance(column, str) else None
    unplaced: NotReadError | None = None
    stem = fold(name).split("_")[0] if name else ""
    named_at, prose, unnamed = -math.inf, set[bytes](), set[bytes]()
    held: list[Line] = []  # The line that was looked ahead to.
    heading: list[Line] = []

    def require_own_table(row: Row) -> None:
        """With `until` the user has said where a numbered column's block ends."""
        between = heading if after_line else list(above)
        if (name or not section.is_bounded) and (title := later_title(section.marker, between, row, column)):
            raise _no_rows_above(title, section.marker, source, name)

    def read_down(found: Column, first: Line, ahead: list[Line]) -> Iterator[Found]:
        require_own_table(found.first)
        number, text = above[-1] if above else (0, "")
        is_adjacent = after_line < number == first[0] - 1 and not (name and mentions(name, text))
        spoiled = found.spoiled_start((number, text)) if is_adjacent and not row_name else []
        rest, texts = itertools.chain(ahead, lines), [text for _, text in above]
        return itertools.chain(spoiled, found.cells(first, rest, texts, row_name, is_bounded=section.is_bounded))

    while line := held.pop() if held else next(lines, None):
        number, text = line
        previous = above[-1] if above else (0, "")
        has_header = bool(name and above) and named_at >= above[0][0]
        is_under_header = has_header and named_at == previous[0] and " = " not in previous[1]
        may_be_row = _MAY_BE_ROW.match(text) and (has_header or not unplaced)
        if after_line and number > after_line >= _last_text(above) and _NO_ROWS.match(text):
            break
        if number > after_line and (has_header or not name) and _may_be_named(text, unnamed):
            ahead = list(itertools.islice(lines, 1))
            if found := _with_names(line, ahead, above, column, row_name, after_line):
                return read_down(found, line, ahead)
            held += ahead
        is_candidate = number > after_line and (may_be_row or (is_under_header and _has_same_marks(text, previous[1])))
        if is_candidate and ((shape := shape_of(text)) not in prose or is_under_header):
            splits = Row.detect(text, previous[1])
            for row in splits:
                if found := _named(row, name, above) if name else _numbered(row, column, source, [*above, line]):
                    return read_down(found, line, held)
            if name and (rows := [row for row in splits if row.is_numbers]):
                if after_line:
                    require_own_table(rows[0])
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
            if 0 < after_line < number and len(heading) < LONGEST_HEADING:
                heading.append(above[-1])
    if unplaced:
        raise unplaced
    return iter(())


def _with_plain_bars(block: Block) -> Block:
    """A table may be drawn with a terminal's box characters."""
    return block if block.text.isascii() else block._replace(text=_BOX_BAR.sub("|", block.text))


def _no_rows_above(title: Line, marker: Line, source: Source, name: str | None) -> NotReadError:
    advice = "give its text as after" + ("" if name else ", or say where the block ends with until")
    reason = f"there is no row of numbers in {source.name} before line {title[0]}, which seems to start another table"
    return NotReadError(f"{reason}. If that table is meant, {advice}", [marker, title] if marker[0] else [title])


def _may_be_named(text: str, unnamed: set[bytes]) -> bool:
    """A quick test that spares most of a log. `unnamed` collects the shapes of lines that failed it."""
    if (shape := shape_of(text)) in unnamed:
        return False
    if _MAY_BE_NAMED.match(text[:1000]) and any(row.is_named for row in Row.detect(text, "")):
        return True
    if shape and len(unnamed) < MOST_SHAPES:
        unnamed.add(shape)
    return False


def _last_text(above: deque[Line]) -> int:
    return next((number for number, text in reversed(above) if not is_rule(text)), 0)


def _with_names(
    line: Line, ahead: list[Line], above: deque[Line], column: int | str | None, row_name: str | None, after_line: int
) -> Column | None:
    """The column of a table whose first row this is, and begins with a name. Prose with numbers in it is no table."""
    previous = above[-1] if above else (0, "")
    for row in Row.detect(line[1], previous[1]):
        if not row.is_named or is_notice(line[1]) or PAGE_NUMBER.search(line[1]):
            continue
        count, following = len(row.cells), Row.split(ahead[0][1] if ahead else "", row.separator)
        if isinstance(column, str):
            position = find_column(column, list(above), row)
            if position is not None and position < count and is_numeric(row.cells[position]):
                return Column(row, position, is_named=True)
            if not (after_line and row.n_numbers > 1 and any(mentions(column, text) for _, text in list(above)[-3:])):
                continue
            if _starts_table(row, previous, following, after_line):  # Its header must not pass to a later table.
                raise NotReadError(explain_absence(column, list(above), row, "the listing"), [*above, line])
        elif _starts_table(row, previous, following, after_line) or (row_name and row.begins_with(row_name)):
            position = column - 1 if column else count - 1
            if (column or row.n_numbers == 1) and position < count and is_numeric(row.cells[position]):
                return Column(row, position, is_named=False)
            if row.n_numbers > 1 and after_line:
                reason = f"the table has {count} columns, counting its rows' names. Give one that holds numbers"
                raise NotReadError(reason, [line])
    return None


def _starts_table(row: Row, previous: Line, following: Row, after_line: int) -> bool:
    """It takes two signs: several numbers, a header or a rule above, a like row below, or the marked line near."""
    has_header = not any(map(is_number, previous[1].split())) and any(
        fits(names, row) for names in header_splits(previous[1], row.separator)
    )
    is_headed = has_header or is_rule(previous[1])
    is_marked = bool(after_line) and (previous[0] == after_line or is_headed)
    has_count = len(following.cells) == len(row.cells)
    if following.is_numbers and not (is_headed and has_count and row.cells[0][-1].isdigit()):
        return False  # A header such as `Mode 1 2 3`.
    is_repeated = following.is_named and has_count and following.cells[0] != row.cells[0]
    is_wide, is_prose = row.n_numbers > 1, row.cells[0].endswith(":") or len(row.words) > row.n_numbers
    signs = is_wide + is_headed + is_repeated + is_marked - is_prose
    return signs > 1 and (is_wide or bool(after_line and has_header) or (is_marked and is_repeated))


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
