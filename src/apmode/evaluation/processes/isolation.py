"""Runs a Python function in a process of its own, so that a hang or a crash costs one evaluation.

Pools in the standard library and in loky cannot end one task, and fail as a whole when a worker dies.
"""

import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from apmode.errors import InputError
from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.processes import tree
from apmode.evaluation.tasks import AnyJob, Task
from apmode.problem.outputs import Failure

IDLE_SECONDS = 3.0  # An executor's worker is not told when the run ends, so there an idle process retires.
_GONE = object()

_idle: defaultdict[str, list["WorkerProcess"]] = defaultdict(list)  # By cancellation token.
_idle_lock = threading.Lock()


class WorkerProcess:
    def __init__(self) -> None:
        command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
        self.process = tree.start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.idle_since, self.is_watched = 0.0, False
        self._replies: queue.SimpleQueue[object] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def request(self, message: object, cancellation: Cancellation, timeout: float | None) -> object:
        """The reply. Raises `TimeoutError`, or `EOFError` if the process died."""
        assert self.process.stdin
        with suppress(OSError):
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()
        started = time.monotonic()
        while True:
            try:
                reply = self._replies.get(timeout=tree.POLL_SECONDS)
            except queue.Empty:
                cancellation.check()
                reply = self
            if reply is _GONE:
                raise EOFError
            if timeout is not None and time.monotonic() - started > timeout:
                raise TimeoutError
            if reply is not self:
                return reply

    def end(self, grace: float = 0.0) -> None:
        """With `grace`, the model gets that many seconds to flush its files and free its licences."""
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(grace)
        tree.end(self.process)

    def _listen(self) -> None:
        assert self.process.stdout
        with suppress(Exception), self.process.stdout as replies:
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(_GONE)


@dataclass(frozen=True)
class IsolatedCall:
    payloads: tuple[bytes, ...]
    search_path: tuple[str, ...]
    cancellation: Cancellation
    timeout: float | None
    retires: bool

    def __call__(self, job: object) -> object:
        self.cancellation.check()
        worker = _take(self.cancellation.token) or self._start()
        try:
            returned = worker.request(job, self.cancellation, self.timeout)
        except TimeoutError:
            worker.end()
            return Failure(f"timed out after {self.timeout:g} s")
        except EOFError:
            worker.end(grace=1.0)
            return Failure(f"the worker process {tree.describe_exit(worker.process.returncode)}")
        except BaseException:
            worker.end()
            raise
        self._rest(worker)
        return returned

    def _start(self) -> WorkerProcess:
        worker = WorkerProcess()
        try:
            fault = worker.request(([*sys.path, *self.search_path], self.payloads), self.cancellation, None)
        except EOFError:
            fault = "it died while loading"
        except BaseException:
            worker.end()
            raise
        if fault:
            worker.end()
            raise InputError(f"A worker could not load the function ({fault}). Install what it imports on the workers.")
        return worker

    def _rest(self, worker: WorkerProcess) -> None:
        with _idle_lock:
            _idle[self.cancellation.token].append(worker)
            worker.idle_since = time.monotonic()
        if self.retires and not worker.is_watched:
            worker.is_watched = True
            threading.Thread(target=_retire_when_idle, args=(self.cancellation.token, worker), daemon=True).start()


def isolate(
    task: Task[AnyJob], models: Sequence[object], cancellation: Cancellation, timeout: float | None, *, retires: bool
) -> IsolatedCall:
    return IsolatedCall(_pickle_both_ways(task, models), tuple(sys.path), cancellation, timeout, retires)


def end_idle_workers(token: str) -> None:
    with _idle_lock:
        workers = _idle.pop(token, [])
    threads = [threading.Thread(target=worker.end, args=(1.0,)) for worker in workers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def _take(token: str) -> WorkerProcess | None:
    while True:
        with _idle_lock:
            worker = _idle[token].pop() if _idle.get(token) else None
        if worker is None or worker.process.poll() is None:
            return worker
        worker.end()


def _retire_when_idle(token: str, worker: WorkerProcess) -> None:
    while worker.process.returncode is None:
        time.sleep(IDLE_SECONDS / 6)
        with _idle_lock:
            if worker not in _idle.get(token, []) or time.monotonic() - worker.idle_since < IDLE_SECONDS:
                continue
            _idle[token].remove(worker)
        worker.end(grace=1.0)


def _pickle_both_ways(task: Task[AnyJob], models: Sequence[object]) -> tuple[bytes, ...]:
    """The task with its models by name and, for workers that cannot import their modules, with their code."""
    import cloudpickle

    from apmode.evaluation.processes.pickling import dumps

    try:
        payloads = [dumps(task)]
    except Exception as error:
        raise InputError(
            f"The function cannot be sent to a worker process ({error}). Create locks, files and connections inside "
            "it; or use a ThreadPoolExecutor as workers, and no timeout."
        ) from error
    owners = [getattr(model, "func", None) or getattr(model, "source", None) or model for model in models]
    names = {getattr(owner, "__module__", "") for owner in owners} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules and not name.startswith("apmode.")]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        with suppress(Exception):
            payloads.append(dumps(task))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return tuple(dict.fromkeys(payloads))
