"""`optimize`: a function and its variables in, the best trade-offs out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from apmode.algorithms.base import Algorithm
from apmode.analysis.result import Result
from apmode.errors import InputError, suggests_keywords
from apmode.evaluation.models.program import Program
from apmode.evaluation.models.program_inputs import ProgramInputs
from apmode.evaluation.placement import Workers, make_evaluator
from apmode.problem.cases import GivenCases
from apmode.problem.derived import Formulas
from apmode.problem.goals import Objectives
from apmode.problem.problem import Problem
from apmode.problem.pymoo_problem import PymooFunction, is_pymoo_problem
from apmode.problem.rules.rule import Rules, read_rules
from apmode.problem.space import Variables
from apmode.problem.targets import Targets
from apmode.run.baseline import Baseline
from apmode.run.driver import Driver
from apmode.run.initial import Initial
from apmode.run.interrupts import Interrupts
from apmode.run.optimizer import Optimizer, is_new_run, session_of
from apmode.run.outages import requeue_failed
from apmode.run.provenance import Provenance
from apmode.run.related import RelatedRuns
from apmode.run.stopping import Callback, Limits


@suggests_keywords
def optimize(
    fun: Callable[..., Any] | Program | Any,
    variables: Variables | None = None,
    *,
    budget: int = 1000,
    objectives: Objectives | None = None,
    constraints: Mapping[str, str] | None = None,
    n_constraints: int = 0,
    rules: Rules | None = None,
    derived: Formulas | None = None,
    cases: GivenCases | None = None,
    targets: Targets | None = None,
    units: Mapping[str, str] | None = None,
    vectorized: bool = False,
    algorithm: str | Algorithm | None = None,
    population: int | None = None,
    seed: int | None = None,
    initial: Initial | None = None,
    baseline: Baseline | None = None,
    related: RelatedRuns | None = None,
    noisy: bool = False,
    workers: Workers = None,
    asynchronous: bool = False,
    timeout: float | None = None,
    retries: int = 0,
    store: str | PathLike[str] | None = None,
    retry_failed: bool = False,
    time_limit: float | None = None,
    stall: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Finds the best trade-offs between a model's objectives. Ctrl-C returns the front so far.

    Args:
        fun: `fun(x)` for a list of variables, `fun(**design)` for a dict; or a `Program`, or a pymoo Problem.
            It returns a dict by name, or a row: the objectives, then the constraint values.
        variables: A list or dict of `(low, high)` pairs, `Real`, `Integer`, `Choice` and `Permutation`.
        budget: The most calls of `fun`, failed ones included. With a store, the total over all sittings. With a
            `Fidelity`, it counts in calls of the true level.
        objectives: `{"mass": "min", "life": "max"}`. Without it, a row's objectives are all minimised.
        constraints: `{"pressure": "<= 0.4", "ratio": ">= 5, <= 12", "balance": "== 0 +- 0.01"}`.
        n_constraints: How many of a row's last values are constraints, feasible when <= 0.
        rules: Limits on the inputs, which cost no budget: text such as `"a + b == 1"`, or functions that are called
            like `fun` and return True for an allowed design. `fun` never sees a design that breaks one.
        derived: Values that follow from variables and outputs, for use as objectives and constraints: text such as
            `{"area": "w * h"}`, or cheap functions whose parameters name what they need. The search uses the formulas.
        cases: Load cases and tolerances: `{"gust": {"load": 9}, "thin": {"load": 3, "wall": "wall - 0.1"}}`. `fun` runs
            once for each, with its constants by name; an entry for a variable is a formula for it. Each output becomes
            an array by case: `max(stress)`, `stress.gust`. A limit holds in every case, and `budget` counts designs.
        targets: For some objectives, the worst value that is still of interest: `{"mass": 250}`. The search goes
            there. They may be out of reach, and may change on resuming.
        units: Labels for tables, plots and the report: `{"mass": "kg"}`. Nothing is converted.
        vectorized: `fun` takes many designs at once: one row each, or one array per name.
        algorithm: "ap-mode-plus" (the default), "ap-mode", "mode", "nsga2", "de", or a settings object.
        population: Fixes the size of the population and of each generation; by default the algorithm chooses.
        seed: Repeats a run. Without one, a seed is drawn and kept in `result.seed`.
        initial: Designs to start from: rows, dicts, a result, a table's file or a store. Known outputs are free.
        baseline: The design that gains are measured against, such as today's product: a dict or a row, or the `note` of
            a starting design. It is evaluated if it has no outputs, even beyond the bounds or against a rule.
        related: Results of a similar problem, in any form of `initial`, or a list of such runs. They guide the search
            as far as they prove useful, and are never reported. A store keeps them.
        noisy: The same design gives different results. Designs may be repeated, and the result holds estimates.
        workers: A number of local processes, a `concurrent.futures` executor, or a Dask client.
        asynchronous: Keep workers busy instead of waiting for each generation. A seed no longer repeats the run.
        timeout: Seconds allowed for one evaluation.
        retries: Further attempts at a design that crashed or timed out. Each counts against the budget.
        store: A SQLite file that receives each result as it arrives. If it exists, the run resumes.
        retry_failed: On resuming, run the failed designs again under their ids. Their failures no longer count. Use it
            after an outage of the model, which pauses the run with the `stop` "outage".
        time_limit: Seconds after which no further evaluation starts.
        stall: Stop after this many evaluations without improvement.
        callback: Called with the run's progress after each generation; a true value stops the run.

    Returns:
        The front, with every evaluation and failure behind it.

    Raises:
        InputError: The problem, a setting or the model's first returned values cannot be used.
        EvaluationError: Every evaluation crashed, or the workers are gone.
        StoreError: The store cannot be opened, resumed or written.

    >>> result = optimize(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [(-5, 5)], budget=30, seed=1)
    >>> result.n_evaluations, bool(0 < result.knee()["x0"] < 2)
    (30, True)
    """
    if is_pymoo_problem(fun):
        if variables is not None or objectives or constraints or n_constraints:
            raise InputError("A pymoo Problem brings its own variables, objectives and constraints. Leave them out.")
        fun = PymooFunction(fun)
        problem, vectorized = fun.problem(), fun.vectorized
        problem = replace(problem, rules=read_rules(rules, problem.space, False))
    elif variables is None:
        raise InputError("Give the variables after the function, such as optimize(fun, [(0, 1), (0, 1)]).")
    else:
        problem = Problem.define(
            variables, objectives, constraints, n_constraints, rules, vectorized=vectorized, is_new=is_new_run(store)
        )

    problem = problem.with_cases(cases).with_derived(derived, fun.outputs if isinstance(fun, Program) else ())
    if isinstance(fun, Program):
        problem = ProgramInputs.read(fun, problem).rounded_problem()
    problem = problem.with_targets(targets).with_units(units)
    limits = Limits(time_limit, stall, callback)
    evaluator = make_evaluator(fun, problem, vectorized=vectorized, workers=workers, timeout=timeout)
    search: dict[str, Any] = {"algorithm": algorithm, "population": population, "seed": seed, "initial": initial}
    search |= {"baseline": baseline, "related": related}
    with (
        Interrupts() as interrupts,
        Optimizer(problem, budget=budget, noisy=noisy, retries=retries, store=store, **search) as optimizer,
    ):
        if retry_failed:
            requeue_failed(session_of(optimizer))
        if store is not None:
            folder = fun.folder if isinstance(fun, Program) else None
            Provenance(fun).keep(session_of(optimizer), None if folder is None else Path(folder))
        driver = Driver(optimizer, evaluator, limits, interrupts, asynchronous=asynchronous)
        driver.run()
    driver.raise_if_only_crashes()
    return optimizer.result()
