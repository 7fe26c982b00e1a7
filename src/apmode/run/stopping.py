"""Reasons to stop before the budget is spent."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apmode.analysis.front import non_dominated
from apmode.analysis.result import Result
from apmode.arrays import Floats
from apmode.data.ledger import Ledger
from apmode.data.record import Stop
from apmode.data.status import is_outside
from apmode.errors import InputError, number_between, whole_number
from apmode.pareto import outliers
from apmode.pareto.indicators import hypervolume
from apmode.problem import targets

# How many evaluations must fail, with no success ever, before the model is blamed; at least one population.
CRASHES_TOLERATED = 16
NON_FINITE_TOLERATED = 100
GUIDED_GENERATIONS = 10  # Failures with constraint values may go on for so long after their violation last fell.
_LATEST = 1000
LEAST_GROWTH = 0.001  # Of the hypervolume. A front that has grown by less has only had its gaps filled.


@dataclass(frozen=True)
class Progress:
    """What a callback sees after each generation.

    Args:
        n_evaluations: The results that have counted against the budget, failed ones included.
        n_failed: How many designs have failed.
        budget: The most evaluations.
        seconds: The time since this call of `optimize` began to evaluate.
        result: Call it to compute the front so far.

    >>> import apmode
    >>> def is_enough(progress):
    ...     return len(progress.result().designs) >= 5
    >>> print(apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], callback=is_enough).stop)
    callback
    """

    n_evaluations: int
    n_failed: int
    budget: int
    seconds: float
    result: Callable[[], Result]


Callback = Callable[[Progress], object]


@dataclass(frozen=True)
class Limits:
    time_limit: float | None = None
    stall: int | None = None
    callback: Callback | None = None

    def __post_init__(self) -> None:
        if self.time_limit is not None:
            number_between("time_limit", self.time_limit, 0, above=True)
        if self.stall is not None:
            whole_number("stall", self.stall, 1)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function that takes the run's progress, not {self.callback!r}.")


class Stopper:
    def __init__(self, limits: Limits, ledger: Ledger, population: int, *, is_noisy: bool) -> None:
        self._is_noisy = is_noisy
        self._limits, self._ledger, self._population = limits, ledger, population
        self._started = time.monotonic()
        self._earlier_failures = len(ledger.failures)  # A resumed run may have a mended model.
        self._least_violation, self._failures_at_progress = np.inf, self._earlier_failures
        self._stall = StallWatch(ledger)

    def after_evaluation(self) -> Stop | None:
        if self._limits.time_limit is not None and self._seconds() >= self._limits.time_limit:
            return Stop.TIME
        if self.is_target_met(_LATEST):
            return Stop.TARGET
        return Stop.FAILURES if not self._ledger.n_succeeded and self._is_hopeless() else None

    def after_generation(self, budget: int, result: Callable[[], Result]) -> Stop | None:
        ledger, (callback, stall) = self._ledger, (self._limits.callback, self._limits.stall)
        if callback and callback(Progress(ledger.n_evaluations, len(ledger.failures), budget, self._seconds(), result)):
            return Stop.CALLBACK
        if stall and self._stall.evaluations_since_progress() >= stall:
            return Stop.STALL
        return None

    def is_target_met(self, latest: int | None = None) -> bool:
        """With one objective, by one of the `latest` results. Under noise a draw may meet it by luck."""
        ledger = self._ledger
        if not ledger.problem.targets or len(ledger.problem.aim) > 1 or self._is_noisy:
            return False
        F, violation = ledger.merits(ledger.finished_ids(max(ledger.n_finished - latest, 0) if latest else 0))
        return bool(targets.meets(F[violation == 0], ledger.problem.aim).any())

    def only_crashes(self) -> bool:
        """Whether nothing has ever succeeded, and all of this call's evaluations ended in errors."""
        if self._ledger.n_succeeded:
            return False
        recent = list(self._ledger.failures.values())[self._earlier_failures :]
        return bool(recent) and all(failure.crashed for failure in recent)

    def _is_hopeless(self) -> bool:
        ledger = self._ledger
        if ledger.least_failed_violation < self._least_violation:
            self._least_violation, self._failures_at_progress = ledger.least_failed_violation, len(ledger.failures)
        if self.only_crashes():
            return len(ledger.failures) - self._earlier_failures >= max(CRASHES_TOLERATED, self._population)
        generations = GUIDED_GENERATIONS if self._least_violation < np.inf else 1
        tolerated = max(NON_FINITE_TOLERATED, generations * self._population)
        return len(ledger.failures) - self._failures_at_progress >= tolerated

    def _seconds(self) -> float:
        return time.monotonic() - self._started


class StallWatch:
    """Progress is less violation or, once feasible, a design that beats all landmarks by a margin somewhere.

    The margin is a share of the front's extent, outliers aside. It grows with the objectives, or filling a surface
    would never end. With two or three objectives, the hypervolume must also have grown since the last progress.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._seen = np.empty(0, bool)
        self._landmarks: Floats | None = None
        self._at_progress: Floats | None = None  # The landmarks then.
        self._is_on_target = False
        self._least_violation = np.inf
        self._last_progress = ledger.spent

    def evaluations_since_progress(self) -> float:
        ledger = self._ledger
        if ledger.has_evidence:
            self._seen = np.concatenate((self._seen, np.zeros(ledger.count - len(self._seen), bool)))
            ids = ledger.finished_ids()
            recent = ledger.population(ids[~self._seen[ids] & ~is_outside(ledger.status[ids])])
            self._seen[recent.ids] = True
            least = recent.violation.min(initial=np.inf)
            if self._gains(self._of_interest(recent.F[recent.violation == 0])) or least < self._least_violation:
                self._least_violation, self._last_progress = min(least, self._least_violation), ledger.spent
        return ledger.spent - self._last_progress

    def _of_interest(self, F: Floats) -> Floats:
        """The designs that meet the targets; or their misses, until one does."""
        problem = self._ledger.problem
        if not problem.targets:
            return F
        is_met = targets.meets(F, problem.aim)
        if is_met.any() and not self._is_on_target:
            self._is_on_target, self._landmarks, self._at_progress = True, None, None
            self._last_progress = self._ledger.spent
        return F[is_met] if self._is_on_target else targets.misses(F, problem.aim)

    @np.errstate(over="ignore", invalid="ignore")  # An objective may be the largest float.
    def _gains(self, F: Floats) -> bool:
        if not len(F):
            return False
        F, gained = F[non_dominated(F)], False
        landmarks = F if self._landmarks is None else self._landmarks
        share = 0.002 * 5.0 ** min(F.shape[1] - 2, 2)
        old, new = np.split(outliers.regular(np.vstack((landmarks, F))), [len(landmarks)])
        scale = landmarks[old] if old.any() else F[new]
        margin = np.maximum(share * np.ptp(scale, axis=0), 1e-9 * np.abs(scale).max(axis=0))
        for point in F[new]:
            if (point < landmarks - margin).any(axis=1).all():
                landmarks, gained = np.vstack((landmarks[(point > landmarks).any(axis=1)], point)), True
        self._landmarks = landmarks
        if gained and self._at_progress is not None and F.shape[1] in (2, 3):
            gained = _has_grown(self._at_progress, landmarks)
        if gained or self._at_progress is None:
            self._at_progress = landmarks
        return gained


def _has_grown(before: Floats, after: Floats) -> bool:
    """Both fronts are measured in one box, which reaches a tenth beyond them."""
    both = np.vstack((before, after))
    usual = both[outliers.regular(both)]
    low, extent = usual.min(axis=0), np.ptp(usual, axis=0)
    old, new = (
        float(hypervolume(((F - low) / np.where(extent > 0, extent, 1.0)).clip(-1, 2), [1.1] * len(low)))
        for F in (before, after)
    )
    return new > (1 + LEAST_GROWTH) * old
