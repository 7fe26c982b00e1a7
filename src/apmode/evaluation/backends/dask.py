"""Jobs run on a Dask cluster. Nothing here waits on a worker, since any worker may vanish."""

import asyncio
import logging
import math
import pickle
import queue
import statistics
import sys
import time
from collections import deque
from collections.abc import Callable, Coroutine, Iterable
from concurrent import futures
from contextlib import suppress
from functools import cached_property
from itertools import chain, count
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeGuard, TypeVar

from apmode.evaluation.backends.base import Backend, workers_lost
from apmode.evaluation.backends.dask_worker import STARTS, Reply, close_run, evaluate, open_run, replies_so_far
from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.processes.tree import POLL_SECONDS
from apmode.evaluation.tasks import AnyJob, Parcel, Task
from apmode.problem.outputs import Failure

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
Event: TypeAlias = Callable[[], object]  # Raised on Dask's threads, and handled on the driver's.

CENSUS_SECONDS = 0.25
ROUND_TRIP_SECONDS = 0.05  # Quicker jobs are queued ahead, or the workers would mostly wait for the next.
MOST_AHEAD = 16  # For each thread.

_log = logging.getLogger("apmode")


class _Sent(NamedTuple):
    future: "Future[list[Reply]]"
    numbers: list[int]
    at: float


def is_client(workers: object) -> "TypeGuard[Client]":
    return "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client)


class OnDask(Backend[AnyJob]):
    waiting_notice = "Waiting for workers: the Dask cluster has none."

    def __init__(self, task: Task[AnyJob], cancellation: Cancellation, connect: Callable[[], "Client"]) -> None:
        from apmode.evaluation.processes.pickling import dumps

        self._payload: bytes = dumps(task)
        self._token, self._connect, self._numbers = cancellation.token, connect, count()
        self._unsent: list[AnyJob] = []
        self._open_jobs: dict[int, AnyJob] = {}  # Sent and not yet answered, by number.
        self._sent: dict[str, _Sent] = {}  # By Dask's key.
        self._ready: list[str] = []
        self._finished: list[tuple[AnyJob, object]] = []
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._threads: dict[str, int] = {}  # By the worker's address.
        self._deliveries: dict[str, futures.Future[object]] = {}  # Of the task, likewise.
        self._fetch: futures.Future[list[list[Reply]]] | None = None
        self._roll_call: futures.Future[dict[str, list[str] | Exception]] | None = None
        self._durations: deque[float] = deque(maxlen=16)
        self._counted_at = self._fetched_at = -math.inf
        self._is_waiting = self.is_withdrawn = False
        self._error: Exception | None = None

    @cached_property
    def client(self) -> "Client":
        return self._connect()

    def capacity(self) -> int:
        self._take_census()
        return sum(self._threads.values()) + 1  # One job too many lets an adaptive cluster see the demand.

    def occupancy(self) -> tuple[int, int]:
        workers = sum(self._threads.values())
        return workers, min(self.n_running, workers)

    def lookahead(self) -> int:
        return sum(self._threads.values()) * self._jobs_per_round_trip()

    def submit(self, job: AnyJob) -> None:
        self._unsent.append(job)
        self.n_running += 1

    def collect(self) -> list[tuple[AnyJob, object]]:
        if not self._error:
            self._take_census()
            self._send()
            self._say_if_waiting()
            deadline = time.monotonic() + POLL_SECONDS
            with suppress(queue.Empty):
                while not self._finished and (left := deadline - time.monotonic()) > 0:
                    self._events.get(timeout=left)()
                    while not self._events.empty():
                        self._events.get()()
                    self._fetch_ready()
            self._fetch_ready()
        if self._error and not self._finished:  # Results first: an error that ends the run must not take them along.
            raise self._error
        finished, self._finished = self._finished, []
        self.n_running = len(self._open_jobs) + len(self._unsent)
        return finished

    def withdraw(self) -> None:
        self.is_withdrawn, self._counted_at = True, -math.inf
        self._take_census()

    def close(self) -> None:
        with suppress(Exception):  # The cluster may be what failed.
            if self._sent:
                self._cancel(list(self._sent)).result(5)
            if self._deliveries:
                self._start(self._on_workers(close_run)).result(2)
                self._start(self._clear_starts()).result(2)

    def _jobs_per_round_trip(self) -> int:
        usual = statistics.median(self._durations or [math.inf])
        return int(ROUND_TRIP_SECONDS / max(usual, ROUND_TRIP_SECONDS / MOST_AHEAD))

    def _take_census(self) -> None:
        if time.monotonic() - self._counted_at < CENSUS_SECONDS:
            return
        if self.client.status != "running":
            raise workers_lost(ConnectionError(f"the Dask client is {self.client.status}"))
        try:
            self._threads, self._counted_at = self.client.nthreads(), time.monotonic()
        except OSError as error:
            raise workers_lost(error) from error
        due = self._counted_at - CENSUS_SECONDS
        if late := [key for key, sent in self._sent.items() if sent.at < due and len(self._open_in(sent)) > 1]:
            self._start(self._on_workers(replies_so_far, late), lambda answers: self._receive(answers.values()))
        if self.is_withdrawn:
            if not self._roll_call or self._roll_call.done():
                self._roll_call = self._start(self._on_workers(close_run, on_error="return"), self._keep_only_begun)
            return
        if new := [address for address in self._threads if address not in self._deliveries]:
            delivery = self._start(self._on_workers(open_run, self._payload, workers=new))
            self._deliveries |= dict.fromkeys(new, delivery)
        self._deliveries = {address: self._deliveries[address] for address in self._threads}

    def _say_if_waiting(self) -> None:
        if not self._threads and not self._is_waiting and not self.is_withdrawn:
            _log.warning(self.waiting_notice)
        self._is_waiting = not self._threads

    def _send(self) -> None:
        jobs, self._unsent = self._unsent, []
        if not jobs or self.is_withdrawn:
            return
        share = math.ceil(self.n_running / max(sum(self._threads.values()), 1))
        size = max(min(self._jobs_per_round_trip(), share), 1)
        numbered = [(next(self._numbers), job) for job in jobs]
        bundles = [numbered[at : at + size] for at in range(0, len(jobs), size)]
        keys = [f"apmode-evaluation-{bundle[0][0]}-{self._token}" for bundle in bundles]
        try:
            started = self.client.map(evaluate, list(map(pickle.dumps, bundles)), key=keys, token=self._token)
        except (OSError, RuntimeError) as error:
            raise workers_lost(error) from error
        self._open_jobs.update(numbered)
        for key, future, bundle in zip(keys, started, bundles, strict=True):
            self._sent[key] = _Sent(future, [number for number, _ in bundle], time.monotonic())
            self._watch(key)

    def _watch(self, key: str) -> None:
        self._sent[key].future.add_done_callback(lambda _: self._events.put(lambda: self._settle(key)))

    def _settle(self, key: str) -> None:
        if not (sent := self._sent.get(key)):
            return
        if not self._open_in(sent):
            del self._sent[key]
        elif (status := sent.future.status) == "finished":
            self._ready.append(key)
        elif status not in ("error", "cancelled"):  # Lost with its worker; Dask runs it again.
            self._watch(key)
        else:
            jobs = self._forget(key)
            error: Any = sent.future.exception() if status == "error" else futures.CancelledError(key)
            if type(error).__name__ != "KilledWorker":  # Dask's word for a task that takes its workers down.
                self._error = workers_lost(error)
            elif not self._had_begun(key, error.last_worker.address):
                self._unsent += jobs
            elif len(sent.numbers) == 1:
                self._finished.append((jobs[0], Failure.from_exception(error)))
            else:  # Sent one by one, they show which is to blame.
                self._durations.clear()
                self._unsent += jobs

    def _had_begun(self, key: str, worker: str) -> bool:
        try:
            return key in self.client.get_metadata([STARTS, self._token, worker], {}).values()
        except OSError as error:
            self._error = workers_lost(error)
            return False

    async def _clear_starts(self) -> None:
        await self.client.set_metadata([STARTS, self._token], {})

    def _fetch_ready(self) -> None:
        """Results that finish during one fetch share the next, unless that one is held up by a lost worker."""
        is_busy = self._fetch and not self._fetch.done() and time.monotonic() - self._fetched_at < POLL_SECONDS
        if self._ready and not is_busy:
            keys, self._ready = [key for key in self._ready if key in self._sent], []
            call = self.client.gather([self._sent[key].future for key in keys], errors="skip", asynchronous=True)
            self._fetch = self._start(call, lambda answers: self._receive(answers, keys))
            self._fetched_at = time.monotonic()

    def _receive(self, answers: Iterable[list[Reply]], keys: Iterable[str] = ()) -> None:
        for reply in chain.from_iterable(answers):
            if reply.number not in self._open_jobs:
                continue
            job, outcome = self._open_jobs.pop(reply.number), reply.outcome
            self._error = self._error or reply.error
            if reply.seconds is not None:
                self._durations.append(reply.seconds)
                self._finished.append((job, outcome.deliver() if isinstance(outcome, Parcel) else outcome))
                continue
            self._unsent.append(job)
            if reply.lacking in self._deliveries and self._deliveries[reply.lacking].done():
                del self._deliveries[reply.lacking]
        for key in keys:
            self._settle(key)

    def _keep_only_begun(self, answers: dict[str, list[str] | Exception]) -> None:
        if not any(isinstance(answer, Exception) for answer in answers.values()):  # Otherwise, ask again.
            begun = {key for answer in answers.values() if isinstance(answer, list) for key in answer}
            self._cancel([key for key in self._sent if key not in begun])

    def _cancel(self, keys: list[str]) -> "futures.Future[object]":
        unwanted = [self._sent[key].future for key in keys]
        for key in keys:
            self._forget(key)
        return self._start(self.client.cancel(unwanted, asynchronous=True))

    def _forget(self, key: str) -> list[AnyJob]:
        return [self._open_jobs.pop(number) for number in self._open_in(self._sent.pop(key))]

    def _open_in(self, sent: _Sent) -> list[int]:
        return [number for number in sent.numbers if number in self._open_jobs]

    def _on_workers(self, function: Callable[..., object], *arguments: object, **options: Any) -> Any:
        options = {"on_error": "ignore"} | options
        return self.client.run(function, self._token, *arguments, asynchronous=True, **options)

    def _start(self, call: Coroutine[None, None, T], then: Callable[[T], None] | None = None) -> "futures.Future[T]":
        """Runs a call on the client's thread, and `then` with its result on the driver's."""

        def hand_over() -> None:
            try:
                result = started.result()
            except Exception as error:
                self._error = workers_lost(error)
            else:
                assert then
                then(result)

        started = asyncio.run_coroutine_threadsafe(call, self.client.loop.asyncio_loop)  # type: ignore[union-attr]
        if then:
            started.add_done_callback(lambda _: self._events.put(hand_over))
        return started
