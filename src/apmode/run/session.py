"""A run's state and its store. `Optimizer` is its face to users; the driver and the adapters use it as it is."""

import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

import numpy as np

from apmode.analysis.result import Result
from apmode.arrays import Ints
from apmode.data.ledger import Ledger
from apmode.data.outlook import Outlook
from apmode.data.record import DIGITS_OF_COST, Record, Settings, Stop, is_spent
from apmode.data.related import Related, are_same
from apmode.data.sitting import Sitting
from apmode.data.status import QUEUED, RUNNING
from apmode.data.store.compatibility import check_rules
from apmode.data.store.store import Store
from apmode.errors import InputError, caution, whole_number
from apmode.problem.outputs import Readings, read_batch, read_one, with_learned_objectives
from apmode.problem.problem import Problem
from apmode.problem.sizes import check_size
from apmode.run.baseline import Naming, name_designs
from apmode.run.batch import Batch
from apmode.run.finished_cases import FinishedCases
from apmode.run.generations import Search
from apmode.run.initial import Start, admit
from apmode.run.parts import read_parts
from apmode.run.requests import Request
from apmode.run.revision import Entry, found_anew, revised, revised_search, under_goals, without_replaced


class Session:
    """Whoever drives it may read `ledger`, and leaves the reason for stopping in `stop`."""

    ledger: Ledger
    sittings: tuple[Sitting, ...] = ()
    _search: Search

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        start: Start,
        naming: Naming,
        store: str | PathLike[str] | None,
        *,
        left_open: list[str],
        reissue: bool,
        related: tuple[Related, ...] | None = None,
    ) -> None:
        """`left_open` names the settings that a stored run's own may replace. Without `related`, it keeps its own."""
        self.budget = settings.budget
        self._started, self._earlier_seconds = time.monotonic(), 0.0
        self.stop, self._exhausted, self._n_running = Stop.UNFINISHED, False, 0
        _ = problem.region  # Rules that nothing meets are refused before a store is made.
        self._store = None if store is None else Store(store)
        try:
            earlier = self._begin(problem, settings, left_open, reissue)
            if related is not None:
                if not are_same(related, self.ledger.related):
                    self._search.forget_sources()
                self.ledger.related = related
            if self._store and earlier:
                self._store.save_restatement(earlier, self._at_checkpoint(), self._search.to_data())
            is_resumed = self.ledger.count > 0
            for own in filter(None, (start, naming.start)):
                self._admit(without_replaced(own, problem, self._store.path) if self._store and is_resumed else own)
            name_designs(naming, self._search)
            self._search.complete_first_generation()
            self._checkpoint()
        except BaseException:
            self.abandon()
            raise

    @property
    def population(self) -> int:
        return self._search.generation_size

    @property
    def settings(self) -> Settings:
        return self._search.settings

    @property
    def search(self) -> Search:
        """For reading. A revision replaces it."""
        return self._search

    @property
    def pending(self) -> Batch:
        return self._batch(self.ledger.awaited())

    @property
    def is_spent(self) -> bool:
        return is_spent(self.ledger.spent, self.budget)

    @property
    def done(self) -> bool:
        return self.is_spent or (self._exhausted and not self.ledger.n_unfinished)

    def ask(self, count: int | None = None, request: Request | None = None) -> Batch:
        ledger, room = self.ledger, self._room()
        fidelity = ledger.problem.space.fidelity
        most = 0 if room < 1 else int(room / fidelity.costs_by_source[-1]) if fidelity else int(room)
        wanted = most if count is None else min(most, whole_number("count", count, 0))
        if count is not None:
            check_size("designs in one request", wanted, "Ask for fewer at a time.")
            check_size("values in one request", wanted * ledger.problem.space.width, "Ask for fewer designs at a time.")
        if request and wanted:
            ids = request.serve(self._search, min(wanted, count or self.population, int(room)))
            self._checkpoint()
            if not len(ids):
                caution("Every design with these values has been asked for already. Fix other values, or none.")
            return self._hand_out(ids)
        needed = wanted if count is not None else min(wanted, int(not ledger.n_unfinished))
        while (missing := needed - ledger.n_unfinished + self._n_running) > 0 and not self._exhausted:
            if fidelity and ledger.cost_of(ledger.unfinished(QUEUED)) + 1 > room:
                break
            self._exhausted = not self._search.propose(0 if count is None else missing)
            self._checkpoint()
        ids = ledger.unfinished(QUEUED)
        if fidelity and not ledger.n_succeeded:  # Or cheap starting designs could leave no budget for a front.
            ids = ids[np.argsort(ledger.source[ids] > 0, kind="stable")]
        ids = ids[:wanted]
        if fidelity:
            ids = ids[ledger.cost[ids].cumsum().round(DIGITS_OF_COST) <= room]
        return self._hand_out(ids)

    def _hand_out(self, ids: Ints) -> Batch:
        if self._store and len(ids):
            self._store.mark_running(ids)
        self.ledger.outcome[ids] = RUNNING
        self._n_running += len(ids)
        return self._batch(ids)

    def accept(self, ids: Ints, outputs: object, *, is_batch: bool, patient: bool = False) -> None:
        """A `patient` caller cannot tell a result again, so as little as possible is refused."""
        ledger = self.ledger
        rows, proven = ledger.rows.take(ids, axis=0), ledger.has_evidence
        read = read_batch if is_batch else read_one
        readings = read(ledger.problem, outputs, rows if is_batch else rows[0], proven=proven, patient=patient)
        outcomes = ledger.outcome[ids].tolist()
        n_running = self._n_running - outcomes.count(RUNNING)
        if QUEUED in outcomes:
            self._check_room(ids)
        self._learn(readings)
        if self._store:  # First, so that a failed write leaves the result free to be told again.
            self._store.save_results(ledger.problem, ids, readings, self._seconds())
        ledger.finish(ids, readings)
        self._n_running = n_running

    def accept_parts(self, ids: Ints, outputs: object, *, is_batch: bool, is_last: bool) -> None:
        """Joins the outputs to those told before. All are recorded, or none."""
        ledger = self.ledger
        ids, readings, is_open = read_parts(ledger, ids, outputs, is_batch=is_batch, is_last=is_last)
        if n_queued := int((ledger.outcome[ids] == QUEUED).sum()):
            self._check_room(ids)
        if self._store:
            self._store.save_parts(ids, readings, ids[is_open], self._seconds())
        ledger.keep_parts(ids[is_open], readings.take(np.flatnonzero(is_open)))
        ledger.finish(ids[~is_open], readings.take(np.flatnonzero(~is_open)))
        self._n_running += n_queued - int((~is_open).sum())

    def _check_room(self, ids: Ints) -> None:
        """Designs that were never handed out have no place in the budget yet."""
        if self.ledger.cost_of(ids[self.ledger.outcome[ids] == QUEUED]) > self._room():
            raise InputError(f"These results would exceed the budget of {self.budget}. Raise the budget first.")

    def add(self, start: Start, naming: Naming) -> None:
        self._admit(start)
        name_designs(naming, self._search)
        self._checkpoint()

    def revise(self, entries: Mapping[int, Entry]) -> None:
        """Rewrites designs by id, in one transaction. The ids that follow the last one add designs."""
        if not entries:
            return
        before = self._record(np.empty(0, np.int64), self._search.history)
        after = revised(before, entries, self.budget)
        search = revised_search(self._search, after, entries)
        if self._store:
            population, history = search.state.population.ids if search.state else after.population, search.history
            self._store.save_revision(
                before, replace(after, population=population, history=history), search.to_data(), entries
            )
        self.ledger, self._search, self._exhausted = search.ledger, search, False
        self._n_running = len(self.ledger.awaited())

    def finished_cases(self) -> FinishedCases:
        return FinishedCases(self.ledger, self._store)

    def begin_sitting(self, sitting: Sitting) -> None:
        self.sittings += (sitting,)
        if self._store:
            self._store.save_sittings(self.sittings)

    def publish(self, outlook: Outlook) -> None:
        if self._store:
            self._store.save_outlook(outlook, self._seconds())

    def result(self) -> Result:
        return Result(self._record(*self._search.outlook()))

    def close(self) -> None:
        """Saves how the run ended and releases the store."""
        try:
            if self._store:
                self._store.save_summary(self._record(*self._search.outlook()))
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Releases the store without writing: every result is saved already, and the store may be what failed."""
        if self._store:
            self._store.close()

    def go_past_budget(self) -> None:
        """For adapters whose host decides when to stop: the budget then only shapes the search."""
        self.budget = sys.maxsize

    def _room(self) -> float:
        """What is left of the budget once the designs that are out have come back."""
        ledger = self.ledger
        if not ledger.problem.space.fidelity:
            return self.budget - ledger.n_evaluations - self._n_running
        return round(self.budget - ledger.spent - ledger.cost_of(ledger.awaited()), DIGITS_OF_COST)

    def _begin(self, problem: Problem, settings: Settings, left_open: list[str], reissue: bool) -> Record | None:
        """Returns the run as it is stored, if that has other goals."""
        saved = self._store.resume(problem, settings, left_open) if self._store else None
        if saved is None:
            self.ledger = Ledger(problem)
            self._search = Search(self.ledger, settings)
            return None
        stored, checkpoint = saved
        self.sittings = stored.sittings
        if not problem.objectives:
            problem = replace(problem, objectives=stored.problem.objectives)
        record, news = under_goals(stored, problem)
        check_rules(record)
        record = self._with_rounded_queue(record, [QUEUED, RUNNING] if reissue else [QUEUED])
        self.ledger, self._earlier_seconds = Ledger.restore(record), record.seconds
        self._search = Search(self.ledger, record.settings)
        if news:
            found_anew(self._search, checkpoint, record.history)
            caution(news)
        else:
            self._search.restore(checkpoint, record.history)
        if reissue:
            self.ledger.outcome[self.ledger.unfinished(RUNNING)] = QUEUED
        self._n_running = len(self.ledger.awaited())
        return stored if news or problem.targets != stored.problem.targets else None

    def _with_rounded_queue(self, record: Record, waiting: list[int]) -> Record:
        """An earlier sitting may have queued designs with more digits than this one writes."""
        if not (self._store and record.problem.rounding):
            return record
        ids = np.flatnonzero(np.isin(record.status["outcome"], waiting) & ~record.status["withdrawn"])
        ids = ids[~record.status["outside"][ids]]
        rows = record.rows.copy()
        rounded, is_allowed = record.problem.rounding(rows[ids])
        rows[ids] = np.where(is_allowed[:, None], rounded, record.problem.central_row())
        if (rows[ids] != record.rows[ids]).any():
            self._store.save_designs(ids, rows[ids])
        return replace(record, rows=rows)

    def _admit(self, start: Start) -> None:
        self._learn(start.known_outputs)
        admit(start, self._search)

    def _learn(self, readings: Readings) -> None:
        problem = with_learned_objectives(self.ledger.problem, readings)
        if problem is not self.ledger.problem:
            self._search.algorithm.check_objectives(len(problem.objectives))
            self.ledger.learn(problem)

    def _checkpoint(self) -> None:
        if self._store:
            self._store.save_checkpoint(self._at_checkpoint(), self._search.to_data())

    def _at_checkpoint(self) -> Record:
        state = self._search.state
        return self._record(state.population.ids if state else np.empty(0, np.int64), self._search.history, live=True)

    def _record(self, population: Ints, history: list[dict[str, float]], *, live: bool = False) -> Record:
        """The run so far. A `live` record shares the ledger's changing parts, so it must be used at once."""
        ledger, stop = self.ledger, self.stop
        if self.done and stop not in (Stop.FAILURES, Stop.OUTAGE):
            stop = Stop.BUDGET if self.is_spent else Stop.EXHAUSTED
        used = slice(ledger.count)
        return Record(
            problem=ledger.problem,
            settings=self._search.settings,
            rows=ledger.rows[used],
            Y=ledger.Y[used] if live or not ledger.n_unfinished else ledger.Y[used].copy(),
            status=ledger.status[used] if live else ledger.status[used].copy(),
            source=ledger.source[used],
            cost=ledger.cost[used],
            failures=ledger.failures if live else dict(ledger.failures),
            extras=ledger.extras if live else dict(ledger.extras),
            history=history,
            population=population,
            stop=stop,
            seconds=self._seconds(),
            related=ledger.related,
            notes=ledger.notes,
            came_from=ledger.came_from,
            sittings=self.sittings,
        )

    def _seconds(self) -> float:
        return self._earlier_seconds + time.monotonic() - self._started

    def _batch(self, ids: Ints) -> Batch:
        return Batch(ids, self.ledger.rows.take(ids, axis=0), self.ledger.problem.space)
