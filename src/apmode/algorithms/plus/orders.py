"""Breeding and distance for problems that have orders among their variables."""

from functools import cache

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.plus import operators
from apmode.algorithms.plus.order_operators import vary_order
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator

TOGETHER = 0.5  # The chance that a child changes in a further part, besides the one drawn for it.
NEIGHBOUR_WEIGHT = 0.5


def vary(
    context: Context, U: Floats, ranks: Ints, labels: Ints, beta: float, parents: Ints, children: Floats, shares: Floats
) -> Ints:
    """Like `operators.vary`. A tag names one operator for orders and one for the other variables.

    Each order is a part, and the other variables together are one. Changing several parts at once pays early in a
    run. Later, nearly every change to an order is for the worse, and would hide a good step in the rest.
    """
    draw, count = generator(context.rng), len(parents)
    others = np.delete(np.arange(context.dimension), np.r_[tuple(context.orders)])
    n_parts = len(context.orders) + bool(len(others))
    changes = draw.random((n_parts, count)) < TOGETHER
    changes[draw.integers(n_parts, size=count), np.arange(count)] = True

    tags = shares.cumsum()[:-1].searchsorted(draw.random(count))
    if len(others):
        rows = changes[-1].nonzero()[0]
        place, kinds = np.ix_(rows, others), (context.levels[others], context.unordered[others])
        block = np.ascontiguousarray(children[place])
        mating = U.take(others, axis=1), ranks, labels, beta, parents[rows]
        tags[rows] = operators.vary(context.rng, *mating, block, shares, *kinds)
        children[place] = block
    for axes, is_changed in zip(context.orders, changes, strict=False):
        block = children[:, axes].copy()
        vary_order(context.rng, U[:, axes].copy(), labels, beta, parents, block, np.where(is_changed, tags, -1))
        children[:, axes] = block
    return tags


def with_neighbours(points: Floats, U: Floats, context: Context) -> Floats:
    """Adds a column per item that tells who its neighbours are: the sum of their codes.

    By places alone, a round trip is far from itself reversed. The squared distance in these columns grows, on
    average, with the number of neighbours that two orders do not share.
    """
    columns, rows = [points], np.arange(len(U))[:, None]
    for axes in context.orders:
        order = U[:, axes].argsort(axis=1)
        codes, sums = _codes(order.shape[1])[order], np.empty(order.shape)
        sums[rows, order] = np.roll(codes, 1, axis=1) + np.roll(codes, -1, axis=1)
        columns.append(NEIGHBOUR_WEIGHT * sums)
    return np.hstack(columns)


@cache
def _codes(count: int) -> Floats:
    """A number in [0, 1) for each item. Steps of the golden ratio keep them apart."""
    return np.arange(count) * (5**0.5 - 1) / 2 % 1
