"""Everything that a run has produced, as plain data."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Bools, Floats, Ints
from apmode.problem.outputs import Failure
from apmode.problem.problem import Problem


class Status(IntEnum):
    """Where a design stands. Stores hold these numbers. From `FAILED` up it has a result."""

    GIVEN_WITHDRAWN = -2
    WITHDRAWN = -1  # Taken back: it only keeps its id from being used again.
    QUEUED = 0
    RUNNING = 1
    FAILED = 2
    DONE = 3
    GIVEN = 4  # The user supplied its outputs, so it cost no budget.
    OUTSIDE = 5  # Given, but beyond the bounds, between steps or against a rule: evidence, and never an answer.
    DONE_OUTSIDE = 6  # Asked for, and then run at such settings.
    GIVEN_FAILED = 7  # A failure that cost no budget.

    @property
    def is_open(self) -> bool:
        return self in (Status.QUEUED, Status.RUNNING)

    @property
    def is_withdrawn(self) -> bool:
        return self < Status.QUEUED

    @property
    def is_given(self) -> bool:
        """Whether the user brought the design, and the search did not ask for it."""
        return self in (Status.GIVEN, Status.OUTSIDE, Status.GIVEN_FAILED, Status.GIVEN_WITHDRAWN)


def is_failed(status: NDArray[np.int8]) -> Bools:
    return (status == Status.FAILED.value) | (status == Status.GIVEN_FAILED.value)


def is_outside(status: NDArray[np.int8]) -> Bools:
    return (status == Status.OUTSIDE.value) | (status == Status.DONE_OUTSIDE.value)


class Stop(StrEnum):
    UNFINISHED = "unfinished"
    BUDGET = "budget"
    EXHAUSTED = "exhausted"
    TIME = "time"
    STALL = "stall"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    FAILURES = "failures"

    @property
    def explanation(self) -> str:
        return {
            Stop.UNFINISHED: "The run has not finished: it is still going, awaits results, or was cut off.",
            Stop.BUDGET: "The budget is spent. A larger one may improve the front.",
            Stop.EXHAUSTED: "Every possible design has been evaluated.",
            Stop.TIME: "The time limit was reached. Raise it to search further.",
            Stop.STALL: "The front stopped improving. Raise the stall limit to search further.",
            Stop.CALLBACK: "The callback asked to stop.",
            Stop.INTERRUPTED: "The run was interrupted; this is the front so far.",
            Stop.FAILURES: "The run stopped because every evaluation failed. Check the model on one design.",
        }[self]


@dataclass(frozen=True)
class Settings:
    """What decides a run's designs. `population` is None where the algorithm chooses it."""

    algorithm: dict[str, Any]
    population: int | None
    seed: int
    noisy: bool
    retries: int
    budget: int


class Estimates(NamedTuple):
    """By id: the design's outputs as well as they are known, their standard errors, and the id of its first result."""

    Y: Floats
    errors: Floats
    first: Ints


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A design's id is its position in `rows`, `Y` and `status`, and its key in `failures` and `extras`."""

    problem: Problem
    settings: Settings
    rows: Floats
    Y: Floats
    status: NDArray[np.int8]
    failures: dict[int, Failure]
    extras: dict[int, dict[str, Any]]
    history: list[dict[str, float]]
    population: Ints
    stop: Stop
    seconds: float

    @property
    def succeeded(self) -> Bools:
        """The designs of this problem that have all their outputs."""
        return (self.status == Status.DONE) | (self.status == Status.GIVEN)

    @property
    def outside(self) -> Bools:
        return is_outside(self.status)

    @property
    def paid_for(self) -> Bools:
        return (self.status == Status.FAILED) | (self.status == Status.DONE) | (self.status == Status.DONE_OUTSIDE)

    @cached_property
    def estimates(self) -> Estimates:
        """Without noise these are the outputs themselves."""
        first, measured = np.arange(len(self.Y)), np.flatnonzero(self.succeeded | self.outside)
        if not self.settings.noisy or not len(measured):
            return Estimates(self.Y, np.broadcast_to(0.0, self.Y.shape), first)
        from apmode.data.estimation import estimate

        Y, errors = self.Y.copy(), np.zeros(self.Y.shape)
        Y[measured], errors[measured], positions = estimate(self.problem, self.rows[measured], self.Y[measured])
        first[measured] = measured[positions]
        return Estimates(Y, errors, first)

    def feasible_ids(self) -> Ints:
        """A noisy run's designs are judged by their estimates, and each is listed once."""
        if not self.problem.objectives:
            return np.empty(0, np.int64)
        Y, _, first = self.estimates
        return np.flatnonzero(self.succeeded & (self.problem.violation(Y) == 0) & (first == np.arange(len(Y))))

    def closest_id(self) -> int | None:
        """The least-violating design, if some succeeded and none is feasible."""
        ids = np.flatnonzero(self.succeeded)
        if not len(ids) or (violation := self.problem.violation(self.estimates.Y[ids])).min() == 0:
            return None
        return int(ids[violation.argmin()])
