"""Environmental selection: whole fronts while they fit, then Part and Select or crowding distance in the last.

Part and Select is by Salomon, Avigad, Goldvard and Schütze (2013), and crowding distance by Deb et al. (2002).
Points have the shape (n, m), for m objectives.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apmode.arrays import Floats, Ints, as_points
from apmode.compiled.jit import kernel, part
from apmode.compiled.vector import greater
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

    Args:
        points: One row for each point.
        k: How many to select, from 1 to the number of points.

    Examples:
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


@kernel
def partition(points: Floats, k: int) -> tuple[Ints, Ints]:
    """Cuts the points into k <= n cells. Returns each cell's representative and its number of points."""
    n, m = points.shape
    members = np.empty(n, np.int64)  # Each cell owns one stretch of this array.
    for i in range(n):
        members[i] = i
    start, count = np.empty(k, np.int64), np.empty(k, np.int64)
    centre, size, axis = np.empty((k, m), np.float64), np.empty(k, np.float64), np.empty(k, np.int64)
    start[0], count[0] = 0, n
    size[0], axis[0] = _fit_box(points, members, centre[0])
    for new in range(1, k):
        cut = _first_largest(size, new)
        inside = members[start[cut] : start[cut] + count[cut]]
        lower = _split(points, inside, axis[cut], centre[cut, axis[cut]])
        start[new], count[new], count[cut] = start[cut] + lower, count[cut] - lower, lower
        size[cut], axis[cut] = _fit_box(points, inside[:lower], centre[cut])
        size[new], axis[new] = _fit_box(points, inside[lower:], centre[new])

    chosen = np.empty(k, np.int64)
    for cell in range(k):
        chosen[cell] = _nearest(points, members[start[cell] : start[cell] + count[cell]], centre[cell])
    return chosen, count


@part
def _first_largest(values: Floats, count: int) -> int:
    largest, first = -1.0, count
    for i in range(count):
        largest = greater(largest, values[i])
    for i in range(count):
        first = min(first, i if values[i] == largest else count)
    return first


@part
def _fit_box(points: Floats, inside: Ints, centre: Floats) -> tuple[float, int]:
    """Writes the bounding box's centre; returns half its longest side (-1 for a lone point) and that side's axis."""
    longest, axis = -1.0, 0
    for j in range(points.shape[1]):
        low = high = points[inside[0], j]
        for i in inside:
            low, high = min(low, points[i, j]), max(high, points[i, j])
        centre[j] = low / 2 + high / 2
        if len(inside) > 1 and high / 2 - low / 2 > longest:
            longest, axis = high / 2 - low / 2, j
    return longest, axis


@part
def _split(points: Floats, inside: Ints, axis: int, middle: float) -> int:
    """Moves the points up to `middle` to the front of `inside` and counts them. Equal points are halved."""
    lower = 0
    for i in range(len(inside)):
        if points[inside[i], axis] <= middle:
            inside[lower], inside[i] = inside[i], inside[lower]
            lower += 1
    return lower if 0 < lower < len(inside) else len(inside) // 2


@part
def _nearest(points: Floats, inside: Ints, centre: Floats) -> int:
    best, shortest = inside[0], np.inf
    for i in inside:
        distance = 0.0
        for j in range(len(centre)):
            gap = points[i, j] - centre[j]
            distance += gap * gap
        if distance < shortest or (distance == shortest and i < best):
            best, shortest = i, distance
    return best
