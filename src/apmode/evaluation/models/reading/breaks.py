"""Whether rows that follow some text go on with a table, as after a warning or a page break, or start another.

The evidence is the text itself, and the first column: a step, a time or a node's number runs on across a break.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from apmode.evaluation.models.reading.source import Line
from apmode.io.numbers import parse_printed

LONGEST_BREAK = 40  # Lines, not counting warnings.
PAGE_NUMBER = re.compile(r"\bpage\b[ :.]*+(?:no[ :.]*+)?\d", re.IGNORECASE)
_NOTICE = re.compile(r"\b(?:warn(?:ing)?s?|caution)\b|^\W*+(?:error|note|notice|info)\b", re.IGNORECASE)
_FIRST_CELL = re.compile(r"[\s|(\"]*+([^\s,;|\"]++)[\s,;|\"]++\S")


def is_page_break(text: str) -> bool:
    return "\f" in text or bool(PAGE_NUMBER.search(text))


def is_notice(text: str) -> bool:
    return bool(_NOTICE.search(text))


def is_rule(text: str) -> bool:
    return bool(text.strip()) and not any(map(str.isalnum, text))


@dataclass(frozen=True)
class Keys:
    """The first cells of a table's first row, of its last row so far, and of the row that may go on with it."""

    first: float | str
    last: float | str
    following: float | str

    @classmethod
    def of(cls, *rows: str) -> "Keys":
        cells = [match[1] if (match := _FIRST_CELL.match(row)) else "" for row in rows]
        return cls(*(cell if (number := parse_printed(cell)) is None else number for cell in cells))

    @property
    def run_on(self) -> bool:
        if isinstance(self.first, str) or isinstance(self.last, str) or isinstance(self.following, str):
            return False
        return self.first <= self.last < self.following or self.first > self.last > self.following

    def keep_step(self, n_rows: int) -> bool:
        """Whether they run on by the table's mean step."""
        if isinstance(self.first, str) or isinstance(self.last, str) or isinstance(self.following, str):
            return False
        step = self.following - self.last
        return n_rows > 1 and self.run_on and math.isclose(self.last - self.first, (n_rows - 1) * step, rel_tol=1e-3)

    @property
    def start_again(self) -> bool:
        return self.following == self.first != ""


class Break:
    """The lines since a table's last row. `heading` holds the lines above its first, and `width` counts its columns."""

    def __init__(self, start: Line, heading: Iterable[str], width: int) -> None:
        self.start, self.length = start, 0
        self._heading, self._width = {"".join(text.split()) for text in heading}, width
        self._kinds: set[str] = set()

    @property
    def is_only_notices(self) -> bool:
        return self._kinds == {"notice"}

    def add(self, text: str, n_words: int) -> None:
        """`n_words` counts the cells of a line that holds no number."""
        if "\f" in text:
            self._kinds.add("page")
        if not text.strip():
            kind = "empty"
        elif PAGE_NUMBER.search(text):
            kind = "page"
        elif is_notice(text):
            kind = "notice"
        elif is_rule(text):
            kind = "rule"
        elif "".join(text.split()) in self._heading:
            kind = "heading"
            self._kinds.discard("other header")  # That was a page's title.
        else:
            kind = "other header" if n_words == self._width else "text"
        self._kinds.add(kind)
        self.length += kind != "notice"

    def verdict(self, keys: Keys, n_rows: int) -> Literal["goes on", "ends", "unsure"]:
        kinds = self._kinds
        is_tight, is_marked = "empty" not in kinds, bool(kinds & {"page", "notice"})
        is_constant = n_rows > 1 and keys.first == keys.last  # Then the first column shows nothing.
        runs_on = keys.run_on and (n_rows > 1 or is_marked)
        if "other header" in kinds:
            is_message = is_tight and (("notice" in kinds and runs_on) or keys.keep_step(n_rows))
            return "unsure" if is_message else "ends"
        if kinds <= {"notice", "rule"} and "notice" in kinds:
            return "goes on"
        if keys.start_again and not is_constant:
            return "ends"
        if "page" in kinds:
            is_named = isinstance(keys.following, str) and not is_constant
            return "goes on" if runs_on or (is_named and "heading" in kinds) else "unsure"
        if "heading" in kinds:
            if "text" in kinds and "notice" not in kinds:
                return "unsure" if runs_on else "ends"
            return "goes on" if runs_on else "ends" if keys.following == keys.last != "" else "unsure"
        if "notice" in kinds:
            return "goes on" if runs_on else "unsure"
        if kinds == {"rule"}:
            return "goes on" if keys.run_on else "ends"
        return "unsure" if is_tight and keys.run_on else "ends"
