"""Affinity-propagation clusters of the population: where mates are drawn, and where the models sit."""

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.clustering import cluster, one_hot
from apmode.algorithms.plus import orders
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.models.distances import nearest

SAMPLE = 100  # Only this many members are clustered; the rest join the nearest exemplar.
OPTION_WEIGHT = 0.5


def features(U: Floats, context: Context) -> Floats:
    points = one_hot(U, context.levels, context.unordered, OPTION_WEIGHT) if context.has_choices else U
    return orders.with_neighbours(points, U, context) if context.orders else points


def feature_groups(context: Context) -> Ints:
    """For each feature, the variable that it belongs to."""
    neighbours = [axes.stop - axes.start for axes in context.orders]
    counts = [1] * int((~context.unordered).sum()) + context.levels[context.unordered].tolist() + neighbours
    return np.arange(len(counts)).repeat(counts)


def find_exemplars(U: Floats, context: Context) -> Floats:
    """The features of each cluster's exemplar."""
    points = features(U if len(U) <= SAMPLE else generator(context.rng).choice(U, SAMPLE, replace=False), context)
    return points[cluster(points).exemplars]


def label(U: Floats, exemplars: Floats, context: Context) -> Ints:
    return nearest(features(U, context), exemplars[: len(U)])
