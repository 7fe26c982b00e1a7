"""Evaluations in an order that undoes their crowding."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints

FEWEST_APART = 10
TWINS = 0.3  # Points are near-twins within this share of the gap that the first few leave.


class Spread(NamedTuple):
    """`order` holds positions, each the farthest from those before it. The first `n_apart` have no twin among
    themselves, and `leaders` says which of those each point of the order is nearest to."""

    order: Ints
    n_apart: int
    leaders: Ints


def spread(X: Floats, options: Ints, most: int) -> Spread:
    """Repeats come last."""
    points = _placed(X, options).astype(np.float32)
    lengths, nearest = (points**2).sum(axis=1), np.full(len(X), np.inf, np.float32)
    order, gaps = np.zeros(min(most, len(X)), np.int64), np.zeros(min(most, len(X)))
    for at in range(len(order)):
        order[at] = chosen = nearest.argmax()
        gaps[at] = nearest[chosen]
        np.minimum(nearest, lengths - points @ (2 * points[chosen]) + lengths[chosen], out=nearest)
        nearest[chosen] = -np.inf
    least = max(TWINS**2 * gaps[:FEWEST_APART][-1], 1e-6 * lengths.max())
    apart = order[: max(np.count_nonzero(gaps > least), 1)]
    return Spread(order, len(apart), (lengths[apart] - 2 * points[order] @ points[apart].T).argmin(axis=1))


def nearest_gaps(X: Floats, others: Floats, options: Ints) -> Floats:
    """The distance from each row to the nearest of the others."""
    A, B = _placed(X, options), _placed(others, options)
    return np.sqrt(np.maximum((A**2).sum(axis=1) + ((B**2).sum(axis=1) - 2 * A @ B.T).min(axis=1), 0))


def _placed(X: Floats, options: Ints) -> Floats:
    """So that options are all equally far apart."""
    choices = [np.floor(X[:, [j]] * options[j]) == np.arange(options[j]) for j in options.nonzero()[0]]
    return np.hstack((X[:, options == 0], *(own / 2 for own in choices)))
