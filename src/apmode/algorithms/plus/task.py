"""What a generation's guided picks must beat, and the acquisition that follows from that and a model."""

from typing import NamedTuple

import numpy as np

from apmode.acquisition.columns import Columns
from apmode.acquisition.composite import Composite
from apmode.acquisition.ehvi import EHVI, Standing, antithetic_normals
from apmode.acquisition.repair import Repair
from apmode.algorithms.plus import survival
from apmode.algorithms.plus.proposer import Generation
from apmode.arrays import Floats
from apmode.compiled.random import generator
from apmode.data.observations import Observations
from apmode.models.radial_basis import LocalModels
from apmode.models.surrogate import Surrogate
from apmode.pareto import outliers
from apmode.problem import targets
from apmode.problem.goals import Goals

_LEAST_ROOM = 0.1  # Between the ideal point and a target, in the front's ranges.


class Task(NamedTuple):
    """`data` has the true outputs of the `goals`. Processes are fitted to `seen`, which also has results known in part.
    `Z` are the `columns` of that.

    The picks are for the level `source`. If that is a cheaper one, `cheap` are its results.
    """

    generation: Generation
    columns: Columns
    data: Observations
    seen: Observations
    Z: Floats
    front: Floats
    shares: Floats
    source: int = 0
    cheap: Observations | None = None

    @property
    def goals(self) -> Goals:
        return self.columns.goals

    @property
    def frame(self) -> Floats:
        """The front's ideal point and range. The range is at least a share of the good members', and of the noise."""
        generation = self.generation
        members, constants = generation.mating.population, generation.constants
        ideal, ranges = generation.frame
        good = generation.mating.ranks.argsort(kind="stable")[: max(6, members.size // 2)]
        F = members.F[good[members.violation[good] < np.inf]]
        spread = np.where(outliers.ceilings(members.F) >= F, F - ideal, 0).max(axis=0, initial=0)
        ranges = np.maximum(ranges, constants.least_range * spread)
        if generation.estimates:
            ranges = np.maximum(ranges, constants.least_noisy_range * generation.estimates.noise.size)
        return np.array([ideal, ranges])

    def units(self, Y: Floats | None = None) -> Floats:
        """A typical size of the excess over each limit, in these outputs or else in the members'."""
        if not len(self.goals.bounded):
            return np.empty(0)
        if Y is None:
            Y = self.data.Y[np.isin(self.data.ids, self.generation.mating.population.ids)]
        return survival.typical_excess(self.goals.excess(Y))

    def acquisition(self, model: Surrogate, offsets: tuple[float, ...]) -> EHVI:
        context, constants = self.generation.context, self.generation.constants
        standing = Standing(
            self.front,
            self.frame,
            _floors(self.goals.objectives(self.data.Y)),
            self.units(),
            self._margins(),
            context.ledger.pending(self.source)[-constants.most_believed :],
            lambda U: context.ledger.is_new(U, self.source),
        )
        if context.ledger.problem.targets and self.goals.n_objectives > 1:
            offsets = (constants.later_offset,)
            standing = _aimed(standing, context.ledger.problem.aim, constants.later_offset)
        spread = float(np.interp(context.cube.features.label_share, [0, 0.5], constants.sample_spreads))
        composite, signs = Composite(model, self.columns, spread), self.columns.signs
        normal = np.zeros((1, len(signs)))
        if not isinstance(model, LocalModels):
            count = constants.slow_samples if composite.is_slow else constants.samples
            normal = antithetic_normals(count, len(signs), generator(context.rng))
            normal *= signs  # So that maximising is the same as minimising the negative.
        return EHVI(composite, standing, normal, np.array(offsets), constants.caution)

    def repair(self, model: Surrogate, steps: int, *, only_equalities: bool) -> Repair | None:
        """An equality's repair aims at the middle of its range. Near any other limit a process knows its risk."""
        generation, goals = self.generation, self.goals
        is_equality = goals.widths < generation.constants.tight * self.units(self.data.Y)
        limits = is_equality.nonzero()[0] if only_equalities else np.arange(len(is_equality))
        if not len(limits):
            return None
        inward = np.where(is_equality, goals.widths / 2, 0)
        composite = Composite(model, self.columns)

        def excess(U: Floats) -> Floats:
            return (goals.excess(composite.median(U)) + inward)[:, limits]

        return Repair(excess, generation.mating.population.U, generation.context.real_axes, steps)

    def _margins(self) -> Floats:
        """A one-sided limit's margin grows with each result that breaks it, and shrinks with each that does not.

        A failure says nothing of the model's errors near the limit, so it counts as keeping it.
        """
        constants, goals = self.generation.constants, self.goals
        margins = np.zeros(len(goals.bounded))
        if len(margins) and self.generation.is_early:
            values = np.where(self.seen.failed[-len(self.data.Y) :, None], np.nan, self.data.Y[:, goals.bounded])
            values = values[constants.initial_design :]
            for is_broken in (values > goals.high) | (values < goals.low):
                margins += constants.margin_rate * (is_broken - constants.broken_share)
                margins = margins.clip(0, constants.most_margin)
        return np.where(np.isfinite(goals.high - goals.low), 0, margins)


def _aimed(standing: Standing, aim: Floats, offset: float) -> Standing:
    """Once the targets are met they are the reference point (Gaudrie et al., 2020). Until then, only misses count."""
    (ideal, ranges), has_target = standing.frame, aim < np.inf
    if targets.meets(standing.front, aim).any():
        ideal = np.minimum(ideal, aim - _LEAST_ROOM * ranges)
        ranges = np.where(has_target, (aim - ideal) / (1 + offset), 2 * ranges)
        return standing._replace(frame=np.array([ideal, ranges]))
    floors = np.where(has_target, np.maximum(standing.floors, aim), standing.floors)
    frame = np.array([np.maximum(ideal, floors), ranges * has_target])
    return standing._replace(front=np.maximum(standing.front, floors), frame=frame, floors=floors)


def _floors(F: Floats) -> Floats:
    """Each objective's best value if several designs share it, as they do at a natural limit such as zero."""
    columns = F.T.compress(~np.isnan(F[:, 0]), axis=1)
    best = columns.min(axis=1, initial=np.inf)
    excess = columns - best[:, None]
    is_shared = (excess <= 1e-9 * excess.max(axis=1, initial=0, keepdims=True)).sum(axis=1) > 1
    return np.where(is_shared, best, -np.inf)
