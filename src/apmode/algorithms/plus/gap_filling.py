"""The proposer that fills the gaps of a front in two objectives, which is a curve, with blends of its neighbours."""

import math
from typing import NamedTuple, Self

import numpy as np

from apmode.algorithms.base import NO_TAG, Offspring
from apmode.algorithms.plus.archive import Archive
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.arrays import Bools, Floats, Ints
from apmode.compiled.random import generator

_USUAL_GAP = 0.9  # A quantile. A far wider gap is probably a break in the front, and must not take all attempts.


class GapFilling(NamedTuple):
    """Finding the gaps is slow, so it keeps recipes for many designs: a row of `parents` by id, and their `weights`."""

    front: Archive = Archive()
    parents: Ints = np.empty((0, 0), np.int64)
    weights: Floats = np.empty((0, 0))

    def claim(self, generation: Generation, left: int) -> tuple["GapFilling", int]:
        context = generation.context
        if generation.frame.shape[1] != 2 or not len(context.real_axes) or not generation.is_exact:
            return self, 0
        if context.ledger.problem.targets:  # Most gaps are then of no interest.
            return self, 0
        is_due = context.ledger.n_finished >= _due(self.front.n_seen, generation.constants)
        filling = self._renewed(generation) if is_due else self
        wanted = 0 if generation.is_guided else round(left * _share(len(filling.front.ids), generation))
        return filling, min(wanted, len(filling.parents))

    def propose(self, generation: Generation, count: int) -> tuple[Self, Offspring]:
        """A choice or an order is never averaged: it comes from the first parent, which borders the gap."""
        context = generation.context
        U = context.ledger.positions(self.parents[:count].ravel()).reshape(count, self.parents.shape[1], -1)
        blend = (self.weights[:count, None] @ U)[:, 0].clip(0, 1)
        if len(context.real_axes) < context.dimension:
            kept: list[Bools | slice] = [context.cube.unordered, *context.cube.orders]
            for axes in kept:
                blend[:, axes] = U[:, 0, axes]
        rest = self._replace(parents=self.parents[count:], weights=self.weights[count:])
        return rest, Offspring(blend, np.full(count, NO_TAG))

    def learn(self, outcome: Outcome, tags: Ints) -> Self:
        return self

    def _renewed(self, generation: Generation) -> "GapFilling":
        """With the front found anew, and recipes for its widest gaps."""
        context, constants = generation.context, generation.constants
        front, F = self.front.update(context.ledger, generation.mating.population.ids)
        wanted = _share(len(F), generation) * (_due(front.n_seen, constants) - front.n_seen)
        if (count := min(math.ceil(wanted), len(F) - 1)) <= 0:
            return GapFilling(front)
        draw = generator(context.rng)
        sides = np.sqrt(np.abs(np.diff(F / 2, axis=0)))
        widths = sides[:, 0] * sides[:, 1]  # The root of a gap's area is free of the objectives' units.
        widths = np.minimum(widths / (np.quantile(widths, _USUAL_GAP) or 1), 1e6) + 1e-9
        merits = np.minimum(widths, 2) * draw.uniform(0.5, 1, len(widths))
        gaps = draw.permutation(np.argpartition(-merits, count - 1)[:count])
        rows, weights = _recipes(np.append(0, widths.cumsum()), gaps, draw, constants)
        return GapFilling(front, front.ids[rows], weights)


def _due(n_seen: int, constants: Constants) -> float:
    """The results at which the gaps are looked for again."""
    return max(1.04 * n_seen + 100, constants.filling_from)


def _share(front_size: int, generation: Generation) -> float:
    """It pays where many results stay on the front, and while the front moves by less than its gaps' width."""
    least, most = generation.constants.filling_shares
    share = least + generation.constants.filling_slope * front_size / generation.context.ledger.n_finished
    return min(share, most) / (1 + generation.pace * front_size / 2)


def _recipes(places: Floats, gaps: Ints, draw: np.random.Generator, constants: Constants) -> tuple[Ints, Floats]:
    """Each is a random blend of chords across its gap, taken at the gap's middle. `places` lie along the front."""
    count, chords = len(gaps), constants.chords
    reach = min(constants.longest_chord, len(places) / 4) ** draw.random((count, 1, 1))
    beyond = (reach * draw.random((count, chords, 2))).astype(np.int64)
    beyond[:, 0] = 0
    rows = (gaps[:, None, None] + np.array([0, 1]) + beyond * np.array([-1, 1])).clip(0, len(places) - 1)
    middles = places[gaps] + draw.uniform(0.4, 0.6, count) * (places[gaps + 1] - places[gaps])
    left = places[rows[..., 0]]
    along = (middles[:, None] - left) / (places[rows[..., 1]] - left)
    shares = draw.normal(size=(count, chords)) * constants.chord_scatter * draw.random((count, 1)) ** 2
    shares += 1 / chords - shares.mean(axis=1, keepdims=True)
    return rows.reshape(count, -1), (np.stack((1 - along, along), axis=2) * shares[..., None]).reshape(count, -1)
