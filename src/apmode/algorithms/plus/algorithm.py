"""AP-MODE+: its state, and its two steps. docs/ap-mode-plus.md says what is the paper's, and what the rest is worth."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from apmode.algorithms.base import NO_TAG, Algorithm, Context, Offspring, State
from apmode.algorithms.plus import exploration, mating, operator_selection, schedule, sources, survival
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.noise import Estimates, Noise
from apmode.algorithms.plus.progress import Progress
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.algorithms.plus.schedule import Proposers
from apmode.arrays import Floats, Ints
from apmode.compiled.random import draw_uniform
from apmode.data.population import Population
from apmode.errors import InputError
from apmode.pareto import outliers

LARGEST_POPULATION = 20_000  # Ranking is quadratic: at this size a generation takes about a second.
FEWEST_MEMBERS = 4  # Each mates with three others.


@dataclass(frozen=True)
class PlusState(State):
    """What AP-MODE+ remembers between generations.

    Attributes:
        ranks: Each member's non-dominated front, from 0.
        frame: (2, m) The first front's ideal point and range.
        ceilings: (m,) Objectives above these are penalty values, and set no scale.
        exemplars: (clusters, w) The features of each cluster's exemplar.
        n_guided: How many of the last offspring a model chose.
    """

    ranks: Ints
    frame: Floats
    ceilings: Floats
    proposers: Proposers = field(default_factory=Proposers)
    progress: Progress = field(default_factory=Progress)
    noise: Noise = field(default_factory=Noise)
    exemplars: Floats = field(default_factory=lambda: np.empty((0, 0)))
    n_guided: int = 0
    generation: int = 0

    def notes(self) -> dict[str, float]:
        front_size = self.ranks.tolist().count(0)
        beta = mating.beta(front_size, len(self.ranks))
        own = {"front_size": front_size, "beta": beta, "clusters": len(self.exemplars), "screened": self.n_guided}
        return own | self.proposers.guided.sources.notes()


@dataclass(frozen=True, kw_only=True)
class APMODEPlus(Algorithm):
    """The default, "ap-mode-plus": AP-MODE with adaptive operators, survival by hypervolume, and models of the outputs
    that screen its children.

    Args:
        screening: Forces the models on or off. By default they screen fewer generations as results pile up.
        constants: For ablations. Its fields are documented in the source, and may change in any release.

    >>> import apmode
    >>> never = apmode.APMODEPlus(screening=False)
    >>> apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=50, algorithm=never).n_evaluations
    50
    """

    name = "ap-mode-plus"
    state_type = PlusState
    keeps_exact_limits = True

    screening: bool | None = None
    constants: Constants = field(default=Constants(), repr=False)

    def start(self, founders: Population, context: Context) -> PlusState:
        if founders.size < FEWEST_MEMBERS:  # Copies stand in until there are more.
            founders = founders.take(np.arange(FEWEST_MEMBERS) % founders.size)
        nobody = founders.take(founders.ids[:0])
        m = founders.F.shape[1]
        state = PlusState(nobody, nobody.ids, frame=np.zeros((2, m)), ceilings=np.full(m, np.inf))
        return self.survive(state, founders, np.full(founders.size, NO_TAG), context)

    def breed(self, state: PlusState, context: Context) -> tuple[PlusState, Offspring]:
        constants = self.constants
        size = schedule.generation_size(context, constants)
        estimates = state.noise.estimate(state.population, context, constants)
        if estimates:
            state = self._reselect(state, estimates, context)
        generation = self._survey(state, size - (estimates.count_repeats(size) if estimates else 0), estimates, context)
        proposers, offspring, counts = state.proposers.divide(generation)
        state = replace(state, proposers=proposers, exemplars=generation.exemplars, n_guided=counts.get("guided", 0))
        return state, estimates.fill_with_repeats(offspring, size) if estimates and not offspring.source else offspring

    def survive(self, state: PlusState, children: Population, tags: Ints, context: Context) -> PlusState:
        constants = self.constants
        pool = state.noise.pool(state.population, children, constants)
        ceilings = state.ceilings
        if state.n_guided or state.generation % constants.recluster_every == 0:
            ceilings = outliers.ceilings(pool.F[pool.violation < np.inf])
        size = schedule.population_size(context, constants)
        kept, ranks, frame = survival.select(pool, size, ceilings, context, constants)
        members = pool.take(kept)
        credit = operator_selection.credit(pool, children.size, kept, frame)
        return PlusState(
            members,
            ranks,
            frame,
            ceilings,
            state.proposers.learn(Outcome(context, constants, children, credit, size), tags),
            state.progress.follow(members, ranks, frame[1], context.ledger.n_finished),
            state.noise.remember(members),
            state.exemplars,
            state.n_guided,
            state.generation + 1,
        )

    def _reselect(self, state: PlusState, estimates: Estimates, context: Context) -> PlusState:
        """Chooses the population afresh by estimates, so that luck keeps no design in it and none out."""
        pool = estimates.contenders(FEWEST_MEMBERS)
        ceilings = outliers.ceilings(pool.F[pool.violation < np.inf])
        size = schedule.population_size(context, self.constants)
        kept, ranks, frame = survival.select(pool, size, ceilings, context, self.constants)
        members = pool.take(kept)
        noise = estimates.noise.remember(members)
        return replace(state, population=members, ranks=ranks, frame=frame, ceilings=ceilings, noise=noise)

    def _survey(self, state: PlusState, size: int, estimates: Estimates | None, context: Context) -> Generation:
        constants = self.constants
        members = state.noise.believed(state.population)
        is_exact = state.noise.is_negligible(members, state.ranks, constants)
        if not is_exact:
            is_guided = estimates is not None and self.screening is not False
        elif self.screening is None:
            is_guided = draw_uniform(context.rng) < schedule.guided_chance(context, constants)
        else:
            is_guided = self.screening
        is_smoothed = (
            estimates is not None and estimates.model is not None and (estimates.has_noisy_limits or not is_exact)
        )
        is_early = is_guided and (not is_smoothed or context.has_sources)  # The estimates know no other source.
        is_early = is_early and draw_uniform(context.rng) < schedule.process_chance(context, constants)
        exemplars = state.exemplars
        if is_guided or not len(exemplars) or state.generation % constants.recluster_every == 1:
            exemplars = mating.find_exemplars(members.U, context, constants)
        return Generation(
            context,
            constants,
            size,
            mating.Mating.of(members, state.ranks, exemplars, context, constants),
            exemplars,
            state.frame,
            state.progress.pace,
            is_guided,
            is_early,
            state.proposers.variation.tally.merit if is_guided else 0.0,
            estimates,
            is_exact,
            is_smoothed,
        )

    def first_size(self, context: Context) -> int:
        return self.fewest_founders(context) if context.has_sources else context.population

    def suggest(self, count: int, context: Context) -> Floats:
        return sources.head_start(count, context, self.constants)

    def sample(self, count: int, context: Context) -> Floats:
        return exploration.initial_design(count, context, self.constants)

    def fewest_founders(self, context: Context) -> int:
        if context.is_population_fixed:
            return context.population
        return (
            self.constants.first_truths if context.ledger.problem.space.fidelity else self.constants.smallest_generation
        )

    def default_population(self, dimension: int, budget: int) -> int:
        return self.constants.initial_design

    def check_population(self, population: int) -> None:
        self._require_population(population, FEWEST_MEMBERS, "each member mates with three others")
        if population > LARGEST_POPULATION:
            raise InputError(
                f"'ap-mode-plus' takes a population of at most {LARGEST_POPULATION:,}, not {population:,}. "
                "Leave it out: the front comes from all evaluations, and is not limited by the population."
            )

    def to_data(self) -> dict[str, Any]:
        """Only the constants that were replaced, so that a stored run resumes with a later release's."""
        usual = vars(type(self)().constants)
        own = asdict(self.constants).items()
        changed = {
            name: list(value) if isinstance(value, tuple) else value for name, value in own if value != usual[name]
        }
        return {"name": self.name, "screening": self.screening} | ({"constants": changed} if changed else {})

    @classmethod
    def from_data(cls, settings: dict[str, Any]) -> "APMODEPlus":
        usual = cls().constants
        known = {name: value for name, value in settings.get("constants", {}).items() if hasattr(usual, name)}
        changed: Any = {name: tuple(value) if isinstance(value, list) else value for name, value in known.items()}
        return replace(
            cls(**{name: settings[name] for name in settings if name != "constants"}),
            constants=replace(usual, **changed),
        )

    def __post_init__(self) -> None:
        if self.screening not in (None, True, False):
            raise InputError(f"screening must be True, False or None (automatic), not {self.screening!r}.")
