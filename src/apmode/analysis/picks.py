"""Rules that pick designs from a front. Fronts here are minimised, with one row per design."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from apmode.analysis.front import non_dominated, normalised
from apmode.arrays import Bools, Floats, Ints
from apmode.errors import InputError, number_between, unknown
from apmode.io.numbers import as_bound
from apmode.pareto import outliers
from apmode.problem import targets
from apmode.problem.goals import read_constraint
from apmode.problem.list_cells import split_list
from apmode.problem.outputs.bounds import verdict
from apmode.problem.problem import Problem
from apmode.problem.variables.base import is_number
from apmode.problem.variables.choice import spellings

_LIMIT = re.compile(r"\s*(.+?)\s*(<=|>=|==|!=|=|<|>|≤|≥)\s*(.*?)\s*", re.DOTALL)
_EQUALITIES = ("=", "==", "!=")
_BULGE = 0.02  # A front that bulges toward the ideal by less than this share of its range has no knee.


def extremes(front: Floats) -> list[int]:
    """The best row for each objective; among equals, the best in the others."""
    total = normalised(front).sum(axis=1)
    return [int(np.lexsort((total, column))[0]) for column in front.T]


def knee(front: Floats) -> int:
    """The row with the least sum of scaled objectives: the farthest in front of the plane through the ends.

    A flat or hollow front has its least sum at an end, which is no compromise, so there all weigh equally.
    """
    rows = np.flatnonzero(outliers.regular(front))
    total = normalised(front[rows]).sum(axis=1)
    if total.min() < total[extremes(front[rows])].min() - _BULGE and total.min() < 1 - _BULGE:
        return int(rows[total.argmin()])
    return int(rows[weighted(front[rows], np.ones(front.shape[1]))])


def suggestions(front: Floats, problem: Problem) -> dict[str, int]:
    """The rows to look at first, by label: the knee, and the best in each objective."""
    if not len(front):
        return {}
    rows = of_interest(front, problem)
    best = {
        f"best {goal.name}": int(rows[at]) for goal, at in zip(problem.objectives, extremes(front[rows]), strict=True)
    }
    if len(best) == 1:
        return best
    if len(front) == 1:
        return {"best in every objective": 0}
    if not problem.targets:
        return {"knee": knee(front)} | best
    if not targets.meets(front[rows], problem.aim).any():
        return {"nearest the targets": nearest(front, problem)}
    on_target = {f"{label} on target": at for label, at in best.items()} if len(rows) > 1 else {}
    return {"knee on target": int(rows[knee(front[rows])])} | on_target


def of_interest(front: Floats, problem: Problem) -> Ints:
    """The rows that meet the targets; or else the nearest, whose misses no other row beats. Without targets, all."""
    if not problem.targets:
        return np.arange(len(front))
    return np.flatnonzero(non_dominated(targets.misses(front, problem.aim)))


def nearest(front: Floats, problem: Problem) -> int:
    """The row that misses the targets most evenly."""
    rows = of_interest(front, problem)
    return int(rows[weighted(targets.misses(front[rows], problem.aim), np.ones(front.shape[1]))])


def weighted(front: Floats, weights: Floats) -> int:
    """The row whose worst weighted shortfall is least. Unlike a weighted sum, this reaches hollow parts too."""
    Z, counts = normalised(front), weights > 0
    is_outlying = outliers.outlying(front)[:, counts].any(axis=1)
    shortfall = (Z * (weights / weights.max()))[:, counts].max(axis=1)
    return int(np.lexsort((Z.sum(axis=1), shortfall, is_outlying))[0])


def read_weights(weights: Mapping[str, float] | Sequence[float], names: list[str]) -> Floats:
    if not isinstance(weights, Mapping):
        if np.shape(weights) != (len(names),):
            raise InputError(f"Give one weight for each of {', '.join(names)}, or a dict by name; not {weights!r}.")
        weights = dict(zip(names, weights, strict=True))
    for name in weights:
        if name not in names:
            raise InputError(unknown("objective", name, names))
    values = np.array([number_between(f"The weight of {name}", weights.get(name, 0), 0) for name in names])
    if not values.any():
        raise InputError("All weights are zero. Give at least one objective a positive weight.")
    return values


def within(columns: Mapping[str, list[Any]], limits: Iterable[str]) -> Bools:
    """Which rows meet every limit. One on an array holds for every element. Limits are parsed, never run as code."""
    kept = np.ones(len(next(iter(columns.values()))), bool)
    for limit in limits:
        if not (match := _LIMIT.fullmatch(str(limit))):
            raise InputError(f"Cannot read the limit {limit!r}. Write it like 'mass <= 1.2' or 'lining == organic'.")
        name, relation, operand = match.groups()
        elements = (
            [] if name in columns else [key for key in columns if re.fullmatch(rf"{re.escape(name)}\[\d+\]", key)]
        )
        if name not in columns and not elements:
            raise InputError(f"In the limit {limit!r}: {unknown('name', name, columns)}")
        parts = split_list(operand, len(elements)) if elements and relation in _EQUALITIES else []
        if len(parts) > 1 and len(parts) != len(elements):
            raise InputError(f"In the limit {limit!r}: {name} has {len(elements)} values, not {len(parts)}.")
        if len(parts) > 1:  # The whole list is compared.
            meets = np.all(
                [_meets(limit, key, columns[key], "==", part) for key, part in zip(elements, parts, strict=True)],
                axis=0,
            )
            kept &= ~meets if relation == "!=" else meets
        else:
            for key in elements or [name]:
                kept &= _meets(limit, key, columns[key], relation, operand)
    return kept


def _meets(limit: str, name: str, values: list[Any], relation: str, operand: str) -> Bools:
    """What does not apply is None, which is within no bounds."""
    if relation == "!=":
        return ~_meets(limit, name, values, "==", operand)
    if relation not in _EQUALITIES and any(isinstance(value, list) for value in values):
        lists = [value if isinstance(value, list) else [value] for value in values]
        meets = _meets(limit, name, [element for own in lists for element in own], relation, operand)
        return np.array([own.all() for own in np.split(meets, np.cumsum([len(own) for own in lists])[:-1])])
    # A result such as "<0.05" is within a limit only if that is certain.
    censored = {at: bound for at, value in enumerate(values) if (bound := as_bound(value)) is not None}
    if relation not in _EQUALITIES:
        values = [censored.get(at, value) for at, value in enumerate(values)]
    is_text = any(value is not None and not is_number(value) for value in values)
    if is_text and relation not in _EQUALITIES:
        raise InputError(f"In the limit {limit!r}: {name} is not a number, so use == or !=.")
    if is_text or (operand == "None" and relation in _EQUALITIES) or all(value is None for value in values):
        meant = {operand, operand.strip("'\"")}
        return np.array([str(value) in meant or not meant.isdisjoint(spellings(value)) for value in values], bool)
    bounds, numbers = read_constraint(name, f"{relation} {operand}"), np.array(values, float)
    meets = (bounds.low <= numbers) & (numbers <= bounds.high)
    meets[list(censored)] = [verdict(bound, bounds) is True for bound in censored.values()]
    return meets
