"""A trust region for each cluster, as in MORBO (Daulton et al., 2022): the paper's local mating, with a model.

A region is a ball about each of the cluster's members. It grows when a long step improves the front, and shrinks when a
step inside it does not. The radii are worked out afresh from the results, so they survive any change of the clusters.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.plus.proposer import Generation
from apmode.arrays import Bools, Floats, Ints
from apmode.compiled.random import generator
from apmode.models.distances import distances_to_earlier, nearest

_SHORTEST = 30.0  # A step is up to this many times shorter than its radius.


class TrustRegions(NamedTuple):
    """`centres`, (n, d), are the members, and `radii`, (n,), their clusters', over the axes that have an order."""

    centres: Floats
    radii: Floats
    context: Context

    @classmethod
    def of(cls, U: Floats, improved: Bools, generation: Generation) -> Self:
        """From the results so far, in order of time, and whether each one `improved` on those before it."""
        context, constants, mating = generation.context, generation.constants, generation.mating
        ordered = ~context.cube.unordered
        first = constants.first_radius * math.sqrt(max(ordered.sum(), 1))
        steps = distances_to_earlier(U * ordered)
        homes = nearest(context.cube.features(U), generation.exemplars)
        radii = [first] * len(generation.exemplars)
        for home, step, is_success in zip(homes[1:].tolist(), steps[1:].tolist(), improved[1:].tolist(), strict=True):
            radius = radii[home]
            if is_success:
                radius = min(max(radius, constants.radius_growth * min(step, radius)), 2 * first)
            elif step <= 1.01 * radius:
                radius = constants.radius_decay * max(step, 0.8 * radius)
            radii[home] = radius if radius > constants.least_radius * first else first
        return cls(mating.population.U, np.array(radii)[mating.labels], context)

    def confine(self, U: Floats, parents: Ints) -> Floats:
        """Each row, drawn back into the ball about its parent."""
        cube = self.context.cube
        offsets = (U - self.centres[parents]) * ~cube.unordered
        offsets -= offsets.round() * cube.periodic
        lengths = np.sqrt(np.vecdot(offsets, offsets))
        excess = 1 - self.radii[parents] / np.maximum(lengths, self.radii[parents])
        return cube.inside(U - offsets * excess[:, None])

    def step(self, U: Floats, parents: Ints) -> Floats:
        return steps_from(
            U, 1.5 * self.radii[parents] * _SHORTEST ** -generator(self.context.rng).random(len(U)), self.context
        )


def steps_from(U: Floats, lengths: Floats, context: Context) -> Floats:
    """Random steps of about these lengths. Some change one variable, some all, and the others anything between."""
    cube, draw = context.cube, generator(context.rng)
    n, d = U.shape
    moves = draw.random((n, d)) < d ** -draw.random((n, 1))
    moves[np.arange(n), draw.integers(d, size=n)] = True
    chance = draw.random((n, d))
    steps = draw.standard_normal((n, d)) * (lengths / np.sqrt(moves.sum(axis=1)))[:, None]
    steps += (chance - 0.5) / np.where(cube.levels > 0, cube.levels, np.inf)  # Rounding at random.
    options = np.where(chance < 0.5, 2 * chance, U)
    cube.features.step_to_similar(options, moves & (chance >= 0.5), draw)
    return cube.inside(np.where(moves, np.where(cube.unordered, options, U + steps), U))
