"""What the driver needs from a place where jobs run."""

from abc import ABC, abstractmethod
from typing import Generic

from apmode.errors import EvaluationError
from apmode.evaluation.tasks import AnyJob


class Backend(ABC, Generic[AnyJob]):
    blocks = False  # Whether `collect` runs the model itself, and so must be interrupted at once.
    n_running = 0
    last_error: BaseException | None = None

    @abstractmethod
    def capacity(self) -> int:
        """How many jobs can run at once."""

    def occupancy(self) -> tuple[int, int]:
        """How many workers there are, and how many of them are busy."""
        workers = self.capacity()
        return workers, min(self.n_running, workers)

    def lookahead(self) -> int:
        """How many more are worth queueing, because jobs are quick and the way to the workers is long."""
        return 0

    @abstractmethod
    def submit(self, job: AnyJob) -> None: ...

    @abstractmethod
    def collect(self) -> list[tuple[AnyJob, object]]:
        """The jobs that have finished, each with its outcome, after waiting briefly for one."""

    def withdraw(self) -> None:
        """Lets no further job start. Those that have not started are dropped, and never collected."""

    def close(self) -> None:
        """Ends whatever is still running."""


def workers_lost(error: BaseException) -> EvaluationError:
    return EvaluationError(
        f"The workers stopped answering ({type(error).__name__}: {error}). A store keeps every finished evaluation: "
        "restore the workers and run the same again."
    )
