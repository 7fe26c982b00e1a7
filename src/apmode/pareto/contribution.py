"""What one point adds to a set of rivals. Points are scaled, minimised and float32; rivals are one per column.

A point's *margin* is how much it could worsen in every objective before a rival dominated it: the additive epsilon
indicator. Its *volume* is the part of the hypervolume that only it covers. For a point that is dominated already,
both are the margin, which is then negative.
"""

import numpy as np

from apmode.arrays import Singles
from apmode.compiled.jit import part
from apmode.compiled.vector import greater, lesser

FAR = np.float32(1e30)
MARGIN, BOX, VOLUME = 0, 1, 2  # The margin, an upper bound of an area, or the volume.
_CROWDED, _LANES = 64, 16
_FLOOR, _CEILING, _DEPTH, _AREA = range(0, 4 * _CROWDED, _CROWDED)  # Where they start in the row of slices.
_ZERO = np.float32(0)


def scratch_for(n_objectives: int, n_rivals: int) -> Singles | None:
    """Three rows for rivals, and one for slices. Without it, the long code for three objectives is not compiled."""
    return np.zeros((4, max(n_rivals + 1, 4 * _CROWDED)), np.float32) if n_objectives == 3 else None


@part
def contribution(
    own: Singles, rivals: Singles, count: int, reference: Singles, measure: int, scratch: Singles | None
) -> np.float32:
    """Against the first `count` rivals: `measure` for two or three objectives, otherwise the margin.

    For two, the bound takes the place of the margin: it costs no more, and is exact among points of one front.
    """
    if len(own) == 2:
        return _area(own[0], own[1], rivals, count, reference, measure)
    most = FAR
    if scratch is not None and measure != MARGIN:
        volume = _volume(own[0], own[1], own[2], rivals, count, reference, scratch)
        if volume > 0:
            return volume
        most = _ZERO
    return lesser(margin(own, rivals, count), most)


@part
def margin(own: Singles, rivals: Singles, count: int) -> np.float32:
    least, last = FAR, len(own) - 1
    if last < 3:  # A fixed shape vectorises; fewer objectives repeat the last.
        middle = min(1, last)
        x, y, z = own[0], own[middle], own[last]
        for j in range(count):
            least = lesser(least, greater(rivals[0, j] - x, greater(rivals[middle, j] - y, rivals[last, j] - z)))
        return least
    for j in range(count):
        lead = rivals[last, j] - own[last]
        for k in range(last):
            if lead >= least:
                break
            lead = greater(lead, rivals[k, j] - own[k])
        least = lesser(least, lead)
    return least


@part
def _area(x: np.float32, y: np.float32, rivals: Singles, count: int, reference: Singles, measure: int) -> np.float32:
    least, right, back = FAR, reference[0], reference[1]
    for j in range(count):
        a, b = rivals[0, j], rivals[1, j]
        least = lesser(least, greater(a - x, b - y))
        right, back = lesser(right, a if b <= y else FAR), lesser(back, b if a <= x else FAR)
    if least <= 0 or right <= x or back <= y:
        return lesser(least, np.float32(0))
    area = np.float32(0)
    while x < right:  # Steps down the staircase of the rivals that the point dominates.
        edge, below = right, back
        for j in range(count if measure == VOLUME else 0):
            edge = lesser(edge, rivals[0, j] if rivals[1, j] < back else FAR)
        for j in range(count if edge < right else 0):
            below = lesser(below, rivals[1, j] if rivals[0, j] <= edge else FAR)
        area += (edge - x) * (back - y)
        x, back = edge, below
    return area


@part
def _volume(
    x: np.float32, y: np.float32, z: np.float32, rivals: Singles, count: int, reference: Singles, scratch: Singles
) -> np.float32:
    # The volume lies in a box that ends, along each axis, at the first rival that is no worse in the other two.
    right, back, top = reference[0], reference[1], reference[2]
    for j in range(count):
        a, b, c = rivals[0, j], rivals[1, j], rivals[2, j]
        right = lesser(right, a if (b <= y) & (c <= z) else FAR)
        back = lesser(back, b if (a <= x) & (c <= z) else FAR)
        top = lesser(top, c if (a <= x) & (b <= y) else FAR)
    if right <= x or back <= y or top <= z:
        return _ZERO

    n_near = 0
    for j in range(count):  # Gathers the rivals that reach into the box.
        a, b, c = rivals[0, j], rivals[1, j], rivals[2, j]
        scratch[0, n_near], scratch[1, n_near], scratch[2, n_near] = a, b, c
        n_near += (a < right) & (b < back) & (c < top)
    for j in range(n_near):  # Measures them from the point, and puts them in order of their first objective.
        a, b, c, at = greater(scratch[0, j], x) - x, greater(scratch[1, j], y) - y, greater(scratch[2, j], z) - z, j
        while at > 0 and scratch[0, at - 1] > a:
            scratch[0, at], scratch[1, at], scratch[2, at] = scratch[0, at - 1], scratch[1, at - 1], scratch[2, at - 1]
            at -= 1
        scratch[0, at], scratch[1, at], scratch[2, at] = a, b, c
    return _free_volume(scratch, n_near, right - x, back - y, top - z)


@part
def _free_volume(scratch: Singles, count: int, width: np.float32, depth: np.float32, height: np.float32) -> np.float32:
    """What the gathered rivals leave of a box. It is cut into level slices, and all are swept at once along its width.

    A slice starts at the bottom and at each rival; in a crowd, at even steps.
    """
    is_crowded, step = count >= _CROWDED, height / np.float32(_LANES)
    n_slices = _LANES if is_crowded else count + 1
    lanes, slices = (n_slices + _LANES - 1) & -_LANES, scratch[3]
    for s in range(lanes):
        floor = step * np.float32(s) if is_crowded else scratch[2, s]
        slices[_FLOOR + s] = _ZERO if np.int32(s) == np.int32(count) else floor
        slices[_CEILING + s] = floor + step if is_crowded else height
        slices[_DEPTH + s], slices[_AREA + s] = depth, 0
    left = _ZERO
    for j in range(count):
        a, b, c = scratch[0, j], scratch[1, j], scratch[2, j]
        lid = FAR if is_crowded else c
        for s in range(lanes):
            floor, free = slices[_FLOOR + s], slices[_DEPTH + s]
            is_above = (c > floor) | ((c == floor) & (np.int32(j) < np.int32(s)))  # One of equal floors counts.
            slices[_AREA + s] += (a - left) * free
            slices[_DEPTH + s] = lesser(free, b if c <= floor else FAR)
            slices[_CEILING + s] = lesser(slices[_CEILING + s], lid if is_above else FAR)
        left = a
    volume = _ZERO
    for s in range(n_slices):
        area = slices[_AREA + s] + (width - left) * slices[_DEPTH + s]
        volume += area * (slices[_CEILING + s] - slices[_FLOOR + s])
    return volume
