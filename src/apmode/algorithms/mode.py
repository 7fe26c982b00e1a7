"""Multi-objective differential evolution: the paper's Algorithm 2."""

from dataclasses import dataclass

import numpy as np

from apmode.algorithms import mating, variation
from apmode.algorithms.base import NO_TAG, Context, Offspring, RankedState
from apmode.algorithms.selection import by_crowding_distance
from apmode.arrays import Bools, Ints
from apmode.compiled.random import generator
from apmode.data.population import Population

ARCHIVE_POPULATIONS = 5  # The archive is thinned beyond this many populations, to bound a generation's cost.


@dataclass(frozen=True)
class MODEState(RankedState):
    archive: Population


@dataclass(frozen=True, kw_only=True)
class MODE(variation.MutatingAlgorithm):
    """The paper's baseline, "mode". By default it breeds as AP-MODE does, with mates from the whole population.

    Args:
        strategy: "rand/1", "best/1", "rand/2", "current-to-best/1" or "current/1".
        scale_factor: F, which multiplies the differences of mates.
        crossover_rate: The chance that a variable comes from the mutant rather than the parent.
        mutation_rate: The chance that a variable is mutated; by default 1/n for n variables.
        mutation_index: The higher, the smaller a polynomial mutation's steps.

    Examples:
        >>> import apmode
        >>> algorithm = apmode.MODE(strategy="rand/1", crossover_rate=0.9)
        >>> model = lambda x: [x[0], 1 - x[0] + x[1]]
        >>> result = apmode.optimize(model, [(0, 1)] * 2, algorithm=algorithm, population=10, budget=50, seed=1)
        >>> result.n_evaluations
        50
    """

    name = "mode"
    state_type = MODEState

    strategy: variation.Strategy = "current/1"
    scale_factor: float = 0.5
    crossover_rate: float = 1.0

    def start(self, founders: Population, context: Context) -> MODEState:
        return self._truncate_and_shuffle(founders, _non_dominated(founders, context), context)

    def breed(self, state: MODEState, context: Context) -> tuple[MODEState, Offspring]:
        x, rng = state.population.U, context.rng
        if self.strategy == "current/1":
            everyone = mating.draw_pools(rng, np.zeros(len(x), np.int64), 0.0)
            mates = mating.tournament_mates(rng, *everyone, state.ranks, state.crowding)
        else:
            mates = mating.random_mates(rng, len(x), variation.MATES_NEEDED[self.strategy])
        best = state.archive.U[generator(rng).integers(state.archive.size, size=len(x))] if self._uses_best else x
        mutants = variation.mutants(self.strategy, x, mates, best, self.scale_factor)
        children = variation.binomial_crossover(rng, x, mutants, float(self.crossover_rate))
        return state, Offspring(self.repair_and_mutate(children, context), state.population.ids)

    def survive(self, state: MODEState, children: Population, tags: Ints, context: Context) -> MODEState:
        has_parent = tags != NO_TAG
        parents = context.ledger.population(np.where(has_parent, tags, children.ids))
        replaced = np.isin(state.population.ids, tags[_dominates(children, parents)])
        stays = np.concatenate((~replaced, ~_dominates(parents, children)))
        pool = state.population.join(children)
        # Copies of one design share an id, so one child can replace several; keep the population full.
        kept = np.argsort(~stays, kind="stable")[: max(int(stays.sum()), context.population)]
        archive = _non_dominated(state.archive.join(children), context) if self._uses_best else state.archive
        return self._truncate_and_shuffle(pool.take(kept), archive, context)

    def _truncate_and_shuffle(self, pool: Population, archive: Population, context: Context) -> MODEState:
        population, ranks, crowding = by_crowding_distance(pool, context.population)
        order = generator(context.rng).permutation(population.size)
        return MODEState(population.take(order), ranks[order], crowding[order], archive)

    @property
    def _uses_best(self) -> bool:
        return "best" in self.strategy

    def __post_init__(self) -> None:
        super().__post_init__()
        variation.check_settings(self.strategy, self.scale_factor, self.crossover_rate)

    def check_population(self, population: int) -> None:
        mates = variation.MATES_NEEDED[self.strategy]
        self._require_population(population, mates + 1, f"{self.strategy} mates each member with {mates} others")


def _dominates(a: Population, b: Population) -> Bools:
    """Row by row, whether a dominates b, with feasible before infeasible."""
    better = (a.F <= b.F).all(axis=1) & (a.F < b.F).any(axis=1)
    return np.where((a.violation > 0) | (b.violation > 0), a.violation < b.violation, better)


def _non_dominated(pool: Population, context: Context) -> Population:
    population, ranks, _ = by_crowding_distance(pool, ARCHIVE_POPULATIONS * context.population)
    return population.take((ranks == 0).nonzero()[0])
