"""What an emulator says about the variables, over the whole range that the bounds and the rules allow."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import TextRule, allowed
from apmode.surrogates.emulation.basis import Change
from apmode.surrogates.emulation.emulator import Emulator

N_BACKGROUNDS = 32  # The designs over which an effect is averaged.
FEWEST_ALLOWED = 0.1  # Of a sample. With less, the rules are as good as equations.


class Sample:
    """Designs spread evenly. Rules that are functions are left out, as a stored run has none.

    Where few random designs meet the rules, the `evaluated` ones, in the unit cube, stand in for them.
    """

    def __init__(self, problem: Problem, count: int, evaluated: Floats) -> None:
        self._space, self._rules = problem.space, [rule for rule in problem.rules if isinstance(rule, TextRule)]
        space, rng = problem.space, np.random.default_rng(0)
        strata = np.tile((np.arange(count) + 0.5) / count, (space.dimension, 1))
        rows = space.cube.decode(rng.permuted(strata, axis=1).T.copy())
        if self._rules:
            rows = space.cube.decode(rng.random((4 * count, space.dimension)))
            rows = rows[self._allows(rows)][:count]
            if len(rows) < 4 * count * FEWEST_ALLOWED:
                rows = space.cube.decode(evaluated.clip(0, 1))[rng.integers(len(evaluated), size=count)]
        self._rows, self._X = rows, self._encoded(rows)
        owners = np.repeat(np.arange(len(space.names)), [span.stop - span.start for span in space.spans.values()])
        self._axes = {name: np.flatnonzero(owners[space.cube.columns] == at) for at, name in enumerate(space.names)}

    def totals(self, emulator: Emulator) -> dict[str, float]:
        """Each variable's total Sobol index times a common factor, by Jansen's estimator."""
        unchanged = np.empty(0, np.int64), self._X[:, :0]
        values = emulator.varied(self._X, [unchanged, *(change for change, _ in self._swaps.values())])
        base = next(values)
        unit = np.abs(base).max() or 1.0
        swaps = zip(self._swaps.items(), values, strict=True)
        return {name: float(np.mean(((new - base)[counts] / unit) ** 2)) for (name, (_, counts)), new in swaps}

    def effect(self, emulator: Emulator, name: str, levels: Floats) -> Floats:
        """The output by level of a variable of one column, and by design of the others."""
        rows, X = self._rows[:N_BACKGROUNDS], self._X[:N_BACKGROUNDS]
        if (absent := self._space.absent(self._space.canonical(self._rows.copy())).get(name)) is not None:
            applies = np.argsort(absent, kind="stable")[: min(N_BACKGROUNDS, max((~absent).sum(), 1))]
            rows, X = self._rows[applies], self._X[applies]
        rows, X = np.tile(rows, (len(levels), 1)), np.tile(X, (len(levels), 1))
        rows[:, self._space.spans[name]] = levels.repeat(len(rows) // len(levels))[:, None]
        return next(emulator.varied(X, [_change(X, self._encoded(rows))])).reshape(len(levels), -1)

    def reach(self, name: str) -> tuple[float, float]:
        """The stretch of a variable's axis that the rules leave."""
        if not any(name in rule.expression.names for rule in self._rules):
            return 0.0, 1.0
        return float(self._X[:, self._axes[name]].min()), float(self._X[:, self._axes[name]].max())

    @cached_property
    def _swaps(self) -> dict[str, tuple[Change, Bools | slice]]:
        """For each variable, the change that gives every design its neighbour's value, and the designs that count."""
        return dict(zip(self._space.names, self._each_swap(), strict=True))

    def _each_swap(self) -> Iterator[tuple[Change, Bools | slice]]:
        space, others = self._space, np.roll(self._rows, 1, axis=0)
        linked = {*space.conditions}.union(*(condition.names for condition in space.conditions.values()))
        linked = linked.union(*(rule.expression.names for rule in self._rules))
        for name, span in space.spans.items():
            if name not in linked:
                yield (self._axes[name], np.roll(self._X[:, self._axes[name]], 1, axis=0)), slice(None)
                continue
            rows = self._rows.copy()
            rows[:, span] = others[:, span]
            is_allowed = self._allows(rows)
            moves = (is_allowed & (rows != self._rows).any(axis=1)).mean() >= FEWEST_ALLOWED
            yield _change(self._X, self._encoded(rows)), is_allowed if moves else slice(None)

    def _encoded(self, rows: Floats) -> Floats:
        return self._space.encode(self._space.canonical(rows.copy()))

    def _allows(self, rows: Floats) -> Bools:
        return allowed(self._rules, self._space, self._space.canonical(rows.copy()))


def _change(before: Floats, after: Floats) -> Change:
    columns: Ints = np.flatnonzero((before != after).any(axis=0))
    return columns, after[:, columns]
