"""Whether rows that follow some text go on with a table, as after a warning or a page break, or start another.

The evidence is the text itself, and the first column: a step, a time or a node's number runs on across a break.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from apmode.evaluation.models.reading.rows import Row
from apmode.evaluation.models.reading.source import Line
from apmode.io.numbers import parse_printed

LONGEST_BREAK = 40  # Lines, not counting warnings.
PAGE_NUMBER = re.compile(r"\bpage\b[ :.]*+(?:no[ :.]*+)?\d", re.IGNORECASE)
STATISTIC = re.compile(r"min|max|avg|rms|std|norm|net\b|all\b|overall|result|final|system", re.IGNORECASE)
_NOTICE = re.compile(r"\b(?:warn(?:ing)?s?|caution)\b|^\W*+(?:error|note|notice|info)\b", re.IGNORECASE)
_FIRST_CELL = re.compile(r"[\s|(\"]*+([^\s,;|\"]++)[\s,;|\"]++\S")
Verdict = Literal["goes on", "ends", "unsure"]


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
    """The lines since a table's last row. `heading` holds the lines above its first row, which is `first`."""

    def __init__(self, start: Line, heading: Sequence[str], first: Row) -> None:
        self.start, self.length = start, 0
        self._heading, self._first = {"".join(text.split()) for text in heading}, first
        self._heading_words = {word for text in heading for word in text.split()}
        self._kinds: set[str] = set()

    @property
    def is_only_notices(self) -> bool:
        return self._kinds == {"notice"}

    def add(self, text: str, row: Row) -> None:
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
        elif row.is_numbers:
            kind = "other numbers"
        elif not row.n_numbers and len(row.cells) == len(self._first.cells):
            kind = "other header"
        else:
            kind = "text"
            if 2 * len(self._heading_words.intersection(text.split())) >= len(text.split()):
                self._kinds.add("like title")
        self._kinds.add(kind)
        self.length += kind != "notice"

    def verdict(self, keys: Keys, n_rows: int, *, is_bounded: bool) -> Verdict:
        """If the block `is_bounded` by `until`, the user has said that the table ends no sooner."""
        verdict = self._by_evidence(keys, n_rows)
        has_sign = keys.run_on or "text" not in self._kinds or bool(self._kinds & {"page", "notice"})
        return "goes on" if verdict == "unsure" and is_bounded and has_sign else verdict

    def _by_evidence(self, keys: Keys, n_rows: int) -> Verdict:
        kinds = self._kinds
        is_tight, is_marked = "empty" not in kinds, bool(kinds & {"page", "notice"})
        is_constant = n_rows > 1 and keys.first == keys.last  # Then the first column shows nothing.
        runs_on = keys.run_on and (n_rows > 1 or is_marked)
        is_in_step = keys.keep_step(n_rows) and "like title" not in kinds
        is_named = isinstance(keys.following, str) and not is_constant
        names_a_row = is_named and self._first.is_named and not STATISTIC.match(str(keys.following))
        if "other numbers" in kinds:
            return "unsure" if is_in_step and "other header" not in kinds else "ends"
        if "other header" in kinds:
            is_message = is_tight and (("notice" in kinds and runs_on) or keys.keep_step(n_rows))
            return "unsure" if is_message else "ends"
        if kinds <= {"notice", "rule"} and "notice" in kinds:
            return "goes on"
        if keys.start_again and not is_constant:
            return "ends"
        if "page" in kinds:
            return "goes on" if runs_on or (is_named and "heading" in kinds) else "unsure"
        if "heading" in kinds:
            if "text" in kinds and "notice" not in kinds:
                return "unsure" if runs_on else "ends"
            return "goes on" if runs_on else "ends" if keys.following == keys.last != "" else "unsure"
        if "notice" in kinds:
            return "goes on" if runs_on else "unsure"
        if kinds == {"rule"}:
            if keys.run_on or self._first.separator == "|":  # A grid has a rule under each row.
                return "goes on"
            return "unsure" if names_a_row else "ends"
        if is_tight:
            return "unsure" if keys.run_on or names_a_row else "ends"
        if "text" in kinds:
            return "unsure" if is_in_step else "ends"
        return "unsure" if names_a_row or (is_in_step and n_rows > 2) else "ends"
