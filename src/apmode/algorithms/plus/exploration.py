"""Filling the space: the first generation, and the proposer for when the model has nothing to offer."""

from typing import NamedTuple, Self

import numpy as np

from apmode.algorithms.base import NO_TAG, Context, Offspring
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.algorithms.plus.trust_regions import steps_from
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.data.observations import Observations
from apmode.models.distances import distances

_CANDIDATES = 12  # For each pick. Many more would drive the picks onto the bounds.


def initial_design(count: int, context: Context, constants: Constants) -> Floats:
    """A Latin hypercube, which covers each range evenly; and steps from the user's own starts, if there are any.

    In many variables every random design lies far out, and so farther from an optimum than the middle does, wherever
    that optimum is. The very first designs are therefore drawn inward (Meunier et al., 2020).
    """
    draw, ledger = generator(context.rng), context.ledger
    shape = count, context.dimension
    U = (draw.random(shape).argsort(axis=0) + draw.random(shape)) / count
    for axis, kind in context.cube.features.catalogues.items():
        if count < kind.levels:  # The order of a catalogue's rows means nothing, so its properties are covered.
            options = kind.property_space.spread(count, draw)
            U[: len(options), axis] = kind.encode(options.astype(float))
    if 0 < ledger.count < constants.initial_design:
        starts = np.resize(ledger.positions(np.arange(ledger.count)).clip(0, 1), (count // 2, context.dimension))
        lengths = np.full(len(starts), constants.start_step * context.dimension**0.5)
        U[: len(starts)] = steps_from(starts, lengths, context)
    elif not ledger.count and constants.inner_designs:
        cube = context.cube
        has_middle = ~cube.unordered & ~cube.periodic & (cube.levels != 2)
        for order in cube.orders:
            has_middle[order] = False
        least = min(constants.inner_spread / max(has_middle.sum(), 1), 1)
        scales = np.interp(np.arange(count), [0, constants.inner_designs], [least, 1])
        U = np.where(has_middle, 0.5 + scales[:, None] * (U - 0.5), U)
    return U


class Exploration(NamedTuple):
    """Best-candidate sampling (Mitchell, 1991): of a few random designs, the one farthest from all that are known."""

    def claim(self, generation: Generation, left: int) -> tuple[Self, int]:
        """What the Gaussian processes leave. Later, variation and CMA-ES's restarts explore."""
        return self, left if generation.is_early else 0

    def propose(self, generation: Generation, count: int) -> tuple[Self, Offspring]:
        context = generation.context
        ledger, features = context.ledger, context.cube.features
        data = Observations.latest(ledger, generation.constants.training_window, generation.mating.population.ids)
        U = context.snap(generator(context.rng).random((_CANDIDATES * count, context.dimension)))
        X = features(U)
        gaps = distances(X, features(np.vstack((data.U, ledger.pending()))))
        may_fail = data.failed[gaps[:, : len(data.U)].argmin(axis=1)]
        weights = np.where(may_fail & ~data.failed.all(), 0.1, 1.0) * ledger.is_new(U)
        room = gaps.min(axis=1)
        picked = []
        for _ in range(count):
            if (weights * room).max() > 0:
                picked.append(at := (weights * room).argmax())
                room = np.minimum(room, distances(X, X[[at]])[:, 0])
        return self, Offspring(U[picked], np.full(len(picked), NO_TAG))

    def learn(self, outcome: Outcome, tags: Ints) -> Self:
        return self
