"""A record's outputs as emulators, each fitted when it is first asked for, and how far they can be trusted."""

import math
from contextvars import ContextVar
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from apmode.analysis.display import show
from apmode.analysis.explaining.cross_validation import FEWEST_APART, Columns, Spread, affordable, spread
from apmode.analysis.explaining.emulator import Emulator
from apmode.analysis.explaining.finding import RELIABLE
from apmode.analysis.explaining.sensitivity import Sample, uniform
from apmode.analysis.explaining.wording import MOST_LISTED, listed, listed_briefly
from apmode.arrays import Ints
from apmode.data.record import Record
from apmode.pareto import outliers
from apmode.problem.space import Space
from apmode.problem.variables import Choice

WIDE = 100  # Axes times objectives, from which Sobol indices take the smaller sample.
N_PROBES = 96
LEEWAY = 0.02  # Of the variance may be missed for each tested point, since a few are predicted by luck at times.

_KEPT: "WeakKeyDictionary[Record, Emulators]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Thoroughness:
    """How much work the emulators of a run may take.

    Attributes:
        work: About the seconds of one core for the objectives together. The constraints get half as much.
        plenty: From so many evaluations on, a run is cheap to repeat, and waiting for its report is not.
        work_with_plenty: Takes the place of `work` in such a run.
        pool: The most evaluations from which points are chosen.
        n_sampled: The designs from which Sobol indices are estimated.
        n_sampled_quickly: Takes its place with plenty of evaluations, or with many variables.
    """

    work: float = 3.0
    plenty: int = 5000
    work_with_plenty: float = 0.12
    pool: int = 1200
    n_sampled: int = 2048
    n_sampled_quickly: int = 512


# A run's emulators keep the value that this has when they are first asked for.
THOROUGHNESS = ContextVar("thoroughness", default=Thoroughness())  # noqa: B039 (It is frozen.)


def emulators_of(record: Record) -> "Emulators":
    if record not in _KEPT:
        _KEPT[record] = Emulators(record)
    return _KEPT[record]


class Emulators:
    """They learn from the evaluations as they came, so in a noisy run they predict a draw. Penalties are left out."""

    def __init__(self, record: Record, near: Ints | None = None) -> None:
        space, ids = record.problem.space, np.flatnonzero(record.succeeded | record.outside)
        self._problem, self._is_noisy, self.n_results = record.problem, record.settings.noisy, len(ids)
        self._columns = _columns(space)
        self._is_local = near is not None
        self._thoroughness = THOROUGHNESS.get()
        self._has_plenty = len(ids) >= self._thoroughness.plenty
        self.ids = ids = ids[_pool(len(ids), self._thoroughness.pool)] if near is None else near
        U, Y = space.encode(record.rows[ids]), record.Y[ids]
        is_placed = np.isfinite(U).all(axis=1)  # A given design may lie below zero on a log scale.
        self._X, self._Y = space.features(U[is_placed]), np.where(np.isfinite(Y), Y, np.nan)[is_placed]
        failed = np.flatnonzero(record.failed & (record.source == 0))
        self._failed = space.features(space.encode(record.rows[failed[_pool(len(failed), self._thoroughness.pool)]]))
        self._spreads: dict[tuple[bytes, int], Spread] = {}
        self._fitted: dict[str, Emulator | None] = {}
        self._ordinary: dict[str, tuple[float, float]] = {}
        self.penalised: set[str] = set()

    def __getitem__(self, output: str) -> Emulator | None:
        """None if too few designs have a result to test a model on."""
        if output not in self._fitted:
            self._fitted[output] = self._fit(output)
        return self._fitted[output]

    @cached_property
    def sample(self) -> Sample:
        problem, own = self._problem, self._thoroughness
        is_small = not self._has_plenty and problem.space.dimension * len(problem.objectives) < WIDE
        rows = uniform(problem, own.n_sampled if is_small else own.n_sampled_quickly)
        return Sample(problem, rows, (self._X, self._failed) if is_small and len(self._failed) else None)

    def reliable(self, output: str) -> Emulator | None:
        emulator = self[output]
        return emulator if emulator and emulator.quality >= max(RELIABLE, 1 - LEEWAY * emulator.n_tested) else None

    def helped_by(self, local: "Emulators", outputs: list[str]) -> "Emulators":
        """A copy that takes these outputs from the local ones, where those are reliable."""
        both, taken = copy(self), {name: own for name in outputs if (own := local.reliable(name))}
        vars(both).update(_fitted=self._fitted | taken)
        return both

    def is_penalty(self, output: str, value: float) -> bool:
        """Of an output that has been asked for."""
        return output in self.penalised and not self._ordinary[output][0] <= value <= self._ordinary[output][1]

    def _fit(self, output: str) -> Emulator | None:
        at, n_objectives = self._problem.outputs.index(output), len(self._problem.objectives)
        y, has_plenty = self._Y[:, at], self._has_plenty
        if np.isfinite(y).sum() < FEWEST_APART:
            return None
        high, low = outliers.ceilings(np.column_stack((y, -y)))
        self._ordinary[output], usable = (-low, high), (y <= high) & (-y <= low)
        if usable.sum() < np.isfinite(y).sum():
            self.penalised.add(output)
        if usable.sum() < FEWEST_APART:
            return None
        X, y = self._X[usable], y[usable]
        sharing = n_objectives if at < n_objectives else 2 * (self._Y.shape[1] - n_objectives)
        work = self._thoroughness.work_with_plenty if has_plenty else self._thoroughness.work
        effort = affordable(work / sharing, len(X), int(self._columns.factors[-1]) + 1, has_plenty)
        if (key := (usable.tobytes(), effort.n_points)) not in self._spreads:
            self._spreads[key] = spread(X, effort.n_points)
        if (points := self._spreads[key]).n_apart < FEWEST_APART:
            return None
        effort = effort._replace(to_spare=has_plenty and points.n_apart >= 8 * FEWEST_APART)
        probes = X[points.order] if self._is_local else self.sample.X
        return Emulator(X, self._columns, y, points, probes[:N_PROBES], effort, self._is_noisy)


def accuracy(emulators: Emulators, outputs: list[str]) -> str:
    """Sentences on how well these outputs, which have emulators, are predicted."""
    fitted = {show(name): emulator for name in outputs if (emulator := emulators[name])}
    varying, sentences = {name: emulator for name, emulator in fitted.items() if emulator.span}, []
    if varying:
        parts = [f"{_quality(emulator)} in {name}" for name, emulator in varying.items()]
        if len(parts) > MOST_LISTED:
            parts = [f"at least {_quality(min(varying.values(), key=lambda own: own.quality))} in each output"]
        count, shares = min(own.n_tested for own in varying.values()), listed(parts)
        tested = f"Tested on {count} evaluations that it had not seen, no two of them alike"
        sentences.append(f"{tested}, the model predicted {shares.replace(' in ', ' of the variation in ', 1)}.")
    if constant := [name for name in fitted if name not in varying]:
        sentences.append(f"The evaluations of {listed_briefly(constant)} did not vary.")
    if penalised := [show(name) for name in outputs if name in emulators.penalised]:
        sentences.append(f"Values of {listed_briefly(penalised)} that look like penalties were left out.")
    return " ".join(sentences)


def why_not(emulators: Emulators, outputs: list[str]) -> list[str]:
    """Phrases that name the outputs, and say why no model explains them."""
    fitted = {show(name): emulator for name in outputs if (emulator := emulators[name])}
    untested = [show(name) for name in outputs if not emulators[name]]
    constant = [name for name, emulator in fitted.items() if not emulator.span]
    poor = {show(name): own.quality for name in outputs if (own := emulators[name]) and not emulators.reliable(name)}
    best = max(poor.values(), default=0)
    share = f"{'only' if len(poor) == 1 else 'at most'} {math.floor(100 * best)}%" if best >= 0.01 else "none"
    reasons = [
        (untested, f"a model needs results for at least {FEWEST_APART} clearly different designs"),
        (constant, "the results did not vary"),
        (list(poor), f"the model predicts badly ({share} of the variation among evaluations that it had not seen)"),
        (
            [name for name in fitted if name not in (*constant, *poor)],
            "the evaluations leave too much of the range open",
        ),
    ]
    return [f"{listed_briefly(names)}: {reason}" for names, reason in reasons if names]


def _quality(emulator: Emulator) -> str:
    return f"{math.floor(100 * emulator.quality)}%" + (" (on a log scale)" if emulator.has_long_tail else "")


def _columns(space: Space) -> Columns:
    """The options of a choice share one factor, and so do the two columns of a circle."""
    features, kinds = space.features, space.scalars.values()
    continues = (space.unordered | space.cube.periodic)[features.axes] & (np.diff(features.groups, prepend=-1) == 0)
    ratios = [1.0 if isinstance(own, Choice) or own.log or own.low <= 0 else own.high / own.low for own in kinds]
    by_feature = np.where(features.is_position, np.array(ratios)[space.cube.columns][features.axes], 1.0)
    return Columns(np.cumsum(~continues) - 1, features.is_position, by_feature)


def _pool(count: int, most: int) -> Ints:
    """Positions in order of time. Early ones are denser, since the search had not yet crowded them."""
    if count <= most:
        return np.arange(count)
    return (np.linspace(0, 1, most) ** 4 * (count - most)).astype(np.int64) + np.arange(most)
