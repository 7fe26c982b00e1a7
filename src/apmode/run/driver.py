"""Feeds an optimizer's designs to an evaluator, and their results back, until something says stop."""

import math
import time
from collections import deque
from collections.abc import Callable

from apmode.data.outlook import Outlook
from apmode.data.record import Stop
from apmode.errors import EvaluationError, InputError
from apmode.evaluation.each_case import EachCase
from apmode.evaluation.placement import Evaluator
from apmode.evaluation.tasks import Job
from apmode.problem.outputs import Failure, Unreadable
from apmode.run.interrupts import Interrupts
from apmode.run.optimizer import Optimizer, session_of
from apmode.run.outages import OutageWatch
from apmode.run.pace import Pace
from apmode.run.stopping import Limits, Stopper

_OUTLOOK_SECONDS = 1.0  # Between two outlooks, at least.


class Driver:
    """One run of an optimizer. `watch` is told how it stands, about once a second."""

    def __init__(
        self,
        optimizer: Optimizer,
        evaluator: Evaluator,
        limits: Limits,
        interrupts: Interrupts,
        *,
        asynchronous: bool = False,
        watch: Callable[[Outlook], object] = lambda _: None,
    ) -> None:
        self._session, self._interrupts = session_of(optimizer), interrupts
        self._evaluator, self._backend = evaluator, evaluator.backend
        if isinstance(evaluator.backend, EachCase):
            evaluator.backend.memory = self._session.finished_cases()
        self._asynchronous, self._watch = asynchronous, watch
        self._stopper = Stopper(
            limits, self._session.ledger, optimizer.population, is_noisy=self._session.settings.noisy
        )
        self.outages = OutageWatch(self._session.ledger, vectorized=evaluator.vectorized)
        self._control: Job | None = None
        self._backlog: deque[Job] = deque()
        self._last_generation = optimizer.n_evaluations
        self._pace = Pace(optimizer, limits.time_limit, asynchronous=asynchronous)
        self._outlook_due, self._published = 0.0, (-1, -1, -1)

    def run(self) -> None:
        """Leaves the reason for stopping in the optimizer."""
        try:
            stop = self._loop()
        except KeyboardInterrupt:
            stop = Stop.INTERRUPTED
        finally:
            self._backend.close()
        if stop is not Stop.INTERRUPTED and self._stopper.only_crashes():
            stop = Stop.FAILURES
        self._session.stop = stop

    def raise_if_only_crashes(self) -> None:
        if self._session.stop is Stop.FAILURES and self._stopper.only_crashes():
            failures = self._session.ledger.failures
            last = next(reversed(failures.values()))
            message = f"All {len(failures)} evaluations failed. The last: {last.reason}\n\n{last.details}"
            refusal = InputError if isinstance(last, Unreadable) else EvaluationError
            raise refusal(message.strip()) from self._backend.last_error

    def _loop(self) -> Stop:
        stop = Stop.TARGET if self._stopper.is_target_met() else None
        while not self._interrupts.received:
            if not stop:
                self._submit()
            if not self._backend.n_running:
                return stop or Stop.BUDGET
            self._look_ahead()
            # After a stop, evaluations under way are paid for, so wait for them.
            self._report(self._collect())
            if self.outages.is_outage:
                return Stop.OUTAGE
            if not stop and (stop := self._stopper.after_evaluation() or self._end_of_generation()):
                self._backend.withdraw()
        return Stop.INTERRUPTED

    def _look_ahead(self) -> None:
        self._pace.note_handing_out()
        if (now := time.monotonic()) < self._outlook_due:
            return
        self._outlook_due = now + _OUTLOOK_SECONDS
        workers, busy = self._backend.occupancy()
        outlook = self._pace.outlook(workers, busy)
        # While evaluations of hours run, the store is left alone.
        if (state := (workers, busy, self._session.ledger.n_finished)) != self._published:
            if workers != self._published[0] and not self._evaluator.takes_batches:
                self._pace.advise(workers)
            self._session.publish(outlook)
            self._published = state
        self._watch(outlook)

    def _submit(self) -> None:
        backend = self._backend
        if self.outages.suspect:
            if not backend.n_running:  # A success among the designs under way makes a control needless.
                self._control = self.outages.control()
                backend.submit(self._control)
            return
        capacity = backend.capacity()
        # Designs under way are bred without each other's results, so few are queued ahead.
        room = capacity + min(backend.lookahead(), 2 * self._session.population)
        if not self._backlog and (free := room - backend.n_running) > 0:
            batch = self._session.ask(free if self._asynchronous else None)
            if not len(batch) and not backend.n_running and self._session.ledger.has_parts:
                batch = self._session.ask(self._session.population)  # Results told in part await a person.
            size = max(math.ceil(len(batch) / capacity), 1) if self._evaluator.takes_batches else 1
            self._backlog.extend(
                Job(batch.ids[at : at + size], batch.rows[at : at + size]) for at in range(0, len(batch), size)
            )
        while self._backlog and backend.n_running < room:
            backend.submit(self._backlog.popleft())

    def _collect(self) -> list[tuple[Job, object]]:
        try:
            self._interrupts.immediate = self._backend.blocks
            return [] if self._interrupts.received else self._backend.collect()
        finally:
            self._interrupts.immediate = False

    def _report(self, finished: list[tuple[Job, object]]) -> None:
        for job, outcome in finished:
            # The signal that stops us may have hit the simulator too; that is not the design's fault.
            if self._interrupts.received and isinstance(outcome, Failure):
                continue
            if job is self._control:
                self.outages.note_control(job, outcome)
            else:
                self._session.accept(job.ids, outcome, is_batch=self._evaluator.vectorized, patient=True)
                self.outages.note(job.ids)

    def _end_of_generation(self) -> Stop | None:
        if self.outages.suspect:  # An outage must not pass for a stall.
            return None
        session = self._session
        elapsed = session.ledger.n_evaluations - self._last_generation
        is_idle = not self._backlog and not self._backend.n_running
        if not elapsed or not (elapsed >= session.population or session.done if self._asynchronous else is_idle):
            return None
        self._last_generation = session.ledger.n_evaluations
        return self._stopper.after_generation(session.budget, session.result)
