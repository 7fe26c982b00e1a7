"""Fills the gaps of a front in two objectives, which is a curve, with designs between its neighbours."""

import math
from typing import NamedTuple

import numpy as np

from apmode.algorithms.base import NO_TAG, Context, Offspring
from apmode.algorithms.plus import plan
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator

CHORDS = 6
WIDEST = 256  # Designs to either side of the gap.
SCATTER = 0.7  # Of the chords' weights. Their mean evens out the front's errors, and their differences explore.
USUAL_GAP = 0.9  # A quantile. A far wider gap is probably a break in the front, and must not take all attempts.


class Filling(NamedTuple):
    """The ids of the `front` of the first `n_seen` results, and the recipes for the designs to try next: a row of
    `parents` by id, and a row of their `weights`."""

    front: Ints
    n_seen: int
    parents: Ints
    weights: Floats


NONE = Filling(np.empty(0, np.int64), 0, np.empty((0, 2 * CHORDS), np.int64), np.empty((0, 2 * CHORDS)))


def renew(filling: Filling, members: Ints, pace: float, context: Context) -> Filling:
    """Finds the front anew, and recipes for its widest gaps. The `members` bring along results that came late."""
    evidence = context.evidence
    ids, F = _front(np.concatenate((filling.front, members, evidence.finished_ids(filling.n_seen))), context)
    wanted = plan.filling_share(len(ids), pace, context) * (plan.filling_due(evidence.n_finished) - evidence.n_finished)
    if not (count := min(math.ceil(wanted), len(ids) - 1)) > 0:
        return NONE._replace(front=ids, n_seen=evidence.n_finished)
    draw, sides = generator(context.rng), np.sqrt(np.abs(np.diff(F / 2, axis=0)))
    widths = sides[:, 0] * sides[:, 1]  # The root of a gap's area is free of the objectives' units.
    widths = np.minimum(widths / (np.quantile(widths, USUAL_GAP) or 1), 1e6) + 1e-9
    merits = np.minimum(widths, 2) * draw.uniform(0.5, 1, len(widths))
    gaps = draw.permutation(np.argpartition(-merits, count - 1)[:count])
    rows, weights = _recipes(np.append(0, widths.cumsum()), gaps, draw)
    return Filling(ids, evidence.n_finished, ids[rows], weights)


def children(filling: Filling, most: int, context: Context) -> tuple[Filling, Offspring]:
    """A choice or an order is never averaged: it comes from the first parent, which borders the gap."""
    parents, weights = filling.parents[:most], filling.weights[:most]
    if not len(parents):
        return filling, Offspring.none(context)
    U = context.evidence.positions(parents.ravel()).reshape(*parents.shape, -1)
    blend = (weights[:, None] @ U)[:, 0].clip(0, 1)
    if len(context.real_axes) < context.dimension:
        blend[:, context.unordered] = U[:, 0, context.unordered]
        for order in context.orders:
            blend[:, order] = U[:, 0, order]
    rest = filling._replace(parents=filling.parents[most:], weights=filling.weights[most:])
    return rest, Offspring(blend, np.full(len(blend), NO_TAG))


def _front(ids: Ints, context: Context) -> tuple[Ints, Floats]:
    """In order of the first objective."""
    Y = context.evidence.outputs(ids)
    rows = np.flatnonzero(np.isfinite(Y[:, 0]) & np.isfinite(Y[:, 1]) & (Y[:, 2:] <= 0).all(axis=1))
    rows = rows[Y[rows, 0].argsort(kind="stable")]
    rows = rows[np.diff(np.minimum.accumulate(Y[rows, 1]), prepend=np.inf) < 0]
    rows = rows[np.diff(Y[rows, 0], append=np.inf) > 0]
    return ids[rows], Y[rows, :2]


def _recipes(places: Floats, gaps: Ints, draw: np.random.Generator) -> tuple[Ints, Floats]:
    """Each is a random blend of chords across its gap, taken at the gap's middle. `places` lie along the front."""
    count = len(gaps)
    reach = min(WIDEST, len(places) / 4) ** draw.random((count, 1, 1))
    beyond = (reach * draw.random((count, CHORDS, 2))).astype(np.int64)
    beyond[:, 0] = 0
    rows = (gaps[:, None, None] + np.array([0, 1]) + beyond * np.array([-1, 1])).clip(0, len(places) - 1)
    middles = places[gaps] + draw.uniform(0.4, 0.6, count) * (places[gaps + 1] - places[gaps])
    left, right = places[rows[..., 0]], places[rows[..., 1]]
    along = (middles[:, None] - left) / (right - left)
    shares = draw.normal(size=(count, CHORDS)) * SCATTER * draw.random((count, 1)) ** 2
    shares += 1 / CHORDS - shares.mean(axis=1, keepdims=True)
    return rows.reshape(count, -1), (np.stack((1 - along, along), axis=2) * shares[..., None]).reshape(count, -1)
