"""The schedule: how large a generation is, whether models guide it, and how the proposers divide it.

No choice follows from a clock, so a seed repeats a run. None follows from a budget of up to `classic_budget`, so
every such run is the start of a longer one.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from apmode.algorithms.base import NO_TAG, Context, Offspring
from apmode.algorithms.plus.cmaes import CMAES
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.exploration import Exploration
from apmode.algorithms.plus.gap_filling import GapFilling
from apmode.algorithms.plus.guided import GuidedSearch
from apmode.algorithms.plus.proposer import Generation, Outcome, Proposer
from apmode.algorithms.plus.variation import Variation
from apmode.arrays import Ints

_TAGS = 64  # For each proposer.


class Proposers(NamedTuple):
    """Each is a `Proposer`. They claim their places in this order, and the last takes what is left."""

    cmaes: CMAES = CMAES()
    gap_filling: GapFilling = GapFilling()
    guided: GuidedSearch = GuidedSearch()
    exploration: Exploration = Exploration()
    variation: Variation = Variation()

    def divide(self, generation: Generation) -> tuple["Proposers", Offspring, dict[str, int]]:
        """Their memories afterwards, their children, and how many each has made."""
        left = generation.size
        after: list[Proposer] = list(self)
        parts, counts = [], {}
        for at, proposer in enumerate(after):
            proposer, count = proposer.claim(generation, left)
            if count:
                proposer, (U, tags, source) = proposer.propose(generation, count)
                if source:  # A generation at a cheaper level is one proposer's alone.
                    return Proposers._make((*self[:at], proposer, *self[at + 1 :])), Offspring(U, tags, source), {}
                parts.append(Offspring(U, _coding(at).take(tags) if at else tags))
                counts[self._fields[at]] = len(U)
                left -= len(U)
            after[at] = proposer
        return Proposers._make(after), Offspring.none(generation.context).join(*parts), counts

    def learn(self, outcome: Outcome, tags: Ints) -> "Proposers":
        present = set((tags // _TAGS).tolist())
        after: list[Proposer] = list(self)
        for at, proposer in enumerate(after):
            if at in present:
                after[at] = proposer.learn(outcome, _decoding(at, len(self)).take(tags))
        return Proposers._make(after)


@cache
def _coding(at: int) -> Ints:
    """The schedule's tag by a proposer's own. A table is quicker than arithmetic, and its last entry is for NO_TAG."""
    return np.append(np.arange(_TAGS) + at * _TAGS, NO_TAG)


@cache
def _decoding(at: int, n_proposers: int) -> Ints:
    """A proposer's own tag by the schedule's, and NO_TAG for the children of others."""
    own = np.full(n_proposers * _TAGS + 1, NO_TAG)
    own[_coding(at)[:-1]] = np.arange(_TAGS)
    return own


def population_size(context: Context, constants: Constants) -> int:
    """22 at first, 27 after 300 results, 44 after 2,000, and 100 from about 41,000."""
    if context.is_population_fixed:
        return context.population
    return min(round(22 * max(context.ledger.n_finished / 150, 1) ** 0.27), constants.largest_population)


def generation_size(context: Context, constants: Constants) -> int:
    """That of `planned_size`, or more for a caller who waits for more."""
    if context.is_population_fixed:
        return context.population
    if context.ledger.problem.space.fidelity:
        constants = replace(constants, smallest_generation=constants.dear_generation)
    return max(planned_size(context.ledger.n_finished, constants), min(context.wanted, constants.largest_batch))


def planned_size(results: int, constants: Constants) -> int:
    """Small while each result still changes what is known: 4 at first, 12 after 300 results, and 35 after 10,000."""
    planned = min(results // 16, round(10 * (results / 160) ** 0.3), constants.largest_population)
    return max(planned, constants.smallest_generation)


def process_chance(context: Context, constants: Constants) -> float:
    """That a guided generation's models are Gaussian processes. Their cost grows with the cube of the results."""
    up_to = constants.processes_up_to
    if context.budget > constants.classic_budget:
        up_to = min(up_to, constants.processes_in_long_runs)
    fade = constants.process_fade
    up_to = min(up_to, math.sqrt(constants.process_work / context.cube.features.width) / fade)
    return (fade - context.ledger.n_finished / up_to) / (fade - 1) if up_to else 0.0


def guided_chance(context: Context, constants: Constants) -> float:
    """That models are fitted for a generation. A long run suggests a function that is cheap to evaluate.

    So does a large budget with a fixed population, the setting of a classic evolutionary run. And a model has no
    more to say once far more designs are pending than it has results.
    """
    if context.ledger.n_unfinished > max(constants.most_believed, context.ledger.n_finished):
        return 0.0
    chance = min(constants.always_guided_up_to / context.ledger.n_finished, 1)
    return chance * min(constants.classic_budget / context.budget, 1) ** 3 if context.is_population_fixed else chance
