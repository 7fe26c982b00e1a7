"""AP-MODE+ under noise: it searches on estimates, and repeats designs where that settles something (docs/noise.md)."""

from dataclasses import dataclass, field

import numpy as np

from apmode.algorithms.base import NO_TAG, Context, Offspring
from apmode.algorithms.plus import credit, neighbourhoods, plan, screening, survival
from apmode.algorithms.plus.algorithm import APMODEPlus
from apmode.algorithms.plus.estimates import Estimates
from apmode.algorithms.plus.state import PlusState
from apmode.algorithms.plus.training import TrainingSet
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.data.population import Population
from apmode.models.threads import one_thread
from apmode.pareto import outliers

ALWAYS_UP_TO, REFIT_AFTER = 2000, 1.04  # Every generation is estimated afresh; later, only after this growth.
RETUNE_AFTER = 1.25
LEAST_REPEATED, MOST_REPEATED = 0.04, 0.4
FIRST_REPEATS_UP_TO = 32  # Results. Until then each generation holds a repeat, to learn how large the noise is.
SCREENED = 0.7  # Of the new designs. The plain ones scatter more widely, and so show the model its slopes.
NEGLIGIBLE = 0.002  # Noise below this share of the front's span is ignored.
HANDICAP = 2.0  # Times the usual luck, for a draw that competes with estimates.
LEAST_SPAN = 8.0  # Times the usual luck. A narrower front may have collapsed, so screening looks beyond it.
FEWEST_MEMBERS = 4  # Each mates with three others. In a tiny space some are copies.


@dataclass(frozen=True)
class NoisyState(PlusState):
    """`beliefs` are the members' estimated objectives and violation; `luck` is how far a draw usually lies from them.

    The estimates are of the first `n_estimated` results, with `parameters` from the first `n_tuned`.
    """

    beliefs: Floats = field(default_factory=lambda: np.empty((0, 0)))
    luck: Floats = field(default_factory=lambda: np.zeros(1))
    parameters: Floats = field(default_factory=lambda: np.empty((0, 0)))
    n_estimated: int = 0
    n_tuned: int = 0

    def believed(self) -> "NoisyState":
        """A store keeps a population as ids, which bring back the draws."""
        F, violation = self.beliefs[:, :-1].copy(), self.beliefs[:, -1].copy()
        return self.but(population=self.population._replace(F=F, violation=violation))

    def believing(self, members: Population) -> "NoisyState":
        return self.but(population=members, beliefs=np.column_stack((members.F, members.violation)))


@dataclass(frozen=True, kw_only=True)
class NoisyPlus(APMODEPlus):
    state_type = NoisyState

    def start(self, founders: Population, context: Context) -> NoisyState:
        state = NoisyState(**vars(PlusState.before(founders)))
        return self.survive(state.believing(state.population), founders, np.full(founders.size, NO_TAG), context)

    def breed(self, state: PlusState, context: Context) -> tuple[PlusState, Offspring]:
        assert isinstance(state, NoisyState)
        state, results = state.believed(), context.evidence.n_finished
        if results > ALWAYS_UP_TO and results < REFIT_AFTER * state.n_estimated:
            return self._breed_between_estimates(state, context)
        with one_thread(), np.errstate(all="ignore"):
            retune = results >= RETUNE_AFTER * state.n_tuned
            estimates = Estimates(state.population.ids, state.parameters, retune, context)
            contenders = estimates.contenders(state.population.ids)
            state = _reselect(state, estimates, contenders, context).but(n_tuned=results if retune else state.n_tuned)
            size = plan.generation(context)
            n_new = size - _n_repeats(size, estimates.gain(contenders), context)
            state, (U, tags) = self._breed_new(state, estimates, n_new, context)
            is_new = context.evidence.is_new(context.snap(U)).nonzero()[0][:n_new]
            repeats = estimates.repeats(contenders, size - len(is_new))
        return state, Offspring(U[is_new], tags[is_new]).join(Offspring(repeats, np.full(len(repeats), NO_TAG)))

    def survive(self, state: PlusState, children: Population, tags: Ints, context: Context) -> NoisyState:
        assert isinstance(state, NoisyState)
        doubted = children._replace(F=children.F + HANDICAP * state.luck)
        after = super().survive(state.believed(), doubted, tags, context)
        return state.but(**vars(after)).believing(after.population)

    def _breed_new(
        self, state: NoisyState, estimates: Estimates, count: int, context: Context
    ) -> tuple[PlusState, Offspring]:
        if _is_quiet(state) and not estimates.smoother.errors[:, len(state.luck) :].any():
            return super().breed(state, context)
        state = state.but(exemplars=neighbourhoods.find_exemplars(state.population.U, context))
        breeder = state.breeder(context)
        offspring = breeder.children(0, credit.shares(state.tally[credit.PLAIN]))
        if self.screening is not False:
            front = estimates.designs.F[estimates.front()]
            frame = np.array([state.frame[0], np.maximum(state.frame[1], LEAST_SPAN * state.luck)])
            judge = screening.Judge(estimates, TrainingSet.gather(state.population, context), breeder, front, frame)
            shares = credit.shares(state.tally[credit.SCREENED])
            U, operators = screening.screen(breeder, judge, max(round(SCREENED * count), 1), shares)
            offspring = Offspring(U, credit.as_screened(operators))
        plain = breeder.children(count, credit.shares(state.tally[credit.PLAIN]))
        return state.but(screened=len(offspring.U)), offspring.join(plain)

    def _breed_between_estimates(self, state: NoisyState, context: Context) -> tuple[PlusState, Offspring]:
        if _is_quiet(state):
            return super().breed(state, context)
        shares = credit.shares(state.tally[credit.PLAIN])
        return state.but(screened=0), state.breeder(context).children(plan.generation(context), shares)


def _reselect(state: NoisyState, estimates: Estimates, contenders: Ints, context: Context) -> NoisyState:
    """Chooses the population afresh, so that luck keeps no design in it and none out."""
    pool = estimates.designs.take(np.resize(contenders, max(len(contenders), FEWEST_MEMBERS)))
    ceilings = outliers.ceilings(pool.F[pool.violation < np.inf])
    kept, ranks, frame = survival.select(pool, plan.population(context), ceilings, context)
    learnt = {"luck": estimates.luck, "parameters": estimates.smoother.parameters}
    state = state.but(ranks=ranks, frame=frame, ceilings=ceilings, n_estimated=context.evidence.n_finished, **learnt)
    return state.believing(pool.take(kept))


def _n_repeats(size: int, gain: float, context: Context) -> int:
    if context.evidence.n_finished <= FIRST_REPEATS_UP_TO:
        return 1
    return min(int(size * min(max(gain, LEAST_REPEATED), MOST_REPEATED) + generator(context.rng).random()), size - 1)


def _is_quiet(state: NoisyState) -> bool:
    F = state.population.F[state.ranks == 0]
    return bool((state.luck <= NEGLIGIBLE * np.ptp(F if len(F) > 1 else state.population.F, axis=0)).all())
