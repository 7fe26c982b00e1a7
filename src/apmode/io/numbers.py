"""Numbers as spreadsheets and programs write them."""

import math
import re
from collections.abc import Iterable
from typing import Self

_NOISE = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
# Fortran drops the letter from a three-digit exponent.
_BARE_EXPONENT = re.compile(r"([-+]?(?:\d*\.\d+|\d+\.))([-+]\d{3})", re.ASCII)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
# 1.5 E-03, and old Fortran's 0.15E 03.
_SPACED_EXPONENT = re.compile(r"(?<=[\d.]) {1,2}(?=[eEdD][-+]\d+(?![\w.]))|(?<=\d[ED]) (?=\d\d(?![\w.]))")
_RELATION = re.compile(r"\s*(<=|>=|=<|=>|[<>≤≥≦≧\uff1c\uff1e])")
_PLAIN_RELATIONS = {"=<": "<=", "≤": "<=", "≦": "<=", "=>": ">=", "≥": ">=", "≧": ">=", "\uff1c": "<", "\uff1e": ">"}
LONGEST_NUMBER = 400  # Characters: 1e308 in fixed notation fits.


def _pattern(decimal: str, groupers: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{groupers}])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}", re.ASCII)


_PATTERNS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


def parse_number(cell: str, decimal: str) -> float | None:
    """The cell's value with this decimal mark, allowing grouped thousands; None if it is no number then."""
    cell = cell.translate(_NOISE).strip().removeprefix("'")
    if _NOT_FINITE.fullmatch(cell):
        return float(cell)
    if not (match := _PATTERNS[decimal].fullmatch(cell)):
        return None
    digits = cell.replace(match[1], "") if match[1] else cell
    return float(digits.replace(decimal, ".").lower().replace("d", "e"))


class Bound(float):
    """A result that is known only to lie beyond this number, as below a detection limit: a censored value.

    >>> Bound(0.05, "<"), Bound(0.05, "<") + 1
    (<0.05, 1.05)
    """

    relation: str

    def __new__(cls, value: float, relation: str = "<") -> Self:
        bound = super().__new__(cls, value)
        bound.relation = relation
        return bound

    @property
    def side(self) -> int:
        """1 if the result is above the number, and -1 if below."""
        return 1 if self.relation.startswith(">") else -1

    @property
    def span(self) -> tuple[float, float]:
        """The least and the greatest value that the result may have."""
        far = self.side * math.inf
        near = float(self) if self.relation.endswith("=") else math.nextafter(self, far)
        return min(near, far), max(near, far)

    def __repr__(self) -> str:
        return self.relation + repr(float(self)).removesuffix(".0")


def split_relation(cell: str) -> tuple[str, str]:
    """Such as ("<", "0,05"). The relation is empty if there is none."""
    match = _RELATION.match(cell)
    return (_PLAIN_RELATIONS.get(match[1], match[1]), cell[match.end() :]) if match else ("", cell)


def as_bound(value: object) -> Bound | None:
    """The bound that a value is, or that its text spells with a decimal point."""
    if not isinstance(value, str):
        return value if isinstance(value, Bound) else None
    relation, rest = split_relation(value)
    number = parse_printed(rest.strip()) if relation else None
    return Bound(number, relation) if number is not None and math.isfinite(number) else None


def parse_printed(word: str) -> float | None:
    """A number that a program printed: with a decimal point, no grouping, and maybe a Fortran exponent."""
    if len(word) > LONGEST_NUMBER:
        return None
    if _PLAIN.fullmatch(word):
        return float(word)
    if match := _BARE_EXPONENT.fullmatch(word):
        return float(f"{match[1]}e{match[2]}")
    return None if "," in word else parse_number(word, ".")


def join_exponents(text: str) -> str:
    """Closes the gap that some programs leave before or inside an exponent."""
    return _SPACED_EXPONENT.sub("", text)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with: 0,5 and 1.234,5 show a comma, 1,234 shows nothing."""
    marks: set[str] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark in _PATTERNS if parse_number(split_relation(cell)[1], mark) is not None]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks
