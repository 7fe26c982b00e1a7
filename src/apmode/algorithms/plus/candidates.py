"""Maximises the acquisition by evolution. The first candidates are children of the population, and each later round
varies the last one's elite. It needs no gradients, so it serves every kind of variable, rule and model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apmode.acquisition.ehvi import EHVI
from apmode.algorithms.base import Offspring
from apmode.algorithms.plus.mating import Mating
from apmode.algorithms.plus.trust_regions import TrustRegions
from apmode.arrays import Floats, Ints


class Breeding(NamedTuple):
    """How candidates are made.

    Attributes:
        shares: Of the operators.
        first: The candidates of the first round.
        later: And of each later one.
        elite: How many are kept from round to round.
        regions: If given, half of the candidates are random steps on their scale.
        is_local: Whether candidates must stay inside those.
        repair: Moves candidates in place to where they look feasible, given the members that they descend from.
        descend: Moves candidates downhill, in place of a round of variation.
    """

    mating: Mating
    shares: Floats
    first: int
    later: int
    elite: int
    regions: TrustRegions | None = None
    is_local: bool = False
    repair: Callable[[Floats, Ints], None] | None = None
    descend: Callable[[Floats], Floats] | None = None


class Candidates:
    """A pool of designs U. Each knows the operator that made it, the member that it descends from, and its family:
    those that come from one of the last round's elite."""

    def __init__(self, acquisition: EHVI, breeding: Breeding) -> None:
        self._acquisition = acquisition
        self._breeding = breeding
        mating = breeding.mating
        self._parents = parents = mating.parents(breeding.first)
        U, self._operators, _ = self._vary(mating.population.U[parents], parents, mating, parents)
        untried = (mating.population.ids < 0).nonzero()[0][: len(U) // 2]  # Members from other sources.
        U[: len(untried)], parents[: len(untried)] = mating.population.U[untried], untried
        self._U = self._admit(U, parents)
        self._families = (np.bincount(parents) > 0).cumsum()[parents] - 1
        self._limit = max(mating.constants.elite_per_family, math.ceil(breeding.elite / (self._families.max() + 1)))
        self._recent: list[Floats] = []
        self._n_rounds = 0

    def evolve(self, rounds: int) -> None:
        breeding, mating = self._breeding, self._breeding.mating
        for _ in range(rounds):
            rows = self._acquisition.pick(self._U, breeding.elite, self._families, self._limit)
            elite, operators, parents = self._U[rows], self._operators[rows], self._parents[rows]
            self._recent = [elite, *self._recent[:2]]
            self._n_rounds += 1
            own = np.arange(len(elite))
            sources = own if breeding.descend else np.resize(own, breeding.later)
            if breeding.descend:
                U, tags = breeding.descend(elite), operators
            elif self._n_rounds % 2:
                U, tags, _ = self._vary(elite[sources], parents[sources], mating, parents[sources])
            else:  # Mates from the recent elite take ever finer steps as it converges.
                mates = mating.among(np.vstack(self._recent))
                U, tags, _ = self._vary(elite[sources], parents[sources], mates, sources)
            self._U = np.vstack((elite, self._admit(U, parents[sources])))
            self._operators = np.append(operators, tags)
            self._parents = np.append(parents, parents[sources])
            self._families = np.append(own, sources)
            self._limit = mating.constants.elite_per_family

    def pick(self, count: int) -> Offspring:
        limit = 1 if self._n_rounds and self._breeding.elite <= count else self._limit
        rows = self._acquisition.pick(self._U, count, self._families, limit)
        return Offspring(self._U[rows], self._operators[rows])

    def _vary(self, U: Floats, parents: Ints, mates: Mating, positions: Ints) -> Offspring:
        """`positions` are where the rows stand among the `mates`."""
        regions, shares = self._breeding.regions, self._breeding.shares
        if not regions or mates.context.cube.orders:
            return mates.vary(U, positions, shares)
        half = len(U) // 2
        steps = Offspring(regions.step(U[:half], parents[:half]), np.zeros(half, np.int64))
        return steps.join(mates.vary(U[half:], positions[half:], shares))

    def _admit(self, U: Floats, parents: Ints) -> Floats:
        breeding = self._breeding
        if breeding.regions and breeding.is_local:
            U = breeding.regions.confine(U, parents)
        U = breeding.mating.context.snap(U)
        if breeding.repair:
            breeding.repair(U, parents)
        return U
