"""The proposer that follows a model: evolutionary steps breed many candidates, and the acquisition picks among them.

Gaussian processes are the model while results are few, or noisy. They know their uncertainty, and so where to look.
Later a radial-basis model for each of a few clusters takes over, at a hundredth of the cost.
"""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from apmode.acquisition.columns import Columns
from apmode.acquisition.descent import descend_models
from apmode.algorithms.base import NO_TAG, Offspring
from apmode.algorithms.plus import progress, sources
from apmode.algorithms.plus.archive import Archive
from apmode.algorithms.plus.candidates import Breeding, Candidates
from apmode.algorithms.plus.operator_selection import Tally
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.algorithms.plus.sources import Sources, Transfer
from apmode.algorithms.plus.task import Task
from apmode.algorithms.plus.trust_regions import TrustRegions
from apmode.arrays import Bools, Floats, Ints
from apmode.compiled.random import draw_uniform, generator
from apmode.data.observations import Observations
from apmode.data.status import GIVEN
from apmode.models import processes
from apmode.models.distances import distances_to_earlier
from apmode.models.failures import classify_failures
from apmode.models.gaussian_process import NOISY, NUGGET
from apmode.models.kernels import ARD
from apmode.models.processes import LINEAR, UNFITTED, Hyperparameters, Processes
from apmode.models.radial_basis import CUBIC, LocalModels
from apmode.models.smoothing import distinct
from apmode.models.surrogate import Surrogate
from apmode.models.threads import one_thread
from apmode.models.warping import Warped

_MOST_CANDIDATES = 4000
_CLEARANCE = 1e-4  # Of a limit, in its typical size. Descent aims this far inside.
_EQUALITY_STEPS = 3


class GuidedSearch(NamedTuple):
    """`n_fitted` are the results that the Gaussian processes last saw, and `n_before` the designs that they found."""

    tally: Tally = Tally()
    archive: Archive = Archive()
    hyperparameters: Hyperparameters = UNFITTED
    n_fitted: int = 0
    n_before: int = 0
    sources: Sources = Sources()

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
        if generation.is_early and (trial := sources.first_trial(context, constants)):
            return self, trial
        if generation.is_smoothed and not generation.is_early:
            assert estimates and estimates.model
            data = estimates.observations
            columns = Columns.plain(ledger.problem, data.Y, len(context.goals.bounded))
            task = Task(generation, columns, data, data, data.Y, estimates.front(), shares)
            return self, _by_estimates(estimates.model, task, count)

        data = Observations.latest(ledger, constants.training_window, members.ids)
        columns = Columns.plain(ledger.problem, data.Y, constants.most_constraints)
        if generation.is_early and constants.composite:
            columns = columns.through_formulas(ledger, data)
        Y = columns.outputs(ledger, data)
        seen = data.without_placeholders(context.goals) if generation.is_early else data
        if generation.is_early and ledger.has_parts:  # They come first, since calibration takes the last rows as new.
            seen = Observations.in_parts(ledger, constants.training_window).followed_by(seen)
        Z = columns(ledger, seen) if columns.bases or ledger.problem.derives_goals or seen is not data else Y
        archive, front = self.archive.update(ledger, members.ids)
        archive, front = archive.thinned(front, generation.frame)
        front = estimates.front() if estimates and generation.is_smoothed else front
        task = Task(generation, columns, data._replace(Y=Y), seen, Z, front, shares)
        guided = self._replace(archive=archive)
        if generation.is_early:
            return guided._by_processes(task, count)  # noqa: SLF001
        if data.failed.all():
            return self, Offspring.none(context)
        return guided, _by_local_models(task, self._local_count(count, generation))

    def _by_processes(self, task: Task, count: int) -> tuple[Self, Offspring]:
        context, constants = task.generation.context, task.generation.constants
        ledger, candidates, found = context.ledger, _candidate_processes(task.generation), self.hyperparameters
        X = context.cube.features(task.seen.U)
        outputs = task.columns.to_model(task.Z)
        if constants.calibrates and not task.generation.is_smoothed:
            found = candidates.calibrate(X, outputs, found, ledger.n_finished - self.n_fitted)
        found = candidates.fit(X, outputs, found, constants.choose_after, constants.fit_iterations)
        fitted = candidates.condition(X, outputs, found)
        # A generation at a cheaper level has no use for it.
        failures = partial(classify_failures, X, task.Z, task.seen.failed, context.cube.features.groups)
        guided = self._replace(
            hyperparameters=found, n_fitted=ledger.n_finished, n_before=self.n_before or ledger.count
        )
        if not context.has_sources:
            return guided, _pick(Processes(fitted, failures()), task, count, guided.n_before)

        transfer = Transfer(task, candidates, outputs, fitted, candidates.evidence(X, outputs, found), self.sources)
        guided = guided._replace(sources=transfer.sources)
        source, size = sources.due(transfer.sources, context, constants)
        if source and len((cheap := _pick(*transfer.for_level(source), size, guided.n_before)).U):
            return guided, cheap
        return guided, _pick(*transfer.for_truth(failures()), count, guided.n_before)

    def _local_count(self, count: int, generation: Generation) -> int:
        """Local models stand back where their children do no better than plain ones, as they do when they are poor.

        They take at most 80% after 300 results, and 56% after 10,000. The rest finds what they cannot see.
        """
        most = min(0.8 * (generation.context.ledger.n_finished / 300) ** -0.1, 1)
        share = self.tally.merit**2 / (self.tally.merit**2 + generation.plain_merit**2)
        share = min(max(share, generation.constants.least_guided_share), most)
        return max(int(count * share + draw_uniform(generation.context.rng)), 1)


def _candidate_processes(generation: Generation) -> processes.Candidates:
    constants, cube = generation.constants, generation.context.cube
    features = cube.features
    plain = processes.plain_kernels(features)
    kernels: list[ARD | Warped] = [*plain]
    handicaps = [0.0, constants.order_handicap][: len(kernels)]
    if (n_positions := int(features.is_position.sum())) and constants.warping_handicap < math.inf:
        kernels.append(Warped(plain[0], n_positions))
        handicaps.append(constants.warping_handicap * n_positions)
    if constants.structure_handicap < math.inf:
        kernels.append(processes.structured_kernel(features.groups))
        handicaps.append(constants.structure_handicap * (~cube.unordered).sum())  # Options' effects do often add up.
    transforms = processes.TRANSFORMS if constants.warps else [LINEAR]
    return processes.Candidates(kernels, handicaps, transforms, noise=NOISY if generation.is_smoothed else NUGGET)


def _pick(model: Surrogate, task: Task, count: int, n_before: int) -> Offspring:
    """Some picks from anywhere, and some from the trust regions. Each lot is believed before the next is sought."""
    generation, data = task.generation, task.cheap or task.data
    context, constants = generation.context, generation.constants
    F, violation = context.ledger.merits(data.ids)
    improved = progress.improvements(F, violation, task.frame[1], constants.least_gain)
    if not task.source:
        count -= int(count * _exploring_share(improved, task, n_before) + draw_uniform(context.rng))
    n_local = int(count * constants.local_share + draw_uniform(context.rng))
    regions = TrustRegions.of(data.U, improved, generation)
    repair = task.repair(model, _EQUALITY_STEPS, only_equalities=True)
    near, far = constants.first_offsets
    if not task.source and (generation.mating.population.ids < 0).any():  # Another source has shown the front's extent.
        near = far = constants.later_offset
    acquisition = task.acquisition(model, (near * (far / near) ** draw_uniform(context.rng), constants.later_offset))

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
    known = np.vstack((data.U, context.ledger.pending(task.source)))
    U = U[distances_to_earlier(np.vstack((known, U)), len(known)) > constants.least_gap]
    # The first children survive most easily, and have no plain ones beside them, so their credit would mislead.
    return Offspring(U, np.full(len(U), NO_TAG), task.source)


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
    patience = max(constants.patience * task.generation.context.cube.features.dimension, constants.smallest_generation)
    return constants.most_exploring * float(np.clip(stalled / patience - 1, 0, 1))


def _by_estimates(model: Surrogate, task: Task, count: int) -> Offspring:
    constants = task.generation.constants
    count = max(round(constants.noisy_guided_share * count), 1)
    elite = count + count // 2 + 2
    breeding = Breeding(task.generation.mating, task.shares, max(160, 6 * elite), max(80, 4 * elite), elite)
    candidates = Candidates(task.acquisition(model, constants.noisy_offsets), breeding)
    candidates.evolve(constants.slow_rounds - 1 if task.generation.context.is_snap_slow else 3)
    U, tags, _ = candidates.pick(count)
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
        clearances = _CLEARANCE * task.units()
        moved = U.copy()
        moved[:, axes] = descend_models(model, goals, features(U), columns, radii, clearances, constants.descent_steps)
        return moved

    is_smooth = (model.models[0].form.bases[: goals.n_objectives] == CUBIC).all()
    descends = is_smooth and len(axes) and constants.descent_steps and not context.cube.periodic.any()
    size = max(min(constants.local_candidates * count, _MOST_CANDIDATES), 2 * count)
    repair = task.repair(model, constants.repair_steps, only_equalities=False)
    breeding = Breeding(mating, task.shares, size, size, count, repair=repair, descend=descend if descends else None)
    candidates = Candidates(task.acquisition(model, (constants.local_offset,)), breeding)
    candidates.evolve(1)
    return candidates.pick(count)
