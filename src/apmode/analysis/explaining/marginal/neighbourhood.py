"""The variables that can move by degrees, and the evaluations that show how outputs change around a design."""

import math

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.front import evenly, extent
from apmode.arrays import Bools, Floats, Ints
from apmode.data.record import Record
from apmode.pareto import outliers
from apmode.problem.space import Space
from apmode.problem.variables import Integer, Real

POOL, POOL_CELLS, FRONT_SAMPLE = 2400, 300_000, 400
TWINS = 0.005  # Of a range. Evaluations that round alike count as one, unless they are noisy.
OTHER_SETTING = 0.5  # Shrinks the settings' features, so that evaluations with another option still count as near.
MOST_WARPED = 1000.0  # The ratio of bounds up to which a model may try a variable's logarithm.


class Axes:
    """One for each column that is a range. It runs from 0 at the least value to 1 at the greatest, in its own scale."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.kinds = {
            name: kind
            for name, kind in space.variables.items()
            if isinstance(kind, Real | Integer) and kind.levels != 1
        }
        self.spans, facts = dict[str, slice](), list[tuple[float, ...]]()
        for name, kind in self.kinds.items():
            self.spans[name] = slice(len(facts), len(facts) + (kind.size or 1))
            high = kind.decode(np.ones(1))[0] if kind.step else kind.high  # The last step may fall short of the bound.
            facts += [(at, kind.low, high, kind.step or 0, kind.log) for at in range(space.width)[space.spans[name]]]
        columns, self.low, self.high, self.step, is_log = np.array(facts, float).reshape(-1, 5).T
        self.columns, self._is_log, self.count = columns.astype(np.int64), is_log > 0, len(facts)
        self._start = self._straight(self.low)
        self._length = self._straight(self.high) - self._start
        is_warped = ~self._is_log & (self.low * MOST_WARPED >= self.high)
        self.offsets: Floats = np.where(is_warped, self.low / self._length, np.nan)  # From zero to the axis's start.

    def encode(self, rows: Floats) -> Floats:
        return (self._straight(rows[:, self.columns]) - self._start) / self._length

    def decode(self, row: Floats, U: Floats) -> Floats:
        """Copies of the row, moved to these places, even between steps."""
        rows, values = np.tile(row, (len(U), 1)), self._start + U * self._length
        rows[:, self.columns] = np.where(self._is_log, np.exp(values * self._is_log), values)
        return rows

    def rates(self, values: Floats) -> Floats:
        """How fast the variables change along their axes, where they have these values."""
        return np.where(self._is_log, values, 1.0) * self._length

    def applies(self, rows: Floats) -> Bools:
        found = np.ones((len(rows), self.count), bool)
        for name, is_absent in self._space.absent(rows).items():
            found[is_absent, self.spans.get(name, slice(0))] = False
        return found

    def settings(self, rows: Floats) -> Floats:
        """The features of all that does not move by degrees, such as choices and orders, and which variables apply."""
        space = self._space
        columns = np.arange(space.width)[space.cube.columns]
        is_setting = ~np.isin(columns[space.features.axes], self.columns)
        features = space.features(space.encode(rows))[:, is_setting]
        return OTHER_SETTING * np.column_stack((features, *space.absent(rows).values()))

    def _straight(self, values: Floats) -> Floats:
        return np.log(values, out=values.copy(), where=self._is_log)


class Pool:
    """Evaluations with ordinary results, from all through the run, and a `sample` of the front in its order.

    `spans` are the objectives' ranges on the front. `reach` is how far, along an axis, a front found with so many
    evaluations may lie from the true one.
    """

    def __init__(self, front: Front) -> None:
        self.record = record = front.record
        self.axes, self.sample = Axes(record.problem.space), sample_of(front)
        ids = np.flatnonzero(record.succeeded | record.outside)
        self.reach = min(max(math.sqrt(self.axes.count / len(ids)), 0.04), 0.3)
        if len(ids) > (most := min(POOL, max(POOL_CELLS // record.problem.space.width, 400))):
            # Early evaluations are denser, since only they lie off the limits that the search then clings to.
            ids = ids[(np.linspace(0, 1, most) ** 3 * (len(ids) - most)).astype(np.int64) + np.arange(most)]
        ids = np.union1d(ids, self.sample)
        ids = ids[np.isfinite(record.Y[ids]).all(axis=1)]
        ids = ids[outliers.regular(np.hstack((record.Y[ids], -record.Y[ids])))]
        points = self.places(ids)
        if not record.settings.noisy:
            cells = np.rint(points / TWINS) @ np.random.default_rng(0).random(points.shape[1])
            kept = np.sort(np.unique(cells, return_index=True)[1])
            ids, points = ids[kept], points[kept]
        self.ids, self.points = ids, points
        self.spans = spans_of(record, self.sample, ids)

    def places(self, ids: Ints) -> Floats:
        """The axes, and then the settings."""
        rows = self.record.rows[ids]
        return np.hstack((self.axes.encode(rows), self.axes.settings(rows)))

    def around(self, place: Floats, count: int) -> Ints:
        """Positions, nearest first: all the closest evaluations, ever fewer farther out, and some along each axis."""
        gaps = (self.points - place) ** 2
        squares = gaps.sum(axis=1)
        order = squares.argsort(kind="stable")
        if len(order) <= count + 2 * self.axes.count:
            return order
        ranks = (np.geomspace(1, len(order) - count + 1, count) - 1).astype(np.int64) + np.arange(count)
        telling = gaps[order, : self.axes.count] / (squares[order, None] + TWINS**2) ** 2
        return order[np.union1d(ranks, np.argpartition(-telling, 2, axis=0)[:2])]


def sample_of(front: Front) -> Ints:
    """Ids from end to end of the front, with the best in each objective, and without penalties."""
    ids = front.ids[np.union1d(evenly(len(front.ids), FRONT_SAMPLE), front.minimised.argmin(axis=0))]
    F = front.record.problem.minimised(front.record.estimates.Y[ids])
    order = F[:, 0].argsort(kind="stable")
    return ids[order[outliers.regular(F)[order]]]


def spans_of(record: Record, front_ids: Ints, other_ids: Ints) -> Floats:
    """The objectives' ranges on the front. For one that has none, how far the other designs typically lag behind."""
    on_front, others = (record.problem.minimised(record.estimates.Y[ids]) for ids in (front_ids, other_ids))
    behind = np.abs(np.median(others, axis=0) - on_front.min(axis=0))
    return np.where(np.ptp(on_front, axis=0) > 1e-6 * behind, extent(on_front)[1], np.where(behind > 0, behind, 1.0))
