"""The parts of a listing that `after` and `until` mark out. All of them are found in one pass."""

import itertools
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from apmode.evaluation.models.reading.source import Line, NotReadError, Source
from apmode.io.lines import Block

HEADER_WITHIN = 8  # Lines with text, above a table's first row.


class Section(NamedTuple):
    """`marker` is the line with `after`, or line 0 without one. `blocks` start there, and last until the next section
    is asked for. `above` is what stands just before, since a header may.
    """

    marker: Line
    above: Block
    blocks: Iterator[Block]
    is_bounded: bool  # By `until`.


def find_sections(source: Source, after: str | None, until: str | None) -> Iterator[Section]:
    """Each runs from a line with `after` to the next, or to a line with `until`."""
    if not after:
        yield _section((0, ""), Block(1, ""), source.blocks(), until)
        return
    for (marker, above), pieces in itertools.groupby(_pieces(source, after), itemgetter(0)):
        if marker[0]:
            yield _section(marker, above, map(itemgetter(1), pieces), until)


def _section(marker: Line, above: Block, blocks: Iterator[Block], until: str | None) -> Section:
    return Section(marker, above, blocks if until is None else _up_to(until, blocks, marker[0]), until is not None)


def require(source: Source, marker: str) -> None:
    if not any(marker in block.text for block in source.blocks()):
        alike = source.excerpt(containing=marker)
        advice = "; letter case and spaces count" if alike else ""
        raise NotReadError(f"no line of {source.name} contains {marker!r}{advice}", alike or source.excerpt())


def _pieces(source: Source, after: str) -> Iterator[tuple[tuple[Line, Block], Block]]:
    """The text, cut before each marked line. With each piece come its section's marker and what stands above that."""
    start, recent = ((0, ""), Block(1, "")), ""
    for number, text in source.blocks():
        position = 0
        while position < len(text):
            end = text.find("\n", position) + 1 or len(text)
            if after in (line := text[position:end]):
                start = (number, line), Block(number - recent.count("\n"), recent)
            found = text.find(after, end)
            piece = text[position : len(text) if found < 0 else text.rfind("\n", 0, found) + 1]
            yield start, Block(number, piece)
            recent = "\n".join((recent + piece).rsplit("\n", HEADER_WITHIN + 1)[-HEADER_WITHIN - 1 :])
            number, position = number + piece.count("\n"), position + len(piece)


def _up_to(until: str, blocks: Iterator[Block], marked: int) -> Iterator[Block]:
    """An empty `until` stands for the first empty line that follows some text below the marker."""
    has_text = False
    for block in blocks:
        lines = block.text.removesuffix("\n").split("\n")
        for at in range(max(marked + 1 - block.line, 0), len(lines)):
            if (until in lines[at]) if until else (has_text and not lines[at].strip()):
                yield Block(block.line, "".join(line + "\n" for line in lines[:at]))
                return
            has_text = has_text or any(map(str.isalnum, lines[at]))
        yield block
