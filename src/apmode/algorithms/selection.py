"""Cutting a population down by fronts, and within the last front by Part and Select or by crowding distance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apmode.algorithms.partition import partition
from apmode.arrays import Floats, Ints, as_points
from apmode.data.population import Population
from apmode.errors import InputError, whole_number
from apmode.pareto.ranking import crowding_distances, pareto_ranks, split_fronts
from apmode.pareto.scaling import unit_range


class Survivors(NamedTuple):
    """A population with what its tournaments compare: the lower rank wins, then the lower crowding."""

    population: Population
    ranks: Ints
    crowding: Floats


def part_and_select(points: ArrayLike, k: int) -> Ints:
    """The indices of k well-spread rows, in ascending order.

    Starting from one cell, cuts the cell with the longest side across that side's midpoint until there are k,
    then takes from each the point nearest to its centre. Points are taken as given: scale columns with
    different units first. Costs about O(m n log k + k^2).

    >>> part_and_select([[0.0], [0.1], [0.2], [5.0], [9.8], [9.9], [10.0]], 3).tolist()
    [1, 3, 5]
    """
    data, k = as_points(points), whole_number("k", k, 1)
    if k > len(data):
        raise InputError(f"Cannot select {k} of {len(data)} points. Ask for at most {len(data)}.")
    return np.sort(partition(data, k)[0])


def by_part_and_select(pool: Population, size: int) -> Survivors:
    """A survivor's crowding is the number of designs in its cell: 1 in a front that was not cut."""
    ranks = pareto_ranks(pool.F, pool.violation)
    members, n_whole = split_fronts(ranks, size)
    overflowing, crowding = members[n_whole:], np.ones(size)
    chosen, crowding[n_whole:] = partition(unit_range(pool.F, overflowing), size - n_whole)
    members[n_whole:size] = overflowing[chosen]
    return Survivors(pool.take(kept := members[:size]), ranks[kept], crowding)


def by_crowding_distance(pool: Population, size: int) -> Survivors:
    ranks = pareto_ranks(pool.F, pool.violation)
    crowding = -crowding_distances(pool.F, ranks)
    kept = np.lexsort((crowding, ranks))[:size]
    return Survivors(pool.take(kept), ranks[kept], crowding[kept])
