"""Text of any length, a stretch of whole lines at a time."""

import codecs
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from apmode.errors import InputError
from apmode.io.text import MEGABYTE, marked_encoding

BLOCK = MEGABYTE // 4
LONGEST_LINE = 16 * MEGABYTE
_COLOUR = re.compile(r"\x1b\[[\d;]{0,30}[mK]")


class Block(NamedTuple):
    """`line` is the number of its first line. Each ends in "\\n", but perhaps for the file's last."""

    line: int
    text: str

    def line_at(self, position: int) -> tuple[int, str]:
        """The number and the text of the line that holds a position."""
        start, end = self.text.rfind("\n", 0, position) + 1, self.text.find("\n", position)
        return self.line + self.text.count("\n", 0, start), self.text[start : None if end < 0 else end]

    def starting_at(self, position: int) -> "Block":
        return Block(self.line + self.text.count("\n", 0, position), self.text[position:])


def read_blocks(stream: IO[bytes], source: str) -> Iterator[Block]:
    """From the stream's start, decoded as `text.decode` would, and without a terminal's colour codes."""
    line, unfinished, length = 1, list[str](), 0
    for piece in _pieces(stream, source):
        whole, end, rest = piece.rpartition("\n")
        if end:
            text = "".join([*unfinished, whole, end])
            unfinished, length = [], 0
            yield Block(line, _COLOUR.sub("", text))
            line += text.count("\n")
        unfinished.append(rest)
        if (length := length + len(rest)) > LONGEST_LINE:
            raise InputError(f"line {line} of {source} is longer than the limit of {LONGEST_LINE // MEGABYTE} MB")
    if text := "".join(unfinished).rstrip("\x1a"):
        yield Block(line, _COLOUR.sub("", text))


def _pieces(stream: IO[bytes], source: str) -> Iterator[str]:
    stream.seek(0)
    encoding = marked_encoding(stream.read(400)) or "utf-8"
    stream.seek(0)
    decoder, held = codecs.getincrementaldecoder(encoding)("surrogateescape"), ""
    while True:
        data = stream.read(BLOCK)
        try:
            text = held + decoder.decode(data, final=not data).replace("\ufeff", "")
        except UnicodeError:
            raise InputError(f"{source} is cut short, or is not text") from None
        held = "\r" * min(len(text) - len(text.rstrip("\r")), 2) if data else ""  # Its "\n" may come next.
        text = text.removesuffix(held)
        yield text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        if not data:
            return
