"""The proposer that follows a model: evolutionary steps breed many candidates, and the acquisition picks among them.

Gaussian processes are the model while results are few, or noisy. They know their uncertainty, and so where to look.
Later a radial-basis model for each of a few clusters takes over, at a hundredth of the cost.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from apmode.acquisition.descent import descend_models
from apmode.acquisition.ehvi import EHVI, Standing, antithetic_normals
from apmode.acquisition.repair import Repair
from apmode.algorithms.base import NO_TAG, Offspring
from apmode.algorithms.plus import survival
from apmode.algorithms.plus.archive import Archive
from apmode.algorithms.plus.mating import Mating
from apmode.algorithms.plus.operator_selection import Tally
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.arrays import Floats, Ints
from apmode.compiled.random import draw_uniform, generator
from apmode.data.observations import Observations
from apmode.models import processes
from apmode.models.processes import LINEAR, UNFITTED, Hyperparameters
from apmode.models.radial_basis import CUBIC, LocalModels
from apmode.models.surrogate import Surrogate
from apmode.models.threads import one_thread
from apmode.pareto import outliers

_MOST_CANDIDATES = 4000
_CLEARANCE = 1e-4  # Of a limit, in its typical size. Descent aims this far inside.


class Guide(NamedTuple):
    """A model, and how to search it: a `first` round of candidates, then rounds bred from the last one's `elite`.

    Attributes:
        n_picks: The designs that it is to choose.
        offsets: Those of the reference point, as `EHVI` takes them.
        repair: Moves candidates in place to where they look feasible, given the members that they descend from.
        descend: Moves candidates downhill, in place of a round of breeding.
    """

    model: Surrogate
    mating: Mating
    n_picks: int
    rounds: int
    first: int
    candidates: int
    elite: int
    offsets: tuple[float, ...]
    repair: Callable[[Floats, Ints], None] | None = None
    descend: Callable[[Floats], Floats] | None = None


class GuidedSearch(NamedTuple):
    tally: Tally = Tally()
    archive: Archive = Archive()
    hyperparameters: Hyperparameters = UNFITTED

    def claim(self, generation: Generation, left: int) -> tuple[Self, int]:
        """All that is left. Each model then takes the share that it can use."""
        return self, left if generation.is_guided else 0

    def propose(self, generation: Generation, count: int) -> tuple[Self, Offspring]:
        with one_thread(), np.errstate(all="ignore"):  # The acquisition discards what overflows.
            return self._propose(generation, count)

    def learn(self, outcome: Outcome, tags: Ints) -> Self:
        return self._replace(tally=self.tally.add(tags, outcome.credit, outcome.constants))

    def _propose(self, generation: Generation, count: int) -> tuple[Self, Offspring]:
        context, constants, estimates = generation.context, generation.constants, generation.estimates
        ledger, members = context.ledger, generation.mating.population
        archive, hyperparameters = self.archive, self.hyperparameters
        is_early = False
        if estimates and estimates.model and (estimates.has_noisy_limits or not generation.is_exact):
            data, front = estimates.observations, estimates.front()
            guide = _noisy_guide(estimates.model, count, generation)
        else:
            data = Observations.latest(ledger, constants.training_window, members.ids)
            archive, front = archive.update(ledger, members.ids)
            archive, front = archive.thinned(front, generation.frame)
            if is_early := draw_uniform(context.rng) < _process_chance(generation):
                hyperparameters, guide = _process_guide(data, hyperparameters, count, generation)
            elif data.failed.all():
                return self, Offspring.none(context)
            else:
                guide = _local_guide(data, self._local_count(count, generation), generation)

        shares = self.tally.shares(guide.mating.n_operators, constants)
        U, operators = _maximise(_acquisition(guide, data, front, generation), guide, shares)
        # The first children survive most easily, and have no plain ones beside them, so their credit would mislead.
        tags = np.full(len(U), NO_TAG) if is_early else operators
        return self._replace(archive=archive, hyperparameters=hyperparameters), Offspring(U, tags)

    def _local_count(self, count: int, generation: Generation) -> int:
        """Local models stand back where their children do no better than plain ones, as they do when they are poor.

        They take at most 80% after 300 results, and 56% after 10,000. The rest finds what they cannot see.
        """
        most = min(0.8 * (generation.context.ledger.n_finished / 300) ** -0.1, 1)
        share = self.tally.merit**2 / (self.tally.merit**2 + generation.plain_merit**2)
        share = min(max(share, generation.constants.least_guided_share), most)
        return max(int(count * share + draw_uniform(generation.context.rng)), 1)


def _process_chance(generation: Generation) -> float:
    """That Gaussian processes are this generation's model. Their cost grows with the cube of the results."""
    constants, context = generation.constants, generation.context
    fade = constants.process_fade
    always_up_to = min(
        constants.processes_up_to, math.sqrt(constants.process_work / context.cube.features.width) / fade
    )
    return (fade - context.ledger.n_finished / always_up_to) / (fade - 1) if always_up_to else 0.0


def _process_guide(
    data: Observations, earlier: Hyperparameters, count: int, generation: Generation
) -> tuple[Hyperparameters, Guide]:
    constants, goals, features = generation.constants, generation.context.goals, generation.context.cube.features
    X = features(data.U)
    outputs = processes.outputs_of(data.Y, data.failed, goals.signs, goals.limits)
    candidates = processes.Candidates(processes.default_kernel(features.groups))
    if not constants.warps:
        candidates = candidates._replace(transforms=[LINEAR])
    found = candidates.select(X, outputs, earlier, constants.refit_after)
    model = processes.condition(X, outputs, candidates, found)
    elite = max(10, count + count // 2)
    rounds = max(round(constants.process_rounds * min(constants.thorough_up_to / len(X), 1)), 3)
    return found, Guide(
        model, generation.mating, count, rounds, 400, max(120, 6 * elite), elite, constants.process_offsets
    )


def _noisy_guide(model: Surrogate, count: int, generation: Generation) -> Guide:
    count = max(round(generation.constants.noisy_guided_share * count), 1)
    elite = count + count // 2 + 2
    sizes = max(160, 6 * elite), max(80, 4 * elite), elite
    return Guide(model, generation.mating, count, 4, *sizes, generation.constants.noisy_offsets)


def _local_guide(data: Observations, count: int, generation: Generation) -> Guide:
    context, constants = generation.context, generation.constants
    goals, features, axes = context.goals, context.cube.features, context.real_axes
    mating = generation.mating.within(constants.local_models)
    centres = generation.exemplars[mating.clusters]
    model = LocalModels(features(data.U), data.Y, data.failed, goals.signs, centres, constants.local_points)

    def excess(U: Floats) -> Floats:
        return goals.excess(model.predict(features(U)))

    def descend(U: Floats) -> Floats:
        least, most = constants.descent_radii
        radii = least * (most / least) ** generator(context.rng).random(len(U))
        columns = features.axes[features.is_position].searchsorted(axes)
        clearances = _CLEARANCE * _units(generation)
        moved = U.copy()
        moved[:, axes] = descend_models(model, goals, features(U), columns, radii, clearances, constants.descent_steps)
        return moved

    is_smooth = (model.models[0].form.bases[: goals.n_objectives] == CUBIC).all()
    candidates = max(min(constants.local_candidates * count, _MOST_CANDIDATES), 2 * count)
    return Guide(
        model,
        mating,
        count,
        rounds=2,
        first=candidates,
        candidates=candidates,
        elite=count,
        offsets=(constants.local_offset,),
        repair=Repair(excess, mating.population.U, axes, constants.repair_steps) if context.has_constraints else None,
        descend=descend if is_smooth and len(axes) and constants.descent_steps else None,
    )


def _acquisition(guide: Guide, data: Observations, front: Floats, generation: Generation) -> EHVI:
    context, constants = generation.context, generation.constants
    ledger, goals = context.ledger, context.goals
    floors = _floors(goals.objectives(data.Y))
    standing = Standing(front, _frame(generation), floors, _units(generation), ledger.pending(), ledger.is_new)
    normal = np.zeros((1, len(goals.outputs)))
    if not isinstance(guide.model, LocalModels):
        normal = constants.sample_spread * antithetic_normals(
            constants.samples, len(goals.outputs), generator(context.rng)
        )
    normal = normal * goals.signs  # So that maximising gives the same run as minimising the negative.
    return EHVI(guide.model, context.cube.features, goals, standing, normal, np.array(guide.offsets))


class _Candidates(NamedTuple):
    """`parents` are the members that they descend from."""

    U: Floats
    operators: Ints
    parents: Ints

    def take(self, rows: Ints) -> "_Candidates":
        return _Candidates(self.U[rows], self.operators[rows], self.parents[rows])

    def join(self, other: "_Candidates") -> "_Candidates":
        return _Candidates._make(map(np.concatenate, zip(self, other, strict=True)))


def _maximise(acquisition: EHVI, guide: Guide, shares: Floats) -> Offspring:
    """The first round's candidates are children of the population; each later round varies the last one's elite."""
    mating = guide.mating
    context, constants = mating.context, mating.constants
    rounds = min(guide.rounds, constants.slow_rounds) if context.is_snap_slow else guide.rounds

    def admit(U: Floats, operators: Ints, parents: Ints) -> _Candidates:
        U = context.snap(U)
        if guide.repair:
            guide.repair(U, parents)
        return _Candidates(U, operators, parents)

    parents = mating.parents(guide.first)
    pool = admit(*mating.vary(mating.population.U[parents], parents, shares), parents)
    families = (np.bincount(parents) > 0).cumsum()[parents] - 1
    limit = max(constants.elite_per_family, math.ceil(guide.elite / (families.max() + 1)))
    recent: list[Floats] = []
    for done in range(1, rounds):
        elite = pool.take(acquisition.pick(pool.U, guide.elite, families, limit))
        recent = [elite.U, *recent[:2]]
        own = np.arange(len(elite.U))
        sources = own if guide.descend else np.resize(own, guide.candidates)
        if guide.descend:
            U, operators = guide.descend(elite.U), elite.operators
        elif done % 2:
            U, operators = mating.vary(elite.U[sources], elite.parents[sources], shares)
        else:  # Mates from the recent elite take ever finer steps as it converges.
            U, operators = mating.among(np.vstack(recent)).vary(elite.U[sources], sources, shares)
        pool = elite.join(admit(U, operators, elite.parents[sources]))
        families = np.append(own, sources)
        limit = constants.elite_per_family if guide.elite > guide.n_picks else 1
    chosen = pool.take(acquisition.pick(pool.U, guide.n_picks, families, limit))
    return Offspring(chosen.U, chosen.operators)


def _frame(generation: Generation) -> Floats:
    """The front's ideal point and range. The range is at least a share of the good members', and of the noise."""
    members, constants = generation.mating.population, generation.constants
    ideal, ranges = generation.frame
    good = generation.mating.ranks.argsort(kind="stable")[: max(6, members.size // 2)]
    F = members.F[good[members.violation[good] < np.inf]]
    spread = np.where(outliers.ceilings(members.F) >= F, F - ideal, 0).max(axis=0, initial=0)
    ranges = np.maximum(ranges, constants.least_range * spread)
    if generation.estimates:
        ranges = np.maximum(ranges, constants.least_noisy_range * generation.estimates.noise.size)
    return np.array([ideal, ranges])


def _floors(F: Floats) -> Floats:
    """Each objective's best value if several designs share it, as they do at a natural limit such as zero."""
    columns = F.T.compress(~np.isnan(F[:, 0]), axis=1)
    best = columns.min(axis=1, initial=np.inf)
    excess = columns - best[:, None]
    is_shared = (excess <= 1e-9 * excess.max(axis=1, initial=0, keepdims=True)).sum(axis=1) > 1
    return np.where(is_shared, best, -np.inf)


def _units(generation: Generation) -> Floats:
    context = generation.context
    if not context.has_constraints:
        return np.empty(0)
    return survival.typical_excess(context.ledger.excess(generation.mating.population.ids))
