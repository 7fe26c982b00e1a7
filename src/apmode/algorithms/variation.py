"""Mutation and crossover in the unit cube."""

import numpy as np

from apmode.arrays import Floats
from apmode.compiled.jit import kernel, part
from apmode.compiled.random import Stream, below, uniform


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
