"""Phrases that the answers share: lists, amounts and shares."""

import math
from collections.abc import Sequence

from apmode.analysis.display import show, with_unit
from apmode.problem.problem import Problem

MOST_LISTED = 8
MOST_NAMED = 4


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def listed_briefly(parts: list[str], most: int = MOST_LISTED) -> str:
    return listed(parts if len(parts) <= most else [*parts[: most - 1], f"{len(parts) - most + 1:,} more"])


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.005 else "under 1%"


def amount(problem: Problem, name: str, value: float, digits: int = 2) -> str:
    return with_unit(rounded(value, digits), problem.units.get(name))


def rounded(value: float, digits: int) -> str:
    return show(float(f"{value:.{digits}g}"))


def on_scale(value: float, span: float) -> str:
    """With the digits that tell places apart within a span."""
    return f"{round(value, 2 - math.floor(math.log10(span))) + 0.0:.15g}" if span > 0 else show(value)


def improve(problem: Problem, objective: int) -> str:
    return "raise" if problem.objectives[objective].maximise else "lower"


def some(parts: Sequence[str], most: int = MOST_NAMED) -> str:
    return listed_briefly([*parts], most)


def share_predicted(quality: float) -> str:
    return f"{min(math.floor(100 * quality), 99)}%"
