"""Where jobs run: in this process, or on an executor."""

import os
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any, TypeAlias

from apmode.errors import ApmodeError, EvaluationError, InputError, number_between, whole_number
from apmode.evaluation.isolation import end_idle_workers, isolate
from apmode.evaluation.leash import Leash
from apmode.evaluation.processes import POLL_SECONDS
from apmode.evaluation.program import Program
from apmode.evaluation.program_run import ProgramCall, ProgramOutcome
from apmode.evaluation.tasks import FunctionCall, Task
from apmode.problem.outputs import Failure
from apmode.problem.problem import Problem

Workers: TypeAlias = int | futures.Executor | Any | None  # Any: a Dask client.
Finished: TypeAlias = tuple[Any, Any]  # A job and its outcome.


class Evaluator(ABC):
    vectorized = False
    takes_batches = False
    blocks = False  # Whether `collect` runs the model itself, and so must be interrupted at once.
    n_running = 0
    last_error: BaseException | None = None

    @abstractmethod
    def capacity(self) -> int:
        """How many jobs can run at once."""

    @abstractmethod
    def submit(self, job: Any) -> None: ...

    @abstractmethod
    def collect(self) -> list[Finished]:
        """The jobs that have finished, after waiting briefly for one."""

    def close(self) -> None:  # noqa: B027 - not every evaluator holds anything.
        """Ends whatever is still running."""


class InProcess(Evaluator):
    blocks = True

    def __init__(self, call: Task) -> None:
        self._call = call

    def capacity(self) -> int:
        return 1

    def submit(self, job: Any) -> None:
        self._job, self.n_running = job, 1

    def collect(self) -> list[Finished]:
        self.n_running = 0
        try:
            return [(self._job, self._call(self._job))]
        except Exception as error:
            self.last_error = error
            return [(self._job, Failure.from_exception(error))]


class OnExecutor(Evaluator):
    """Jobs on the user's executor or Dask client, or on our own threads, each of which minds one process."""

    def __init__(self, task: Task, leash: Leash, workers: Workers) -> None:
        self._task, self._leash, self._slots = task, leash, Slots(workers)
        self._running: dict[futures.Future[Any], Any] = {}
        self._is_open = False

    def capacity(self) -> int:
        return self._slots.count()

    def submit(self, job: Any) -> None:
        if not self._is_open:
            self._leash.hold(across_processes=not self._slots.are_threads)
            self._is_open = True
        try:
            self._running[self._slots.executor.submit(self._task, job)] = job
        except RuntimeError as error:
            raise _workers_lost(error) from error
        self.n_running += 1

    def collect(self) -> list[Finished]:
        done = futures.wait(self._running, POLL_SECONDS, futures.FIRST_COMPLETED).done
        # Results first: an error that ends the run must not take them along.
        good = [future for future in done if not future.cancelled() and not future.exception()]
        self.n_running -= len(good or done)
        return [(self._running.pop(future), self._outcome(future)) for future in good or done]

    def close(self) -> None:
        self._leash.cut()
        for future in self._running:
            future.cancel()
        self._slots.release()
        end_idle_workers(self._leash.token)

    def _outcome(self, future: "futures.Future[Any]") -> Any:
        try:
            outcome = future.result()
        except ApmodeError:
            raise
        except Exception as error:
            if type(error).__name__ == "KilledWorker":  # Dask's word for a task that takes its workers down.
                return Failure.from_exception(error)
            raise _workers_lost(error) from error
        return outcome.deliver() if isinstance(outcome, ProgramOutcome) else outcome


class Slots:
    """A number of workers, an executor or a Dask client, as an executor of a known width."""

    def __init__(self, workers: Any) -> None:
        self._client: Any = workers if is_dask_client(workers) else None
        self._is_ours = not self._client and not isinstance(workers, futures.Executor)
        self._counted_at = -float("inf")
        self.executor: futures.Executor
        if self._client:
            self.executor = self._client.get_executor(pure=False)
        elif isinstance(workers, futures.Executor):
            self.executor = workers
        else:
            self.executor = futures.ThreadPoolExecutor(local_count(workers), "apmode")
        self.are_threads = isinstance(self.executor, futures.ThreadPoolExecutor)
        self._count: int = getattr(self.executor, "_max_workers", None) or os.cpu_count() or 1

    def count(self) -> int:
        if self._client and time.monotonic() - self._counted_at > 2:  # A cluster grows and shrinks.
            if self._client.status != "running":
                raise _workers_lost(ConnectionError(f"the Dask client is {self._client.status}"))
            # One job more than there are threads lets an adaptive cluster see the demand.
            self._count, self._counted_at = sum(self._client.nthreads().values()) + 1, time.monotonic()
        return self._count

    def release(self) -> None:
        if self._is_ours:
            self.executor.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class DirectUntilSent:
    """Calls the function directly on the driver's threads, but travels to other processes as an isolated call."""

    call: Task
    sent: Task | None

    def __call__(self, job: Any) -> Any:
        try:
            return self.call(job)
        except Exception as error:
            return Failure.from_exception(error)

    def __reduce__(self) -> tuple[Any, ...]:
        return (_itself, (self.sent,)) if self.sent else (DirectUntilSent, (self.call, None))


def make_evaluator(
    model: Any, problem: Problem, *, vectorized: bool = False, workers: Workers = None, timeout: float | None = None
) -> Evaluator:
    """Checks the model against the problem and chooses where it runs. Nothing starts until the first job."""
    if timeout is not None:
        timeout = number_between("timeout", timeout, 0, above=True)
    if isinstance(model, Program):
        if vectorized:
            raise InputError("A Program evaluates one design at a time. Leave out vectorized.")
        leash = Leash()
        return OnExecutor(ProgramCall.prepare(model, problem, leash, timeout), leash, workers)

    call = FunctionCall(model, problem.space, bool(vectorized))
    call.check_signature()
    evaluator = place(call, [model], workers, timeout)
    evaluator.vectorized, evaluator.takes_batches = call.vectorized, call.vectorized and timeout is None
    return evaluator


def place(task: Task, models: Sequence[object], workers: Workers, timeout: float | None = None) -> Evaluator:
    """Chooses where Python code runs. `models` are the user's functions inside the task."""
    leash, is_ours = Leash(), not isinstance(workers, futures.Executor) and not is_dask_client(workers)
    if is_ours and local_count(workers) == 1 and timeout is None:
        return InProcess(task)
    if is_ours or timeout is not None or is_dask_client(workers):
        return OnExecutor(isolate(task, models, leash, timeout, retires=not is_ours), leash, workers)
    # An executor's initializer sets up its own processes, so the function must run in those.
    stays = isinstance(workers, futures.ThreadPoolExecutor) or getattr(workers, "_initializer", None)
    return OnExecutor(
        DirectUntilSent(task, None if stays else isolate(task, models, leash, None, retires=True)), leash, workers
    )


def is_dask_client(workers: Workers) -> bool:
    return "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client)


def local_count(workers: Any) -> int:
    try:
        return 1 if workers is None else whole_number("workers", workers, 1)
    except InputError:
        raise InputError(
            f"workers must be a number of processes (1 or more), an executor or a Dask client, not {workers!r}."
        ) from None


def _workers_lost(error: BaseException) -> EvaluationError:
    return EvaluationError(
        f"The workers stopped answering ({type(error).__name__}: {error}). A store keeps every finished evaluation: "
        "restore the workers and run the same again."
    )


def _itself(task: Task) -> Task:
    return task
