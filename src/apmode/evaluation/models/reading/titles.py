"""Whether the text above a table shows that it is a later one, because the table that was meant has no rows.

A table's own heading may hold conditions, sentences, warnings, units and one header. A title that stands apart in it
belongs to another table, and so does a second header.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from apmode.evaluation.models.reading.breaks import is_notice, is_page_break, is_rule
from apmode.evaluation.models.reading.headers import UNIT, fits, header_splits, mentions
from apmode.evaluation.models.reading.rows import Row, is_number
from apmode.evaluation.models.reading.source import Line

_LONGEST = 1000  # Characters of a line that are looked at.
_GAP = re.compile(r"\s{2,}|\s?[\t,;|]")
_SPACED_LETTERS = re.compile(r"(?:\b[A-Z] ){4}")  # As in Nastran's titles.
_TITLE = re.compile(r"\b(?:summary|results|table|output|report|history|statistics|listing)\b|:\s*$", re.IGNORECASE)
_SENTENCE = re.compile(r"\b(?:the|is|are|was|were|has|have|been|will)\b(?!.*:\s*$)|\w\.+\s*$", re.IGNORECASE)
_JOINING = re.compile(r"\b(?:and|or|of|in|for|by|to|with|must)\b", re.IGNORECASE)  # Rare in a tight header.
_UNIT = re.compile(r"(?:[kcmunMG]?(?:m|s|g|N|Pa|Hz|W|V|J|l)|deg(?:rees)?|rad|dB|K|°C|h|ft|in|psi|sec|min)(?![a-zA-Z])")
# Such as `TIME= 1.0`, `Load case 2` or `Units: mm`.
_CONDITION = re.compile(
    r"\W*+(?!table)(?:\S+ ){0,2}[^\s=:]+\s*(?:=\s*[^\s=]|:\s+\S)|\W*+(?:(?:for|at) )?(?:load ?|sub|time )?"
    r"(?:case|step|increment|iteration|cycle|time|mode|frequency|set|zone)\b(?: n[or]\.?| number)?\W*+\d"
    r"|\W*+(?:all )?(?:units|values|in)\b",
    re.IGNORECASE,
)


class _Text(NamedTuple):
    """A line that may be a title or a header. `underline` is the sign of a rule right below it."""

    line: Line
    words: str
    is_apart: bool
    is_under_rule: bool
    underline: str


def later_title(marker: Line, lines: Sequence[Line], row: Row, column: int | str | None) -> Line | None:
    """The line that starts another table, of those with text between the marked line and the `row`."""
    marked, *texts = _texts([marker, *lines])
    header = marked if _is_header(marked, texts, column, needs_gaps=True) else None
    for at, text in enumerate(texts):
        later = texts[at + 1 :]
        if header and _ends_table(header, text, row):
            return text.line
        # A column's name may pick one table of a chapter, so then only a title of the marked line's rank counts.
        may_count = text.underline == marked.underline != "" if isinstance(column, str) else marker[0] > 0
        if may_count and text.is_apart and _is_title(text, later, row):
            return text.line
        if not header and _is_header(text, later, column, needs_gaps=not marker[0]):
            header = text
    return None


def _texts(lines: Sequence[Line]) -> Iterator[_Text]:
    """The first line, and the others less rules, warnings, conditions and units."""
    previous, n_rules, is_apart, in_notice = lines[0][0], 0, False, False
    for line, (next_number, below) in zip(lines, [*lines[1:], (0, "")], strict=True):
        number, words = line[0], line[1][:_LONGEST].replace("#", " ").rstrip()
        in_notice = is_notice(words) or (in_notice and number == previous + 1 and not words[:1].isupper())
        is_apart |= number > previous + 1 or is_page_break(line[1])
        previous = number
        is_aside = in_notice or is_page_break(words) or _CONDITION.match(words) or _is_units(words)
        if is_rule(words) and line is not lines[0]:
            n_rules += 1
        elif line is lines[0] or not is_aside:
            underline = below.strip()[0] if next_number == number + 1 and is_rule(below) else ""
            yield _Text(line, words, is_apart or n_rules > 1, n_rules > 0, underline)
            n_rules, is_apart = 0, False


def _is_units(words: str) -> bool:
    return all(_UNIT.match(word) or not any(map(str.isalpha, word)) for word in UNIT.sub("", f"-{words}")[1:].split())


def _is_title(text: _Text, later: Sequence[_Text], row: Row) -> bool:
    if _SENTENCE.search(text.words):
        return False
    # A title may have as many words as the row has cells, but then the real header follows it.
    is_last_header = _count_spaced(text.words) > 1 or not any(_heads(other.words, row) for other in later)
    return not (_heads(text.words, row) and is_last_header)


def _ends_table(header: _Text, text: _Text, row: Row) -> bool:
    """Right under a header stands more of it: a name for each column, or a word that is indented under one."""
    if text.words.split() == header.words.split():
        return False
    indent, header_indent = (len(one.words) - len(one.words.lstrip()) for one in (text, header))
    is_under_column = not text.is_under_rule and (indent > header_indent or len(text.words.strip()) <= 4)
    return text.is_apart or not (is_under_column or _heads(text.words, row))


def _is_header(text: _Text, later: Sequence[_Text], column: int | str | None, *, needs_gaps: bool) -> bool:
    """Whether it could head the column. A title has several words too, so where one is likely it `needs_gaps`."""
    words = text.words
    if isinstance(column, str):
        if not mentions(column, words):
            return False
        if not any(mentions(column, other.words) for other in later):
            return True
    if _SENTENCE.search(words) or _TITLE.search(words) or any(map(is_number, words.split())):
        return False
    n_words = 0 if needs_gaps or _SPACED_LETTERS.search(words) or _JOINING.search(words) else len(words.split())
    fewest = 3 if needs_gaps or isinstance(column, str) else 2
    return max(_count_spaced(words), n_words) >= max(column if isinstance(column, int) else 0, fewest)


def _heads(words: str, row: Row) -> bool:
    """Whether it could be a line of this row's header."""
    n_spaced = _count_spaced(words)
    if n_spaced < 3 and (_TITLE.search(words) or any("." in word and is_number(word) for word in words.split())):
        return False
    return n_spaced > 1 or any(fits(names, row) for names in header_splits(words, row.separator))


def _count_spaced(words: str) -> int:
    """The names that stand apart as columns do."""
    if _SPACED_LETTERS.search(words):
        return 1
    cells = map(str.strip, _GAP.split(UNIT.sub("()", words)))
    return sum(any(map(str.isalpha, cell)) and not is_number(cell) for cell in cells)
