"""Rules as users give them, and whether a design meets them: inequalities exactly, equalities within rounding."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.errors import InputError
from apmode.expressions.evaluation import Evaluation, Values
from apmode.expressions.expression import Expression
from apmode.expressions.tree import Node
from apmode.problem.space import Space
from apmode.problem.variables import Real

_RELATIVE, _ABSOLUTE, _ROUNDING = 1e-10, 5e-10, 2e-15
Rules: TypeAlias = Iterable[str | Callable[..., object]] | str | Callable[..., object]


class Verdicts(Evaluation):
    def __init__(self, space: Space, named: Mapping[str, Values]) -> None:
        super().__init__(named)
        self._space = space

    def holds(self, node: Node, count: int) -> Bools:
        with np.errstate(all="ignore"):
            data, absent = self(node)
        return np.broadcast_to(((data.astype(bool) & (data == data)) | absent).all(axis=1), count)

    def compare(self, node: Node, left: Floats, right: Floats) -> Bools:
        if node.kind in ("==", "!="):
            size = self.size(node.children[0]) + self.size(node.children[1])
            slack = np.minimum(_RELATIVE * size, np.maximum(_ABSOLUTE, _ROUNDING * size))
            left = np.where(np.abs(left - right) < np.minimum(slack, np.where(size < 2**53, 0.5, np.inf)), right, left)
        return super().compare(node, left, right)

    def size(self, node: Node) -> Floats:
        """The size of the terms before they cancel, which sets the rounding error."""
        if node.kind in ("+", "negate", "*"):
            return reduce(np.multiply if node.kind == "*" else np.add, map(self.size, node.children))
        if node.kind == "/":
            return self.size(node.children[0]) / np.abs(self(node.children[1]).data.astype(float))
        if node.kind == "call" and node.value in ("sum", "mean", "diff"):
            return self.size(node.children[0]).sum(axis=1, keepdims=True)
        own = np.abs(np.nan_to_num(self(node).data.astype(float)))
        if node.kind == "call" and node.value in ("abs", "sin", "cos", "tan", "log", "ln", "log2", "log10"):
            return own + (self.size(node.children[0]) if node.value == "abs" else 1e-3)  # These cancel inside.
        source = node.children[0] if node.kind == "index" else node
        kind = self._space.variables[str(source.value)] if source.kind == "name" else None
        # A real is found by adding to its lower bound, so near zero it is no finer than that bound's last digits.
        return own + 1e-4 * abs(kind.low) if isinstance(kind, Real) and not kind.log and not kind.levels else own


@dataclass(frozen=True)
class TextRule:
    expression: Expression

    @property
    def text(self) -> str:
        return self.expression.text

    def __str__(self) -> str:
        return repr(self.text)

    def allows(self, space: Space, rows: Floats) -> Bools:
        """A rule about a variable that does not apply is met."""
        return Verdicts(space, space.operands(rows, self.expression.names)).holds(self.expression.tree, len(rows))


@dataclass(frozen=True)
class FunctionRule:
    function: Callable[..., object]
    vectorized: bool

    def __str__(self) -> str:
        return f"the function {getattr(self.function, '__name__', type(self.function).__name__)}"

    def allows(self, space: Space, rows: Floats) -> Bools:
        if self.vectorized:
            arguments = space.arrays(rows) if space.named else space.array(rows)
            return self._verdicts(self._call(arguments, f"a batch of {len(rows)} designs"), len(rows))
        designs = space.arguments(rows) if space.named else space.array(rows)
        answers = [self._call(design, design) for design in designs]
        return np.array([answer if type(answer) is bool else self._verdicts(answer, 1)[0] for answer in answers], bool)

    def _call(self, arguments: object, shown: object) -> object:
        try:
            return self.function(**arguments) if isinstance(arguments, dict) else self.function(arguments)
        except Exception as error:
            raise InputError(
                f"A rule, {self}, raised {type(error).__name__}: {error}\nIt was given {shown!s:.300}. A rule is "
                "called like the model, with every variable, and must answer for any design within the bounds."
            ) from error

    def _verdicts(self, answer: object, count: int) -> Bools:
        """A number is refused: a constraint's "<= 0 is good" would silently mean the opposite here."""
        verdicts = np.asarray(answer)
        if verdicts.dtype != bool or not verdicts.size or (count > 1 and verdicts.shape[:1] != (count,)):
            wanted = f"True or False for each of its {count} designs" if self.vectorized else "True or False"
            raise InputError(f"A rule, {self}, returned {answer!r:.80}. It must return {wanted}: True allows a design.")
        return np.asarray(verdicts.reshape(count, -1).all(axis=1))


Rule: TypeAlias = TextRule | FunctionRule


def read_rules(given: Rules | None, space: Space, vectorized: bool) -> tuple[Rule, ...]:
    if given is None:
        return ()
    if isinstance(given, str) or callable(given):
        given = [given]
    if not isinstance(given, Iterable) or isinstance(given, Mapping | bytes):
        raise InputError(f"Give the rules as a list of text and functions, such as ['a + b <= 1'], not {given!r:.80}.")
    return tuple(
        FunctionRule(entry, vectorized) if callable(entry) else _read_text(entry, space, f"Rule {number}")
        for number, entry in enumerate(sorted(given, key=str) if isinstance(given, set | frozenset) else given, 1)
    )


def allowed(rules: Sequence[Rule], space: Space, rows: Floats) -> Bools:
    """A function sees only the designs that all text and the functions before it allow."""
    verdicts = np.asarray(np.isfinite(rows).all(axis=1))
    for rule in sorted(rules, key=lambda rule: isinstance(rule, FunctionRule)):
        if verdicts.any():
            verdicts[verdicts] = rule.allows(space, rows if verdicts.all() else rows[verdicts])
    return verdicts


def _read_text(text: object, space: Space, label: str) -> TextRule:
    expression = Expression.read(text, space.options, label)
    centre = space.decode(np.full((1, space.dimension), 0.5))
    expression.holds(space.operands(centre, expression.names), if_absent=True)  # Finds mistakes now.
    return TextRule(expression)
