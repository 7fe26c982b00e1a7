"""Everything that a run has produced, as plain data."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.data.measurements import Measurements
from apmode.data.notes import NO_NOTES, Notes
from apmode.data.related import Related
from apmode.data.sitting import Sitting
from apmode.data.status import (
    ASKED,
    DONE,
    PARTIAL,
    Statuses,
    from_former_codes,
    has_outcome,
    is_failed,
    is_finished,
    is_outside,
)
from apmode.problem.outputs import Failure
from apmode.problem.outputs.parts import known_outputs, missing_outputs
from apmode.problem.problem import Problem

DIGITS_OF_COST = 9  # So that twenty runs at 0.05 cost exactly 1.


def is_spent(spent: float, budget: int) -> bool:
    """Whether less than one true evaluation is left, which is of no use."""
    return spent + 1 > budget


class Stop(StrEnum):
    UNFINISHED = "unfinished"
    BUDGET = "budget"
    EXHAUSTED = "exhausted"
    TIME = "time"
    STALL = "stall"
    TARGET = "target"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    FAILURES = "failures"
    OUTAGE = "outage"

    @property
    def explanation(self) -> str:
        return {
            Stop.UNFINISHED: "The run has not finished: it is still going, awaits results, or was cut off.",
            Stop.BUDGET: "The budget is spent. A larger one may improve the front.",
            Stop.EXHAUSTED: "Every possible design has been evaluated.",
            Stop.TIME: "The time limit was reached. Raise it to search further.",
            Stop.STALL: "The front stopped improving. Raise the stall limit to search further.",
            Stop.TARGET: "The target is met. Tighten or remove it to search further.",
            Stop.CALLBACK: "The callback asked to stop.",
            Stop.INTERRUPTED: "The run was interrupted; this is the front so far.",
            Stop.FAILURES: "The run stopped because every evaluation failed. Check the model on one design.",
            Stop.OUTAGE: (
                "The run is paused: the model now fails even on designs that succeeded before. "
                "Once it works again, resume with --retry-failed, or retry_failed=True in Python."
            ),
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
    """A design's id is its position in the arrays, and its key in `failures` and `extras`. `Ledger` describes them."""

    problem: Problem
    settings: Settings
    rows: Floats
    Y: Floats
    status: Statuses
    source: Ints
    cost: Floats
    failures: dict[int, Failure]
    extras: dict[int, dict[str, Any]]
    history: list[dict[str, float]]
    population: Ints
    stop: Stop
    seconds: float
    related: tuple[Related, ...] = ()
    notes: Notes = NO_NOTES
    came_from: tuple[tuple[int, str, int], ...] = ()
    sittings: tuple[Sitting, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "source" not in state:  # From 0.1.0 or 0.2.0.
            state = state | from_former_codes(state["status"], state["Y"])
        vars(self).update(state)

    @property
    def finished(self) -> Bools:
        return is_finished(self.status)

    @property
    def failed(self) -> Bools:
        return is_failed(self.status)

    @property
    def succeeded(self) -> Bools:
        """The designs of this problem that have all their true outputs."""
        return has_outcome(self.status, DONE) & ~self.status["outside"] & (self.source == 0)

    @property
    def outside(self) -> Bools:
        return is_outside(self.status) & (self.source == 0)

    @property
    def paid_for(self) -> Bools:
        return self.finished & (self.status["origin"] == ASKED)

    @property
    def spent(self) -> float:
        """Of the budget, in evaluations of the true level."""
        return round(float(self.cost[self.paid_for].sum()), DIGITS_OF_COST)

    def measured(self, name: str, ids: Ints) -> Floats:
        """One raw output of these designs, as `Ledger.measured` gives it."""
        return Measurements().gather(name, ids, self.problem, self.Y[ids], self.extras)

    def known(self, id: int) -> dict[str, Any]:
        """The outputs and notes that were told of a design, by name."""
        return known_outputs(self.problem, self.Y[id], self.extras.get(id, {}))

    def lacking(self) -> dict[int, list[str]]:
        """For each design that is known in part, the outputs that it awaits."""
        ids = np.flatnonzero(has_outcome(self.status, PARTIAL)).tolist()
        return {id: missing_outputs(self.problem, self.known(id)) for id in ids}

    @cached_property
    def estimates(self) -> Estimates:
        """Without noise these are the outputs themselves."""
        first, measured = np.arange(len(self.Y)), np.flatnonzero(self.succeeded | self.outside)
        exact = Estimates(self.Y, np.broadcast_to(0.0, self.Y.shape), first)
        # Without noise, only a design that was given can be a repeat.
        if not len(measured) or not (self.settings.noisy or (self.status["origin"] != ASKED).any()):
            return exact
        from apmode.data.estimation import accuracies, estimate, question_strays

        rows, draws, stated = self.rows[measured], self.Y[measured], accuracies(self.problem, self.extras, measured)
        question_strays(self.problem, measured, rows, draws, stated, noisy=self.settings.noisy)
        if not self.settings.noisy:
            return exact
        Y, errors = self.Y.copy(), np.zeros(self.Y.shape)
        Y[measured], errors[measured], positions = estimate(self.problem, rows, draws, stated)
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
