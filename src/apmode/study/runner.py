"""Runs a study: reads the names of its algorithms and problems, and runs each pair with every seed."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from apmode.algorithms import registry
from apmode.algorithms.base import Algorithm
from apmode.errors import EvaluationError, InputError, require_extra, suggests_keywords, unknown, whole_number
from apmode.evaluation.placement import Workers, place
from apmode.problem.outputs import Failure
from apmode.problem.problem import Problem
from apmode.problem.pymoo_problem import PymooFunction, is_pymoo_problem
from apmode.study.cases import Case
from apmode.study.outcome import Study
from apmode.study.runs import Job, Plan, Protocol, Run
from apmode.study.suites import dtlz, zdt

SCORED = ("front", "population")
_BUILT_IN = re.compile(r"(?:dtlz(\d+)(?::(?:(\d+)x)?(\d+))?|zdt(\d+)(?::(\d+))?)", re.IGNORECASE)
_PYMOO = re.compile(r"pymoo:([\w-]+)(?::(\d+)(?:x(\d+))?)?")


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
        runs: The number of seeds.
        budget: The evaluations of each run.
        population: One size for all algorithms; by default each one's own.
        scored: "front" scores the front of all evaluations; "population" that of the final population.
        noisy: As for `optimize`: one design may give different outputs each time.
        repeats: The published algorithms pay for a child that repeats a known design, as in papers, so that the
            budget fixes the number of generations. Unlike `noisy`, it changes neither AP-MODE+ nor the values.
        baseline: The label that the others are tested against; by default the first.
        workers: As for `optimize`; here each worker makes whole runs.
        folder: Keeps each finished run, so that the same call resumes, and a wider one adds only what is new.
        progress: Called with the numbers of finished runs and of all runs.

    Examples:
        >>> study = compare(["ap-mode", "nsga2"], ["zdt1"], runs=2, budget=40, population=10)
        >>> study.algorithms, study.problems, study.seeds
        (['ap-mode', 'nsga2'], ['ZDT1'], [1, 2])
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


def read_algorithms(algorithms: Iterable[str | Algorithm] | Mapping[str, str | Algorithm]) -> dict[str, Algorithm]:
    if isinstance(algorithms, Mapping):
        labelled = [(label, registry.resolve(algorithm)) for label, algorithm in algorithms.items()]
    else:
        listed = [algorithms] if isinstance(algorithms, str) else algorithms
        labelled = [(algorithm.name, algorithm) for algorithm in map(registry.resolve, listed)]
    _check_names([label for label, _ in labelled], "algorithm", "Give a dict with a label for each.")
    return dict(labelled)


def read_cases(problems: Iterable[Any]) -> list[Case]:
    cases = [_case(problem) for problem in ([problems] if isinstance(problems, str | Case) else problems)]
    _check_names([case.name for case in cases], "problem", "Give each a Case with a name of its own.")
    return cases


def _check_names(names: list[str], kind: str, advice: str) -> None:
    if not names:
        raise InputError(f"A study needs at least one {kind}.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The {kind} {twice[0]!r} appears twice. {advice}")


def _case(problem: Any) -> Case:
    if isinstance(problem, Case):
        return problem
    if is_pymoo_problem(problem):
        function = PymooFunction(problem)
        name = f"{problem.name()} ({problem.n_obj} objectives, {problem.n_var} variables)"
        return _from_problem(name, function, function.problem(), vectorized=function.vectorized)
    name = str(problem)
    if match := _BUILT_IN.fullmatch(name):
        number, n, m, zdt_number, zdt_n = (part and int(part) for part in match.groups())
        return dtlz(number, 3 if m is None else m, n) if number is not None else zdt(zdt_number, zdt_n)  # type: ignore[arg-type]
    if match := _PYMOO.fullmatch(name):
        sizes = {key: int(size) for key, size in zip(("n_var", "n_obj"), match.groups()[1:], strict=True) if size}
        library = require_extra("pymoo.problems", "pymoo", f"The problem {name}")
        try:
            return _case(library.get_problem(match[1], **sizes))
        except Exception as error:  # pymoo raises a bare Exception for an unknown name.
            raise InputError(f"pymoo cannot make {name!r}: {error}. Write it like pymoo:wfg4:14x3.") from None
    if isinstance(problem, str | PathLike) and name.lower().endswith(".toml"):
        from apmode.project.problem_file import ProblemFile

        file = ProblemFile.read(Path(problem))
        return _from_problem(
            name, file.model(), file.problem, vectorized=file.evaluate.vectorized, timeout=file.evaluate.timeout
        )
    raise InputError(
        f"Unknown problem {problem!r}. Use a name like zdt1, dtlz2, dtlz2:5 (five objectives) or pymoo:wfg4:14x3; "
        "a problem file; a pymoo Problem; or a Case."
    )


def _from_problem(name: str, function: Any, problem: Problem, **options: Any) -> Case:
    space, data = problem.space, problem.to_data()
    variables = space.variables if space.named else list(space.variables.values())
    options["rules"] = problem.rule_texts
    return Case(name, function, variables, objectives=data["objectives"], constraints=data["constraints"], **options)
