"""apmode compare, apmode reproduce."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.text import Text

from apmode.cli import options
from apmode.cli.console import announcing_compilation, print_table, progress_bar, say

if TYPE_CHECKING:
    from apmode.study.tables import Table

Runs = Annotated[int, typer.Option(metavar="N", help="Runs per algorithm and problem, with the seeds 1, 2, ...", min=1)]


def compare(
    out: options.Out,
    problem: Annotated[
        list[str],
        typer.Option(
            "--problem", "-p", metavar="NAME", help="zdt1, dtlz2:3, pymoo:wfg4:14x3 or a problem file. Repeat it."
        ),
    ],
    algorithm: Annotated[
        list[str] | None,
        typer.Option("--algorithm", "-a", metavar="NAME", help="Repeat it. The first is tested against the rest."),
    ] = None,
    runs: Runs = 10,
    budget: Annotated[int, typer.Option(metavar="N", help="Evaluations per run.")] = 10_000,
    population: Annotated[
        int | None, typer.Option(metavar="N", help="By default, each algorithm's own choice.")
    ] = None,
    scored: Annotated[
        str, typer.Option(metavar="WHAT", help="What is scored: the front of all evaluations, or the population.")
    ] = "front",
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compare algorithms on problems over many seeds. The same command again resumes."""
    from apmode import study

    algorithms = algorithm or ["ap-mode-plus", "ap-mode", "nsga2"]
    with announcing_compilation(), options.connected(scheduler, workers) as pool, progress_bar("runs") as show:
        outcome = study.compare(
            algorithms,
            problem,
            runs=runs,
            budget=budget,
            population=population,
            scored=scored,
            workers=pool,
            folder=out,
            progress=lambda done, total: show(done, total, ""),
        )
    outcome.write(out)
    _print_tables([outcome.table("hypervolume"), outcome.table("igd+")])
    say(f"Wrote the tables of every indicator (Markdown, LaTeX, CSV) and convergence.png to {out}")


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path("reproduction"),
    runs: Runs = 30,
    ablations: Annotated[bool, typer.Option("--ablations", help="Also run AP-MODE without each of its parts.")] = False,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run the paper's experiment: Tables I to IV, and Figures 3 and 4."""
    from apmode.study import paper

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with announcing_compilation(), options.connected(scheduler, workers or cores) as pool, progress_bar("runs") as show:
        tables = paper.reproduce(
            out, runs=runs, ablations=ablations, workers=pool, progress=lambda done, total: show(done, total, "")
        )
    _print_tables(tables)
    say(f"Wrote the tables (Markdown, LaTeX, CSV), figure-3.png, figure-4.png and convergence.png to {out}")


def _print_tables(tables: Sequence["Table"]) -> None:
    for table in tables:
        say(table.title, "bold")
        rows = ([Text(cell.text, "bold green" if cell.is_best else "") for cell in row] for row in table.rows)
        print_table(table.header, rows)
    say(tables[-1].note, "dim")
