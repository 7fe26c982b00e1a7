"""The experiment of Qu, Li and Chen (2023), with AP-MODE+ as a fourth column."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from apmode.algorithms.ap_mode import APMODE
from apmode.algorithms.base import Algorithm
from apmode.evaluation.placement import Workers
from apmode.io.tables import write_table
from apmode.study.cases import Case
from apmode.study.figures import fronts_figure
from apmode.study.outcome import Study, write_tables
from apmode.study.runner import compare
from apmode.study.suites import dtlz
from apmode.study.tables import Table

POPULATION, GENERATIONS = 100, 500
ALGORITHMS = {"NSGA-II": "nsga2", "MODE": "mode", "AP-MODE": "ap-mode", "AP-MODE+": "ap-mode-plus"}
ABLATIONS: dict[str, Algorithm] = {
    "AP-MODE": APMODE(),
    "No clustering": APMODE(clustering=False),
    "Fixed beta": APMODE(adapt_beta=False),
    "Crowding distance": APMODE(survival="crowding"),
}
TABLES = {"I": "gd", "II": "igd", "III": "hypervolume", "IV": "spacing"}
FIGURES = {3: 2, 4: 3}  # A figure's number, and its number of objectives.


def reproduce(
    folder: Path,
    *,
    runs: int = 30,
    ablations: bool = False,
    workers: Workers = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[Table]:
    """Runs the experiment, writes its tables and figures, and returns the tables."""
    cases = {m: [dtlz(number, m) for number in range(1, 5)] for m in FIGURES.values()}
    problems = [case for group in cases.values() for case in group]
    protocol: dict[str, Any] = {"budget": POPULATION * (GENERATIONS + 1), "population": POPULATION, "repeats": True}
    protocol |= {"scored": "population", "baseline": "AP-MODE", "runs": runs}
    protocol |= {"workers": workers, "folder": folder, "progress": progress}

    study = compare(ALGORITHMS, problems, **protocol)
    study.write(folder)
    tables = []
    for at, (numeral, indicator) in enumerate(TABLES.items(), 1):
        table = study.table(indicator)
        tables.append(replace(table, title=f"Table {numeral}. {table.title}"))
        write_tables(folder / f"table-{at}", tables[-1:])
        write_table(folder / f"table-{at}.csv", study.summary([indicator]))
    for number, m in FIGURES.items():
        points = {label: {case.name: _median_run(study, case, label) for case in cases[m]} for label in ALGORITHMS}
        true_fronts = {case.name: np.asarray(case.front) for case in cases[m]}
        fronts_figure(points, true_fronts).savefig(folder / f"figure-{number}.png")
    if ablations:
        parts = compare(ABLATIONS, problems, **protocol)
        parts.write(folder / "ablations")
        tables += [
            replace(table, title=f"Ablation. {table.title}") for table in map(parts.table, ("igd", "hypervolume"))
        ]
    return tables


def _median_run(study: Study, case: Case, label: str) -> Any:
    """With an even number of runs, the better of the two in the middle by IGD."""
    distances = study.values("igd")[study.problems.index(case.name), study.algorithms.index(label)]
    return study.points(case.name, label, study.seeds[distances.argsort()[(len(distances) - 1) // 2]])
