"""Joins what runs with where it runs."""

import sys
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeGuard, Union

from apmode.errors import InputError, number_between, whole_number
from apmode.evaluation.backends import dask
from apmode.evaluation.backends.base import Backend
from apmode.evaluation.backends.dask_worker import DaskCancellation
from apmode.evaluation.backends.executor import DirectUntilSent, OnExecutor, keeps_its_processes
from apmode.evaluation.backends.local import InProcess, LocalProcesses
from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.each_case import EachCase
from apmode.evaluation.models.case_calls import CaseCalls
from apmode.evaluation.models.function import FunctionCall
from apmode.evaluation.models.program import Program
from apmode.evaluation.models.program_call import ProgramCall
from apmode.evaluation.processes.isolation import isolate
from apmode.evaluation.tasks import AnyJob, Job, Task
from apmode.problem.problem import Problem

if TYPE_CHECKING:
    from distributed import Client

    from apmode.evaluation.backends.cluster_settings import Cluster

Workers: TypeAlias = Union[int, futures.Executor, "Client", "Cluster", None]
Model: TypeAlias = Callable[..., object] | Program


class Evaluator(NamedTuple):
    """A model in its place. A `vectorized` one returns a row for each design, and may take several in a job."""

    backend: Backend[Job]
    vectorized: bool = False
    takes_batches: bool = False


def make_evaluator(
    model: Model, problem: Problem, *, vectorized: bool = False, workers: Workers = None, timeout: float | None = None
) -> Evaluator:
    """Checks the model against the problem and chooses where it runs. Nothing starts until the first job."""
    if timeout is not None:
        timeout = number_between("timeout", timeout, 0, above=True)
    if isinstance(model, Program):
        if vectorized:
            raise InputError("A Program evaluates one design at a time. Leave out vectorized.")
        cancellation = _cancellation_for(workers)
        backend = _on_workers(ProgramCall.prepare(model, problem, cancellation, timeout), cancellation, workers)
        return Evaluator(EachCase(backend, problem, vectorized=False) if problem.cases else backend)

    call = FunctionCall(model, problem.space, bool(vectorized))
    if problem.cases:
        backend = place(CaseCalls.prepare(call, problem), [model], workers, timeout)
        backend = EachCase(backend, problem, vectorized=call.vectorized)
    else:
        call.check_signature()
        backend = place(call, [model], workers, timeout)
    return Evaluator(backend, call.vectorized, call.vectorized and timeout is None)


def place(
    task: Task[AnyJob], models: Sequence[object], workers: Workers, timeout: float | None = None
) -> Backend[AnyJob]:
    """Chooses where Python code runs. `models` are the user's functions inside the task."""
    cancellation = _cancellation_for(workers)
    is_local = not isinstance(workers, futures.Executor) and not _uses_dask(workers)
    if is_local and _local_count(workers) == 1 and timeout is None:
        return InProcess(task)
    if isinstance(workers, futures.Executor) and timeout is None:
        sent = None if keeps_its_processes(workers) else isolate(task, models, cancellation, None, retires=True)
        return OnExecutor(DirectUntilSent(task, sent), cancellation, workers)
    return _on_workers(isolate(task, models, cancellation, timeout, retires=not is_local), cancellation, workers)


def _on_workers(task: Task[AnyJob], cancellation: Cancellation, workers: Workers) -> Backend[AnyJob]:
    if dask.is_client(workers):
        client = workers
        return dask.OnDask(task, cancellation, lambda: client)
    if _is_cluster(workers):
        from apmode.evaluation.backends.cluster import OnCluster

        return OnCluster(task, cancellation, workers)
    if isinstance(workers, futures.Executor):
        return OnExecutor(task, cancellation, workers)
    return LocalProcesses(task, cancellation, _local_count(workers))


def _cancellation_for(workers: Workers) -> Cancellation:
    return DaskCancellation() if _uses_dask(workers) else Cancellation()


def _uses_dask(workers: Workers) -> bool:
    return dask.is_client(workers) or _is_cluster(workers)


def _is_cluster(workers: Workers) -> TypeGuard["Cluster"]:
    """Only a problem file makes one, so a run from Python need not wait for pydantic to load."""
    settings = sys.modules.get("apmode.evaluation.backends.cluster_settings")
    return settings is not None and isinstance(workers, settings.Cluster)


def _local_count(workers: object) -> int:
    try:
        return 1 if workers is None else whole_number("workers", workers, 1)
    except InputError:
        raise InputError(
            f"workers must be a number of processes (1 or more), an executor or a Dask client, not {workers!r}."
        ) from None
