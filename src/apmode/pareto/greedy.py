"""Thins a set of points by dropping the one that contributes least, as SMS-EMOA does. Points are one per column.

A contribution only rises as rivals leave. A stale value is therefore a bound, and it is computed afresh only when it
comes to the head of the queue: lazy greedy selection (Minoux, 1978).
"""

import numpy as np

from apmode.arrays import Ints, Singles
from apmode.compiled.jit import kernel, part
from apmode.compiled.vector import greater, lesser
from apmode.pareto.contribution import FAR, MARGIN, contribution, scratch_for

OFFSET = np.float32(0.5)  # The reference point lies this many spans beyond the front.
FILL = 15  # Far-off rivals round their number up to whole vectors, since a loop's remainder is slow.


@part
def lowest(values: Singles) -> int:
    least, first = FAR, np.int32(len(values))
    for i in range(len(values)):
        least = lesser(least, values[i])
    for i in range(len(values)):
        first = min(first, np.int32(i if values[i] == least else len(values)))
    return np.int64(first)  # type: ignore[return-value]


def thin(points: Singles, keep: int, measure: int) -> Ints:
    """Drops the point of least worth until `keep` remain, and returns those."""
    return _thin(points, keep, measure, None if measure == MARGIN else scratch_for(*points.shape))


@kernel
def _thin(given: Singles, keep: int, measure: int, scratch: Singles | None) -> Ints:
    m, n = given.shape
    room = (n + FILL) & ~FILL
    own, reference = np.empty(m, np.float32), np.empty(m, np.float32)
    points, values, kept = np.empty((m, room), np.float32), np.empty(room, np.float32), np.empty(n, np.int64)
    for k in range(m):
        highest = np.float32(1)
        for i in range(n):
            points[k, i], highest = given[k, i], greater(highest, given[k, i])
        for i in range(n, room):
            points[k, i] = values[i] = FAR
        reference[k] = highest + OFFSET

    remaining, valued = n, 0
    while remaining > keep:
        i = valued if valued < n else lowest(values)
        for k in range(m):
            own[k] = points[k, i]
        points[0, i] = FAR / 2  # No point is its own rival.
        value = contribution(own, points, room, reference, measure, scratch)
        if valued == n and value <= values[i]:
            values[i] = FAR
            remaining -= 1
        else:
            values[i], points[0, i] = value, own[0]
            valued = min(valued + 1, n)

    slot = 0
    for i in range(n):
        kept[slot] = i
        slot += points[0, i] < FAR / 4
    return kept[:keep]
