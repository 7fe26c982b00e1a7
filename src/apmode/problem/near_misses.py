"""Measured designs that miss a bound, a step or a rule only because their settings were written with few digits."""

import math
from decimal import Decimal

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.expressions.tree import Node
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import Rule, TextRule, Verdicts
from apmode.problem.space import Space
from apmode.problem.variables import Integer, Real, Variable

# As shares of a variable's range.
MOST_ROUNDING = 0.005  # A written 0.2 is not taken for 0.25.
LEAST_IN_EQUATIONS = 0.001  # Shares are often rounded twice, or worked out from rounded amounts.
_SINGLE_PRECISION = 2e-7


def as_meant(problem: Problem, row: Floats) -> Floats | None:
    """The row on the bounds and steps that it just misses, or None if rounding does not explain why it is outside.

    A setting is not moved to meet a rule, since nothing says which one was rounded.
    """
    row, slack = row.copy(), np.zeros((2, len(row)))
    for at, kind in enumerate(problem.space.scalars.values()):
        if isinstance(kind, Real | Integer):
            value = float(row[at])
            nearest = min(max(value, kind.low), kind.high)
            if kind.step is not None:
                nearest = float(kind.decode(kind.encode(np.array([nearest])).clip(0, 1))[0])
            if abs(nearest - value) > _rounding(kind, value):
                return None
            row[at] = nearest
            if not kind.levels and value:
                slack[:, at] = _rounding(kind, value)
                slack[1, at] = max(slack[1, at], LEAST_IN_EQUATIONS * _reach(kind, value))
    return row if all(_nearly_meets(rule, problem.space, row, slack) for rule in problem.rules) else None


def _reach(kind: Real | Integer, value: float) -> float:
    return value * math.log(kind.high / kind.low) if kind.log else float(kind.high - kind.low)


def _rounding(kind: Real | Integer, value: float) -> float:
    """Just under half of the last written digit."""
    place = min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0)
    written = max(0.4999 * 10.0**place, _SINGLE_PRECISION * abs(value))
    return max(min(written, MOST_ROUNDING * _reach(kind, value)), 1e-14 * abs(value))


def _nearly_meets(rule: Rule, space: Space, row: Floats, slack: Floats) -> bool:
    if rule.allows(space, row[None])[0]:
        return True
    if not isinstance(rule, TextRule):  # A function gives no slopes, so all settings move down or up together.
        moved = np.array([row - slack[0], row + slack[0]])
        for at, kind in enumerate(space.scalars.values()):
            moved[:, at] = _within(kind, moved[:, at])
        return bool(rule.allows(space, moved).any())
    rows = np.vstack([row, *(row + np.diag(own)[own > 0] for own in slack)])
    return bool(_Lenient(space, space.operands(rows, rule.expression.names)).holds(rule.expression.tree, len(rows))[0])


def _within(kind: Variable, values: Floats) -> Floats:
    return values.clip(kind.low, kind.high) if isinstance(kind, Real) else values


class _Lenient(Verdicts):
    """Judges the first row. The others move one setting each: half of them for inequalities, half for equations."""

    def compare(self, node: Node, left: Floats, right: Floats) -> Bools:
        if node.kind in ("==", "<=", ">=") and len(gap := left.astype(float) - right) > 1:
            effects = np.split(np.abs(gap[1:] - gap[0]), 2)[node.kind == "=="]
            left = np.where(np.abs(gap[0]) <= effects.sum(axis=0), right, left)
        return super().compare(node, left, right)
