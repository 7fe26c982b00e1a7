"""Designs as models and distances see them: rows of numbers of about unit range, in which near means alike.

Shapes: U is (n, d), points of the unit cube. X is (n, w), their features.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.problem.variables import Catalogue, Choice, Scalar

NEIGHBOUR_WEIGHT = 0.5  # Of an item's neighbours in an order, beside its place.


class _Block(NamedTuple):
    """The features that one axis adds to its position, or has in place of it."""

    axis: int
    kind: Scalar


class Features:
    """Call it on U for X. The axes that are seen as they are come first, in their order.

    Attributes:
        groups: (w,) Columns with the same number share a length scale, as the options of one choice do.
        axes: (w,) The axis of U that each column comes from. Those of an order depend on all its axes.
        is_position: (w,) Whether a column is its axis, unchanged.
        is_rank: By group, whether it is the rank of a choice among numbers.
        is_ranked_label: By group, whether it holds the labels of such a choice.
        catalogues: By axis.
        dimension: That of U, with a large catalogue's properties in place of its axis.
        label_share: Of the axes, those that are choices among options which say nothing of each other.
    """

    def __init__(self, kinds: Sequence[Scalar | None], orders: list[slice]) -> None:
        """`kinds` has the variable on each axis, and None on those of the `orders`."""
        self._orders = orders
        self._blocks = [_Block(axis, kind) for axis, kind in enumerate(kinds) if kind and kind.feature_widths]
        self.catalogues = {axis: kind for axis, kind in self._blocks if isinstance(kind, Catalogue)}
        spans = [span for kind in self.catalogues.values() if (span := kind.property_space.dimension)]
        self.dimension = len(kinds) - len(spans) + sum(spans)
        self.label_share = (sum(isinstance(kind, Choice) for kind in kinds) - len(spans)) / len(kinds)
        replaced = {block.axis for block in self._blocks}
        self._positions = np.array([axis for axis in range(len(kinds)) if axis not in replaced], np.int64)

        widths, axes = [1] * len(self._positions), self._positions.tolist()
        ranks = []
        for axis, kind in self._blocks:
            widths += kind.feature_widths
            ranks += [len(widths) - 1] * (isinstance(kind, Choice) and kind.is_ranked)
            axes += [axis] * sum(kind.feature_widths)
        for order in orders:
            widths.append(order.stop - order.start)
            axes += range(order.start, order.stop)
        self.groups: Ints = np.arange(len(widths)).repeat(widths)
        self.axes: Ints = np.array(axes, np.int64)
        self.is_position: Bools = np.arange(len(axes)) < len(self._positions)
        self.is_rank: Bools = np.isin(np.arange(len(widths)), ranks)
        self.is_ranked_label: Bools = np.roll(self.is_rank, -1)

    @property
    def width(self) -> int:
        return len(self.groups)

    def __call__(self, U: Floats) -> Floats:
        if not self._blocks and not self._orders:
            return U
        blocks = [kind.features(U[:, axis]) for axis, kind in self._blocks]
        neighbours = [_neighbours(U[:, order]) for order in self._orders]
        return np.ascontiguousarray(np.hstack((U[:, self._positions], *blocks, *neighbours)))

    def step_to_similar(self, U: Floats, moves: Bools, draw: np.random.Generator) -> None:
        """Where `moves`, (n, d), marks an option of a catalogue, replaces it by one with similar properties."""
        for axis, kind in self.catalogues.items():
            if (rows := moves[:, axis]).any():
                options = kind.decode(U[rows, axis]).astype(np.int64)
                U[rows, axis] = kind.encode(kind.property_space.neighbours(options, draw).astype(float))


def _neighbours(places: Floats) -> Floats:
    """A column per item of an order that tells who its neighbours are: the sum of their codes.

    By places alone, a round trip is far from itself reversed. The squared distance in these columns grows, on
    average, with the number of neighbours that two orders do not share.
    """
    order = places.argsort(axis=1)
    codes = _codes(order.shape[1])[order]
    sums = np.empty(order.shape)
    sums[np.arange(len(order))[:, None], order] = np.roll(codes, 1, axis=1) + np.roll(codes, -1, axis=1)
    return NEIGHBOUR_WEIGHT * sums


@cache
def _codes(count: int) -> Floats:
    """A number in [0, 1) for each item. Steps of the golden ratio keep them apart."""
    return np.arange(count) * (5**0.5 - 1) / 2 % 1
