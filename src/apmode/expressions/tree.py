"""An expression as a tree, and how a mistake in one is shown."""

from typing import NamedTuple

from apmode.errors import InputError

_SHOWN_AROUND = 60


class Node(NamedTuple):
    """`kind` is "constant", "name", "property", "index", "mask", "call", "list", "if", or an operator such as "+".

    A "+" has any number of terms, and a difference is a sum with a "negate". A "-" is an edge of a tolerance,
    which unlike a sum needs both its operands. A "property" has a name as its child, and a value such as
    "metal.density", under which the operands hold it. `start` and `end` place a node in the text.
    """

    kind: str
    start: int
    end: int
    children: tuple["Node", ...] = ()
    value: str | float | int | slice | None = None

    def names(self) -> set[str]:
        own = {str(self.value)} if self.kind == "name" else set()
        return own.union(*(child.names() for child in self.children))

    def properties(self) -> set[str]:
        own = {str(self.value)} if self.kind == "property" else set()
        return own.union(*(child.properties() for child in self.children))

    def walk(self) -> list["Node"]:
        """This node and all below it."""
        return [self, *(node for child in self.children for node in child.walk())]

    def form(self) -> str:
        """The same for two texts that differ only in spaces, brackets or how a number is written."""
        return f"{self.kind}:{self.value!r}({','.join(child.form() for child in self.children)})"


class Mistake(Exception):
    """What is wrong with a stretch of the text."""

    def __init__(self, message: str, start: int, end: int) -> None:
        self.message, self.start, self.end = message, start, end

    def shown_in(self, text: str, label: str) -> InputError:
        first = max(self.start - _SHOWN_AROUND, 0)
        excerpt = "".join(
            letter if letter.isprintable() else "?" for letter in text[first : self.start + _SHOWN_AROUND]
        )
        marks = " " * (self.start - first) + "^" * min(max(self.end - self.start, 1), _SHOWN_AROUND)
        return InputError(f"{label}: {self.message}\n  {excerpt}\n  {marks}")
