"""Variation operators, on designs of shape (n, variables) in the unit cube.

Differential mutation and binomial crossover are by Storn and Price (1997), simulated binary crossover (SBX) by Deb
and Agrawal (1995), and polynomial mutation by Deb and Goyal (1996).
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from apmode.algorithms.base import Algorithm, Context
from apmode.arrays import Floats, Ints
from apmode.compiled.jit import kernel, part
from apmode.compiled.random import Stream, below, uniform
from apmode.errors import InputError, number_between, unknown

Strategy: TypeAlias = Literal["rand/1", "best/1", "rand/2", "current-to-best/1", "current/1"]

MATES_NEEDED: dict[str, int] = {"rand/1": 3, "best/1": 2, "rand/2": 5, "current-to-best/1": 2, "current/1": 2}


def check_settings(strategy: str, scale_factor: float, crossover_rate: float) -> None:
    if strategy not in MATES_NEEDED:
        raise InputError(unknown("strategy", strategy, MATES_NEEDED))
    number_between("scale_factor", scale_factor, 0, 2, above=True)
    number_between("crossover_rate", crossover_rate, 0, 1)


def mutants(strategy: Strategy, x: Floats, mates: Ints, best: Floats, F: float) -> Floats:
    """One mutant for each row of x. `mates` has a row of different members for each; `best` one design, or one each."""
    r = x[mates.T]
    match strategy:
        case "rand/1":
            return r[0] + F * (r[1] - r[2])
        case "best/1":
            return best + F * (r[0] - r[1])
        case "rand/2":
            return r[0] + F * (r[1] - r[2]) + F * (r[3] - r[4])
        case "current-to-best/1":
            return x + F * (best - x) + F * (r[0] - r[1])
        case "current/1":
            return x + F * (r[0] - r[1])


@part
def clip(u: float) -> float:
    return min(max(u, 0.0), 1.0)


@part
def mutated(rng: Stream, u: float, index: float) -> float:
    """Deb's bounded polynomial mutation of one value."""
    r, power = uniform(rng), index + 1.0
    if r < 0.5:
        return clip(u + (2 * r + (1 - 2 * r) * (1 - u) ** power) ** (1 / power) - 1)
    return clip(u + 1 - (2 - 2 * r + (2 * r - 1) * u**power) ** (1 / power))


@kernel
def repair_and_mutate(rng: Stream, U: Floats, rate: float, index: float) -> Floats:
    """Clips to the cube, gives each value polynomial mutation with probability `rate`, and clips again."""
    children = np.empty(U.shape, np.float64)
    for i in range(U.shape[0]):
        for j in range(U.shape[1]):
            u = clip(U[i, j])
            children[i, j] = mutated(rng, u, index) if uniform(rng) < rate else u
    return children


@kernel
def binomial_crossover(rng: Stream, parents: Floats, mutants: Floats, rate: float) -> Floats:
    """Takes each value from the mutant with probability `rate`, and at least one."""
    children = np.empty(parents.shape, np.float64)
    for i in range(parents.shape[0]):
        forced = below(rng, parents.shape[1])
        for j in range(parents.shape[1]):
            children[i, j] = mutants[i, j] if j == forced or uniform(rng) < rate else parents[i, j]
    return children


@part
def _spread(r: float, room: float, index: float) -> float:
    """The spread factor of simulated binary crossover, cut off `room` half-gaps beyond the parent."""
    scaled = r * (2.0 - (1.0 + room) ** -(index + 1))
    return (scaled if scaled <= 1.0 else 1.0 / (2.0 - scaled)) ** (1.0 / (index + 1))


@kernel
def simulated_binary_crossover(rng: Stream, parents: Floats, probability: float, index: float) -> Floats:
    """Deb and Agrawal's bounded crossover. Each consecutive pair of parents gives two children."""
    children = np.empty(parents.shape, np.float64)
    for i in range(0, parents.shape[0], 2):
        crosses = uniform(rng) < probability
        for j in range(parents.shape[1]):
            a, b = parents[i, j], parents[i + 1, j]
            if crosses and uniform(rng) < 0.5 and abs(a - b) > 1e-14:
                middle, half, r = (a + b) / 2, abs(a - b) / 2, uniform(rng)
                lower = clip(middle - half * _spread(r, min(a, b) / half, index))
                upper = clip(middle + half * _spread(r, (1 - max(a, b)) / half, index))
                a, b = (lower, upper) if uniform(rng) < 0.5 else (upper, lower)
            children[i, j], children[i + 1, j] = a, b
    return children


@dataclass(frozen=True, kw_only=True)
class MutatingAlgorithm(Algorithm):
    """`mutation_rate` is each variable's chance, 1/n by default. The higher the index, the smaller the steps."""

    mutation_rate: float | None = None
    mutation_index: float = 20.0

    def __post_init__(self) -> None:
        if self.mutation_rate is not None:
            number_between("mutation_rate", self.mutation_rate, 0, 1)
        number_between("mutation_index", self.mutation_index, 0)

    def repair_and_mutate(self, U: Floats, context: Context) -> Floats:
        """Steps 3 to 5 of the paper's Algorithm 5."""
        rate = 1 / context.dimension if self.mutation_rate is None else self.mutation_rate
        return repair_and_mutate(context.rng, U, float(rate), float(self.mutation_index))
