"""How long a budget takes, when every evaluation takes as long as one that was timed."""

from typing import NamedTuple

from apmode.errors import whole_number
from apmode.project.problem_file import ProblemFile
from apmode.run.optimizer import Optimizer
from apmode.run.pace import Generations


class Schedule(NamedTuple):
    """`rounds` counts the runs of the model that must follow each other. An evaluation has one for each case."""

    evaluations: int
    workers: int
    rounds: int
    n_cases: int

    @property
    def busy(self) -> float:
        """Workers, on average."""
        return self.evaluations * self.n_cases / self.rounds


def schedule(file: ProblemFile, optimizer: Optimizer) -> Schedule:
    """Unless the run is asynchronous, each generation waits for the last of the one before."""
    cluster, run = file.cluster, file.run
    if run.workers is not None:
        workers = whole_number("workers", run.workers, 1)
    else:
        workers = cluster.jobs * (cluster.cores // cluster.cores_per_evaluation) if cluster else 1
    total = optimizer.budget if run.noisy else int(min(optimizer.budget, file.problem.space.size))
    generations = Generations.of(optimizer)
    rounds = generations.rounds(total, workers, asynchronous=run.asynchronous)
    return Schedule(total, workers, rounds, generations.n_cases)
