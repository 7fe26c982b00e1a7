"""Limits on formulas of the variables alone, as rules. The search then never pays to learn that one is broken.

They are the search's own: a given design that breaks one is infeasible, as under any constraint, and not outside.
"""

import math
from dataclasses import dataclass

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.errors import InputError
from apmode.expressions.expression import Expression
from apmode.expressions.tree import Node
from apmode.problem.derived import Derived
from apmode.problem.goals import Constraint
from apmode.problem.rules.rule import FunctionRule, Rule, read_rules
from apmode.problem.space import Space

_LONGEST_TEXT = 10_000


@dataclass(frozen=True)
class _LimitRule(FunctionRule):
    """Its function takes rows."""

    def allows(self, space: Space, rows: Floats) -> Bools:
        return np.asarray(self.function(rows))


def as_rules(limit: Constraint, derived: Derived, space: Space) -> tuple[Rule, ...]:
    """Text where it can be, since a rule in text is solved, and a function only tried."""
    texts: dict[str, str] = {}
    for name, formula in derived.behind([limit.name]).items():
        if not isinstance(formula, Expression) or len(text := _inlined(formula, texts)) > _LONGEST_TEXT:
            break
        texts[name] = text
    else:
        ends = [(">=", limit.low), ("<=", limit.high)] if limit.low < limit.high else [("==", limit.low)]
        try:
            return read_rules(
                [f"({texts[limit.name]}) {how} {end!r}" for how, end in ends if math.isfinite(end)], space, False
            )
        except InputError:  # It is nested too deeply for one text.
            pass

    def is_met(rows: Floats) -> Bools:
        data, absent = derived.evaluate(space, rows, wanted=[limit.name])[limit.name]
        return np.broadcast_to(((limit.low <= data) & (data <= limit.high) & ~absent).all(axis=1), len(rows))

    return (_LimitRule(is_met, vectorized=True),)


def _inlined(formula: Expression, texts: dict[str, str]) -> str:
    """The formula's text, with these texts in place of their names."""

    def places(node: Node) -> set[tuple[int, int, str]]:
        own = {(node.start, node.end, str(node.value))} if node.kind == "name" and node.value in texts else set()
        return own.union(*map(places, node.children))

    text = formula.text
    for start, end, name in sorted(places(formula.tree), reverse=True):
        text = f"{text[:start]}({texts[name]}){text[end:]}"
    return text
