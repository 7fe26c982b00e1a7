"""The schedule: how large a generation is, whether models guide it, and how the proposers divide it.

No choice follows from a clock, so a seed repeats a run. None follows from the budget unless the population is fixed,
so every run is the start of a longer one.
"""

from typing import NamedTuple

import numpy as np

from apmode.algorithms.base import NO_TAG, Context, Offspring
from apmode.algorithms.plus.cmaes import CMAES
from apmode.algorithms.plus.constants import Constants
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
    variation: Variation = Variation()

    def divide(self, generation: Generation) -> tuple["Proposers", Offspring, dict[str, int]]:
        """Their memories afterwards, their children, and how many each has made."""
        left = generation.size
        after, parts, counts = [], [], {}
        for at, (name, proposer) in enumerate(self._by_name().items()):
            proposer, count = proposer.claim(generation, left)
            if count:
                proposer, (U, tags) = proposer.propose(generation, count)
                parts.append(Offspring(U, np.where(tags < 0, NO_TAG, tags + at * _TAGS) if at else tags))
                counts[name] = len(U)
                left -= len(U)
            after.append(proposer)
        return Proposers._make(after), Offspring.none(generation.context).join(*parts), counts

    def learn(self, outcome: Outcome, tags: Ints) -> "Proposers":
        owners, own = np.divmod(tags, _TAGS)
        present = set(owners.tolist())
        return Proposers._make(
            proposer.learn(outcome, np.where(owners == at, own, NO_TAG)) if at in present else proposer
            for at, proposer in enumerate(self._by_name().values())
        )

    def _by_name(self) -> dict[str, Proposer]:
        return self._asdict()


def population_size(context: Context, constants: Constants) -> int:
    """22 at first, 27 after 300 results, 44 after 2,000, and 100 from about 41,000."""
    if context.is_population_fixed:
        return context.population
    return min(round(22 * max(context.ledger.n_finished / 150, 1) ** 0.27), constants.largest_population)


def generation_size(context: Context, constants: Constants) -> int:
    """That of `planned_size`, or more for a caller who waits for more."""
    if context.is_population_fixed:
        return context.population
    return max(planned_size(context.ledger.n_finished, constants), min(context.wanted, constants.largest_batch))


def planned_size(results: int, constants: Constants) -> int:
    """Small while each result still changes what is known: 4 at first, 12 after 300 results, and 35 after 10,000."""
    planned = min(results // 16, round(10 * (results / 160) ** 0.3), constants.largest_population)
    return max(planned, constants.smallest_generation)


def guided_chance(context: Context, constants: Constants) -> float:
    """That models are fitted for a generation. A long run suggests a function that is cheap to evaluate.

    So does a large budget with a fixed population, the setting of a classic evolutionary run.
    """
    chance = min(constants.always_guided_up_to / context.ledger.n_finished, 1)
    return chance * min(constants.classic_budget / context.budget, 1) ** 3 if context.is_population_fixed else chance
