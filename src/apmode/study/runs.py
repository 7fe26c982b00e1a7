"""One run of a study, and the file that keeps it."""

import hashlib
import json
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apmode import __version__
from apmode.algorithms.base import Algorithm
from apmode.algorithms.plus.algorithm import APMODEPlus
from apmode.analysis.designs import Evaluations
from apmode.analysis.front import evenly, non_dominated
from apmode.analysis.result import Result
from apmode.arrays import Floats, Ints
from apmode.io.paths import real_path
from apmode.io.writing import drafting
from apmode.run.optimize import optimize
from apmode.run.stopping import Progress
from apmode.study.cases import Case

SNAPSHOTS = 20
SNAPSHOT_POINTS = 1000


class Job(NamedTuple):
    problem: str
    algorithm: str
    seed: int


class Run(NamedTuple):
    """The scored points, minimised, at each of some counts of evaluations. The last are whole; the rest are thinned."""

    evaluations: Ints
    snapshots: list[Floats]
    signs: Floats

    def save(self, path: Path) -> None:
        sizes, points = list(map(len, self.snapshots)), np.concatenate(self.snapshots)
        with drafting(path) as draft, draft.open("wb") as file:
            np.savez(file, evaluations=self.evaluations, sizes=sizes, points=points, signs=self.signs)

    @classmethod
    def load(cls, path: Path) -> "Run | None":
        """None if the run has yet to be made."""
        try:
            with np.load(real_path(path)) as saved:
                return cls(
                    saved["evaluations"], np.split(saved["points"], saved["sizes"].cumsum()[:-1]), saved["signs"]
                )
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None


@dataclass(frozen=True)
class Protocol:
    budget: int
    population: int | None
    scored: str
    noisy: bool
    repeats: bool


@dataclass(frozen=True)
class Plan:
    """Called with a job, it makes that run."""

    cases: dict[str, Case]
    algorithms: dict[str, Algorithm]
    protocol: Protocol

    def file_name(self, job: Job) -> str:
        """It changes with everything that decides the run, except the code of the problem's function."""
        problem, algorithm = self.cases[job.problem].problem().to_data(), self.algorithms[job.algorithm].to_data()
        identity = json.dumps([job.problem, problem, algorithm, asdict(self.protocol), __version__], default=str)
        return f"{hashlib.sha256(identity.encode()).hexdigest()[:16]}-{job.seed}.npz"

    def __call__(self, job: Job) -> Run:
        case, algorithm, protocol = self.cases[job.problem], self.algorithms[job.algorithm], self.protocol
        problem, rng = case.problem(), np.random.default_rng(job.seed)
        space = problem.space
        size = protocol.population or algorithm.default_population(space.dimension, protocol.budget)
        # Without rules, rows are drawn one after another, so a smaller population has a larger one's first.
        founders = space.decode(
            problem.region.spread(size, rng) if problem.region else rng.random((size, space.dimension))
        )
        counts: list[int] = []
        snapshots: list[Floats] = []

        def take_snapshot(progress: Progress) -> None:
            if len(counts) * protocol.budget / SNAPSHOTS <= progress.n_evaluations < protocol.budget:
                points = self._scored(progress.result())
                counts.append(progress.n_evaluations)
                snapshots.append(points[evenly(len(points), SNAPSHOT_POINTS)])

        goals = {
            name: getattr(case, name)
            for name in ("objectives", "constraints", "n_constraints", "rules", "vectorized", "timeout")
        }
        result = optimize(
            case.function,
            case.variables,
            budget=protocol.budget,
            algorithm=algorithm,
            population=protocol.population,
            seed=job.seed,
            initial=space.designs(founders),
            noisy=protocol.noisy or (protocol.repeats and not isinstance(algorithm, APMODEPlus)),
            callback=take_snapshot,
            **goals,
        )
        if result.stop == "interrupted":
            raise KeyboardInterrupt
        final, signs = self._scored(result), result.record.problem.signs
        whole = [points.reshape(len(points), len(signs)) for points in (*snapshots, final)]
        return Run(np.array([*counts, result.n_evaluations]), whole, signs)

    def _scored(self, result: Result) -> Floats:
        is_front = self.protocol.scored == "front"
        if is_front and not self.protocol.repeats:
            return result.minimised
        # As the algorithm saw them, without estimates.
        members = result.evaluations if is_front else Evaluations(result.record, result.population.ids)
        F = members.F[members.feasible] * result.record.problem.signs
        return F[non_dominated(F)]
