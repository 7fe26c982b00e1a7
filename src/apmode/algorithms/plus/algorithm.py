"""AP-MODE+, the default algorithm. docs/ap-mode-plus.md says what is the paper's, and what each addition is worth."""

from dataclasses import dataclass

import numpy as np

from apmode.algorithms.base import NO_TAG, Algorithm, Context, Offspring
from apmode.algorithms.plus import (
    archive,
    credit,
    filling,
    guidance,
    neighbourhoods,
    plan,
    progress,
    strategy,
    survival,
)
from apmode.algorithms.plus.state import PlusState
from apmode.arrays import Floats, Ints
from apmode.compiled.random import draw_uniform, generator
from apmode.data.population import Population
from apmode.errors import InputError
from apmode.pareto import outliers

LARGEST_POPULATION = 20_000  # Ranking is quadratic: at this size a generation takes about a second.
SMALLEST_LOT = 0.25  # Of a generation.
RECLUSTER_EVERY = 50  # Generations, without screening; with it, every one.


@dataclass(frozen=True, kw_only=True)
class APMODEPlus(Algorithm):
    """AP-MODE with adaptive operators, survival by hypervolume, and a model per cluster that screens children.

    By default the models screen fewer generations as results pile up. `screening` forces them on or off.
    """

    name = "ap-mode-plus"
    state_type = PlusState

    screening: bool | None = None

    def start(self, founders: Population, context: Context) -> PlusState:
        return self.survive(PlusState.before(founders), founders, np.full(founders.size, NO_TAG), context)

    def breed(self, state: PlusState, context: Context) -> tuple[PlusState, Offspring]:
        size, screens = plan.generation(context), self._screens(context)
        state = _surveyed(state, screens, context)
        breeder, pace = state.breeder(context), state.progress.pace

        n_sampled = _in_lots(plan.strategy_share(state.n_objectives, pace, state.visit.promise, context), size, context)
        visit, sampled = strategy.sample(state.visit, breeder, state.frame, n_sampled)
        size -= n_sampled
        n_filling = 0 if screens else round(size * plan.filling_share(len(state.filling.front), pace, context))
        gaps, filled = filling.children(state.filling, n_filling, context)
        size -= len(filled.U)
        tuning, screened = guidance.offspring(state, breeder, size if screens else 0)
        plain = breeder.children(size - len(screened.U), credit.shares(state.tally[credit.PLAIN]))
        state = state.but(filling=gaps, visit=visit, tuning=tuning, screened=len(screened.U))
        return state, screened.join(sampled, filled, plain)

    def survive(self, state: PlusState, children: Population, tags: Ints, context: Context) -> PlusState:
        pool = state.population.join(children)
        if state.screened or state.generation % RECLUSTER_EVERY == 0:
            state = state.but(ceilings=outliers.ceilings(pool.F[pool.violation < np.inf]))
        kept, ranks, frame = survival.select(pool, plan.population(context), state.ceilings, context)
        return state.but(
            population=pool.take(kept),
            ranks=ranks,
            frame=frame,
            tally=credit.update(state.tally, pool, tags, kept, frame),
            visit=strategy.learn(state.visit, children, tags, context),
            generation=state.generation + 1,
        )

    def _screens(self, context: Context) -> bool:
        return draw_uniform(context.rng) < plan.screening_share(context) if self.screening is None else self.screening

    def fewest_founders(self, context: Context) -> int:
        return context.population if context.is_population_fixed else plan.SMALLEST_GENERATION

    def sample(self, count: int, context: Context) -> Floats:
        """A Latin hypercube: each variable's range is covered evenly."""
        draw, shape = generator(context.rng), (count, context.dimension)
        return (draw.random(shape).argsort(axis=0) + draw.random(shape)) / count

    def default_population(self, dimension: int, budget: int) -> int:
        return plan.FOUNDERS

    def check_population(self, population: int) -> None:
        self._require_population(population, 4, "each member mates with three others")
        if population > LARGEST_POPULATION:
            raise InputError(
                f"'ap-mode-plus' takes a population of at most {LARGEST_POPULATION:,}, not {population:,}. "
                "Leave it out: the front comes from all evaluations, and is not limited by the population."
            )

    def __post_init__(self) -> None:
        if self.screening not in (None, True, False):
            raise InputError(f"screening must be True, False or None (automatic), not {self.screening!r}.")


def _surveyed(state: PlusState, screens: bool, context: Context) -> PlusState:
    """With what this generation needs to know brought up to date: the clusters, the front and its pace."""
    population, results = state.population, context.evidence.n_finished
    if screens or state.generation % RECLUSTER_EVERY == 1:
        state = state.but(exemplars=neighbourhoods.find_exemplars(population.U, context))
    if screens:
        state = state.but(archive=archive.update(state.archive, population, state.frame, context))
    if results >= progress.due(state.progress):
        state = state.but(progress=progress.follow(state.progress, population, state.ranks, state.frame[1], results))
    if plan.renews_filling(state.filling.n_seen, state.n_objectives, context):
        state = state.but(filling=filling.renew(state.filling, population.ids, state.progress.pace, context))
    return state


def _in_lots(share: float, size: int, context: Context) -> int:
    """A small share is given now and then, since a few samples cost as much time as many."""
    if 0 < share < SMALLEST_LOT:
        share = SMALLEST_LOT * (draw_uniform(context.rng) * SMALLEST_LOT < share)
    return round(share * size)
