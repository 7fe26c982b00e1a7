"""AP-MODE as published.

D. Qu, H. Li and H. Chen, "Multi-objective Differential Evolution Algorithm Based on Affinity Propagation
Clustering" (2023). `breed` and `survive` together are the main loop of its Algorithm 4. docs/method.md lists
how we read what the paper leaves open.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from apmode.algorithms import clustering, mating, selection
from apmode.algorithms.base import Context, Offspring, RankedState
from apmode.algorithms.variation import MutatingAlgorithm
from apmode.arrays import Floats, Ints
from apmode.data.population import Population
from apmode.errors import InputError, number_between, unknown

EPSILON = 1e-10
SURVIVALS = {"part-and-select": selection.by_part_and_select, "crowding": selection.by_crowding_distance}


@dataclass(frozen=True)
class APMODEState(RankedState):
    beta: float
    n_clusters: int

    def notes(self) -> dict[str, float]:
        return super().notes() | {"beta": self.beta, "clusters": self.n_clusters}


@dataclass(frozen=True, kw_only=True)
class APMODE(MutatingAlgorithm):
    """The published algorithm, "ap-mode": differential evolution whose mates often come from the parent's cluster.

    Args:
        scale_factor: F, which multiplies the difference of two mates.
        beta: The first chance that mates come from the parent's cluster.
        damping: The share of each message of `affinity_propagation` that is kept from the iteration before.
        preference: Each member's similarity to itself: the lower, the fewer clusters. By default the median.
        stable_iterations: Clustering stops once the exemplars have stood for this many iterations.
        max_iterations: Clustering stops after this many in any case.
        clustering: For ablations: False draws all mates from everyone.
        adapt_beta: For ablations: False keeps `beta` as it starts.
        survival: For ablations: "crowding" cuts the last front by crowding distance.
        mutation_rate: The chance that a variable is mutated; by default 1/n for n variables.
        mutation_index: The higher, the smaller a polynomial mutation's steps.

    Examples:
        >>> import apmode
        >>> algorithm = apmode.APMODE(scale_factor=0.6, damping=0.8)
        >>> model = lambda x: [x[0], 1 - x[0] + x[1]]
        >>> result = apmode.optimize(model, [(0, 1)] * 2, algorithm=algorithm, population=10, budget=50, seed=1)
        >>> result.n_evaluations
        50
    """

    name = "ap-mode"
    state_type = APMODEState

    scale_factor: float = 0.5
    beta: float = 0.5
    damping: float = 0.7
    preference: float | None = None
    stable_iterations: int = 10
    max_iterations: int = 200
    clustering: bool = True
    adapt_beta: bool = True
    survival: Literal["part-and-select", "crowding"] = "part-and-select"

    def start(self, founders: Population, context: Context) -> APMODEState:
        return APMODEState(*self.select_survivors(founders, context), beta=self.beta, n_clusters=0)

    def breed(self, state: APMODEState, context: Context) -> tuple[APMODEState, Offspring]:
        labels = self.cluster_population(state.population)
        pools = self.draw_mating_pools(labels, state.beta, context)
        children = self.generate_solutions(state, pools, context)
        clustered = APMODEState(state.population, state.ranks, state.crowding, state.beta, int(labels.max()) + 1)
        return clustered, Offspring(children, np.arange(len(children)))

    def survive(self, state: APMODEState, children: Population, tags: Ints, context: Context) -> APMODEState:
        survivors = self.select_survivors(state.population.join(children), context)
        beta = self.update_beta(survivors.ranks)
        return APMODEState(*survivors, beta, state.n_clusters)

    def cluster_population(self, population: Population) -> Ints:
        """Step 2.2 (Algorithm 3): affinity propagation in decision space."""
        if not self.clustering:
            return np.zeros(population.size, np.int64)
        limits = int(self.stable_iterations), int(self.max_iterations)
        return clustering.cluster(population.U, self.damping, self.preference, *limits).labels

    def draw_mating_pools(self, labels: Ints, beta: float, context: Context) -> tuple[Ints, Ints]:
        """Step 2.3 (a, b): with probability beta a member's cluster, otherwise the whole population."""
        return mating.draw_pools(context.rng, labels, float(beta))

    def generate_solutions(self, state: APMODEState, pools: tuple[Ints, Ints], context: Context) -> Floats:
        """Step 2.3 (c) (Algorithm 5): x + F (a - b) for two tournament winners, then repair and mutation."""
        a, b = mating.tournament_mates(context.rng, *pools, state.ranks, state.crowding).T
        x = state.population.U
        return self.repair_and_mutate(x + self.scale_factor * (x.take(a, axis=0) - x.take(b, axis=0)), context)

    def select_survivors(self, pool: Population, context: Context) -> selection.Survivors:
        """Step 2.4 (Algorithm 6): whole fronts while they fit, then Part and Select."""
        return SURVIVALS[self.survival](pool, context.population)

    def update_beta(self, ranks: Ints) -> float:
        """Step 2.5 (equation 2): the larger the first front, the more mating stays within clusters."""
        if not self.adapt_beta:
            return self.beta
        first_front = int(np.count_nonzero(ranks == 0))
        return (first_front + EPSILON) / (first_front + len(ranks) + EPSILON)

    def __post_init__(self) -> None:
        super().__post_init__()
        number_between("scale_factor", self.scale_factor, 0, 2, above=True)
        number_between("beta", self.beta, 0, 1)
        clustering.check_settings(self.damping, self.preference, self.stable_iterations, self.max_iterations)
        if self.survival not in SURVIVALS:
            raise InputError(unknown("survival", self.survival, SURVIVALS))

    def check_population(self, population: int) -> None:
        self._require_population(population, 3, "each member mates with two others")
        if self.clustering and population > clustering.MOST_POINTS:
            raise InputError(
                f"'ap-mode' clusters with dense matrices and takes a population of at most {clustering.MOST_POINTS:,}, "
                f"not {population:,}. Use 'ap-mode-plus', which clusters a sample, or a smaller population."
            )
