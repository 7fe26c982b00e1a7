"""Picks a batch greedily by hypervolume improvement, averaged over samples of each candidate's objectives.

Each pick is believed at its mean, and joins the front for the next: the kriging believer (Ginsbourger, Le Riche and
Carraro, 2010). An improvement only falls as picks join, so it is computed afresh only for the head of the queue.
Points are scaled, minimised and float32, one per column.
"""

import math

import numpy as np

from apmode.acquisition import free_space
from apmode.arrays import Floats, Ints, Singles
from apmode.compiled.jit import kernel, part
from apmode.compiled.vector import lesser
from apmode.pareto.contribution import BOX, FAR, VOLUME, contribution, margin
from apmode.pareto.greedy import FILL, lowest

LIKELY = 2.0  # Below this penalty a pick is believed.
HOPELESS = 1e3  # From this penalty on a candidate's improvement is ignored.
_NO_GAIN = 100.0  # The loss of a candidate that improves nothing.
_TINY = 1e-20


@part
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


def pick(
    samples: Singles,
    penalties: Floats,
    front: Singles,
    offsets: Floats,
    families: Ints,
    limit: int,
    count: int,
) -> Ints:
    """Picks up to `count` candidates that add most to the front and to each other, at most `limit` from one family.

    `samples` are their possible objectives: by sample, objective and candidate. `penalties` are minus the logarithms of
    their chances to count at all. `offsets` set the reference point for each pick in turn, and must not grow.
    """
    space = free_space.room_for(front.shape[1] + count) if samples.shape[1] == 3 else None
    return _pick(samples, penalties, front, offsets, families, limit, count, space)


@kernel
def _pick(
    samples: Singles,
    penalties: Floats,
    front: Singles,
    offsets: Floats,
    families: Ints,
    limit: int,
    count: int,
    space: tuple[Singles, Singles] | None,
) -> Ints:
    n_samples, m, n = samples.shape
    known = front.shape[1]
    own, reference = np.empty(m, np.float32), np.empty(m, np.float32)
    room = (known + count + FILL) & ~FILL
    rivals = np.empty((m, room), np.float32)
    for k in range(m):
        reference[k] = 1 + offsets[0]
        for j in range(room):
            rivals[k, j] = front[k, j] if j < known else FAR
    losses, valued_at, taken = np.empty(n, np.float32), np.zeros(n, np.int64), np.zeros(n, np.int64)
    picked, slot, valued = np.empty(count, np.int64), 0, 0
    n_boxes = int(np.int64(0))  # A literal would compile the parts twice.

    while slot < count:
        if space is not None and not n_boxes:
            n_boxes = free_space.divide(rivals, known, space[0])
        is_first = valued < n  # A cheap bound of an area will do then, since most candidates never come up again.
        i = valued if is_first else lowest(losses)
        if not is_first and losses[i] >= FAR:
            break
        if not is_first and taken[families[i]] == limit:
            losses[i] = FAR
        elif is_first or valued_at[i] <= slot:
            loss = penalties[i]
            if penalties[i] < HOPELESS and known > 0:
                filled = (known + FILL) & ~FILL
                loss += _loss(samples, i, rivals, filled, reference, BOX if is_first else VOLUME, own, space, n_boxes)
            losses[i], valued_at[i] = loss, 0 if is_first and space is None else slot + 1
        else:
            picked[slot], losses[i] = i, FAR
            taken[families[i]] += 1
            slot += 1
            is_rival = penalties[i] < LIKELY and known > 0
            for k in range(m):
                mean = 0.0
                for s in range(n_samples):
                    mean += float(samples[s, k, i]) / n_samples
                rivals[k, known] = own[k] = mean if is_rival else FAR
                reference[k] = 1 + offsets[min(slot, len(offsets) - 1)]
            if space is not None:
                n_boxes = free_space.cut(space[0], n_boxes, own)
            known += is_rival
        valued = min(valued + 1, n)
    return picked[:slot]
