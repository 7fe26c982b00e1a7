"""How long a budget takes, when every evaluation takes as long as one that was timed."""

import math
from dataclasses import replace
from typing import NamedTuple

from apmode.algorithms import registry
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.schedule import planned_size
from apmode.errors import whole_number
from apmode.project.problem_file import ProblemFile
from apmode.run.optimizer import Optimizer

_MOST_GENERATIONS = 10_000  # Later ones are all of one size.
_UNITS = (("days", 86_400), ("hours", 3600), ("minutes", 60))


class Schedule(NamedTuple):
    """`rounds` counts the evaluations that must follow each other."""

    evaluations: int
    workers: int
    rounds: int

    @property
    def busy(self) -> float:
        """Workers, on average."""
        return self.evaluations / self.rounds


def schedule(file: ProblemFile, optimizer: Optimizer) -> Schedule:
    """Unless the run is asynchronous, each generation waits for the last of the one before."""
    cluster, run = file.cluster, file.run
    if run.workers is not None:
        workers = whole_number("workers", run.workers, 1)
    else:
        workers = cluster.jobs * (cluster.cores // cluster.cores_per_evaluation) if cluster else 1
    total = optimizer.budget if run.noisy else int(min(optimizer.budget, file.problem.space.size))
    if run.asynchronous:
        return Schedule(total, workers, math.ceil(total / workers))
    name = run.algorithm.get("name") if isinstance(run.algorithm, dict) else run.algorithm
    grows = run.population is None and registry.resolve(name).name == registry.DEFAULT
    done, rounds, size, constants = 0, 0, optimizer.population, Constants()
    if grows and file.problem.space.fidelity:  # As if all went to the true level, which takes longest.
        size, constants = constants.first_truths, replace(constants, smallest_generation=constants.dear_generation)
    elif grows and run.related:
        size = constants.smallest_generation
    for _ in range(_MOST_GENERATIONS):
        if done + size >= total:
            break
        done, rounds = done + size, rounds + math.ceil(size / workers)
        size = planned_size(done, constants) if grows else size
    whole, rest = divmod(total - done, size)
    return Schedule(total, workers, rounds + whole * math.ceil(size / workers) + math.ceil(rest / workers))


def in_words(seconds: float) -> str:
    """To two digits, which is all that one timing is good for."""
    unit, length = next(((unit, length) for unit, length in _UNITS if seconds >= 2 * length), ("s", 1))
    amount = float(f"{seconds / length:.2g}")
    return f"{amount:,.0f} {unit}" if amount >= 10 else f"{amount:g} {unit}"
