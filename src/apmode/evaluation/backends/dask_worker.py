"""What runs on a Dask worker. It is sent a run's task once, and then only jobs."""

import asyncio
import pickle
import re
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from apmode.errors import ApmodeError
from apmode.evaluation.cancellation import Cancellation, Cancelled
from apmode.evaluation.processes.tree import POLL_SECONDS
from apmode.evaluation.tasks import Parcel, Task
from apmode.problem.outputs import Failure

if TYPE_CHECKING:
    from distributed import Worker

PATIENCE_SECONDS = 10.0  # How long a job waits for its task before it asks for it.
KEEP_SECONDS = 3600.0  # A killed driver cannot take its task back, so one that lies unused is dropped.
BUNDLE_SECONDS = 0.1
DOUBT_SECONDS = 2.0
STARTS = "apmode-starts"  # In the scheduler's metadata: the last key begun, by run, worker and thread.
_SIGNAL_FROM_OUTSIDE = re.compile(r"\bSIG(TERM|KILL|INT|HUP|USR[12]|XCPU)\b")


@dataclass(frozen=True)
class Reply:
    """Without `seconds` or an `error`, the job did not get its turn, and may be sent again."""

    number: int
    outcome: object = None
    seconds: float | None = None
    error: ApmodeError | None = None
    lacking: str | None = None  # The address of a worker that has not received the task.


@dataclass
class _Bundle:
    """The numbered jobs of one Dask task. Dask spends milliseconds on a task, so quick jobs share one."""

    waiting: deque[tuple[int, object]]
    replies: list[Reply] = field(default_factory=list)
    lock: threading.Lock = field(default_factory=threading.Lock)

    def take(self) -> tuple[int, object] | None:
        with self.lock:
            return self.waiting.popleft() if self.waiting else None

    def cut_short(self, lacking: str | None = None) -> list[Reply]:
        """The replies so far. The jobs that still wait are given back."""
        with self.lock:
            self.replies.extend([Reply(number, lacking=lacking) for number, _ in self.waiting])
            self.waiting.clear()
            return list(self.replies)


@dataclass
class _Run:
    payload: bytes = b""
    is_closed: bool = False
    is_decided: threading.Event = field(default_factory=threading.Event)
    was_used: bool = True

    @cached_property
    def task(self) -> Task[object]:
        return pickle.loads(self.payload)


_runs: dict[tuple[str, str], _Run] = {}  # By token and worker: several workers may share a process.
_bundles: dict[tuple[str, str], _Bundle] = {}  # Those under way, by key and worker.


class DaskCancellation(Cancellation):
    """Dask cannot stop a running task, but it marks those whose client cancelled them or went away."""

    def is_cancelled(self) -> bool:
        if (worker := _current_worker()) is None:
            return super().is_cancelled()
        task = worker.state.tasks.get(worker.get_current_task())
        return (task is not None and task.state == "cancelled") or _is_leaving(worker)

    def is_on_the_driver(self) -> bool:
        return super().is_on_the_driver() and _current_worker() is None


def open_run(token: str, payload: bytes, dask_worker: "Worker") -> None:
    run = _run(token, dask_worker)
    if not run.is_closed:
        run.payload = payload
        run.is_decided.set()


def close_run(token: str, dask_worker: "Worker") -> list[str]:
    """Lets no further job start here. Returns the keys of those that are past that point."""
    closed = _Run(is_closed=True)
    closed.is_decided.set()
    earlier, _runs[token, dask_worker.id] = _run(token, dask_worker), closed
    earlier.is_closed = True
    earlier.is_decided.set()
    begun = ("executing", "long-running", "resumed", "memory", "error")
    return [str(key) for key, task in dask_worker.state.tasks.items() if token in str(key) and task.state in begun]


def replies_so_far(token: str, keys: list[str], dask_worker: "Worker") -> list[Reply]:
    """Frees what a slow job holds up in these bundles."""
    bundles = [_bundles.get((key, dask_worker.id)) for key in keys]
    return [reply for bundle in bundles if bundle for reply in bundle.cut_short()]


def evaluate(jobs: bytes, token: str) -> list[Reply]:
    worker = _current_worker()
    assert worker
    bundle, run = _Bundle(deque(pickle.loads(jobs))), _run(token, worker)
    if not run.is_decided.wait(PATIENCE_SECONDS):
        return bundle.cut_short(lacking=worker.address)
    key = str(worker.get_current_task())
    _note_start(token, key, worker)
    place, deadline = (key, worker.id), time.monotonic() + BUNDLE_SECONDS
    _bundles[place], run.was_used = bundle, True
    try:
        while not run.is_closed and (turn := bundle.take()):
            bundle.replies.append(_reply(run.task, *turn, worker))
            if time.monotonic() > deadline:
                break
    finally:
        del _bundles[place]
    return bundle.cut_short()


def _note_start(token: str, key: str, worker: "Worker") -> None:
    """Tells the scheduler what this thread runs. If the worker dies, Dask also blames the tasks that only waited."""
    note = worker.scheduler.set_metadata(keys=[STARTS, token, worker.address, str(threading.get_ident())], value=key)
    with suppress(OSError):  # Then the worker has lost its scheduler, and is about to close.
        asyncio.run_coroutine_threadsafe(note, worker.loop.asyncio_loop).result(PATIENCE_SECONDS)  # type: ignore[attr-defined]


def _reply(task: Task[object], number: int, job: object, worker: "Worker") -> Reply:
    started = time.monotonic()
    try:
        outcome = task(job)
    except Cancelled:
        return Reply(number)
    except ApmodeError as error:
        return Reply(number) if _leaves_within(DOUBT_SECONDS, worker) else Reply(number, error=error)
    seconds = time.monotonic() - started
    return Reply(number) if _leaves_within(_doubt(outcome, seconds), worker) else Reply(number, outcome, seconds)


def _doubt(outcome: object, seconds: float) -> float:
    """How long to hold an outcome back.

    A batch system that ends a job signals all its processes, and the model may die before the worker does. Such a
    crash must not reach the driver. A model can also catch the signal and fail in any way, so other crashes wait too,
    but never longer than they ran.
    """
    failure = outcome.returned if isinstance(outcome, Parcel) else outcome
    if not isinstance(failure, Failure) or not failure.crashed:
        return 0.0
    return DOUBT_SECONDS if _SIGNAL_FROM_OUTSIDE.search(failure.reason) else min(seconds, DOUBT_SECONDS)


def _leaves_within(seconds: float, worker: "Worker") -> bool:
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > 0:
        time.sleep(min(left, POLL_SECONDS))
        if _is_leaving(worker):
            return True
    return False


def _is_leaving(worker: "Worker") -> bool:
    return worker.status.name in ("closing", "closed", "failed")


def _run(token: str, worker: "Worker") -> _Run:
    if (run := _runs.get((token, worker.id))) is None:
        run = _runs.setdefault((token, worker.id), _Run())
        worker.loop.add_callback(_drop_when_unused, token, worker)
    return run


def _drop_when_unused(token: str, worker: "Worker") -> None:
    run = _runs.get((token, worker.id))
    if run and (run.was_used or any(token in str(key) for key in worker.state.tasks)):
        run.was_used = False
        worker.loop.call_later(KEEP_SECONDS, _drop_when_unused, token, worker)
    else:
        _runs.pop((token, worker.id), None)


def _current_worker() -> "Worker | None":
    try:
        return sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return None
