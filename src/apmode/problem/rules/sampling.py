"""Finds allowed designs, and draws them evenly from the region. In a finite space it lists them all, if it can."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.problem.rules.limits import Limits, cheapest
from apmode.problem.rules.polytope import Polytope
from apmode.problem.rules.projection import Projection
from apmode.problem.rules.rule import FunctionRule, Rule, TextRule, allowed
from apmode.problem.space import Space
from apmode.problem.variables import Choice, Permutation, Scalar

_BATCH = 256
_BLIND_DRAWS = 60_000  # For functions, which give no hint of where they hold.
_WALK = 40
_GENERATIONS, _PATIENCE = 400, 10
_RARE = 0.15  # A branch with a smaller share of even draws might be missing from a first generation.
MOST_VALUES = 4_000_000


class Sampler:
    """Points are in the unit cube."""

    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        self.space, self.rules, self.project = space, rules, Projection(space, rules)
        self.limits = limits = self.project.limits
        self.polytope = Polytope(limits)
        self.unmissable = limits.polytope | limits.is_equality  # What chance would not meet.
        self._shortlists = _shortlists(space, rules)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """The allowed ones among `count` even draws."""
        return _kept(*self.project(self._proposals(count, rng), self.unmissable))

    def rare_branches(self, even: Floats, rng: np.random.Generator) -> Floats:
        """Allowed points in those parts of an "or", and on those sides of a `when`, that the `even` draws neglect."""
        limits, space, found = self.limits, self.space, [even[:0]]
        if not limits.is_firm.all():
            is_thin = limits.is_equality & (limits.unit == 0)
            rare = ~limits.is_firm & limits.is_numeric & (is_thin | (self._meets(even).mean(axis=0) < _RARE))
            if rare.any():
                shape = len(even), limits.count
                urges = rng.random(shape) * (rare & (rng.random(shape) < rng.random((len(even), 1))))
                U = _kept(*self.project(self._proposals(len(even), rng), urges=urges))
                needs_them = cheapest(limits.clause, 1.0 * (rare | ~self._meets(U)))[0] > 0
                found.append(U[needs_them][: len(even) * 2 // 3])
        if not limits.names.isdisjoint(space.conditions):  # A tight rule on a variable favours designs without it.
            before = space.absent(space.decode(even))
            if scarce := [name for name, is_absent in before.items() if is_absent.mean() > 1 - _RARE]:
                U = _kept(*self.project(self._proposals(len(even), rng)))
                absent = space.absent(space.decode(U))
                found.append(U[~np.all([absent[name] for name in scarce], axis=0)])
        return np.vstack(found)

    def find(self, rng: np.random.Generator) -> Floats | None:
        """Some allowed points, wherever they lie. No point if none was found, and None if there is proof of none."""
        U, is_allowed = self.project(self._proposals(_BATCH, rng))
        if is_allowed.any():
            return U[is_allowed]
        if (X := self.polytope.solve()) is None:
            return None
        if len(X):
            rows = self.limits.quantities.into(self.space.decode(U), X.repeat(len(U), axis=0))
            if len(found := _kept(*self.project(self.space.encode(rows)))):
                return found
        if len(found := self._descend(U, rng)):
            return found
        if (listed := enumerate_allowed(self.limits, self.rules)) is not None:
            return _kept(*self.project(self.space.encode(rng.permutation(listed)[:_BATCH]))) if len(listed) else None
        for _ in range(_BLIND_DRAWS // 4000 if any(isinstance(rule, FunctionRule) for rule in self.rules) else 1):
            if len(found := self.draw(4000, rng)):
                break
        return found

    def diffuse(self, U: Floats, rng: np.random.Generator) -> Floats:
        """Walks allowed points about. Steps over an edge are refused, so the points come to fill the region."""
        U, reach = U.copy(), 0.1
        for turn in range(_WALK):
            if turn % 2:  # Differences between the points suit the region's size and shape.
                steps = np.subtract(*U[rng.integers(len(U), size=(2, len(U)))]) * rng.random((len(U), 1)) ** 2
                moved = U + steps
            else:
                moved = self.mutated(U, rng, reach)
            inside = ((moved >= 0) & (moved <= 1)).all(axis=1)
            moved, taken = self.project(moved, self.unmissable)
            taken &= inside
            U[taken] = moved[taken]
            if not turn % 2:
                reach = min(reach * (2.0 if taken.mean() > 0.3 else 0.4), 0.5)
        return U

    def mutated(self, U: Floats, rng: np.random.Generator, reach: float) -> Floats:
        """A few axes move, discrete ones by a level or so at the least, and an option may become any other."""
        levels, (count, n) = self.space.levels, U.shape
        changes = rng.random(U.shape) < 1 / n
        changes[np.arange(count), rng.integers(n, size=count)] = True
        spread = np.maximum(reach, np.where(levels > 0, 1 / np.maximum(levels, 1), 0))
        moved = np.where(self.space.unordered, rng.random(U.shape), U + spread * rng.normal(size=U.shape))
        return np.where(changes, moved, U)

    def _proposals(self, count: int, rng: np.random.Generator) -> Floats:
        U, quantities = rng.random((count, self.space.dimension)), self.limits.quantities
        for axis, shortlist in self._shortlists.items():
            U[:, axis] = rng.choice(shortlist, count)
        if not self.limits.polytope.any():
            return U
        rows = self.space.cube.decode(U)
        return self.space.encode(quantities.into(rows, self.polytope.draw(quantities.of(rows), rng)))

    def _descend(self, U: Floats, rng: np.random.Generator) -> Floats:
        """Evolves points towards smaller gaps, which also leads through options and orders."""
        limits, idle = self.limits, 0
        if not limits.count:
            return U[:0]
        typical = np.nan_to_num(self._excess(U), nan=0.0, posinf=0.0).mean(axis=0)
        typical[typical == 0] = 1.0

        def cost(points: Floats) -> Floats:
            return cheapest(limits.clause, np.nan_to_num(self._excess(points) / typical, nan=1e9, posinf=1e9))[0]

        costs = cost(U)
        for _ in range(_GENERATIONS):
            parents = U[costs.argsort(kind="stable")[rng.integers(len(U) // 4, size=len(U))]]
            children, is_allowed = self.project(self.mutated(parents, rng, 0.3 * rng.random()), self.unmissable)
            if is_allowed.any():
                return children[is_allowed]
            pool, pooled = np.vstack([children, U]), np.concatenate([cost(children), costs])
            idle = 0 if pooled.min() < 0.99 * costs.min() else idle + 1
            best = pooled.argsort(kind="stable")[: len(U)]
            U, costs = pool[best], pooled[best]
            if idle == _PATIENCE:
                break
        return _kept(*self.project(U))

    def _meets(self, U: Floats) -> Bools:
        """By point and column. An equality is met to within rounding."""
        blur = 1e-8 * (np.abs(self.limits.A) @ self.limits.quantities.span + ~self.limits.is_linear)
        return self._excess(U) <= blur * self.limits.is_equality

    def _excess(self, U: Floats) -> Floats:
        limits, rows = self.limits, self.space.decode(U)
        with np.errstate(all="ignore"):
            gaps = limits.gaps(limits.quantities.of(rows), self.space.operands(rows, limits.names))
        return np.maximum(np.where(limits.is_equality & np.isfinite(gaps), np.abs(gaps), gaps), 0)


def _shortlists(space: Space, rules: Sequence[Rule]) -> dict[int, Floats]:
    """By axis, the places of a catalogue's options that meet the rules on it alone. Chance could miss a few in many."""
    found, columns = {}, list(space.scalars)
    for axis, kind in space.features.catalogues.items():
        name = columns[column := space.cube.columns[axis]]
        own = [rule for rule in rules if isinstance(rule, TextRule) and rule.expression.names == {name}]
        if own and name not in space.conditions:
            rows = space.decode(np.zeros((1, space.dimension))).repeat(kind.levels, axis=0)
            rows[:, column] = np.arange(kind.levels)
            if len(options := rows[allowed(own, space, rows), column]):
                found[axis] = kind.encode(options)
    return found


def _kept(U: Floats, is_allowed: Bools) -> Floats:
    return U[is_allowed]


def enumerate_allowed(limits: Limits, rules: Sequence[Rule]) -> Floats | None:
    """None if there are too many to list."""
    space = limits.space
    if space.size == math.inf:
        return None
    most, rows = MOST_VALUES // space.width, space.decode(np.zeros((1, space.dimension)))
    waiting = [
        rule for rule in rules if isinstance(rule, TextRule) and not rule.expression.names & set(space.conditions)
    ]
    for position, (name, kind) in enumerate(space.variables.items()):
        span = space.spans[name]
        if isinstance(kind, Permutation):
            if len(rows) * math.factorial(len(kind.items)) > most:
                return None
            orders = np.array(list(itertools.permutations(range(len(kind.items)))), float)
            rows, count = rows.repeat(len(orders), axis=0), len(rows)
            rows[:, span] = np.tile(orders, (count, 1))
        else:
            for column in range(span.start, span.stop):
                first, counts = _levels_left(limits, rows, column, kind)
                if counts.sum() > most:
                    return None
                repeats = counts.astype(np.int64)
                rows = rows.repeat(repeats, axis=0)
                rows[:, column] = kind.at_level(
                    np.arange(len(rows)) + (first - counts.cumsum() + counts).repeat(repeats)
                )
        ready = [rule for rule in waiting if rule.expression.names <= set(space.names[: position + 1])]
        rows, waiting = rows[allowed(ready, space, rows)], [rule for rule in waiting if rule not in ready]
        if not len(rows):
            return rows
    rows = np.unique(space.canonical(rows), axis=0) if space.conditions else rows
    return rows[allowed(rules, space, rows)]


def _levels_left(limits: Limits, rows: Floats, column: int, kind: Scalar) -> tuple[Floats, Floats]:
    """For each row, the first and the number of the levels that leave later columns a way to meet linear rules."""
    quantities, first, last = limits.quantities, np.zeros(len(rows)), np.full(len(rows), kind.levels - 1.0)
    if column not in quantities.columns:
        return first, last + 1
    at, X = int(quantities.columns.searchsorted(column)), quantities.of(rows)
    low, high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    for limit in limits.polytope.nonzero()[0]:
        for sign in (1, -1) if limits.is_equality[limit] else (1,):
            slopes = sign * limits.A[limit]
            later = np.minimum(slopes * quantities.low, slopes * quantities.high)[at + 1 :].sum()
            room = -(X[:, :at] @ slopes[:at] + later + sign * limits.constant[limit] + limits.shift[limit])
            room += 1e-12 * (np.abs(slopes) @ (np.abs(quantities.low) + np.abs(quantities.high)))
            if slopes[at] > 0:
                high = np.minimum(high, room / slopes[at])
            elif slopes[at] < 0:
                low = np.maximum(low, room / slopes[at])
            else:
                last[room < 0] = -1
    if isinstance(kind, Choice) or not kind.step:
        last[np.maximum(low, quantities.low[at]) > np.minimum(high, quantities.high[at])] = -1
    else:
        first = np.maximum(first, np.ceil((low - kind.low) / kind.step))
        last = np.minimum(last, np.floor((high - kind.low) / kind.step))
    return first, np.maximum(last - first + 1, 0)
