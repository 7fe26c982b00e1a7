"""Runs a study: algorithms by problems by seeds."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from apmode.algorithms.base import Algorithm
from apmode.errors import EvaluationError, InputError, suggests_keywords, unknown, whole_number
from apmode.evaluation.placement import Workers, place
from apmode.problem.outputs import Failure
from apmode.study.naming import read_algorithms, read_cases
from apmode.study.outcome import Study
from apmode.study.runs import Job, Plan, Protocol, Run

SCORED = ("front", "population")


@suggests_keywords
def compare(
    algorithms: Iterable[str | Algorithm] | Mapping[str, str | Algorithm],
    problems: Iterable[Any],
    *,
    runs: int = 10,
    budget: int = 10_000,
    population: int | None = None,
    scored: str = "front",
    noisy: bool = False,
    repeats: bool = False,
    baseline: str | None = None,
    workers: Workers = None,
    folder: str | PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Study:
    """Runs every algorithm on every problem with the seeds 1 to `runs`. Runs with one seed share their first designs.

    Args:
        algorithms: Names or settings objects; or a dict of them by label.
        problems: Names such as "zdt1", "dtlz2:5" or "pymoo:wfg4:14x3"; problem files; pymoo Problems; or `Case`s.
        scored: "front" scores the front of all evaluations; "population" that of the final population.
        repeats: The published algorithms pay for a child that repeats a known design, as in papers, so that the
            budget fixes the number of generations. Unlike `noisy`, it changes neither AP-MODE+ nor the values.
        baseline: The label that the others are tested against; by default the first.
        workers: As for `optimize`; here each worker makes whole runs.
        folder: Keeps each finished run, so that the same call resumes, and a wider one adds only what is new.
        progress: Called with the numbers of finished runs and of all runs.
    """
    labelled, cases = read_algorithms(algorithms), read_cases(problems)
    if scored not in SCORED:
        raise InputError(unknown("set to score", scored, SCORED))
    if baseline is not None and baseline not in labelled:
        raise InputError(unknown("baseline", baseline, labelled))
    if population is not None:
        for algorithm in labelled.values():
            algorithm.check_population(population := whole_number("population", population, 0))
    protocol = Protocol(whole_number("budget", budget, 1), population, scored, bool(noisy), repeats and not noisy)
    plan = Plan({case.name: replace(case, front=None) for case in cases}, labelled, protocol)
    seeds = range(1, whole_number("runs", runs, 1) + 1)
    jobs = [Job(case.name, label, seed) for seed in seeds for case in cases for label in labelled]
    paths = {} if folder is None else {job: Path(folder, "runs", plan.file_name(job)) for job in jobs}
    finished = {job: run for job, path in paths.items() if (run := Run.load(path))}

    backlog = deque(job for job in jobs if job not in finished)
    backend = place(plan, [case.function for case in cases], workers)
    try:
        while True:
            if progress:
                progress(len(finished), len(jobs))
            while backlog and backend.n_running < backend.capacity():
                backend.submit(backlog.popleft())
            if not backend.n_running:
                break
            for job, outcome in backend.collect():
                if isinstance(outcome, Failure):
                    message = f"{job.algorithm} failed on {job.problem} with seed {job.seed}: {outcome.reason}"
                    raise EvaluationError(f"{message}\n\n{outcome.details}") from backend.last_error
                assert isinstance(outcome, Run)
                finished[job] = outcome
                if paths:
                    outcome.save(paths[job])
    finally:
        backend.close()
    return Study(cases, list(labelled), baseline or next(iter(labelled)), list(seeds), finished)
