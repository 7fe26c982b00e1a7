"""Gives each operator, and screening as a whole, a share of the offspring by what its recent children have gained.

The tally has the shape (2, 2, operators): plain or screened children; their number or their credit.
"""

import math

import numpy as np

from apmode.algorithms.plus import tallies
from apmode.algorithms.plus.operators import N_OPERATORS
from apmode.arrays import Floats, Ints
from apmode.data.population import Population
from apmode.pareto import scaling

PLAIN, SCREENED = 0, 1
MEMORY = 1000  # Evaluations.
FLOOR = 0.06  # Of the offspring for each operator, since what works changes during a run.
LEAST_SCREENED = 0.2


def fresh() -> Floats:
    return np.tile([[1.0], [0.3]], (2, 1, N_OPERATORS))


def as_screened(operators: Ints) -> Ints:
    return operators + N_OPERATORS


def shares(tally: Floats) -> Floats:
    return tallies.shares(tally, FLOOR)


def screened_share(tally: Floats, most: float) -> float:
    """Screening stands back where its children do no better than plain ones, as they do when the models are poor."""
    children, credit = tally.sum(axis=2).T
    merit = ((credit + 0.5) / (children + 1)) ** 2
    return min(max(merit[SCREENED] / merit.sum(), LEAST_SCREENED), most)


def update(tally: Floats, pool: Population, tags: Ints, kept: Ints, frame: Floats) -> Floats:
    """The pool is the old population, then the children that `tags` belong to; `kept` are the survivors."""
    points = scaling.scaled(pool.F, frame)
    return tallies.with_credit(tally, math.exp(-len(tags) / MEMORY), points, pool.violation, tags, kept)
