"""Every design that a run has proposed, with its outputs once known. A design's id is its position."""

from typing import Any

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.data import lookup
from apmode.data.population import Population
from apmode.data.record import Record, Status, is_failed, is_outside
from apmode.errors import caution
from apmode.problem.outputs import Failure, Readings
from apmode.problem.problem import Problem

# Plain ints: NumPy compares with an enum member many times more slowly.
QUEUED, RUNNING, FAILED, DONE, GIVEN, OUTSIDE = range(Status.QUEUED, Status.OUTSIDE + 1)
_FIRST_CAPACITY = 1024
_CACHED_VALUES = 2**15  # Many rows are converted in blocks that fit the processor's cache.
_BARELY = 1e-300  # The violation of an outside design that meets the constraints.


class Ledger:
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
        self.Y = np.zeros((_FIRST_CAPACITY, len(problem.outputs)))
        self.status = np.zeros(_FIRST_CAPACITY, np.int8)
        self._table = np.zeros((2 * _FIRST_CAPACITY, 2), np.int64)
        self._first_unfinished = 0
        self._cautions: set[str] = set()

    @classmethod
    def restore(cls, record: Record) -> "Ledger":
        ledger = cls(record.problem)
        withdrawn = record.status < QUEUED
        # NaN equals nothing, so a withdrawn design is never found again, and may come back under a new id.
        ids = ledger.add(np.where(withdrawn[:, None], np.nan, record.rows), repeats=True)
        ledger.rows[ids], ledger.Y[ids], ledger.status[ids] = record.rows, record.Y, record.status
        ledger.failures, ledger.extras = dict(record.failures), dict(record.extras)
        ledger.n_withdrawn = int(withdrawn.sum())
        ledger.n_unfinished = int((record.status < FAILED).sum()) - ledger.n_withdrawn
        ledger.n_evaluations, ledger.n_succeeded = int(record.paid_for.sum()), int(record.succeeded.sum())
        ledger.n_outside = int(record.outside.sum())
        ledger._note_failures(ids[is_failed(record.status)])
        return ledger

    @property
    def has_evidence(self) -> bool:
        """Whether some result tells good designs from bad ones."""
        return bool(self.n_succeeded or self.n_outside or self.least_failed_violation < np.inf)

    def add(self, rows: Floats, *, repeats: bool) -> Ints:
        """Queues the rows and returns their ids. Without `repeats`, a row seen before keeps its first id."""
        self.reserve(self.count + len(rows))
        ids, count = self._find(rows, lookup.APPEND if repeats else lookup.MERGE)
        added = count - self.count
        self.count += added
        self.n_unfinished += added
        return ids

    def find(self, rows: Floats) -> Ints:
        """Each row's id, or -1."""
        return self._find(rows, lookup.LOOK)[0]

    def finish(self, ids: Ints, readings: Readings, *, given: bool = False) -> None:
        # Failures may come before the number of outputs is known.
        self.Y[ids] = readings.Y if readings.Y.shape[1] == self.Y.shape[1] else np.nan
        self.status[ids] = GIVEN if given else DONE
        for position, failure in readings.failures.items():
            self.failures[int(ids[position])] = failure
            self.status[ids[position]] = FAILED
        for position, extras in readings.extras.items():
            self.extras[int(ids[position])] = extras
        self.n_unfinished -= len(ids)
        if not self.n_unfinished:
            self._first_unfinished = self.count
        self.n_evaluations += 0 if given else len(ids)
        self.n_succeeded += len(ids) - len(readings.failures)
        if readings.failures:
            self._note_failures(ids[list(readings.failures)])
        for message in readings.cautions:
            if message not in self._cautions:
                self._cautions.add(message)
                caution(message)

    def set_outside(self, ids: Ints) -> None:
        """Marks given designs that are not designs of this problem."""
        self.status[ids] = OUTSIDE
        self.n_outside += len(ids)
        self.n_succeeded -= len(ids)

    def learn(self, problem: Problem) -> None:
        """Adopts the problem with its objectives, which the first evaluation has shown."""
        self.problem = problem
        self.Y = np.zeros((len(self.Y), len(problem.outputs)))
        self.Y[: self.count] = np.nan

    def unfinished(self, status: int) -> Ints:
        """The ids that are queued, or running."""
        return (self.status[self._first_unfinished : self.count] == status).nonzero()[0] + self._first_unfinished

    @property
    def n_finished(self) -> int:
        return self.count - self.n_unfinished - self.n_withdrawn

    def pending(self) -> Floats:
        if not self.n_unfinished:
            return np.empty((0, self.problem.space.dimension))
        ids = np.append(self.unfinished(QUEUED), self.unfinished(RUNNING))
        return self.problem.space.encode(self.rows[np.sort(ids)])

    def finished_ids(self, skip: int = 0) -> Ints:
        first = 0 if self.n_withdrawn else min(skip, self._first_unfinished)
        return (self.status[first : self.count] >= FAILED).nonzero()[0][skip - first :] + first

    def population(self, ids: Ints) -> Population:
        Y, problem = self.Y.take(ids, axis=0), self.problem
        U, F, violation = self.positions(ids), problem.minimised(Y), problem.violation(Y)
        if self.failures:
            failed = is_failed(self.status[ids])
            U[failed] = U[failed].clip(0, 1)  # A lab may have run it beyond the bounds.
            F[failed], violation[failed & ~(violation > 0)] = 0.0, np.inf
        if self.n_outside:
            U, violation = U.clip(0, 1), np.where(is_outside(self.status[ids]), violation + _BARELY, violation)
        return Population(ids, U, F, violation)

    def positions(self, ids: Ints) -> Floats:
        space = self.problem.space
        if len(ids) <= (step := _CACHED_VALUES // space.width + 1) or not space.cube.is_plain:
            return space.encode(self.rows.take(ids, axis=0))
        U = np.empty((len(ids), space.dimension))
        for at in range(0, len(ids), step):
            U[at : at + step] = space.encode(self.rows.take(ids[at : at + step], axis=0))
        return U

    def excess(self, ids: Ints) -> Floats:
        excess = self.problem.excess(self.Y.take(ids, axis=0))
        if not (finite := np.isfinite(excess)).all():
            # Nothing can be fitted to an infinite margin, so it counts as the widest finite one.
            widest = excess.min(axis=0, where=finite, initial=0.0)
            excess = np.where(finite, excess, np.where(excess < 0, np.where(widest < 0, widest, -1.0), np.nan))
        return excess

    def outputs(self, ids: Ints) -> Floats:
        F = self.problem.minimised(self.Y.take(ids, axis=0))
        if self.failures:
            F[is_failed(self.status[ids])] = np.nan
        return np.hstack((F, self.excess(ids))) if self.problem.constraints else F

    def is_new(self, U: Floats) -> Bools:
        rows = self.problem.space.decode(U)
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
        self.rows, self.Y, self.status = (self._grown(part, capacity) for part in (self.rows, self.Y, self.status))
        table = np.zeros((2 * capacity, 2), np.int64)
        lookup.rehash(self._table, table)
        self._table = table

    def _grown(self, array: Any, capacity: int) -> Any:
        larger = np.zeros((capacity, *array.shape[1:]), array.dtype)
        larger[: self.count] = array[: self.count]
        return larger
