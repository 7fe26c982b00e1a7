"""Makes children of a clustered population."""

from typing import NamedTuple

import numpy as np

from apmode.algorithms.base import Context, Offspring
from apmode.algorithms.plus import operators, orders
from apmode.arrays import Floats, Ints
from apmode.data.population import Population

END_SHARE = 0.25  # Of parents are the front's ends, which have no neighbours beyond them to be improved by.


class Breeder(NamedTuple):
    population: Population
    ranks: Ints
    labels: Ints
    beta: float
    context: Context
    clusters: Ints | None = None  # Those that parents come from, if not all.

    def children(self, count: int, shares: Floats) -> Offspring:
        parents = self.parents(count)
        return self.vary(self.population.U.take(parents, axis=0), parents, shares)

    def among(self, U: Floats) -> "Breeder":
        """One whose mates are these designs, as equals in one cluster."""
        alike = np.zeros(len(U), np.int64)
        return Breeder(self.population._replace(U=U), alike, alike, 0.0, self.context) if len(U) > 3 else self

    def within(self, count: int) -> "Breeder":
        """One whose parents come from at most this many clusters, drawn as their members would be."""
        drawn = dict.fromkeys(self.labels[self.parents(4 * count)].tolist())
        return self._replace(clusters=np.array(list(drawn)[:count]))

    def parents(self, count: int) -> Ints:
        parents = operators.draw_parents(self.context.rng, self.population.F, self.ranks, count, END_SHARE)
        if self.clusters is None:
            return parents
        inside = parents[(self.labels[parents, None] == self.clusters).any(axis=1)]
        return np.resize(inside, count) if len(inside) else parents

    def vary(self, U: Floats, parents: Ints, shares: Floats) -> Offspring:
        """Overwrites the designs U with their children, tagged by operator. Mates are drawn as for `parents`."""
        context = self.context
        mating = self.population.U, self.ranks, self.labels, self.beta, parents
        if context.orders:
            return Offspring(U, orders.vary(context, *mating, U, shares))
        return Offspring(U, operators.vary(context.rng, *mating, U, shares, context.levels, context.unordered))
