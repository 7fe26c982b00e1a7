"""Every design that a run has proposed, with its outputs once known. A design's id is its position."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Bools, Floats, Ints
from apmode.data import lookup
from apmode.data.measurements import Measurements
from apmode.data.notes import NO_NOTES
from apmode.data.population import Population
from apmode.data.record import DIGITS_OF_COST, Record
from apmode.data.related import Related
from apmode.data.status import (
    DONE,
    FAILED,
    FIELDS,
    GIVEN,
    PARTIAL,
    QUEUED,
    RUNNING,
    from_former_codes,
    is_failed,
    is_finished,
    is_outside,
)
from apmode.errors import caution
from apmode.problem.outputs import Failure, Readings
from apmode.problem.problem import Problem

_FIRST_CAPACITY = 1024
_CACHED_VALUES = 2**15  # Many rows are converted in blocks that fit the processor's cache.
_BARELY = 1e-300  # The violation of an outside design that meets the constraints.


class Ledger:
    """The arrays go by id, and have room beyond `count`.

    Attributes:
        rows: (n, width) The designs, in the user's units.
        Y: (n, outputs) The objectives, then the other constrained outputs; of an array, its worst element.
        status: (n,) Origin, outcome, and whether the design is outside or withdrawn.
        source: (n,) 0 for the truth, 1 for the next cheaper level of the model, and so on. What is said to be
            finished, pending or a success is of the true level, unless a source is named.
        cost: (n,) In true evaluations: 1 for each of those, and 0 for a result that was given.
        extras: By id, all other outputs, and limited arrays whole. `measured` gathers the numbers among them.
    """

    related: tuple[Related, ...] = ()
    came_from: tuple[tuple[int, str, int], ...] = ()  # Of a design from an earlier run: its id, that run, its id there.
    notes = NO_NOTES
    has_parts = False  # Whether a result may have come in parts. Most runs need not look for any.
    _n_cheap = 0  # Finished at other levels than the true one.

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.count = 0
        self.n_unfinished = 0
        self.n_evaluations = 0
        self.n_succeeded = 0
        self.n_outside = 0
        self.n_withdrawn = 0
        self.least_failed_violation = np.inf  # Among the failures that have all their constraint values.
        self.failures: dict[int, Failure] = {}
        self.extras: dict[int, dict[str, Any]] = {}
        self.rows = np.empty((_FIRST_CAPACITY, problem.space.width))
        self.Y = np.full((_FIRST_CAPACITY, len(problem.outputs)), np.nan)
        self.status = np.zeros(_FIRST_CAPACITY, FIELDS)
        self.source = np.zeros(_FIRST_CAPACITY, np.int64)
        self.cost = np.ones(_FIRST_CAPACITY)
        self._measurements = Measurements()
        self._table = np.zeros((2 * _FIRST_CAPACITY, 2), np.int64)
        self._first_unfinished = 0
        self._cautions: set[str] = set()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "source" not in state:  # From 0.2.0, inside a pickled sampler or optimizer.
            state = state | from_former_codes(state["status"], state["Y"]) | {"_measurements": Measurements()}
            state["Y"][state["status"]["outcome"] < FAILED] = np.nan
        vars(self).update(state)

    @classmethod
    def restore(cls, record: Record) -> "Ledger":
        ledger = cls(record.problem)
        withdrawn = record.status["withdrawn"]
        # NaN equals nothing, so a withdrawn design is never found again, and may come back under a new id.
        ids = ledger.add(np.where(withdrawn[:, None], np.nan, record.rows), repeats=True)
        ledger.rows[ids] = record.rows
        ledger.Y[ids] = record.Y
        ledger.status[ids] = record.status
        ledger.source[ids] = record.source
        ledger.cost[ids] = record.cost
        ledger.failures = dict(record.failures)
        ledger.extras = dict(record.extras)
        ledger.n_withdrawn = int(withdrawn.sum())
        ledger.n_unfinished = ledger.count - int(record.finished.sum()) - ledger.n_withdrawn
        ledger.n_evaluations = int(record.paid_for.sum())
        ledger.n_succeeded = int(record.succeeded.sum())
        ledger.n_outside = int(is_outside(record.status).sum())
        ledger.has_parts = bool((record.status["outcome"] == PARTIAL).any())
        ledger.related = record.related
        ledger.notes = record.notes
        ledger.came_from = record.came_from
        ledger._n_cheap = int(np.count_nonzero(record.source[record.finished]))
        ledger._note_failures(ids[record.failed])
        return ledger

    @classmethod
    def of_related(cls, problem: Problem, run: Related) -> "Ledger":
        ledger = cls(problem)
        ledger.finish(ledger.add(run.rows, repeats=True), Readings(run.Y, extras=run.extras), given=True)
        return ledger

    @property
    def spent(self) -> float:
        """Of the budget, in evaluations of the true level."""
        if not self.problem.space.fidelity:
            return self.n_evaluations
        return self.cost_of(is_finished(self.status[: self.count]).nonzero()[0])

    def cost_of(self, ids: Ints) -> float:
        return round(float(self.cost[ids].sum()), DIGITS_OF_COST) if self.problem.space.fidelity else len(ids)

    @property
    def outcome(self) -> NDArray[np.int8]:
        """A view of `status`, which may be written to. A withdrawn design keeps the outcome that it had."""
        return self.status["outcome"]

    @property
    def has_evidence(self) -> bool:
        """Whether some result tells good designs from bad ones."""
        return bool(self.n_succeeded or self.n_outside or self.least_failed_violation < np.inf)

    def add(self, rows: Floats, *, repeats: bool) -> Ints:
        """Queues the rows and returns their ids. Without `repeats`, a row seen before keeps its first id."""
        self.reserve(self.count + len(rows))
        ids, count = self._find(rows, lookup.APPEND if repeats else lookup.MERGE)
        added = count - self.count
        if fidelity := self.problem.space.fidelity:
            new = slice(self.count, count)
            self.source[new] = self.problem.space.sources(self.rows[new])
            self.cost[new] = fidelity.costs_by_source[self.source[new]]
        self.count += added
        self.n_unfinished += added
        return ids

    def find(self, rows: Floats) -> Ints:
        """Each row's id, or -1."""
        return self._find(rows, lookup.LOOK)[0]

    def finish(self, ids: Ints, readings: Readings, *, given: bool = False) -> None:
        # Failures may come before the number of outputs is known.
        self.Y[ids] = readings.Y if readings.Y.shape[1] == self.Y.shape[1] else np.nan
        self.outcome[ids] = DONE
        if given:
            self.status["origin"][ids] = GIVEN
            self.cost[ids] = 0.0
        for position, failure in readings.failures.items():
            self.failures[int(ids[position])] = failure
            self.outcome[ids[position]] = FAILED
        for position, extras in readings.extras.items():
            self.extras[int(ids[position])] = extras
        self.n_unfinished -= len(ids)
        if not self.n_unfinished:
            self._first_unfinished = self.count
        self.n_evaluations += 0 if given else len(ids)
        self.n_succeeded += len(ids) - len(readings.failures)
        if self.problem.space.fidelity:
            cheap = ids[self.source[ids] > 0]
            self._n_cheap += len(cheap)
            self.n_succeeded -= int((self.outcome[cheap] == DONE).sum())
        if self.notes.chosen is not None or self.has_parts:  # Nothing else is outside before it has a result.
            self.set_outside(ids[is_outside(self.status[ids])])
        if readings.failures:
            self._note_failures(ids[list(readings.failures)])
        for message in readings.cautions:
            if message not in self._cautions:
                self._cautions.add(message)
                caution(message)

    def keep_parts(self, ids: Ints, readings: Readings) -> None:
        """The designs stay open, with all that is known of them so far."""
        self.has_parts = True
        self.Y[ids] = readings.Y
        self.outcome[ids] = PARTIAL
        self.extras.update({int(ids[position]): extras for position, extras in readings.extras.items()})

    def set_outside(self, ids: Ints) -> None:
        """Marks given designs that are not designs of this problem."""
        self.status["outside"][ids] = True
        self.n_outside += len(ids)
        self.n_succeeded -= int((self.source[ids] == 0).sum())

    def learn(self, problem: Problem) -> None:
        """Adopts the problem with its objectives, which the first evaluation has shown."""
        self.problem = problem
        self.Y = np.full((len(self.Y), len(problem.outputs)), np.nan)

    def measured(self, name: str, ids: Ints) -> Floats:
        """One raw output of these designs, a goal or not, with shape (len(ids), length).

        A number has length 1, and an array is flattened. NaN stands where a design lacks the output, and after the
        end of an array that is shorter than the others.
        """
        return self._measurements.gather(name, ids, self.problem, self.Y[ids], self.extras)

    def unfinished(self, outcome: int) -> Ints:
        """The ids that are queued, running or known in part."""
        first = self._first_unfinished
        ids = (self.outcome[first : self.count] == outcome).nonzero()[0] + first
        return ids[~self.status["withdrawn"][ids]] if self.n_withdrawn else ids

    def awaited(self) -> Ints:
        """The ids that are handed out, with no result yet or only a part of one."""
        running = self.unfinished(RUNNING)
        return np.union1d(running, self.unfinished(PARTIAL)) if self.has_parts else running

    @property
    def n_finished(self) -> int:
        return self.count - self.n_unfinished - self.n_withdrawn - self._n_cheap

    def pending(self, source: int = 0) -> Floats:
        if not self.n_unfinished:
            return np.empty((0, self.problem.space.dimension))
        ids = np.sort(np.append(self.unfinished(QUEUED), self.awaited()))
        return self.problem.space.encode(self.rows[ids[self.source[ids] == source]])

    def finished_ids(self, skip: int = 0, source: int = 0) -> Ints:
        if self.n_withdrawn or self._n_cheap or source:
            return (is_finished(self.status[: self.count]) & (self.source[: self.count] == source)).nonzero()[0][skip:]
        first = min(skip, self._first_unfinished)
        return (self.outcome[first : self.count] >= FAILED).nonzero()[0][skip - first :] + first

    def population(self, ids: Ints) -> Population:
        U = self.positions(ids)
        if self.failures or self.n_outside:  # A lab may have run a design beyond the bounds.
            U = U.clip(0, 1)
        return Population(ids, U, *self.merits(ids))

    def merits(self, ids: Ints) -> tuple[Floats, Floats]:
        """The minimised objectives and the violation, as a `Population` has them."""
        Y, goals = self.Y.take(ids, axis=0), self.problem.goals
        F, violation = goals.objectives(Y), goals.violation(Y)
        if self.failures:
            failed = is_failed(self.status[ids])
            F[failed], violation[failed & ~(violation > 0)] = 0.0, np.inf
        if self.n_outside:
            violation = np.where(is_outside(self.status[ids]), violation + _BARELY, violation)
        return F, violation

    def positions(self, ids: Ints) -> Floats:
        space = self.problem.space
        if len(ids) <= (step := _CACHED_VALUES // space.width + 1) or not space.cube.is_plain:
            return space.encode(self.rows.take(ids, axis=0))
        U = np.empty((len(ids), space.dimension))
        for at in range(0, len(ids), step):
            U[at : at + step] = space.encode(self.rows.take(ids[at : at + step], axis=0))
        return U

    def excess(self, ids: Ints) -> Floats:
        """How far each design is beyond each limit; NaN where unknown."""
        return self.problem.goals.excess(self.outputs(ids))

    def outputs(self, ids: Ints) -> Floats:
        """Finite, or NaN where unknown. A failure has no objectives."""
        Y, goals = self.Y.take(ids, axis=0), self.problem.goals
        if self.failures:
            Y[is_failed(self.status[ids]), : goals.n_objectives] = np.nan
        if (is_infinite := np.isinf(Y)).any():
            # Nothing can be fitted to an infinite margin, so it counts as the widest finite one.
            margins = (Y - goals.limits) * goals.signs
            widest = margins.min(axis=0, where=np.isfinite(margins), initial=0.0)
            stand_ins = goals.limits + goals.signs * np.where(widest < 0, widest, -1.0)
            Y = np.where(is_infinite, np.where(margins < 0, stand_ins, np.nan), Y)
        return Y

    def is_new(self, U: Floats, source: int = 0) -> Bools:
        rows = self.problem.space.decode(U, source)
        unseen = self.find(self.problem.rounding.nearest(rows) if self.problem.rounding else rows) < 0
        return unseen & self.problem.allows(rows) if self.problem.rules else unseen

    def _note_failures(self, ids: Ints) -> None:
        if self.problem.objectives and self.problem.constraints:
            violation = self.problem.violation(self.Y[ids])
            self.least_failed_violation = violation.min(where=violation > 0, initial=self.least_failed_violation)

    def _find(self, rows: Floats, mode: int) -> tuple[Ints, int]:
        rows = np.ascontiguousarray(rows, float)
        return lookup.find_rows(self._table, self.rows, self.count, rows, rows.view(np.int64), mode)

    def reserve(self, needed: int) -> None:
        if needed <= len(self.status):
            return
        capacity = 1 << (needed - 1).bit_length()
        self.rows = self._grown(self.rows, capacity)
        self.Y = self._grown(self.Y, capacity, np.nan)
        self.status = self._grown(self.status, capacity)
        self.source = self._grown(self.source, capacity)
        self.cost = self._grown(self.cost, capacity, 1.0)
        table = np.zeros((2 * capacity, 2), np.int64)
        lookup.rehash(self._table, table)
        self._table = table

    def _grown(self, array: Any, capacity: int, blank: float = 0) -> Any:
        larger = np.zeros((capacity, *array.shape[1:]), array.dtype)
        larger[: self.count] = array[: self.count]
        if blank:  # Zeros take no memory until they are used.
            larger[self.count :] = blank
        return larger
