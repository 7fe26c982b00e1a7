"""Results that are known only as bounds, such as "<0.05". Y holds a number for each, and `extras` its text."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from apmode.io.numbers import Bound, as_bound
from apmode.problem.goals import Constraint
from apmode.problem.outputs.readings import Failure, Readings
from apmode.problem.problem import Problem

_FACTORS = np.array([1.001, 1.1, 1.5, 2, 4, 10, 1e3, 1e6])  # How far beyond a bound the formulas are tried.


def bounds_among(problem: Problem, returned: Mapping[str, Any]) -> dict[str, Bound]:
    """Those that a goal or a formula needs."""
    found = {name: bound for name, value in returned.items() if (bound := as_bound(value)) is not None}
    if not found:
        return found
    needed = {*problem.outputs, *problem.derived.sources(problem.derived.formulas)}
    return {name: bound for name, bound in found.items() if name in needed and not problem.space.is_input(name)}


def verdict(bound: Bound, limit: Constraint) -> bool | None:
    """Whether the result meets the limit; None if it may or may not."""
    low, high = bound.span
    if limit.low <= low and high <= limit.high:
        return True
    return False if high < limit.low or low > limit.high else None


def read_bounded(
    problem: Problem, bounds: Mapping[str, Bound], read: Callable[[dict[str, float]], Readings]
) -> Readings:
    """`read` gives the design's readings with some numbers in place of the bounds."""
    numbers = {name: float(bound) for name, bound in bounds.items()}
    readings = read(numbers)
    texts = {name: str(bound) for name, bound in bounds.items()}
    if not readings.failures:
        for name, bound in _through_formulas(problem, bounds, lambda moved: read(numbers | moved)).items():
            texts[name] = "?" if bound is None else str(bound)
            if bound is None and name in problem.outputs:
                known = " and ".join(f"{source} is {own}" for source, own in bounds.items())
                readings.failures[0] = Failure(f"{name} has no value or bound where {known}", crashed=False)
                readings.Y[0, problem.outputs.index(name)] = np.nan
    readings.extras[0] = readings.extras.get(0, {}) | texts
    for limit in problem.constraints:
        if (bound := as_bound(texts.get(limit.name))) is not None:
            readings.Y[0, problem.outputs.index(limit.name)] = _stand_in(bound, limit)
    return readings


def _stand_in(bound: Bound, limit: Constraint) -> float:
    """The nearest possible value that meets the limit if, and only if, the result certainly does."""
    meets = verdict(bound, limit) is True
    beyond = math.nextafter(limit.high if bound.side > 0 else limit.low, bound.side * math.inf)
    candidates = float(bound), bound.span[bound.side < 0], beyond
    return next(value for value in candidates if (limit.low <= value <= limit.high) == meets)


def _through_formulas(
    problem: Problem, bounds: Mapping[str, Bound], read: Callable[[dict[str, float]], Readings]
) -> dict[str, Bound | None]:
    """A derived number that moves only one way beyond the bounds is a bound too. Any other that moves is unknown."""
    if not problem.derived.formulas:
        return {}

    def derived(moved: dict[str, float]) -> dict[str, Any]:
        readings = read(moved)
        values = readings.extras.get(0, {}) | dict(zip(problem.outputs, readings.Y[0].tolist(), strict=True))
        return {name: value for name, value in values.items() if name in problem.derived.formulas}

    probes = []
    for name, bound in bounds.items():
        # A result keeps its sign: "<0.05" goes down towards zero.
        with np.errstate(over="ignore"):
            values = bound * _FACTORS ** np.sign(bound * bound.side) if bound else bound.side * (_FACTORS - 1)
        probes += [derived({name: value}) for value in np.nan_to_num(values).tolist()]
    found: dict[str, Bound | None] = {}
    for name, value in derived({}).items():
        if isinstance(value, float):
            moves = np.array([probe.get(name) for probe in probes], float) - value
            if (moves >= 0).all() != (moves <= 0).all():
                found[name] = Bound(value, ">=" if (moves >= 0).all() else "<=")
            elif moves.any():
                found[name] = None
    return found
