"""A file that is searched: the places in it, the one value taken from many found there, and how a miss is shown."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

from apmode.io.lines import Block, read_blocks
from apmode.io.text import legible, printable

STANDARD_OUTPUT = "standard output"
SHOWN_LINES = 12
SHOWN_WIDTH = 200
MOST_VALUES = 100_000  # Of an array, which is kept for every design.
Line = tuple[int, str]
Found = tuple[float | str, Line]  # A number, or what stands in the way of one.
_SCORES = {"min": float.__neg__, "max": float.__pos__, "max_abs": float.__abs__}
_SUMMED_AT_ONCE = 4096


class Origin(NamedTuple):
    """Where a value was read. `note` says how one was made from several lines, of which this is the last or best."""

    file: str
    line: int
    text: str
    note: str = ""

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}{f' ({self.note})' if self.note else ''}: {self.text}"


class NotReadError(Exception):
    """Why a value was not read, with the lines that show it."""

    def __init__(self, reason: str, lines: Iterable[Line] = ()) -> None:
        self.reason, self.lines = reason, list(lines)


@dataclass(frozen=True)
class Source:
    name: str
    stream: IO[bytes]

    def blocks(self) -> Iterator[Block]:
        return read_blocks(self.stream, self.name)

    def blocks_from(self, line: int) -> Iterator[Block]:
        for block in self.blocks():
            if block.line >= line:
                yield block
            elif block.text.count("\n") >= line - block.line:
                yield Block(line, block.text.split("\n", line - block.line)[-1])

    def excerpt(self, first: int = 1, containing: str = "") -> list[Line]:
        """The first and last lines from `first` on; or those that hold some text, in any case and spacing."""
        wanted = "".join(containing.casefold().split())
        head: list[Line] = []
        tail: deque[Line] = deque(maxlen=SHOWN_LINES // 2)
        for block in self.blocks_from(first):
            if wanted and wanted not in block.text.casefold().replace(" ", ""):
                continue
            lines = list(enumerate(block.text.split("\n"), block.line))
            if wanted:
                lines = [line for line in lines if wanted in line[1].casefold().replace(" ", "")]
            lines = [line for line in lines if line[1].strip()]
            room = SHOWN_LINES // 2 - len(head)
            head += [(number, shown(text)) for number, text in lines[:room]]
            tail.extend((number, shown(text)) for number, text in lines[room:][-SHOWN_LINES:])
        return [*head, *tail]

    def origin(self, line: Line, note: str = "") -> Origin:
        return Origin(self.name, line[0], shown(line[1]).strip(), note)

    def show(self, lines: Iterable[Line]) -> str:
        listed = [f"{number:>7} | {shown(text)}" for number, text in lines]
        return "\n".join([f"Searched {self.name}:", *listed]) if listed else f"Searched {self.name}, which is empty."


def lines_of(blocks: Iterable[Block]) -> Iterator[Line]:
    """With their line ends, so that a last one without shows."""
    for block in blocks:
        *whole, rest = block.text.split("\n")
        yield from enumerate([line + "\n" for line in whole] + [rest] * bool(rest), block.line)


def shown(line: str) -> str:
    cut = line[:SHOWN_WIDTH].rstrip() + " ..." * (len(line) > SHOWN_WIDTH + 1)
    return printable(legible(cut.expandtabs()))


def reduce_found(found: Iterable[Found], take: str, source: Source) -> tuple[float | list[float], Origin]:
    """`found` is not empty. A spoiled value counts wherever it could have changed the result."""
    chosen: Found = "nothing was found", (0, "")
    count, best, addends, score = 0, -math.inf, list[float](), _SCORES.get(take)
    for count, one in enumerate(found, 1):
        if take == "last":
            chosen = one
        elif take == "first" or isinstance(value := one[0], str) or not math.isfinite(value):
            chosen = one
            break
        elif score is None:
            chosen = one
            addends.append(value)
            if take == "all" and count > MOST_VALUES:
                reason = f"{source.name} holds more values than an array's limit of {MOST_VALUES:,}"
                raise NotReadError(f"{reason}. Print fewer, or take their max or mean", [one[1]])
            if take != "all" and len(addends) > _SUMMED_AT_ONCE:
                addends = [_sum(addends)]
        elif score(value) > best:
            chosen, best = one, score(value)
    value, line = chosen
    if isinstance(value, str) or not math.isfinite(value):
        fault = value if isinstance(value, str) else f"the value is {'NaN' if math.isnan(value) else 'infinite'}"
        raise NotReadError(f"in {source.name}, line {line[0]}, {fault}", [line])
    if take == "all":
        return addends, source.origin(line, f"the last of {count} values" if count > 1 else "")
    if addends:
        value = _sum(addends) / (count if take == "mean" else 1)
    return abs(value) if take == "max_abs" else value, source.origin(line, f"{take} of {count}" if count > 1 else "")


def _sum(addends: list[float]) -> float:
    try:
        return math.fsum(addends)
    except OverflowError:
        return math.inf
