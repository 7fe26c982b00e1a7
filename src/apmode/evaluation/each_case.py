"""Runs a design once for each case, as separate jobs of another back end, and joins their outputs."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Protocol

from apmode.evaluation.backends.base import Backend
from apmode.evaluation.models.reading.report import Report
from apmode.evaluation.tasks import Job
from apmode.problem.outputs import Failure
from apmode.problem.outputs.by_case import fault_in, in_case, joined
from apmode.problem.outputs.returned import by_name
from apmode.problem.problem import Problem

Outputs = dict[str, Any]


class Memory(Protocol):
    """Holds the finished cases of designs that have yet to succeed."""

    def recall(self, id: int) -> dict[str, Outputs] | None:
        """By case. None for a design that is no part of the run."""

    def keep(self, case: str, outputs: dict[int, Outputs]) -> None: ...


@dataclass(eq=False)
class _Progress:
    """Of one job. `results` has an entry for each of its designs, by case."""

    job: Job
    results: list[dict[str, Outputs | Failure]]
    is_kept: bool
    waiting: deque[str] = field(default_factory=deque)
    n_running: int = 0
    has_started: bool = False
    report: Report = field(default_factory=Report)  # Says where a program put the first case's outputs.

    def lacking(self, case: str) -> list[int]:
        """Once a case has crashed the design has failed, so it is spared the cases that have not started."""
        return [
            at
            for at, own in enumerate(self.results)
            if case not in own and not any(isinstance(result, Failure) for result in own.values())
        ]


class EachCase(Backend[Job]):
    """It counts in designs. A design that breaks a limit runs all its cases, since the limit may be loosened later."""

    memory: Memory | None = None

    def __init__(self, workers: Backend[Job], problem: Problem, *, vectorized: bool) -> None:
        self.workers, self._problem, self._vectorized = workers, problem, vectorized
        self.blocks = workers.blocks
        self._open: list[_Progress] = []
        self._owners: dict[int, tuple[_Progress, list[int]]] = {}  # By the identity of a case's job.

    def capacity(self) -> int:
        free = self.workers.capacity() - self.workers.n_running - sum(len(own.waiting) for own in self._open)
        return max(self.n_running + math.ceil(max(free, 0) / len(self._problem.cases)), 1)

    def occupancy(self) -> tuple[int, int]:
        return self.workers.occupancy()

    def lookahead(self) -> int:
        return self.workers.lookahead() // len(self._problem.cases)

    def submit(self, job: Job) -> None:
        known = [self.memory.recall(id) if self.memory else None for id in job.ids.tolist()]
        results: list[dict[str, Outputs | Failure]] = [
            {case: outputs for case, outputs in (own or {}).items() if self._is_usable(outputs)} for own in known
        ]
        self._open.append(_Progress(job, results, None not in known, deque(self._problem.cases.names)))
        self.n_running = len(self._open)
        self._start_cases()

    def collect(self) -> list[tuple[Job, object]]:
        self._start_cases()
        for job, outcome in self.workers.collect() if self.workers.n_running else []:
            self._note(job, outcome)
        self.last_error = self.workers.last_error
        finished = [own for own in self._open if not own.n_running and not any(map(own.lacking, own.waiting))]
        self._open = [own for own in self._open if own not in finished]
        self.n_running = len(self._open)
        return [(own.job, self._outcome(own)) for own in finished]

    def withdraw(self) -> None:
        """A design that has started is finished."""
        self._open = [own for own in self._open if own.has_started]
        self.n_running = len(self._open)

    def close(self) -> None:
        self.workers.close()

    def _start_cases(self) -> None:
        room = max(self.workers.capacity(), 1) + self.workers.lookahead()
        for progress in self._open:
            while progress.waiting and self.workers.n_running < room:
                if places := progress.lacking(case := progress.waiting.popleft()):
                    job = Job(progress.job.ids[places], progress.job.rows[places], case)
                    self._owners[id(job)] = progress, places
                    progress.n_running += 1
                    progress.has_started = True
                    self.workers.submit(job)

    def _note(self, job: Job, outcome: object) -> None:
        progress, places = self._owners.pop(id(job))
        progress.n_running -= 1
        if isinstance(outcome, Report) and job.case == self._problem.cases.names[0]:
            progress.report.origins = outcome.origins
        usable = {}
        results = by_name(self._problem, outcome, len(places) if self._vectorized else None)
        for at, result in zip(places, results, strict=True):
            progress.results[at][job.case] = result
            if not isinstance(result, Failure) and self._is_usable(result):
                usable[int(progress.job.ids[at])] = result
        if self.memory and progress.is_kept and usable:
            self.memory.keep(job.case, usable)

    def _is_usable(self, outputs: Outputs) -> bool:
        return not any(fault_in(self._problem, name, outputs.get(name)) for name in self._problem.reported)

    def _outcome(self, progress: _Progress) -> object:
        outcomes = [self._joined(results) for results in progress.results]
        if progress.report.origins and not isinstance(outcomes[0], Failure):
            progress.report.update(outcomes[0])
            return progress.report
        return outcomes if self._vectorized else outcomes[0]

    def _joined(self, results: dict[str, Outputs | Failure]) -> Outputs | Failure:
        each = []
        for case in filter(results.__contains__, self._problem.cases.names):
            if isinstance(result := results[case], Failure):
                return in_case(case, result)
            each.append(result)
        return joined(each)
