"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from dataclasses import dataclass

import numpy as np

from apmode.algorithms.base import Context, Offspring, RankedState
from apmode.algorithms.mating import tournament_winners
from apmode.algorithms.selection import by_crowding_distance
from apmode.algorithms.variation import MutatingAlgorithm, simulated_binary_crossover
from apmode.arrays import Ints
from apmode.compiled.random import generator
from apmode.data.population import Population
from apmode.errors import number_between


@dataclass(frozen=True, kw_only=True)
class NSGA2(MutatingAlgorithm):
    """Binary tournaments, simulated binary crossover, polynomial mutation, and survival by rank and crowding.

    Its name is "nsga2".

    Args:
        crossover_probability: The chance that two parents are crossed.
        crossover_index: The higher, the nearer children lie to their parents.
        mutation_rate: The chance that a variable is mutated; by default 1/n for n variables.
        mutation_index: The higher, the smaller a polynomial mutation's steps.

    Examples:
        >>> import apmode
        >>> algorithm = apmode.NSGA2(crossover_index=20)
        >>> model = lambda x: [x[0], 1 - x[0] + x[1]]
        >>> result = apmode.optimize(model, [(0, 1)] * 2, algorithm=algorithm, population=10, budget=50, seed=1)
        >>> result.n_evaluations
        50
    """

    name = "nsga2"
    state_type = RankedState

    crossover_probability: float = 0.9
    crossover_index: float = 15.0

    def start(self, founders: Population, context: Context) -> RankedState:
        return RankedState(*by_crowding_distance(founders, context.population))

    def breed(self, state: RankedState, context: Context) -> tuple[RankedState, Offspring]:
        size, draw = state.population.size, generator(context.rng)
        # Whole permutations give each member two tournaments; the third completes an odd last pair.
        entrants = np.concatenate([draw.permutation(size) for _ in range(3)])[: 2 * (size + size % 2)]
        parents = state.population.U[tournament_winners(entrants, state.ranks, state.crowding)]
        settings = float(self.crossover_probability), float(self.crossover_index)
        children = simulated_binary_crossover(context.rng, parents, *settings)[:size]
        return state, Offspring(self.repair_and_mutate(children, context), np.arange(size))

    def survive(self, state: RankedState, children: Population, tags: Ints, context: Context) -> RankedState:
        return self.start(state.population.join(children), context)

    def __post_init__(self) -> None:
        super().__post_init__()
        number_between("crossover_probability", self.crossover_probability, 0, 1)
        number_between("crossover_index", self.crossover_index, 0)

    def check_population(self, population: int) -> None:
        self._require_population(population, 2, "crossover takes two parents")
