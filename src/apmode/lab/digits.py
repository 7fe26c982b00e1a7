"""The digits that a person can set on an instrument."""

import math
from contextlib import suppress

from apmode.errors import InputError
from apmode.problem.digits import Digits
from apmode.problem.problem import Problem
from apmode.problem.variables import Real

FEWEST_VALUES = 300  # Across a variable's range.
LOG_DIGITS = 3


def with_sensible_digits(problem: Problem) -> Problem:
    """Rules that the rounded designs cannot meet get more digits, and at worst all. A template's digits stay."""
    if problem.rounding:
        return problem
    ranges = {name: kind for name, kind in problem.space.scalars.items() if isinstance(kind, Real) and not kind.levels}
    for more in (0, 2, 4) if ranges else ():
        with suppress(InputError):
            return problem.rounded_to({name: sensible_digits(kind, more) for name, kind in ranges.items()})
    return problem


def sensible_digits(kind: Real, more: int = 0) -> Digits:
    if kind.log and kind.high >= 10 * kind.low:
        return Digits(significant=LOG_DIGITS + more)
    return Digits(decimals=more - math.floor(math.log10((kind.high - kind.low) / FEWEST_VALUES) + 1e-9))
