"""What a model says about the variables, over the whole range that the bounds and the rules allow."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from apmode.analysis.explaining.cross_validation import Fit
from apmode.arrays import Bools, Floats
from apmode.models.anova import Change
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import TextRule, allowed

N_BACKGROUNDS = 32  # The designs over which an effect is averaged.
FEWEST_ALLOWED = 0.1  # Of a sample. With less, the rules are as good as equations.
N_REPAIRED, N_PUSHES = 400, 4
N_FARTHEST = 8


def uniform(problem: Problem, count: int) -> Floats:
    """Designs spread evenly. Rules that are functions are left out, as a stored run has none."""
    space, rng, problem = problem.space, np.random.default_rng(0), _with_text_rules(problem)
    if not problem.rules:
        strata = np.tile((np.arange(count) + 0.5) / count, (space.dimension, 1))
        return space.cube.decode(rng.permuted(strata, axis=1).T.copy())
    rows = space.cube.decode(rng.random((4 * count, space.dimension)))
    rows = rows[allowed(problem.rules, space, space.canonical(rows.copy()))][:count]
    if len(rows) < 4 * count * FEWEST_ALLOWED and problem.region:
        return space.cube.decode(rng.permutation(problem.region.spread(N_REPAIRED, rng)))
    return rows


def _with_text_rules(problem: Problem) -> Problem:
    return replace(problem, rules=tuple(rule for rule in problem.rules if isinstance(rule, TextRule)))


class Sample:
    """Designs in random order, with the features `X`, among which variables are swapped.

    A variable that the rules tie to others, like the share of a mixture, cannot change alone. The others then make
    room, by the shortest way back to an allowed design. `outcomes` holds the features of evaluations that succeeded
    and of those that failed: a design that is nearest to a failure has no output, and so no part in the indices.
    """

    def __init__(self, problem: Problem, rows: Floats, outcomes: tuple[Floats, Floats] | None = None) -> None:
        self._space, self._rules = problem.space, [rule for rule in problem.rules if isinstance(rule, TextRule)]
        space, self._problem, self._outcomes = problem.space, _with_text_rules(problem), outcomes
        self.names, self._rows, self.X = space.names, rows, self._features(rows)
        owners = np.repeat(np.arange(len(space.names)), [span.stop - span.start for span in space.spans.values()])
        owners = owners[space.cube.columns][space.features.axes]
        self._columns = {name: np.flatnonzero(owners == at) for at, name in enumerate(space.names)}
        self._ruled = {name for rule in self._rules for name in rule.expression.names}

    @cached_property
    def tied(self) -> list[str]:
        """The variables that can seldom change alone."""
        swaps = {name: self._swapped(name) for name in self._space.names if name in self._ruled}
        moved = {name: rows[(rows != self._rows).any(axis=1)] for name, rows in swaps.items()}
        return [name for name, rows in moved.items() if len(rows) and self._allows(rows).mean() < FEWEST_ALLOWED]

    def totals(self, model: Fit) -> dict[str, float]:
        """Each variable's total Sobol index times a common factor, by Jansen's estimator."""
        return {name: float(np.mean(squares[counts])) for name, squares, counts in self.moves(model)}

    def moves(self, model: Fit) -> Iterator[tuple[str, Floats, Bools]]:
        """For each variable and design, the square of the change that a swap makes, and whether it counts."""
        unchanged = np.empty(0, np.int64), self.X[:, :0]
        values = model.varied(self.X, [unchanged, *(change for change, _ in self._swaps.values())])
        base = next(values)
        unit = np.abs(base).max() or 1.0
        for (name, (_, counts)), new in zip(self._swaps.items(), values, strict=True):
            yield name, ((new - base) / unit) ** 2, counts

    def effect(self, model: Fit, name: str, levels: Floats) -> Floats:
        """The output by level of a variable of one column, and by design of the others."""
        absent = self._space.absent(self._space.canonical(self._rows.copy())).get(name, np.zeros(len(self.X), bool))
        chosen = np.argsort(absent, kind="stable")[: min(N_BACKGROUNDS, max((~absent).sum(), 1))]
        rows, X = np.tile(self._rows[chosen], (len(levels), 1)), np.tile(self.X[chosen], (len(levels), 1))
        for _ in range(N_PUSHES if name in self.tied else 1):  # A repair takes back a part of each push.
            rows[:, self._space.spans[name]] = levels.repeat(len(chosen))[:, None]
            rows = self._repaired(rows) if name in self.tied else rows
        return next(model.varied(X, [self._change(X, self._features(rows))])).reshape(len(levels), -1)

    def farthest_from(self, rows: Floats) -> Iterator[Floats]:
        """A few of the designs, each in the widest gap that these rows and those before it leave."""
        gaps = np.nanmin(cdist(self.X, self._features(rows)), axis=1)
        for _ in range(min(N_FARTHEST, len(gaps))):
            yield self._rows[at := gaps.argmax()]
            gaps = np.minimum(gaps, cdist(self.X, self.X[[at]])[:, 0])

    def reach(self, name: str) -> tuple[float, float]:
        """The stretch of a variable's axis that the rules leave."""
        if name not in self._ruled:
            return 0.0, 1.0
        axes = self._space.features.axes[self._columns[name]]
        values = self._space.encode(self._space.canonical(self._rows.copy()))[:, axes]
        return float(values.min()), float(values.max())

    @cached_property
    def _swaps(self) -> dict[str, tuple[Change, Bools]]:
        """For each variable, the change that gives every design its neighbour's value, and the designs that count."""
        swaps, works = {}, self._works(self.X)
        for name, ((columns, new), counts) in zip(self._space.names, self._each_swap(), strict=True):
            both = counts & works
            if self._outcomes:
                X = self.X.copy()
                X[:, columns] = new
                both &= self._works(X)
            swaps[name] = (columns, new), both if both.sum() > FEWEST_ALLOWED * counts.sum() else counts
        return swaps

    def _works(self, X: Floats) -> Bools:
        if not self._outcomes:
            return np.ones(len(X), bool)
        to_success, to_failure = (cdist(X, known).min(axis=1) for known in self._outcomes)
        return np.asarray(~(to_failure < to_success))

    def _each_swap(self) -> Iterator[tuple[Change, Bools]]:
        conditions, everywhere = self._space.conditions, np.ones(len(self.X), bool)
        linked = self._ruled.union(conditions, *(condition.names for condition in conditions.values()))
        for name, columns in self._columns.items():
            if name not in linked:
                yield (columns, np.roll(self.X[:, columns], 1, axis=0)), everywhere
            elif name in self.tied:
                yield self._change(self.X, self._features(self._repaired(self._swapped(name)))), everywhere
            else:
                yield self._change(self.X, self._features(rows := self._swapped(name))), self._allows(rows)

    def _swapped(self, name: str) -> Floats:
        rows, span = self._rows.copy(), self._space.spans[name]
        rows[:, span] = np.roll(rows[:, span], 1, axis=0)
        return rows

    def _repaired(self, rows: Floats) -> Floats:
        region = self._problem.region
        return self._space.cube.decode(region.snap(self._space.encode(rows))) if region else rows

    def _features(self, rows: Floats) -> Floats:
        return self._space.features(self._space.encode(self._space.canonical(rows.copy())))

    def _allows(self, rows: Floats) -> Bools:
        return allowed(self._rules, self._space, self._space.canonical(rows.copy()))

    def _change(self, before: Floats, after: Floats) -> Change:
        groups = self._space.features.groups
        columns = np.flatnonzero(np.isin(groups, groups[(before != after).any(axis=0)]))
        return columns, after[:, columns]
