"""Storn and Price's differential evolution for one objective: the paper's Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from apmode.algorithms import variation
from apmode.algorithms.base import NO_TAG, Algorithm, Context, Offspring, State
from apmode.algorithms.mating import random_mates
from apmode.arrays import Ints
from apmode.data.population import Population
from apmode.errors import InputError


@dataclass(frozen=True, kw_only=True)
class DE(Algorithm):
    """Classic DE with binomial crossover. The better of each child and its parent stays.

    Its name is "de", and it takes one objective.

    Args:
        strategy: "rand/1", "best/1", "rand/2", "current-to-best/1" or "current/1".
        scale_factor: F, which multiplies the differences of mates.
        crossover_rate: The chance that a variable comes from the mutant rather than the parent.

    Examples:
        >>> import apmode
        >>> algorithm = apmode.DE(strategy="best/1")
        >>> model = lambda x: x[0] ** 2 + x[1] ** 2
        >>> result = apmode.optimize(model, [(0, 1)] * 2, algorithm=algorithm, population=10, budget=50, seed=1)
        >>> result.n_evaluations
        50
    """

    name = "de"
    state_type = State

    strategy: variation.Strategy = "rand/1"
    scale_factor: float = 0.5
    crossover_rate: float = 0.9

    def start(self, founders: Population, context: Context) -> State:
        return State(founders.take(_best_first(founders)[: context.population]))

    def breed(self, state: State, context: Context) -> tuple[State, Offspring]:
        x = state.population.U
        mates = random_mates(context.rng, len(x), variation.MATES_NEEDED[self.strategy])
        best = x[_best_first(state.population)[0]]
        mutants = variation.mutants(self.strategy, x, mates, best, self.scale_factor)
        children = variation.binomial_crossover(context.rng, x, mutants, float(self.crossover_rate))
        return state, Offspring(children.clip(0, 1), np.arange(len(x)))

    def survive(self, state: State, children: Population, tags: Ints, context: Context) -> State:
        pool, size = state.population.join(children), state.population.size
        standing = _best_first(pool).argsort().tolist()
        holders = list(range(size))
        for child, parent in enumerate(tags.tolist(), start=size):
            place = parent if parent != NO_TAG else max(range(size), key=lambda at: standing[holders[at]])
            if standing[child] < standing[holders[place]]:
                holders[place] = child
        return State(pool.take(np.array(holders)))

    def __post_init__(self) -> None:
        variation.check_settings(self.strategy, self.scale_factor, self.crossover_rate)

    def check_population(self, population: int) -> None:
        mates = variation.MATES_NEEDED[self.strategy]
        self._require_population(population, mates + 1, f"{self.strategy} mates each member with {mates} others")

    def check_objectives(self, count: int) -> None:
        if count > 1:
            raise InputError(f"'de' optimises one objective, but there are {count}. Use 'ap-mode-plus' or 'mode'.")


def _best_first(population: Population) -> Ints:
    return np.lexsort((population.F[:, 0], population.violation))
