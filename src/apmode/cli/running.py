"""apmode run."""

import signal
from typing import Annotated

import typer

from apmode.cli import options
from apmode.cli.console import Exit, announcing_compilation, progress_bar, say


def run(
    problem: options.ProblemPath,
    out: options.Out,
    budget: options.Budget = None,
    seed: options.Seed = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="Keep workers busy; a seed then no longer repeats the run.")
    ] = False,
    algorithm: Annotated[
        str | None, typer.Option(metavar="NAME", help="ap-mode-plus, ap-mode, mode, nsga2 or de.")
    ] = None,
    population: Annotated[int | None, typer.Option(metavar="N", help="By default, the algorithm's own choice.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Seconds after which no evaluation starts.")
    ] = None,
    initial: options.Initial = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Optimise a problem file. The same command again resumes."""
    from apmode.cli.summary import finish, spending
    from apmode.data.store.reading import STORE_NAME
    from apmode.project.problem_file import ProblemFile
    from apmode.run.driver import Driver
    from apmode.run.interrupts import Interrupts

    search = {"budget": budget, "seed": seed, "algorithm": algorithm, "population": population, "initial": initial}
    file = ProblemFile.read(
        problem, workers=workers, asynchronous=asynchronous or None, time_limit=time_limit, **search
    )
    limits = file.limits()
    with announcing_compilation(), options.connected(scheduler, file.run.workers) as pool:
        if file.cluster and pool is None:  # --workers and --scheduler come first.
            pool = file.cluster.in_folder(out / "cluster")
        evaluator = file.evaluator(out, pool)
        with (
            Interrupts([signal.SIGINT, signal.SIGTERM]) as interrupts,
            file.optimizer(out / STORE_NAME, encoding=encoding, decimal=decimal) as optimizer,
            progress_bar("evaluations") as show,
        ):

            def watch() -> None:
                show(
                    optimizer.n_evaluations,
                    optimizer.budget,
                    f"{optimizer.n_failed} failed" if optimizer.n_failed else "",
                )

            if (spent := optimizer.n_evaluations) >= optimizer.budget:
                say(f"Nothing is left to run after {spending(spent, optimizer.budget)}. Raise --budget.", stderr=True)
            elif spent:
                say(f"Resuming after {spending(spent, optimizer.budget)}.", stderr=True)
            watch()
            driver = Driver(optimizer, evaluator, limits, interrupts, asynchronous=file.run.asynchronous, watch=watch)
            driver.run()
        result = optimizer.result()
        finish(result, out)
    driver.raise_if_only_crashes()
    if result.stop == "interrupted":
        say("Run the same command again to resume.")
        raise typer.Exit(128 + (interrupts.received or signal.SIGINT))
    if not len(result.ids):
        raise typer.Exit(Exit.NOTHING_FEASIBLE if result.closest else Exit.FAILED)
