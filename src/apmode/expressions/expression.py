"""An expression that has been checked against the names that it may use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from apmode.arrays import Bools
from apmode.errors import InputError, caution, unknown
from apmode.expressions.evaluation import Evaluation, Values
from apmode.expressions.parsing import false_tolerances, parse, plain
from apmode.expressions.tree import Mistake, Node

ROUNDING = 1e-12  # So that three steps of 0.1 add up to 0.3.


class Options(tuple[Any, ...]):
    """A catalogue's options. `properties` gives the texts that each property may be, or None for a number."""

    properties: Mapping[str, Sequence[object] | None]


@dataclass(frozen=True)
class Expression:
    """`label` begins its error messages."""

    text: str
    label: str
    tree: Node

    @classmethod
    def read(cls, text: object, known: Mapping[str, Sequence[object] | None], label: str) -> Self:
        """`known` gives each name's options, or None for a number."""
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"{label}: give an expression as text, such as 'a + b <= 1', not {text!r:.80}.")
        text = plain(text)
        properties = {name: own.properties for name, own in known.items() if isinstance(own, Options)}
        dotted = {f"{name}.{key}": texts for name, own in properties.items() for key, texts in own.items()}
        try:
            tree = parse(text, known, properties)
            _check(tree, {**known, **dotted} if dotted else known)
        except Mistake as mistake:
            raise mistake.shown_in(text, label) from None
        if places := false_tolerances(text):
            meaning = "".join(letter for at, letter in enumerate(text) if at not in places)
            caution(
                f"{label}: {text!r} is read as {meaning!r}. Write - alone to subtract. "
                "A tolerance belongs at the end of an equality, as in a + b == 1 +- 0.01."
            )
        return cls(text, label, tree)

    @property
    def names(self) -> set[str]:
        return self.tree.names()

    def evaluate(self, named: Mapping[str, Values], tolerance: float = 0.0) -> Values:
        """What has no value, such as the root of a negative number, is NaN, and no comparison with it is true."""
        try:
            with np.errstate(all="ignore"):
                return Evaluation(named, tolerance)(self.tree)
        except Mistake as mistake:
            raise mistake.shown_in(self.text, self.label) from None

    def holds(self, named: Mapping[str, Values], *, if_absent: bool, tolerance: float = ROUNDING) -> Bools:
        """For each design, or once for all, whether the condition is true of every element."""
        data, absent = self.evaluate(named, tolerance)
        if self.tree.kind == "property" and data.dtype == float:
            data = np.nan_to_num(data)  # What is missing is not true.
        if data.dtype != bool and not (self.tree.kind in ("name", "property") and np.isin(data, (0, 1)).all()):
            mistake = Mistake("this is a value, not a condition. Compare it with something.", 0, len(self.text))
            raise mistake.shown_in(self.text, self.label)
        return np.asarray(np.where(absent, if_absent, data).astype(bool).all(axis=1))


def _check(node: Node, known: Mapping[str, Sequence[object] | None]) -> None:
    for child in node.children:
        _check(child, known)
    if not node.names():
        with np.errstate(all="ignore"):
            data = Evaluation({})(node).data
        if data.dtype == float and not np.isfinite(data).all():
            raise Mistake("this is too large for a number, or has no value.", node.start, node.end)
    if node.kind in ("==", "!=") or (node.kind == "call" and node.value == "position"):
        for side, other in (node.children, node.children[::-1]):
            _check_option(side.children[0] if side.kind == "index" else side, other, known)


def _check_option(variable: Node, value: Node, known: Mapping[str, Sequence[object] | None]) -> None:
    """A misspelt option would silently never match."""
    if variable.kind in ("name", "property") and value.kind == "constant":
        options = known[str(variable.value)]
        if options is None and not isinstance(value.value, float | bool):
            raise Mistake(f"{variable.value} is a number, so compare it with one.", value.start, value.end)
        if options is not None and value.value not in options:
            raise Mistake(unknown("option", value.value, list(map(str, options))), value.start, value.end)
