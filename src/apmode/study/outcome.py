"""What a study found."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, unknown
from apmode.io.tables import write_table
from apmode.io.writing import replacing
from apmode.study.cases import Case
from apmode.study.runs import Job, Run
from apmode.study.scoring import INDICATORS, Yardstick
from apmode.study.statistics import Statistics, summarise
from apmode.study.tables import Table, build_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study:
    """What `compare` returns: every run, and statistics over the seeds.

    Indicators are named "hypervolume", "gd", "igd", "igd+", "spacing", "gd-rss" and "igd-rss".
    """

    def __init__(
        self, cases: Sequence[Case], algorithms: list[str], baseline: str, seeds: list[int], runs: dict[Job, Run]
    ) -> None:
        self.problems, self.algorithms, self.baseline, self.seeds = (
            [case.name for case in cases],
            algorithms,
            baseline,
            seeds,
        )
        self._runs, self._values = runs, dict[str, list[float]]()
        self._yardsticks = {
            case.name: Yardstick.for_case(case, [runs[job] for job in self._jobs() if job.problem == case.name])
            for case in cases
        }

    def values(self, indicator: str = "hypervolume") -> Floats:
        """Every run's value, in an array of problems by algorithms by seeds."""
        if indicator not in INDICATORS:
            raise InputError(unknown("indicator", indicator, INDICATORS))
        if indicator not in self._values:
            self._values[indicator] = [
                self._yardsticks[job.problem].measure(indicator, self._runs[job].snapshots[-1]) for job in self._jobs()
            ]
        return np.reshape(self._values[indicator], (len(self.problems), len(self.algorithms), len(self.seeds)))

    def statistics(self, indicator: str = "hypervolume") -> Statistics:
        """The figures behind `table`, as arrays of problems by algorithms."""
        values, baseline = self.values(indicator), self.algorithms.index(self.baseline)
        return summarise(values, baseline, more_is_better=INDICATORS[indicator].more_is_better)

    def table(self, indicator: str = "hypervolume") -> Table:
        """Print it, or call its `to_markdown` or `to_latex`."""
        found, (title, more_is_better, _) = self.statistics(indicator), INDICATORS[indicator]
        if indicator == "hypervolume":
            is_exact = all(getattr(value, "exact", True) for value in self._values[indicator])
            title += f" ({'' if is_exact else 'approximate; '}reference at 1.1 times the front's range from its ideal)"
        title += f", {'more' if more_is_better else 'less'} is better"
        return build_table(title, self.problems, self.algorithms, self.baseline, found, len(self.seeds))

    def points(self, problem: str, algorithm: str, seed: int) -> Floats:
        """The objectives that one run was scored on."""
        run = self._runs[Job(problem, algorithm, seed)]
        return run.snapshots[-1] * run.signs

    def plot(self) -> "Figure":
        """Convergence: a panel per problem, with each algorithm's median hypervolume and its quartiles."""
        from apmode.study.figures import convergence_figure

        curves = {name: {label: self._curves(name, label) for label in self.algorithms} for name in self.problems}
        return convergence_figure(curves)

    def write(self, folder: str | PathLike[str]) -> None:
        """Writes tables.md, tables.tex, summary.csv, runs.csv and convergence.png."""
        write_tables(Path(folder, "tables"), [self.table(indicator) for indicator in INDICATORS])
        jobs = self._jobs()
        columns: dict[str, Any] = {name: [getattr(job, name) for job in jobs] for name in Job._fields}
        write_table(
            Path(folder, "runs.csv"), columns | {name: self.values(name).ravel().tolist() for name in INDICATORS}
        )
        write_table(Path(folder, "summary.csv"), self.summary(list(INDICATORS)))
        self.plot().savefig(Path(folder, "convergence.png"))

    def summary(self, indicators: Sequence[str]) -> dict[str, list[Any]]:
        """The statistics as columns, with a row per indicator, problem and algorithm."""
        rows = []
        for indicator in indicators:
            found = self.statistics(indicator)
            for at in np.ndindex(found.mean.shape):
                problem, algorithm = self.problems[at[0]], self.algorithms[at[1]]
                figures = {name: float(part[at]) for name, part in vars(found).items()}
                reference = (
                    self._yardsticks[problem].reference.round(12).tolist() if indicator == "hypervolume" else None
                )
                more = {"mean_rank": float(found.mean_rank[at[1]]), "reference": reference}
                rows.append({"indicator": indicator, "problem": problem, "algorithm": algorithm} | figures | more)
        return {name: [row[name] for row in rows] for name in rows[0]}

    def _jobs(self) -> list[Job]:
        return [Job(name, label, seed) for name in self.problems for label in self.algorithms for seed in self.seeds]

    def _curves(self, problem: str, algorithm: str) -> tuple[Floats, Floats]:
        """Counts of evaluations, and each seed's hypervolume at them."""
        runs, yardstick = [self._runs[Job(problem, algorithm, seed)] for seed in self.seeds], self._yardsticks[problem]
        counts = max((run.evaluations for run in runs), key=max).astype(float)
        volumes = [[yardstick.measure("hypervolume", points) for points in run.snapshots] for run in runs]
        return counts, np.array([np.interp(counts, run.evaluations, v) for run, v in zip(runs, volumes, strict=True)])

    def __repr__(self) -> str:
        return repr(self.table())


def write_tables(stem: Path, tables: Sequence[Table]) -> None:
    for suffix, render in ((".md", Table.to_markdown), (".tex", Table.to_latex)):
        with replacing(stem.with_suffix(suffix)) as file:
            file.write("\n".join(map(render, tables)))
