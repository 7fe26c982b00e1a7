"""Affinity-propagation clusters of the population: where mates are drawn, and where the models sit."""

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.clustering import cluster
from apmode.arrays import Floats, Ints
from apmode.kernels.distances import nearest
from apmode.kernels.random import generator

SAMPLE = 100  # Only this many members are clustered; the rest join the nearest exemplar.
OPTION_WEIGHT = 0.5


def features(U: Floats, context: Context) -> Floats:
    """Coordinates in which distances mean something: a choice becomes one column per option, as it has no order."""
    if not context.has_choices:
        return U
    columns = [U[:, ~context.unordered]]
    for axis in context.unordered.nonzero()[0]:
        levels = context.levels[axis]
        columns.append(OPTION_WEIGHT * (np.floor(U[:, [axis]] * levels) == np.arange(levels)))
    return np.ascontiguousarray(np.hstack(columns))


def find_exemplars(U: Floats, context: Context) -> Floats:
    """The features of each cluster's exemplar."""
    points = features(U if len(U) <= SAMPLE else generator(context.rng).choice(U, SAMPLE, replace=False), context)
    return points[cluster(points).exemplars]


def label(U: Floats, exemplars: Floats, context: Context) -> Ints:
    return nearest(features(U, context), exemplars[: len(U)])
