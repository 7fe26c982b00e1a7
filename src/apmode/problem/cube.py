"""Rows to and from the unit cube that algorithms search.

A column with a single value has no axis, nor has a fidelity: a point stands for the true level.
An order has an axis for each item, which holds that item's place, so that any point of the cube sorts into an
order. On a `periodic` axis, 0 and 1 are the same place.
"""

import numpy as np

from apmode.arrays import Floats
from apmode.problem.features import Features
from apmode.problem.variables import Choice, Fidelity, Real, Scalar

_TILE_UP_TO = 4096


class Cube:
    def __init__(self, kinds: list[Scalar], orders: list[slice]) -> None:
        """`orders` are the stretches of columns that hold permutations."""
        designed = [column for column, kind in enumerate(kinds) if not isinstance(kind, Fidelity)]
        self.columns = searched = [column for column in designed if kinds[column].levels != 1] or designed[:1]
        self.levels = np.array([kinds[column].levels for column in searched], np.int64)
        firsts = {searched.index(span.start): span.stop - span.start for span in orders if span.stop - span.start > 1}
        self.orders = [slice(first, first + count) for first, count in firsts.items()]
        ordering = {axis for span in self.orders for axis in range(span.start, span.stop)}
        scalars = {axis: kinds[column] for axis, column in enumerate(searched) if axis not in ordering}
        self.unordered = np.array([isinstance(scalars.get(axis), Choice) for axis in range(len(searched))])
        self.periodic = np.array([getattr(scalars.get(axis), "periodic", False) for axis in range(len(searched))])
        self.features = Features([scalars.get(axis) for axis in range(len(searched))], self.orders)

        # Plain reals are converted all at once; the others, in groups of one kind, overwrite their share.
        bounds, groups = np.tile([0.0, 1.0], (len(searched), 1)), dict[Scalar, list[int]]()
        for axis, kind in scalars.items():
            if isinstance(kind, Real) and not kind.log and not kind.levels:
                bounds[axis] = kind.low, kind.high
            else:
                groups.setdefault(Choice(range(kind.levels)) if isinstance(kind, Choice) else kind, []).append(axis)
        low, high = bounds.T.copy()
        span = np.where(low + (high - low) < high, np.nextafter(high - low, np.inf), high - low)  # So that 1 is high.
        self._bounds: tuple[Floats, ...] = (low[None], span[None], high[None])
        self._tiled: tuple[Floats, ...] = self._bounds
        self._special = [(np.array(axes), kind) for kind, axes in groups.items()]
        self.is_plain = not self._special and not self.orders
        self._is_whole = len(searched) == len(kinds)
        self._fixed = np.array([kind.levels - 1 if isinstance(kind, Choice) else kind.low for kind in kinds], float)

    def decode(self, U: Floats) -> Floats:
        low, span, high = self._bounds_for(len(U))
        values = U * span
        values += low
        np.minimum(values, high, out=values)
        for axes, kind in self._special:
            values[:, axes] = kind.decode(U[:, axes])
        for order in self.orders:
            values[:, order] = U[:, order].argsort(axis=1, kind="stable")
        if self._is_whole:
            return values
        rows = np.tile(self._fixed, (len(U), 1))
        rows[:, self.columns] = values
        return rows

    def encode(self, rows: Floats) -> Floats:
        """A discrete value lands in the middle of its share."""
        values = rows if self._is_whole else rows.take(self.columns, axis=1)
        low, span, _ = self._bounds_for(len(rows))
        U = values - low
        U /= span
        for axes, kind in self._special:
            U[:, axes] = kind.encode(values[:, axes])
        for order in self.orders:
            U[:, order] = (values[:, order].argsort(axis=1) + 0.5) / (order.stop - order.start)
        return U

    def inside(self, U: Floats) -> Floats:
        """The points clipped to the cube, or wrapped round its periodic axes."""
        return np.where(self.periodic, U % 1, U.clip(0, 1)) if self.periodic.any() else U.clip(0, 1)

    def _bounds_for(self, count: int) -> tuple[Floats, ...]:
        """Low, span and high, repeated for each row of a small batch: NumPy is slow to broadcast short rows."""
        if count * len(self.levels) > _TILE_UP_TO:
            return self._bounds
        if len(self._tiled[0]) < count:
            self._tiled = tuple(part.repeat(count, axis=0) for part in self._bounds)
        low, span, high = self._tiled
        return low[:count], span[:count], high[:count]
