"""Finds a column by the name above it."""

import re
from collections.abc import Iterator, Sequence

from apmode.errors import nearest
from apmode.evaluation.models.reading.rows import LONGEST_ROW, Row, split_cells
from apmode.evaluation.models.reading.source import Line, NotReadError
from apmode.io.tables import Names
from apmode.io.text import legible

_COMMENT = re.compile(r"\s*(?:[#%!]+|//|variables\s*=)", re.IGNORECASE)
UNIT = re.compile(r"(?<!\s)\s*(?:\([^()]*\)|\[[^\[\]]*\])")
_VECTOR = re.compile(r"(?<![^\s()])[(\[]++([^\s()\[\]]++\s[^()\[\]]*+)[)\]]+")  # As in (Fx Fy Fz).


def find_column(name: str, above: Sequence[Line], row: Row) -> int | None:
    """The position of the column, by the nearest line that names it and has a name for each of the row's cells."""
    for line in reversed(above):
        for names in header_splits(line[1], row.separator):
            if fits(names, row) and (positions := _positions(name, names)):
                if len(positions) > 1:
                    raise NotReadError(f"{len(positions)} columns are named {name!r}. Give the column's number", [line])
                return positions[0]
    return None


def mentions(name: str, line: str) -> bool:
    """Whether the line could be a header with this name."""
    return any(_positions(name, names) for mark in (None, ",", ";", "|") for names in header_splits(line, mark))


def explain_absence(name: str, above: Sequence[Line], row: Row, file: str) -> str:
    if any(mentions(name, text) for _, text in above):
        return (
            f"the header in {file} does not have one name for each of the row's {len(row.cells)} values, "
            f"so {name!r} cannot be placed. If the row is whole, give the column's number"
        )
    names = [
        legible(one) for _, text in above[-3:] for split in header_splits(text, row.separator) for one in split[:200]
    ]
    match = nearest(name, names)
    return f"the table in {file} has no column {name!r}" + (f"; is {match!r} meant?" if match else "")


def fits(names: list[str], row: Row) -> bool:
    named = max((at + 1 for at, name in enumerate(names) if name), default=0)
    return len(names) == len(row.cells) or named == row.width


def header_splits(line: str, separator: str | None) -> Iterator[list[str]]:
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
        or [at for at, other in enumerate(names) if other.endswith((")", "]")) and known.match(UNIT.sub("", other))]
    )
