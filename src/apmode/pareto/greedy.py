"""Thinning a set of points, and picking from one, greedily by each point's worth. Points are one per column.

Worth only rises as rivals leave and only falls as they arrive. A stale value is therefore a bound, and it is
computed afresh only when it comes to the head of the queue.
"""

import math

import numpy as np

from apmode.arrays import Floats, Ints, Singles
from apmode.compiled.jit import part, vector_kernel, vector_part
from apmode.compiled.vector import greater, lesser
from apmode.pareto import free_space
from apmode.pareto.contribution import BOX, FAR, MARGIN, VOLUME, contribution, margin, scratch_for

REACH = np.float32(0.5)  # The reference point lies this many spans beyond the front.
LIKELY, HOPELESS = 2.0, 1e3  # Penalties: below the first a pick is counted on, and from the second its gain is ignored.
_FILL = 15  # Far-off rivals round their number up to whole vectors, since a loop's remainder is slow.
_NO_GAIN, _TINY = 100.0, 1e-20


@vector_part
def _lowest(values: Singles) -> int:
    least, first = FAR, np.int32(len(values))
    for i in range(len(values)):
        least = lesser(least, values[i])
    for i in range(len(values)):
        first = min(first, np.int32(i if values[i] == least else len(values)))
    return np.int64(first)  # type: ignore[return-value]


def thin(points: Singles, keep: int, measure: int) -> Ints:
    """Drops the point of least worth until `keep` remain, and returns those."""
    return _thin(points, keep, measure, None if measure == MARGIN else scratch_for(*points.shape))


@vector_kernel
def _thin(given: Singles, keep: int, measure: int, scratch: Singles | None) -> Ints:
    m, n = given.shape
    room = (n + _FILL) & ~_FILL
    own, reference = np.empty(m, np.float32), np.empty(m, np.float32)
    points, values, kept = np.empty((m, room), np.float32), np.empty(room, np.float32), np.empty(n, np.int64)
    for k in range(m):
        highest = np.float32(1)
        for i in range(n):
            points[k, i], highest = given[k, i], greater(highest, given[k, i])
        for i in range(n, room):
            points[k, i] = values[i] = FAR
        reference[k] = highest + REACH

    remaining, valued = n, 0
    while remaining > keep:
        i = valued if valued < n else _lowest(values)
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


@vector_part
def _loss(
    samples: Singles,
    i: int,
    rivals: Singles,
    count: int,
    reference: Singles,
    measure: int,
    own: Singles,
    space: tuple[Singles, Singles] | None,
    n_boxes: int,
) -> float:
    """Minus the logarithm of a candidate's mean gain. One that gains nothing comes later, by how near it comes.

    With three objectives, `space` holds what the rivals leave free.
    """
    gain, nearest = 0.0, -float(FAR)
    for s in range(len(samples)):
        room = FAR
        for k in range(len(own)):
            own[k] = samples[s, k, i]
            room = lesser(room, reference[k] - own[k])
        if space is None:
            value = contribution(own, rivals, count, reference, measure, None)
        else:
            value = free_space.gain(own, space[0], n_boxes, reference, space[1])
            if value == 0 and gain == 0:
                value = lesser(margin(own, rivals, count), value)
        gain += max(float(value), 0.0)
        nearest = max(nearest, float(lesser(value, room)))
    return -math.log(gain / len(samples)) if gain > 0 else _NO_GAIN + math.log(_TINY - nearest)


@part
def _discourage(places: Floats, i: int, radius: float, crowding: Floats, losses: Singles) -> None:
    """The candidates near i. Their stale losses rise too, so that most of them need not be valued again."""
    for other in range(len(places)):
        distance = _TINY
        for j in range(places.shape[1]):
            gap = places[other, j] - places[i, j]
            distance += gap * gap
        rise = 2 * math.log(1 + radius / distance)
        crowding[other], losses[other] = crowding[other] + rise, float(losses[other]) + rise


def pick(
    samples: Singles,
    penalties: Floats,
    front: Singles,
    reaches: Floats,
    places: Floats,
    radii: Floats,
    families: Ints,
    limit: int,
    count: int,
) -> Ints:
    """Picks up to `count` candidates that add most to the front and to each other, at most `limit` from one family.

    `samples` are their possible objectives: by sample, objective and candidate. `penalties` are minus the logarithms of
    their chances to count at all. `reaches` sets the reference point for each pick in turn, and must not grow. A pick
    discourages the candidates whose `places`, a row each, lie within its radius; `radii` are squared.
    """
    space = free_space.room_for(front.shape[1] + count) if samples.shape[1] == 3 else None
    return _pick(samples, penalties, front, reaches, places, radii, families, limit, count, space)


@vector_kernel
def _pick(
    samples: Singles,
    penalties: Floats,
    front: Singles,
    reaches: Floats,
    places: Floats,
    radii: Floats,
    families: Ints,
    limit: int,
    count: int,
    space: tuple[Singles, Singles] | None,
) -> Ints:
    n_samples, m, n = samples.shape
    known = front.shape[1]
    own, reference = np.empty(m, np.float32), np.empty(m, np.float32)
    room = (known + count + _FILL) & ~_FILL
    rivals = np.empty((m, room), np.float32)
    for k in range(m):
        reference[k] = 1 + reaches[0]
        for j in range(room):
            rivals[k, j] = front[k, j] if j < known else FAR
    losses, valued_at, taken = np.empty(n, np.float32), np.zeros(n, np.int64), np.zeros(n, np.int64)
    crowding, picked, slot, valued = np.zeros(n, np.float64), np.empty(count, np.int64), 0, 0
    n_boxes = int(np.int64(0))  # A literal would compile the parts twice.

    while slot < count:
        if space is not None and not n_boxes:
            n_boxes = free_space.divide(rivals, known, space[0])
        is_first = valued < n  # A cheap bound of an area will do then, since most candidates never come up again.
        i = valued if is_first else _lowest(losses)
        if not is_first and losses[i] >= FAR:
            break
        if not is_first and taken[families[i]] == limit:
            losses[i] = FAR
        elif is_first or valued_at[i] <= slot:
            loss = penalties[i] + crowding[i]
            if penalties[i] < HOPELESS and known > 0:
                filled = (known + _FILL) & ~_FILL
                loss += _loss(samples, i, rivals, filled, reference, BOX if is_first else VOLUME, own, space, n_boxes)
            losses[i], valued_at[i] = loss, 0 if is_first and space is None else slot + 1
        else:
            picked[slot], losses[i] = i, FAR
            taken[families[i]] += 1
            slot += 1
            if places.shape[1]:
                _discourage(places, i, radii[i], crowding, losses)
            is_rival = penalties[i] < LIKELY and known > 0
            for k in range(m):
                mean = 0.0
                for s in range(n_samples):
                    mean += float(samples[s, k, i]) / n_samples
                rivals[k, known] = own[k] = mean if is_rival else FAR
                reference[k] = 1 + reaches[min(slot, len(reaches) - 1)]
            if space is not None:
                n_boxes = free_space.cut(space[0], n_boxes, own)
            known += is_rival
        valued = min(valued + 1, n)
    return picked[:slot]
