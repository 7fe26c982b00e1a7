"""Moves a design the shortest way to where the numeric comparisons in its rules hold."""

from collections.abc import Sequence

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.expressions.evaluation import Values
from apmode.problem.rules.limits import Limits, cheapest
from apmode.problem.rules.projection_steps import shortest_steps
from apmode.problem.rules.rule import Rule, TextRule, allowed
from apmode.problem.space import Space

_NEWTON_STEPS = 16
_PATIENCE = 3  # Steps that may fall short of the linearised limits before a design is given up.
# How far inside an inequality each attempt aims, relative to its terms. A design then passes in whatever order they
# are added. Aiming at the limit itself is for regions without an inside, such as a <= b with b <= a.
_MARGINS = (1e-12, 1e-12, 0.0, 0.0)
_GRID_BITS = 33
_STRICTER = 1000
_URGENT = 1e4  # Outweighs any distance in the cube, but not a part that no move can meet.
_MOST_SLOPES = 2**22  # Values held at once.


class Projection:
    def __init__(self, space: Space, rules: Sequence[Rule]) -> None:
        self.space, self.rules, self.limits = space, rules, Limits(space, rules)
        self._texts = [rule for rule in rules if isinstance(rule, TextRule)]
        self._functions = [rule for rule in rules if not isinstance(rule, TextRule)]

    def rounded(self, U: Floats) -> Floats:
        """As `Space.snap`, but a second call changes no bit."""
        snapped = self.space.snap(U := U.clip(0.0, 1.0))
        return U if snapped is U else np.where((self.space.levels == 0) & (np.abs(snapped - U) < 1e-13), U, snapped)

    def __call__(self, U: Floats, only: Bools | None = None, urges: Floats | None = None) -> tuple[Floats, Bools]:
        """The points after repair, and which of them are allowed. With `only`, other columns are left to chance.

        `urges` go by point and column. In an "or", a part with an urge above 0 is met in place of the nearest.
        """
        space, limits, U = self.space, self.limits, self.rounded(U)
        rows = space.decode(U)
        verdicts = allowed(self._texts, space, rows)
        broken = np.flatnonzero(~verdicts if urges is None else ~verdicts | urges.any(axis=1))
        wanted = np.ones(limits.count, bool) if only is None else only
        at_once = 1 + _MOST_SLOPES // max(limits.count * limits.quantities.count, 1)
        movable = limits.quantities.count and wanted.any()
        for attempt, margin in enumerate(_MARGINS[: None if only is None else 1] if movable else ()):
            if not len(broken):
                break
            with np.errstate(all="ignore"):
                parts = np.array_split(broken, 1 + (len(broken) - 1) // at_once)
                outcomes = [
                    _Repair(
                        limits, rows[part], wanted, margin, attempt > 0, None if urges is None else urges[part]
                    ).run()
                    for part in parts
                ]
            moved, hopeful = map(np.concatenate, zip(*outcomes, strict=True))
            moved = space.encode(moved)
            U[broken] = self.rounded(np.where(moved == space.encode(rows[broken]), U[broken], moved))
            rows[broken] = space.decode(U[broken])
            verdicts[broken] = allowed(self._texts, space, rows[broken])
            broken = broken[hopeful & ~verdicts[broken]]
        if self._functions:
            verdicts[verdicts] = allowed(self._functions, space, rows[verdicts])
        return U, verdicts


class _Repair:
    """Newton's method on quantities that are free between their steps, which are then fixed to steps one by one."""

    def __init__(
        self, limits: Limits, rows: Floats, wanted: Bools, margin: float, is_retry: bool, urges: Floats | None
    ) -> None:
        self._limits, self._rows, self._wanted, self._urges = limits, rows, wanted, urges
        self._named, self._X = limits.space.operands(rows, limits.names), limits.quantities.of(rows)
        self._free = np.ones(self._X.shape, bool)
        self._margins = np.where(limits.is_strict, _STRICTER * _MARGINS[0], margin)
        self._margins[limits.is_equality | (limits.unit > 0)] = 0.0
        self._shifts = np.tile(limits.shift, (len(rows), 1))
        if is_retry:  # Steps such as 0.1 can add up to just beyond a limit that they should reach.
            gaps = limits.gaps(self._X, self._named)
            beyond = np.where(limits.is_strict, gaps >= 0, gaps > 0) & (gaps + limits.shift < 1e-6 * limits.unit)
            self._shifts += limits.unit * (beyond & ~limits.is_equality)

    def run(self) -> tuple[Floats, Bools]:
        """The new rows, and which came so near that another attempt may help."""
        quantities, X = self._limits.quantities, self._X
        points = np.arange(len(X))
        wanted, firm = self._wanted, self._wanted & self._limits.is_firm
        if firm.any() and (firm != wanted).any():  # Which part of an "or" is nearest shows once the other rules hold.
            self._wanted = firm
            self._settle(points)
            self._wanted = wanted
        points = points[hopeful := self._settle(points)]
        for _ in range(quantities.is_discrete.sum()):
            below, above = quantities.around(X[points])
            off = np.minimum(X[points] - below, above - X[points]) / (above - below)
            off = np.where((above > below) & self._free[points], off, 0.0)
            between = (off.max(axis=1) > 1e-7).nonzero()[0]
            if not len(points := points[between]):
                break
            columns = off[between].argmax(axis=1)
            below, above, before = below[between, columns], above[between, columns], X[points]
            down = X[points, columns] - below <= above - X[points, columns]
            X[points, columns], self._free[points, columns] = np.where(down, below, above), False
            met = self._settle(points)
            if not met.all():
                X[points[~met]] = before[~met]
                X[points[~met], columns[~met]] = np.where(down, above, below)[~met]
                met[~met] = self._settle(points[~met])
            hopeful[points], points = met, points[met]
        if not quantities.is_discrete.all():
            # Designs that reach one corner differ in their last digits. From one grid point they become one design.
            X[:] = quantities.nearest(X)
            self._free[:] = ~quantities.is_discrete & (quantities.low < X) & (quantities.high > X)
            grid = 2.0 ** (np.frexp(quantities.scales(X))[1] - _GRID_BITS)
            X[:] = np.where(self._free, np.rint(X / grid) * grid, X).clip(quantities.low, quantities.high)
            self._settle(np.arange(len(X)))
        return quantities.into(self._rows, X), hopeful

    def _settle(self, points: Ints) -> Bools:
        """Moves some designs, and says which have arrived."""
        limits, quantities = self._limits, self._limits.quantities
        arrived, going = np.zeros(len(points), bool), np.arange(len(points))
        is_flat = bool(limits.polytope[self._wanted].all())
        for turn in range(_NEWTON_STEPS):
            at = points[going]
            X, named = self._X[at], {name: _take(values, at) for name, values in self._named.items()}
            gaps = limits.gaps(X, named)
            slopes = limits.A[None] if is_flat else limits.slopes(X, named, gaps)
            scales = quantities.scales(X) * self._free[at]
            chosen = self._wanted & np.isfinite(gaps) & self._branches(at, gaps + self._shifts[at], slopes, scales)
            sizes = _times(np.abs(slopes), quantities.sizes(X))
            most = np.where(chosen, -(gaps + self._shifts[at] + self._margins * sizes), np.inf)
            least = np.where(chosen & limits.is_equality, most, -np.inf)
            box = np.hstack([least, quantities.low - X]), np.hstack([most, quantities.high - X])
            steps = shortest_steps(*map(np.ascontiguousarray, (slopes, scales, *box)))
            moved = (X + np.nan_to_num(steps)).clip(quantities.low, quantities.high)
            for bound in (quantities.low, quantities.high):  # A share that should be 0 is not left at 1e-17.
                near = np.abs(moved - bound) < 1e-14 * np.abs(X - bound)
                moved = np.where(near, bound, moved)
            self._X[at], steps = moved, moved - X
            change = _times(slopes, steps)
            slack = 1e-8 * (sizes + np.abs(change))
            arrived[going] = ((change <= most + slack) & (change >= least - slack)).all(axis=1)
            # Newton's error is about the square of the step; the slopes' own error is of the same order.
            going = going[(np.abs(steps) > 1e-8 * quantities.sizes(moved) + 1e-14 * scales).any(axis=1)]
            going = going[arrived[going] | (turn < _PATIENCE)]
            if is_flat or not len(going):
                break
        return arrived

    def _branches(self, points: Ints, gaps: Floats, slopes: Floats, scales: Floats) -> Bools:
        """In each "or", the part that is nearest to being met."""
        if self._limits.is_firm.all():
            return self._limits.is_firm
        excess = np.where(self._limits.is_equality & np.isfinite(gaps), np.abs(gaps), gaps)
        distances = np.where(excess <= 0, 0.0, excess / np.sqrt(_times(slopes**2, scales**2)))
        distances = np.nan_to_num(distances, nan=1e9, posinf=1e9)
        if self._urges is not None:
            distances = np.where(self._urges[points] > 0, -_URGENT * self._urges[points], distances)
        return cheapest(self._limits.clause, distances)[1]


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _take(values: Values, points: Ints) -> Values:
    return Values(values.data[points], values.absent[points] if len(values.absent) > 1 else values.absent)
