"""Adaptive operator selection by probability matching (Thierens, 2005): each operator's share of the children follows
what its recent children have gained."""

import math
from typing import NamedTuple

import numpy as np

from apmode.algorithms.plus.constants import Constants
from apmode.arrays import Floats, Ints, Singles
from apmode.compiled.jit import kernel
from apmode.data.population import Population
from apmode.pareto import scaling
from apmode.pareto.contribution import FAR, margin

MOST_OPERATORS = 8
SURVIVAL_SHARE = 0.1  # Of the credit. Survival alone would reward operators whose steps are too small to fail.


class Tally(NamedTuple):
    """For each operator: the number of its recent children, and their credit."""

    children: Floats = np.ones(MOST_OPERATORS)
    credit: Floats = np.full(MOST_OPERATORS, 0.3)

    @property
    def merit(self) -> float:
        """The credit for each child, over all operators."""
        return float((self.credit.sum() + 0.5) / (self.children.sum() + 1))

    def shares(self, n_operators: int, constants: Constants) -> Floats:
        """The floor for each operator, and the rest in proportion to its credit per child."""
        return _shares(self.children, self.credit, n_operators, float(constants.operator_floor))

    def add(self, operators: Ints, credit: Floats, constants: Constants) -> "Tally":
        """Children whose operator is negative only age the tally."""
        fading = math.exp(-len(operators) / constants.operator_memory)
        return Tally(*_added(self.children, self.credit, fading, operators, credit))


def credit(pool: Population, n_children: int, kept: Ints, frame: Floats) -> Floats:
    """One unit for each surviving child, divided among those by the root of their margin over the old population.

    The pool is the old population and then the children. `kept` are its survivors.
    """
    return _credit(scaling.scaled(pool.F, frame), pool.violation, pool.size - n_children, kept)


@kernel
def _shares(children: Floats, credit: Floats, n: int, floor: float) -> Floats:
    shares = np.empty(n, np.float64)
    total = 0.0
    for i in range(n):
        shares[i] = (credit[i] + 0.1) / (children[i] + 1)
        total += shares[i]
    for i in range(n):
        shares[i] = floor + (1 - n * floor) * shares[i] / total
    return shares


@kernel
def _added(children: Floats, credit: Floats, fading: float, operators: Ints, gains: Floats) -> tuple[Floats, Floats]:
    counts = np.empty(len(children), np.float64)
    sums = np.empty(len(children), np.float64)
    for i in range(len(children)):
        counts[i] = children[i] * fading
        sums[i] = credit[i] * fading
    for child in range(len(operators)):
        if operators[child] >= 0:
            counts[operators[child]] += 1
            sums[operators[child]] += gains[child]
    return counts, sums


@kernel
def _credit(points: Singles, violation: Floats, first: int, kept: Ints) -> Floats:
    """The children are the `points` from `first` on. It overwrites the others."""
    has_rivals = False
    for j in range(first):
        has_rivals |= violation[j] == 0
        points[0, j] = points[0, j] if violation[j] == 0 else FAR
    own = np.empty(len(points), np.float32)
    gains = np.zeros(len(violation) - first, np.float64)
    n_survivors = 0
    total = 0.0
    for i in kept:
        n_survivors += i >= first
        if i >= first and has_rivals and violation[i] == 0:
            for k in range(len(own)):
                own[k] = points[k, i]
            gains[i - first] = math.sqrt(max(float(margin(own, points, first)), 0.0))
            total += gains[i - first]
    for i in kept:
        if i >= first:
            share = n_survivors * gains[i - first] / total if total > 0 else 1.0
            gains[i - first] = SURVIVAL_SHARE + (1 - SURVIVAL_SHARE) * share
    return gains
