"""Mating in a clustered population: affinity propagation says where mates are drawn, as in the paper."""

from typing import NamedTuple, Self

import numpy as np

from apmode.algorithms.base import Context, Offspring
from apmode.algorithms.clustering import cluster
from apmode.algorithms.plus import operators, orders
from apmode.algorithms.plus.constants import Constants
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.data.population import Population
from apmode.models.distances import nearest

_SIMILAR_SHARE = 0.3  # Of the children step to a similar option in some catalogue.


def find_exemplars(U: Floats, context: Context, constants: Constants) -> Floats:
    """(clusters, w): the features of each cluster's exemplar."""
    if len(U) > constants.most_clustered:
        U = generator(context.rng).choice(U, constants.most_clustered, replace=False)
    X = context.cube.features(U)
    return X[cluster(X).exemplars]


def beta(front_size: int, population_size: int) -> float:
    """The chance that mates come from the parent's cluster: the paper's equation 2."""
    return front_size / (front_size + population_size)


class Mating(NamedTuple):
    """`labels` are the members' clusters. Parents come from the `clusters`, or from all if that is None."""

    population: Population
    ranks: Ints
    labels: Ints
    beta: float
    context: Context
    constants: Constants
    clusters: Ints | None = None

    @classmethod
    def of(cls, members: Population, ranks: Ints, exemplars: Floats, context: Context, constants: Constants) -> Self:
        labels = nearest(context.cube.features(members.U), exemplars[: members.size])
        chance = beta(ranks.tolist().count(0), len(ranks)) if constants.cluster_mating else 0.0
        return cls(members, ranks, labels, chance, context, constants)

    @property
    def n_operators(self) -> int:
        return orders.N_OPERATORS if self.context.cube.orders else operators.N_OPERATORS

    def among(self, U: Floats) -> Self:
        """One whose mates are these designs, as equals in one cluster."""
        if len(U) <= 3:
            return self
        alike = np.zeros(len(U), np.int64)
        return self._replace(population=self.population._replace(U=U), ranks=alike, labels=alike, beta=0.0)

    def within(self, count: int) -> Self:
        """One whose parents come from at most this many clusters, drawn as their members would be."""
        drawn = dict.fromkeys(self.labels[self.parents(4 * count)].tolist())
        return self._replace(clusters=np.array(list(drawn)[:count]))

    def parents(self, count: int) -> Ints:
        share = self.constants.end_parent_share
        parents = operators.draw_parents(self.context.rng, self.population.F, self.ranks, count, float(share))
        if self.clusters is None:
            return parents
        inside = parents[(self.labels[parents, None] == self.clusters).any(axis=1)]
        return np.resize(inside, count) if len(inside) else parents

    def children(self, count: int, shares: Floats) -> Offspring:
        parents = self.parents(count)
        return self.vary(self.population.U.take(parents, axis=0), parents, shares)

    def vary(self, U: Floats, parents: Ints, shares: Floats) -> Offspring:
        """The children of the designs U, which it may overwrite, tagged by operator. Mates go by `parents`."""
        rng, cube = self.context.rng, self.context.cube
        members = self.population.U
        if is_periodic := cube.periodic.any():  # The circles are cut opposite a parent, where the cut is harmless.
            turn = (0.5 - U[:1]) * cube.periodic
            U, members = cube.inside(U + turn), cube.inside(members + turn)
        mates = members, self.ranks, self.labels, self.beta, parents
        if cube.orders:
            tags = orders.vary(rng, cube, self.constants.further_order_chance, *mates, U, shares)
        else:
            tags = operators.vary(rng, *mates, U, shares, cube.levels, cube.unordered)
        if count := len(cube.features.catalogues):
            draw = generator(rng)
            cube.features.step_to_similar(U, draw.random(U.shape) < _SIMILAR_SHARE / count, draw)
        return Offspring(cube.inside(U - turn) if is_periodic else U, tags)
