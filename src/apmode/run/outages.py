"""Tells an outage of the model from designs that fail, and takes failed designs up again."""

import math
from collections import deque
from itertools import takewhile

import numpy as np

from apmode.arrays import Ints
from apmode.data.ledger import Ledger
from apmode.data.status import ASKED, DONE, Status, has_outcome, is_failed
from apmode.evaluation.tasks import Job
from apmode.problem.outputs import Readings, read_batch, read_one
from apmode.run.revision import Entry
from apmode.run.session import Session

SHORTEST = 10  # Failures in a row. Fewer are never put to controls.
FEWEST_MENTIONED = 4  # At the end of a run.
LONGEST = 100  # So many are questioned even where most designs fail.
CONTROLS = 3
NEIGHBOURS = 8
RECENT = 200  # Results among which neighbours are sought.
SURPRISE = 0.01  # Divided by the number of results, since a long run has many chances of a streak.


class Streak:
    """The failures since the last success at one level of the model. It carries on from an earlier sitting."""

    def __init__(self, ledger: Ledger, source: int) -> None:
        self._ledger, self._source = ledger, source
        finished = ledger.finished_ids(source=source)
        status = ledger.status[finished]
        self.successes = deque(finished[has_outcome(status, DONE) & ~status["outside"]][-CONTROLS:].tolist(), CONTROLS)
        self._ids = list(takewhile(ledger.failures.__contains__, map(int, finished[::-1])))
        self._shortest = SHORTEST
        self.is_suspect = False

    def note(self, ids: list[int]) -> None:
        """Takes the designs of one call."""
        if successes := [id for id in ids if id not in self._ledger.failures]:
            self.successes.extend(successes)
            self._ids, self.is_suspect = [], False
            return
        self._ids += ids
        if self.successes and len(self._ids) >= self._shortest and not self.is_suspect:
            self.is_suspect = self._is_improbable()

    def n_unexplained(self) -> int:
        """The streak's length, or 0 if it may well be chance."""
        return len(self._ids) if self.successes and len(self._ids) >= FEWEST_MENTIONED and self._is_improbable() else 0

    def blame_designs(self) -> None:
        """The model works. Only a streak twice as long is questioned again, so that controls stay rare."""
        self._shortest = 2 * len(self._ids)
        self._ids, self.is_suspect = [], False

    def _is_improbable(self) -> bool:
        return len(self._ids) >= LONGEST or self._chance() < SURPRISE / max(self._ledger.n_evaluations, 1)

    def _chance(self) -> float:
        """Of so many failures in a row, by Laplace's rule of succession from the earlier results near them."""
        ledger, streak = self._ledger, np.array(self._ids)
        earlier = np.setdiff1d(ledger.finished_ids(source=self._source)[-RECENT - len(streak) :], streak)
        U = ledger.positions(earlier)
        nearest = [np.abs(U - point).sum(axis=1).argsort()[:NEIGHBOURS] for point in ledger.positions(streak)]
        failed = is_failed(ledger.status[earlier[np.unique(nearest)]])
        n_failed = int(failed.sum())
        return math.prod((n_failed + 1 + more) / (len(failed) + 2 + more) for more in range(len(streak)))


class OutageWatch:
    """An improbable streak of failures is put to controls: designs that succeeded, run again outside the ledger.

    One control that succeeds clears the model. If all fail, it is out of order. The search never hears of them, so a
    seed gives the same designs in whatever order the results arrive.
    """

    def __init__(self, ledger: Ledger, *, vectorized: bool) -> None:
        self._ledger, self._vectorized = ledger, vectorized
        fidelity = ledger.problem.space.fidelity
        self._streaks = [Streak(ledger, source) for source in range(len(fidelity.options) if fidelity else 1)]
        self._n_failed_controls = 0
        self.suspect: Streak | None = None

    @property
    def is_outage(self) -> bool:
        # One mishap can fail a whole batch, so there a streak proves less.
        return self._n_failed_controls >= CONTROLS * (2 if self._vectorized else 1)

    def n_unexplained(self) -> int:
        """The failures in an improbable streak that no control has cleared. A small budget may end on one."""
        return sum(streak.n_unexplained() for streak in self._streaks)

    def note(self, ids: Ints) -> None:
        for source, streak in enumerate(self._streaks):
            own = ids[self._ledger.source[ids] == source] if len(self._streaks) > 1 else ids
            if len(own):
                streak.note(own.tolist())
        self._find_suspect()

    def control(self) -> Job:
        """It borrows the next free id, so that a program's log and folder replace those of no other design."""
        assert self.suspect
        successes = self.suspect.successes
        id = successes[-1 - self._n_failed_controls % len(successes)]
        return Job(np.array([self._ledger.count]), self._ledger.rows[[id]])

    def note_control(self, job: Job, outcome: object) -> None:
        assert self.suspect
        read, rows = (read_batch, job.rows) if self._vectorized else (read_one, job.rows[0])
        if read(self._ledger.problem, outcome, rows, proven=True, patient=True).failures:
            self._n_failed_controls += 1
        else:
            self._n_failed_controls = 0
            self.suspect.blame_designs()
            self._find_suspect()

    def _find_suspect(self) -> None:
        self.suspect = next((streak for streak in self._streaks if streak.is_suspect), None)


def requeue_failed(session: Session) -> int:
    """Queues the run's failed designs under their ids, as if they had never been tried. Returns how many.

    `retries` leaves several attempts at one design. The spare ones are withdrawn, so that it runs once at most.
    """
    ledger, record = session.ledger, session.result().record
    failed = np.flatnonzero(record.failed & (record.status["origin"] == ASKED) & ~record.status["outside"])
    covered = {row.tobytes() for row in record.rows[~record.failed & ~record.status["withdrawn"]]}
    nothing = Readings(np.full((1, ledger.Y.shape[1]), np.nan))
    entries = {}
    for id in failed.tolist():
        row = record.rows[id]
        is_spare = row.tobytes() in covered and not record.settings.noisy
        entries[id] = Entry(
            Status.of(record.status, id)._replace(withdrawn=True) if is_spare else Status(), row, nothing
        )
        covered.add(row.tobytes())
    session.revise(entries)
    return sum(entry.status.is_open for entry in entries.values())
