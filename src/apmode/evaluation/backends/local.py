"""Jobs run on this machine: one at a time in the driver's thread, or in processes that a thread each minds."""

from concurrent import futures

from apmode.evaluation.backends.base import Backend
from apmode.evaluation.backends.executor import OnExecutor
from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.tasks import AnyJob, Task
from apmode.problem.outputs import Failure


class InProcess(Backend[AnyJob]):
    blocks = True

    def __init__(self, task: Task[AnyJob]) -> None:
        self._task: Task[AnyJob] = task

    def capacity(self) -> int:
        return 1

    def submit(self, job: AnyJob) -> None:
        self._job: AnyJob = job
        self.n_running = 1

    def collect(self) -> list[tuple[AnyJob, object]]:
        self.n_running = 0
        try:
            return [(self._job, self._task(self._job))]
        except Exception as error:
            self.last_error = error
            return [(self._job, Failure.from_exception(error))]


class LocalProcesses(OnExecutor[AnyJob]):
    def __init__(self, task: Task[AnyJob], cancellation: Cancellation, count: int) -> None:
        super().__init__(task, cancellation, futures.ThreadPoolExecutor(count, "apmode"))

    def release(self) -> None:
        self.executor.shutdown(cancel_futures=True)
