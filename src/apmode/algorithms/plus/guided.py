"""The proposer that follows a model: evolutionary steps breed many candidates, and the acquisition picks among them.

Gaussian processes are the model while results are few, or noisy. They know their uncertainty, and so where to look.
Later a radial-basis model for each of a few clusters takes over, at a hundredth of the cost.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from apmode.acquisition.columns import Columns
from apmode.acquisition.composite import Composite
from apmode.acquisition.descent import descend_models
from apmode.acquisition.ehvi import EHVI, Standing, antithetic_normals
from apmode.acquisition.repair import Repair
from apmode.algorithms.base import NO_TAG, Offspring
from apmode.algorithms.plus import progress, survival
from apmode.algorithms.plus.archive import Archive
from apmode.algorithms.plus.candidates import Breeding, Candidates
from apmode.algorithms.plus.operator_selection import Tally
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.algorithms.plus.trust_regions import TrustRegions
from apmode.arrays import Bools, Floats, Ints
from apmode.compiled.random import draw_uniform, generator
from apmode.data.observations import Observations
from apmode.data.status import GIVEN
from apmode.models import processes
from apmode.models.distances import distances_to_earlier
from apmode.models.processes import LINEAR, UNFITTED, Hyperparameters, Processes
from apmode.models.radial_basis import CUBIC, LocalModels
from apmode.models.smoothing import distinct
from apmode.models.surrogate import Surrogate
from apmode.models.threads import one_thread
from apmode.pareto import outliers
from apmode.problem.goals import Goals

_MOST_CANDIDATES = 4000
_CLEARANCE = 1e-4  # Of a limit, in its typical size. Descent aims this far inside.
_EQUALITY_STEPS = 3


class Task(NamedTuple):
    """What a model is fitted to, and what its picks must beat. `data` has the outputs of the `goals`.

    A surrogate is fitted to `Z`, which are the `columns` of those results.
    """

    generation: Generation
    columns: Columns
    data: Observations
    Z: Floats
    front: Floats
    shares: Floats

    @property
    def goals(self) -> Goals:
        return self.columns.goals


class GuidedSearch(NamedTuple):
    """`n_fitted` are the results that the Gaussian processes last saw, and `n_before` the designs that they found."""

    tally: Tally = Tally()
    archive: Archive = Archive()
    hyperparameters: Hyperparameters = UNFITTED
    n_fitted: int = 0
    n_before: int = 0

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
        shares = self.tally.shares(generation.mating.n_operators, constants)
        if estimates and estimates.model and (estimates.has_noisy_limits or not generation.is_exact):
            data = estimates.observations
            columns = Columns.plain(ledger.problem, data.Y, len(context.goals.bounded))
            task = Task(generation, columns, data, data.Y, estimates.front(), shares)
            return self, _by_estimates(estimates.model, task, count)

        data = Observations.latest(ledger, constants.training_window, members.ids)
        columns = Columns.plain(ledger.problem, data.Y, constants.most_constraints)
        if generation.is_early and constants.composite:
            columns = columns.through_formulas(ledger, data)
        Y = columns.outputs(ledger, data)
        Z = columns(ledger, data) if ledger.problem.derives_goals else Y
        archive, front = self.archive.update(ledger, members.ids)
        archive, front = archive.thinned(front, generation.frame)
        task = Task(generation, columns, data._replace(Y=Y), Z, front, shares)
        guided = self._replace(archive=archive)
        if generation.is_early:
            model, found = fit_processes(task, self.hyperparameters, ledger.n_finished - self.n_fitted)
            n_before = self.n_before or ledger.count
            guided = guided._replace(hyperparameters=found, n_fitted=ledger.n_finished, n_before=n_before)
            return guided, _by_processes(model, task, count, n_before)
        if data.failed.all():
            return self, Offspring.none(context)
        return guided, _by_local_models(task, self._local_count(count, generation))

    def _local_count(self, count: int, generation: Generation) -> int:
        """Local models stand back where their children do no better than plain ones, as they do when they are poor.

        They take at most 80% after 300 results, and 56% after 10,000. The rest finds what they cannot see.
        """
        most = min(0.8 * (generation.context.ledger.n_finished / 300) ** -0.1, 1)
        share = self.tally.merit**2 / (self.tally.merit**2 + generation.plain_merit**2)
        share = min(max(share, generation.constants.least_guided_share), most)
        return max(int(count * share + draw_uniform(generation.context.rng)), 1)


def fit_processes(task: Task, earlier: Hyperparameters, n_new: int) -> tuple[Processes, Hyperparameters]:
    constants, cube = task.generation.constants, task.generation.context.cube
    features = cube.features
    X = features(task.data.U)
    outputs = processes.outputs_of(task.Z, task.data.failed, task.columns.signs, task.columns.limits)
    kernels = processes.plain_kernels(features)
    handicaps = [0.0, constants.order_handicap][: len(kernels)]
    if constants.structure_handicap < math.inf:
        kernels.append(processes.structured_kernel(features.groups))
        handicaps.append(constants.structure_handicap * (~cube.unordered).sum())  # Options' effects do often add up.
    candidates = processes.Candidates(kernels, handicaps, processes.TRANSFORMS if constants.warps else [LINEAR])
    if constants.calibrates:
        earlier = candidates.calibrate(X, outputs, earlier, n_new)
    found = candidates.fit(X, outputs, earlier, constants.choose_after, constants.fit_iterations)
    return Processes(candidates.condition(X, outputs, found)), found


def _by_processes(model: Surrogate, task: Task, count: int, n_before: int) -> Offspring:
    """Some picks from anywhere, and some from the trust regions. Each lot is believed before the next is sought."""
    generation, data = task.generation, task.data
    context, constants = generation.context, generation.constants
    F, violation = context.ledger.merits(data.ids)
    improved = progress.improvements(F, violation, _frame(generation)[1], constants.least_gain)
    count -= int(count * _exploring_share(improved, task, n_before) + draw_uniform(context.rng))
    n_local = int(count * constants.local_share + draw_uniform(context.rng))
    regions = TrustRegions.of(data.U, improved, generation)
    repair = _repair(model, task, _EQUALITY_STEPS, only_equalities=True)
    near, far = constants.first_offsets
    acquisition = _acquisition(model, task, (near * (far / near) ** draw_uniform(context.rng), constants.later_offset))

    picks = [data.U[:0]]
    for is_local, share in enumerate((count - n_local, n_local)):
        if not share:
            continue
        elite = max(8, share + share // 2)
        breeding = Breeding(
            generation.mating, task.shares, 400, max(120, 6 * elite), elite, regions, bool(is_local), repair
        )
        candidates = Candidates(acquisition, breeding)
        for rounds, lot in zip(constants.process_rounds, (share - share // 2, share // 2), strict=True):
            if lot:
                candidates.evolve(min(rounds, constants.slow_rounds // 2) if context.is_snap_slow else rounds)
                picks.append(candidates.pick(lot).U)
                acquisition.accept(picks[-1])
    U = np.vstack(picks)
    known = np.vstack((data.U, context.ledger.pending()))
    U = U[distances_to_earlier(np.vstack((known, U)), len(known)) > constants.least_gap]
    # The first children survive most easily, and have no plain ones beside them, so their credit would mislead.
    return Offspring(U, np.full(len(U), NO_TAG))


def _exploring_share(improved: Bools, task: Task, n_before: int) -> float:
    """It rises while the search stands still. An objective that has never varied gives a model nothing to go by.

    Given measurements, and the rest of a large first batch, were no attempts to improve, and so show no standstill.
    """
    constants, ids = task.generation.constants, task.data.ids
    F = task.goals.objectives(task.data.Y[~task.data.failed])
    if len(F) > 1 and (F[0] == F).all(axis=0).any():
        return constants.most_exploring
    is_attempt = (ids < constants.initial_design) | (ids >= n_before)
    is_attempt &= task.generation.context.ledger.status["origin"][ids] != GIVEN
    stalled = is_attempt[len(ids) - improved[::-1].argmax() :].sum()
    patience = max(constants.patience * task.generation.context.dimension, constants.smallest_generation)
    return constants.most_exploring * float(np.clip(stalled / patience - 1, 0, 1))


def _by_estimates(model: Surrogate, task: Task, count: int) -> Offspring:
    constants = task.generation.constants
    count = max(round(constants.noisy_guided_share * count), 1)
    elite = count + count // 2 + 2
    breeding = Breeding(task.generation.mating, task.shares, max(160, 6 * elite), max(80, 4 * elite), elite)
    candidates = Candidates(_acquisition(model, task, constants.noisy_offsets), breeding)
    candidates.evolve(constants.slow_rounds - 1 if task.generation.context.is_snap_slow else 3)
    U, tags = candidates.pick(count)
    first = distinct(U)[0]  # Repeats have their own share, so copies and known designs give way to new ones.
    kept = first[task.generation.context.ledger.is_new(U[first])]
    return Offspring(U[kept], tags[kept])


def _by_local_models(task: Task, count: int) -> Offspring:
    generation, goals, data = task.generation, task.goals, task.data
    context, constants = generation.context, generation.constants
    features, axes = context.cube.features, context.real_axes
    mating = generation.mating.within(constants.local_models)
    centres = generation.exemplars[mating.clusters]
    model = LocalModels(features(data.U), data.Y, data.failed, goals.signs, centres, constants.local_points)

    def descend(U: Floats) -> Floats:
        least, most = constants.descent_radii
        radii = least * (most / least) ** generator(context.rng).random(len(U))
        columns = features.axes[features.is_position].searchsorted(axes)
        clearances = _CLEARANCE * _units(task)
        moved = U.copy()
        moved[:, axes] = descend_models(model, goals, features(U), columns, radii, clearances, constants.descent_steps)
        return moved

    is_smooth = (model.models[0].form.bases[: goals.n_objectives] == CUBIC).all()
    descends = is_smooth and len(axes) and constants.descent_steps and not context.cube.periodic.any()
    size = max(min(constants.local_candidates * count, _MOST_CANDIDATES), 2 * count)
    repair = _repair(model, task, constants.repair_steps, only_equalities=False)
    breeding = Breeding(mating, task.shares, size, size, count, repair=repair, descend=descend if descends else None)
    candidates = Candidates(_acquisition(model, task, (constants.local_offset,)), breeding)
    candidates.evolve(1)
    return candidates.pick(count)


def _repair(model: Surrogate, task: Task, steps: int, *, only_equalities: bool) -> Repair | None:
    """An equality's repair aims at the middle of its range. Near any other limit a Gaussian process knows its risk."""
    generation, goals = task.generation, task.goals
    context = generation.context
    is_equality = goals.widths < generation.constants.tight * _units(task, task.data.Y)
    limits = is_equality.nonzero()[0] if only_equalities else np.arange(len(is_equality))
    if not len(limits):
        return None
    inward = np.where(is_equality, goals.widths / 2, 0)
    composite = Composite(model, task.columns)

    def excess(U: Floats) -> Floats:
        return (goals.excess(composite.median(U)) + inward)[:, limits]

    return Repair(excess, generation.mating.population.U, context.real_axes, steps)


def _acquisition(model: Surrogate, task: Task, offsets: tuple[float, ...]) -> EHVI:
    generation, goals = task.generation, task.goals
    context, constants = generation.context, generation.constants
    floors = _floors(goals.objectives(task.data.Y))
    pending = context.ledger.pending()[-constants.most_believed :]
    standing = Standing(
        task.front, _frame(generation), floors, _units(task), _margins(task), pending, context.ledger.is_new
    )
    composite, signs = Composite(model, task.columns), task.columns.signs
    normal = np.zeros((1, len(signs)))
    if not isinstance(model, LocalModels):
        count = constants.slow_samples if composite.is_slow else constants.samples
        normal = antithetic_normals(count, len(signs), generator(context.rng))
        normal *= np.interp(context.cube.unordered.mean(), [0, 0.5], constants.sample_spreads)
        normal *= signs  # So that maximising is the same as minimising the negative.
    return EHVI(composite, standing, normal, np.array(offsets), constants.caution)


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


def _margins(task: Task) -> Floats:
    """A one-sided limit's margin grows with each result that breaks it, and shrinks with each that does not."""
    constants, goals = task.generation.constants, task.goals
    margins = np.zeros(len(goals.bounded))
    if len(margins) and task.generation.is_early:
        values = task.data.Y[constants.initial_design :, goals.bounded]
        for is_broken in (values > goals.high) | (values < goals.low):
            margins = (margins + constants.margin_rate * (is_broken - constants.broken_share)).clip(
                0, constants.most_margin
            )
    return np.where(np.isfinite(goals.high - goals.low), 0, margins)


def _units(task: Task, Y: Floats | None = None) -> Floats:
    """A typical size of the excess over each limit, in these outputs or else in the members'."""
    if not len(task.goals.bounded):
        return np.empty(0)
    if Y is None:
        Y = task.data.Y[np.isin(task.data.ids, task.generation.mating.population.ids)]
    return survival.typical_excess(task.goals.excess(Y))
