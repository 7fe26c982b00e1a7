"""The ask/tell object: the one loop under `optimize`, the command line and the adapters."""

import secrets
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from apmode.algorithms import registry
from apmode.algorithms.base import Algorithm
from apmode.arrays import Floats, Ints
from apmode.errors import InputError, suggests_keywords, whole_number
from apmode.problem.goals import Objectives
from apmode.problem.outputs import Failure, Readings, read_batch, read_one, with_learned_objectives
from apmode.problem.problem import Problem
from apmode.problem.space import Design, Space, Variables
from apmode.results.record import Record, Settings, Stop
from apmode.results.result import Result
from apmode.run.initial import Initial, Start, read_initial
from apmode.run.ledger import FAILED, QUEUED, RUNNING, Ledger
from apmode.run.search import Search
from apmode.storage.store import Store


class Trial(NamedTuple):
    """One design to evaluate: its values in order (`x`) and by name (`design`)."""

    id: int
    x: NDArray[Any]
    design: Design


@dataclass(frozen=True, eq=False)
class Batch:
    """Designs to evaluate. Iterate for trials, or take them all at once as `ids` and `X` or `designs`."""

    ids: Ints
    rows: Floats
    space: Space

    @property
    def X(self) -> NDArray[Any]:
        return self.space.array(self.rows)

    @property
    def designs(self) -> list[Design]:
        return self.space.designs(self.rows)

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Trial]:
        return map(Trial, self.ids.tolist(), self.X, self.designs)

    def __repr__(self) -> str:
        return f"Batch(ids={self.ids})"


class Optimizer:
    """Proposes designs and learns from their results, while the caller owns the loop.

    The arguments are those of `optimize`. On resuming a store, designs that were asked for and never told are
    asked again, unless `reissue` is false. Use it in a `with` block, or call `close`, if it has a store.

    >>> optimizer = Optimizer([(0, 1)], budget=30, seed=1)
    >>> while batch := optimizer.ask():
    ...     for trial in batch:
    ...         optimizer.tell(trial.id, [trial.x[0], 1 - trial.x[0]])
    >>> optimizer.result().n_evaluations
    30
    """

    @suggests_keywords
    def __init__(
        self,
        variables: Variables | Problem,
        *,
        budget: int,
        objectives: Objectives | None = None,
        constraints: Mapping[str, str] | None = None,
        n_constraints: int = 0,
        algorithm: str | Algorithm | None = None,
        population: int | None = None,
        seed: int | None = None,
        initial: Initial | None = None,
        noisy: bool = False,
        retries: int = 0,
        store: str | PathLike[str] | None = None,
        reissue: bool = True,
    ) -> None:
        if not isinstance(variables, Problem):
            variables = Problem.define(variables, objectives, constraints, n_constraints)
        chosen = registry.resolve(algorithm)
        if population is not None:
            chosen.check_population(population := whole_number("population", population, 0))
        chosen.check_objectives(len(variables.objectives))
        settings = Settings(
            algorithm=chosen.to_data(),
            population=population,
            seed=secrets.randbits(32) if seed is None else whole_number("seed", seed, 0),
            noisy=bool(noisy),
            retries=whole_number("retries", retries, 0),
            budget=whole_number("budget", budget, 1),
        )
        start, self._budget = read_initial(variables, initial), settings.budget
        self._started, self._earlier_seconds = time.monotonic(), 0.0
        self._stop, self._exhausted, self._n_running = Stop.UNFINISHED, False, 0
        self._store = None if store is None else Store(store)
        try:
            left_open = {"algorithm": algorithm, "population": population, "seed": seed}
            self._begin(variables, settings, [name for name, value in left_open.items() if value is None], reissue)
            self._admit(start)
            self._search.complete_first_generation()
            self._checkpoint()
        except BaseException:
            if self._store:
                self._store.close()
            raise

    @property
    def budget(self) -> int:
        return self._budget

    @property
    def population(self) -> int:
        return self._search.context.population

    @property
    def n_evaluations(self) -> int:
        return self._ledger.n_evaluations

    @property
    def n_failed(self) -> int:
        return len(self._ledger.failures)

    @property
    def pending(self) -> Batch:
        """The designs that were asked for and await their results."""
        return self._batch(self._ledger.unfinished(RUNNING))

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or every possible design evaluated."""
        return self._ledger.n_evaluations >= self.budget or (self._exhausted and not self._ledger.n_unfinished)

    def ask(self, count: int | None = None) -> Batch:
        """New designs to evaluate, never more than the budget has room for.

        Without `count`: the rest of this generation, which is nothing while it awaits results. A seed then gives
        the same designs in whatever order results are told. With `count`: that many, bred from the results so far.
        """
        room = self.budget - self._ledger.n_evaluations - self._n_running
        wanted = max(room if count is None else min(room, whole_number("count", count, 0)), 0)
        needed = wanted if count is not None else min(wanted, int(not self._ledger.n_unfinished))
        while self._ledger.n_unfinished - self._n_running < needed and not self._exhausted:
            self._exhausted = not self._search.propose()
            self._checkpoint()
        ids = self._ledger.unfinished(QUEUED)[:wanted]
        if self._store and len(ids):
            self._store.mark_running(ids)
        self._ledger.status[ids] = RUNNING
        self._n_running += len(ids)
        return self._batch(ids)

    def tell(self, id: int | Sequence[int] | Ints, outputs: Any) -> None:
        """Reports one design's outputs, or with several ids a row or dict for each, in any order.

        Outputs are what the function of `optimize` would return. An exception, None or NaN marks a failure.
        """
        if len(ids := self._check_ids(id)):
            self._accept(ids, outputs, is_batch=not isinstance(id, int | np.integer))

    def fail(self, id: int, reason: str) -> None:
        """Reports that a design could not be evaluated. It counts against the budget."""
        self.tell(id, Failure(str(reason)))

    def add(self, designs: Initial) -> None:
        """Brings in designs from elsewhere, in the forms that `initial` takes. Known outputs cost no budget."""
        self._admit(read_initial(self._ledger.problem, designs))
        self._checkpoint()

    def result(self) -> Result:
        """The front and everything else so far."""
        return Result(self._record(*self._search.outlook()))

    def close(self) -> None:
        """Saves how the run ended and releases the store."""
        if self._store:
            try:
                self._store.save_summary(self._record(*self._search.outlook()))
            finally:
                self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type and self._store:
            self._store.close()  # Every result is saved already, and the store may be what failed.
        else:
            self.close()

    def _go_past_budget(self) -> None:
        """For adapters whose host decides when to stop: the budget then only shapes the search."""
        self._budget = sys.maxsize

    def _begin(self, problem: Problem, settings: Settings, left_open: list[str], reissue: bool) -> None:
        saved = self._store.resume(problem, settings, left_open) if self._store else None
        if saved is None:
            self._ledger = Ledger(problem)
            self._search = Search(self._ledger, settings)
            return
        record, checkpoint = saved
        self._ledger, self._earlier_seconds = Ledger.restore(record), record.seconds
        self._search = Search(self._ledger, record.settings)
        self._search.restore(checkpoint, record.history)
        if reissue:
            self._ledger.status[self._ledger.unfinished(RUNNING)] = QUEUED
        self._n_running = len(self._ledger.unfinished(RUNNING))

    def _admit(self, start: Start) -> None:
        """Enlists the designs that the run does not hold yet, so that repeating a call changes nothing."""
        ledger = self._ledger
        self._learn(start.known_outputs)
        fresh = (ledger.find(start.known_rows) < 0).nonzero()[0]
        ids, positions = np.unique(self._search.enlist(start.known_rows[fresh]), return_index=True)
        ledger.finish(ids, start.known_outputs.take(fresh[positions]), given=True)
        self._search.enlist(start.rows[ledger.find(start.rows) < 0])

    def _check_ids(self, told: Any) -> Ints:
        ids, ledger = np.array(told, ndmin=1), self._ledger
        if ids.ndim != 1 or (ids.size and ids.dtype.kind not in "iu"):
            raise InputError(f"Give a trial's id, or a list of ids, not {told!r:.80}.")
        ids, listed = ids.astype(np.int64, copy=False), ids.tolist()
        if listed and (min(listed) < 0 or max(listed) >= ledger.count):
            stray = min(listed) if min(listed) < 0 else max(listed)
            raise InputError(f"No design has the id {stray}. Use the ids that were asked for.")
        if len(set(listed)) < len(listed) or (listed and ledger.status[ids].max() >= FAILED):
            twice = next(id for id in listed if ledger.status[id] >= FAILED or listed.count(id) > 1)
            raise InputError(f"Design {twice} already has a result. Tell each id once.")
        return ids

    def _accept(self, ids: Ints, outputs: Any, *, is_batch: bool) -> None:
        ledger = self._ledger
        rows, proven = ledger.rows.take(ids, axis=0), ledger.n_succeeded > 0
        read = read_batch if is_batch else read_one
        readings = read(ledger.problem, outputs, rows if is_batch else rows[0], proven=proven)
        n_running = self._n_running - int(np.count_nonzero(ledger.status[ids] == RUNNING))
        if ledger.n_evaluations + len(ids) + n_running > self.budget and n_running > self._n_running - len(ids):
            raise InputError(f"These results would exceed the budget of {self.budget}. Raise the budget first.")
        self._learn(readings)
        if self._store:  # First, so that a failed write leaves the result free to be told again.
            self._store.save_results(ledger.problem, ids, readings, self._seconds())
        ledger.finish(ids, readings)
        self._n_running = n_running

    def _learn(self, readings: Readings) -> None:
        problem = with_learned_objectives(self._ledger.problem, readings)
        if problem is not self._ledger.problem:
            self._search.algorithm.check_objectives(len(problem.objectives))
            self._ledger.learn(problem)

    def _checkpoint(self) -> None:
        if self._store:
            search = self._search
            members = search.state.population.ids if search.state else np.empty(0, np.int64)
            self._store.save_checkpoint(self._record(members, search.history, live=True), search.to_data())

    def _record(self, population: Ints, history: list[dict[str, float]], *, live: bool = False) -> Record:
        """The run so far. A `live` record shares the ledger's changing parts, so it must be used at once."""
        ledger, stop = self._ledger, self._stop
        if self.done and stop is not Stop.FAILURES:
            stop = Stop.BUDGET if ledger.n_evaluations >= self.budget else Stop.EXHAUSTED
        status, failures, extras = ledger.status[: ledger.count], ledger.failures, ledger.extras
        if not live:
            status, failures, extras = status.copy(), dict(failures), dict(extras)
        rows, Y, settings = ledger.rows[: ledger.count], ledger.Y[: ledger.count], self._search.settings
        return Record(
            ledger.problem, settings, rows, Y, status, failures, extras, history, population, stop, self._seconds()
        )

    def _seconds(self) -> float:
        return self._earlier_seconds + time.monotonic() - self._started

    def _batch(self, ids: Ints) -> Batch:
        return Batch(ids, self._ledger.rows.take(ids, axis=0), self._ledger.problem.space)
