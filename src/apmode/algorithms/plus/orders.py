"""How AP-MODE+ varies an order: four operators that keep most neighbours, and three that keep most positions.

An order lists the item at each place. In the unit cube it is held the other way round, as each item's place.
"""

import numpy as np

from apmode.algorithms.mating import draw_other, group
from apmode.algorithms.plus import operators
from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.compiled.random import Stream, below, generator, uniform
from apmode.problem.cube import Cube

INVERSION, SEGMENT_MOVE, MATES_EDGE, ORDER_CROSSOVER, SWAP, INSERTION, CYCLE_CROSSOVER = range(7)
N_OPERATORS = 7
NEAR_SHARE = 0.3


def vary(
    rng: Stream,
    cube: Cube,
    further: float,
    U: Floats,
    ranks: Ints,
    labels: Ints,
    beta: float,
    parents: Ints,
    children: Floats,
    shares: Floats,
) -> Ints:
    """Like `operators.vary`. A tag names one operator for orders and one for the other variables.

    Each order is a part, and the other variables together are one. Changing several parts at once pays early in a
    run. Later, nearly every change to an order is for the worse, and would hide a good step in the rest.
    So a child changes in one part, and in each other part with the chance `further`.
    """
    draw, count = generator(rng), len(parents)
    others = np.delete(np.arange(len(cube.levels)), np.r_[tuple(cube.orders)])
    n_parts = len(cube.orders) + bool(len(others))
    changes = draw.random((n_parts, count)) < further
    changes[draw.integers(n_parts, size=count), np.arange(count)] = True

    tags = shares.cumsum()[:-1].searchsorted(draw.random(count))
    if len(others):
        rows = changes[-1].nonzero()[0]
        place, kinds = np.ix_(rows, others), (cube.levels[others], cube.unordered[others])
        block = np.ascontiguousarray(children[place])
        mating = U.take(others, axis=1), ranks, labels, beta, parents[rows]
        tags[rows] = operators.vary(rng, *mating, block, shares, *kinds)
        children[place] = block
    for axes, is_changed in zip(cube.orders, changes, strict=False):
        block = children[:, axes].copy()
        _vary_order(rng, U[:, axes].copy(), labels, beta, parents, block, np.where(is_changed, tags, -1))
        children[:, axes] = block
    return tags


@kernel
def _vary_order(rng: Stream, U: Floats, labels: Ints, beta: float, parents: Ints, children: Floats, tags: Ints) -> None:
    """Changes each row of `children` in place by its operator, or not at all if that is negative.

    The columns are one order's axes. A row's mate comes from its parent's cluster with probability beta.
    """
    n = U.shape[1]
    members, bounds = group(labels)
    order, mate, scratch = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for c in range(len(parents)):
        if tags[c] < 0:
            continue
        i = parents[c]
        start, end = bounds[labels[i]], bounds[labels[i] + 1]
        pool = members[start:end] if end - start > 1 and uniform(rng) < beta else members
        _read(children[c], order)
        _read(U[draw_other(rng, pool, i, i, i)], mate)
        _apply(rng, tags[c], order, mate, scratch)
        for place in range(n):
            children[c, order[place]] = (place + 0.5) / n


@part
def _read(keys: Floats, order: Ints) -> None:
    """Sorts the items by their keys. That takes linear time for keys that are places."""
    n = len(keys)
    for place in range(n):
        order[place] = -1
    for item in range(n):
        place = min(int(keys[item] * n), n - 1)
        while order[place] >= 0:
            place = (place + 1) % n
        order[place] = item
    for place in range(1, n):
        while place > 0 and keys[order[place - 1]] > keys[order[place]]:
            _swap(order, place - 1, place)
            place -= 1


@part
def _apply(rng: Stream, operator: int, order: Ints, mate: Ints, scratch: Ints) -> None:
    """A crossover with a mate that has nothing to give falls back on the plain move of its kind."""
    low, high = _draw_stretch(rng, len(order))
    span = high - low
    if operator == MATES_EDGE and _take_edge(rng, order, mate, scratch):
        return
    if operator == ORDER_CROSSOVER and _take_order(order, mate, scratch, low, high):
        return
    if operator == CYCLE_CROSSOVER and _take_cycle(rng, order, mate, scratch):
        return
    if operator in (INVERSION, MATES_EDGE):
        _reverse(order, low, high)
    elif operator in (SWAP, CYCLE_CROSSOVER):
        _swap(order, low, high)
    else:
        is_segment = operator == SEGMENT_MOVE
        length = min(1 + int(float(span) ** uniform(rng)), span) if is_segment else 1
        turned = is_segment and uniform(rng) < 0.5
        _move(order, low, high, length, uniform(rng) < 0.5, turned)


@part
def _draw_stretch(rng: Stream, n: int) -> tuple[int, int]:
    """Two different places, the lower first: any two, or at a distance that is uniform on a log scale."""
    if uniform(rng) < NEAR_SHARE:
        span = min(int(float(n) ** uniform(rng)), n - 1)
        low = below(rng, n - span)
        return low, low + span
    a = below(rng, n)
    b = (a + 1 + below(rng, n - 1)) % n
    return min(a, b), max(a, b)


@part
def _move(order: Ints, low: int, high: int, length: int, forward: bool, turned: bool) -> None:
    """Moves `length` items from one end of the stretch low..high to its other end."""
    _reverse(order, low, high)
    if forward:
        _reverse(order, low, high - length)
        if not turned:
            _reverse(order, high - length + 1, high)
    else:
        _reverse(order, low + length, high)
        if not turned:
            _reverse(order, low, low + length - 1)


@part
def _take_edge(rng: Stream, order: Ints, mate: Ints, places: Ints) -> bool:
    """Joins two items that are neighbours only in the mate, by an inversion as in Tao and Michalewicz's inver-over."""
    n = len(order)
    _find_places(order, places)
    first = below(rng, n - 1)
    for step in range(n - 1):
        at = (first + step) % (n - 1)
        a, b = places[mate[at]], places[mate[at + 1]]
        if abs(a - b) > 1:
            shift = below(rng, 2)
            _reverse(order, min(a, b) + shift, max(a, b) - 1 + shift)
            return True
    return False


@part
def _take_order(order: Ints, mate: Ints, places: Ints, low: int, high: int) -> bool:
    """Gives the items in the stretch low..high the order that they have in the mate."""
    _find_places(order, places)
    changed, place = False, low
    for item in mate:
        if low <= places[item] <= high:
            changed |= order[place] != item
            order[place] = item
            place += 1
    return changed


@part
def _take_cycle(rng: Stream, order: Ints, mate: Ints, places: Ints) -> bool:
    """Gives items the places that they have in the mate, along a cycle or a part of it."""
    n = len(order)
    _find_places(order, places)
    first = below(rng, n)
    for step in range(n):
        place = (first + step) % n
        if order[place] != mate[place]:
            for _ in range(int(float(n) ** uniform(rng))):
                if order[place] != mate[place]:
                    source = places[mate[place]]
                    _swap(order, place, source)
                    places[order[source]] = source
                    place = source
            return True
    return False


@part
def _find_places(order: Ints, places: Ints) -> None:
    for place in range(len(order)):
        places[order[place]] = place


@part
def _reverse(order: Ints, low: int, high: int) -> None:
    for step in range((high - low + 1) // 2):
        _swap(order, low + step, high - step)


@part
def _swap(order: Ints, a: int, b: int) -> None:
    order[a], order[b] = order[b], order[a]
