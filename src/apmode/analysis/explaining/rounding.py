"""A design as it would be written on a drawing."""

from decimal import ROUND_CEILING, ROUND_FLOOR

import numpy as np

from apmode.arrays import Floats
from apmode.problem.digits import Digits
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import TextRule, allowed
from apmode.problem.variables import Real

LONGEST_MOVE = 0.005  # Of a variable's range. A number keeps more than two digits where rounding would move it further.
NEXT_TO_ZERO = 1e-4  # Of the range, too.
N_MIXES, MOST_ASKED = 256, 8


def rounded(problem: Problem, row: Floats) -> Floats:
    """The nearest allowed design whose real variables have few digits. Where rules forbid that, theirs keep all."""
    space, rules = problem.space, [rule for rule in problem.rules if isinstance(rule, TextRule)]
    nearest, other, absent = row.copy(), row.copy(), space.absent_columns(row)
    for at, (header, kind) in enumerate(space.scalars.items()):
        if isinstance(kind, Real) and not kind.levels and header not in absent:
            nearest[at], other[at] = _neighbours(kind, float(row[at]))
    if not problem.rules and not space.conditions:
        return nearest
    tied = np.zeros(space.width, bool)
    for expression in [*(rule.expression for rule in rules), *space.conditions.values()]:
        for name in expression.names:
            tied[space.spans[name]] = True
    flips = np.random.default_rng(0).random((N_MIXES, space.width)) < np.linspace(0, 0.5, N_MIXES)[:, None]
    rows = np.vstack((np.where(flips & tied, other, nearest), np.where(tied, row, nearest)))
    fits = allowed(rules, space, rows)
    for is_absent, was_absent in zip(space.absent(rows).values(), space.absent(row[None]).values(), strict=True):
        fits &= is_absent == was_absent
    return next((own for own in rows[fits][:MOST_ASKED] if problem.allows(own[None])[0]), row)


def _neighbours(kind: Real, value: float) -> tuple[float, float]:
    """The short numbers on either side that lie within the bounds, the nearer one first."""
    if kind.low <= 0 <= kind.high and abs(value) < NEXT_TO_ZERO * (kind.high - kind.low):
        return 0.0, value
    reach = LONGEST_MOVE * (value * np.log(kind.high / kind.low) if kind.log else kind.high - kind.low)
    for count in range(2, 16):
        sides = (Digits(significant=count).round(value, direction) for direction in (ROUND_FLOOR, ROUND_CEILING))
        inside = sorted((side for side in sides if kind.low <= side <= kind.high), key=lambda side: abs(side - value))
        if inside and abs(inside[0] - value) <= reach * (1 if count == 2 else 4):
            return inside[0], inside[-1]
    return value, value
