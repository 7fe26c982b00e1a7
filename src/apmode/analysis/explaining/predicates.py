"""What a rule about designs may test: a variable, an option, or two variables joined by + - * or /."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from apmode.analysis.display import show, with_unit
from apmode.arrays import Bools, Floats
from apmode.models.regions import Test, inside
from apmode.problem.problem import Problem
from apmode.problem.variables import Choice

MOST_PAIRED, MOST_OPTIONS = 8, 1000
FINEST = 1e-3  # Of a feature's range. The search crowds against an edge, and would give it many digits.
_JOINS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


class Feature(NamedTuple):
    """With an `option`, it is 1 where the column has that position and 0 elsewhere."""

    columns: tuple[int, ...]
    join: str = ""
    option: int | None = None


class Features:
    """The first `n_plain` concern one column each."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._headers = problem, list(problem.space.scalars)
        self._kinds = list(problem.space.scalars.values())
        numbers = [at for at, kind in enumerate(self._kinds) if not isinstance(kind, Choice)]
        options = [
            Feature((at,), option=option)
            for at, kind in enumerate(self._kinds)
            if isinstance(kind, Choice)
            for option in range(len(kind.options) if len(kind.options) > 2 else 1)
        ]
        self.all = [*(Feature((at,)) for at in numbers), *options[:MOST_OPTIONS]]
        self.n_plain = len(self.all)
        for pair in combinations(numbers if len(numbers) <= MOST_PAIRED else [], 2):
            first, second = (problem.units.get(self._headers[at]) for at in pair)
            joins = "+-" * (first == second) + "*/" * all(getattr(self._kinds[at], "low", -1) >= 0 for at in pair)
            self.all += [Feature(pair, join) for join in joins]

    def values(self, rows: Floats, chosen: list[int] | None = None) -> Floats:
        """A column for each feature, NaN where it does not apply. Given `chosen`, only those are filled in."""
        space, rows = self._problem.space, rows.copy()
        for name, is_absent in space.absent(rows).items():
            rows[is_absent, space.spans[name]] = np.nan
        values = np.zeros((len(self.all), len(rows)))
        for at in range(len(self.all)) if chosen is None else chosen:
            columns, join, option = self.all[at]
            own = _JOINS[join](*rows.T[list(columns)]) if join else rows[:, columns[0]]
            values[at] = np.where(np.isfinite(own), own if option is None else own == option, np.nan)
        return values.T

    def in_words(self, tests: tuple[Test, ...]) -> str:
        """Such as "2 < width < 5 mm and metal is steel"."""
        parts = []
        for feature in sorted({test.feature for test in tests}, key=lambda at: self.all[at].columns):
            own = sorted((test for test in tests if test.feature == feature), key=lambda test: not test.above)
            columns, join, option = self.all[feature]
            name, kind = f" {join} ".join(show(self._headers[at]) for at in columns), self._kinds[columns[0]]
            unit = None if join in ("*", "/") else self._problem.units.get(self._headers[columns[0]])
            if isinstance(kind, Choice) and option is not None:
                parts.append(f"{name} is {_option(kind.options, option, own[0].above)}")
            elif own[0].above and not own[-1].above:
                parts.append(with_unit(f"{own[0].threshold:.15g} < {name} < {own[-1].threshold:.15g}", unit))
            else:
                parts += [with_unit(f"{name} {'<>'[test.above]} {test.threshold:.15g}", unit) for test in own]
        return " and ".join(parts)


def with_round_thresholds(tests: tuple[Test, ...], values: Floats, is_open: Bools) -> tuple[Test, ...]:
    """Each threshold becomes the roundest that parts the open rows in the same way."""
    for at, test in enumerate(tests):
        column = values[inside((*tests[:at], *tests[at + 1 :]), values) & is_open, test.feature]
        lower, upper = column[column < test.threshold], column[column > test.threshold]
        if len(lower) and len(upper):
            low, high, finest = float(lower.max()), float(upper.min()), FINEST * float(upper.max() - lower.min())
            margin = max(finest - (high - low), 0) / 2
            threshold = _roundest(low - margin, high + margin, test.above)
            tests = (*tests[:at], test._replace(threshold=threshold), *tests[at + 1 :])
    return tests


def _roundest(low: float, high: float, above: bool) -> float:
    """It may be the end that is outside the region, as in "ribs > 4"."""
    middle, places = (low + high) / 2, -math.ceil(math.log10(max(abs(low), abs(high))))
    for digits in range(places, places + 16):
        for number in (round(middle, digits), round(low if above else high, digits)):
            if (low <= number < high) if above else (low < number <= high):
                return number + 0.0
    return middle


def _option(options: tuple[Any, ...], position: int, is_it: bool) -> str:
    if is_it or len(options) == 2:
        return show(str(options[position if is_it else 1 - position]))
    return f"not {show(str(options[position]))}"
