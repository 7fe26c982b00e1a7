"""Part and Select (Salomon, Avigad, Goldvard and Schütze)."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.compiled.vector import greater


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
