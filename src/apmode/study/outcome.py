"""What a study found: each problem's runs, scored by quality indicators against a common yardstick."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from apmode.analysis.front import evenly, extent, non_dominated
from apmode.arrays import Floats, as_points
from apmode.errors import InputError, unknown
from apmode.io.tables import write_table
from apmode.io.writing import replacing
from apmode.pareto import indicators
from apmode.study.cases import Case
from apmode.study.runs import Job, Run
from apmode.study.statistics import Statistics, summarise
from apmode.study.tables import Table, build_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REFERENCE = 1.1
MOST_FRONT_POINTS = 10_000


@dataclass(frozen=True)
class Yardstick:
    """Points are measured as (F - origin) / unit, against `front` and `reference`."""

    origin: Floats | float
    unit: Floats | float
    front: Floats
    reference: Floats

    @classmethod
    def for_case(cls, case: Case, runs: Sequence[Run]) -> Self:
        signs = max((run.signs for run in runs), key=len)
        if case.front is not None:
            front = as_points(case.front, "true front")
            if front.shape[1] != len(signs):
                raise InputError(f"The true front of {case.name} has {front.shape[1]} objectives, not {len(signs)}.")
            front = front * signs
            return cls(0.0, 1.0, front, front.min(axis=0) + REFERENCE * np.ptp(front, axis=0))
        found = np.concatenate([run.snapshots[-1].reshape(-1, len(signs)) for run in runs])
        if not len(found):
            return cls(0.0, 1.0, found, np.full(len(signs), REFERENCE))
        found = found[non_dominated(found)]
        origin, unit = extent(found)
        front = (found[evenly(len(found), MOST_FRONT_POINTS)] - origin) / unit
        return cls(origin, unit, front[(front < REFERENCE).all(axis=1)], np.full(len(signs), REFERENCE))

    def measure(self, indicator: str, F: Floats) -> float:
        """A run that found nothing feasible has no volume, and infinite distances."""
        if not len(F):
            return 0.0 if INDICATORS[indicator].more_is_better else np.inf
        return INDICATORS[indicator].function((F - self.origin) / self.unit, self)


class Indicator(NamedTuple):
    title: str
    more_is_better: bool
    function: Callable[[Floats, Yardstick], float]


_RSS = "root of the summed squares over the count"
INDICATORS = {
    "gd": Indicator("GD (mean distance)", False, lambda F, y: indicators.gd(F, y.front)),
    "igd": Indicator("IGD (mean distance)", False, lambda F, y: indicators.igd(F, y.front)),
    "hypervolume": Indicator("Hypervolume", True, lambda F, y: indicators.hypervolume(F, y.reference)),
    "spacing": Indicator("Spacing", False, lambda F, y: indicators.spacing(F)),
    "igd+": Indicator("IGD+", False, lambda F, y: indicators.igd_plus(F, y.front)),
    "gd-rss": Indicator(f"GD ({_RSS})", False, lambda F, y: indicators.gd(F, y.front, form="rss")),
    "igd-rss": Indicator(f"IGD ({_RSS})", False, lambda F, y: indicators.igd(F, y.front, form="rss")),
}


class Study:
    """What `compare` returns: every run, and statistics over the seeds.

    Indicators are named "hypervolume", "gd", "igd", "igd+", "spacing", "gd-rss" and "igd-rss".

    Examples:
        >>> from apmode.study import compare
        >>> study = compare(["ap-mode", "nsga2"], ["zdt1"], runs=3, budget=40, population=10)
        >>> study.values("igd").shape, study.statistics("igd").mean.shape
        ((1, 2, 3), (1, 2))
        >>> study.table("igd").header
        ['Problem', 'ap-mode', 'nsga2']
        >>> study.summary(["igd"])["algorithm"]
        ['ap-mode', 'nsga2']
        >>> study.points("ZDT1", "nsga2", seed=1).shape[1]
        2
        >>> study.plot().savefig("convergence.png")  # doctest: +SKIP
        >>> study.write("comparison")  # doctest: +SKIP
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
        """Every run's value, in an array of problems by algorithms by seeds.

        Args:
            indicator: The name of one, such as "igd".
        """
        if indicator not in INDICATORS:
            raise InputError(unknown("indicator", indicator, INDICATORS))
        if indicator not in self._values:
            self._values[indicator] = [
                self._yardsticks[job.problem].measure(indicator, self._runs[job].snapshots[-1]) for job in self._jobs()
            ]
        return np.reshape(self._values[indicator], (len(self.problems), len(self.algorithms), len(self.seeds)))

    def statistics(self, indicator: str = "hypervolume") -> Statistics:
        """The figures behind `table`, as arrays of problems by algorithms.

        Args:
            indicator: The name of one, such as "igd".
        """
        values, baseline = self.values(indicator), self.algorithms.index(self.baseline)
        return summarise(values, baseline, more_is_better=INDICATORS[indicator].more_is_better)

    def table(self, indicator: str = "hypervolume") -> Table:
        """Print it, or call its `to_markdown` or `to_latex`.

        Args:
            indicator: The name of one, such as "igd".
        """
        found, (title, more_is_better, _) = self.statistics(indicator), INDICATORS[indicator]
        if indicator == "hypervolume":
            is_exact = all(getattr(value, "exact", True) for value in self._values[indicator])
            title += f" ({'' if is_exact else 'approximate; '}reference at 1.1 times the front's range from its ideal)"
        title += f", {'more' if more_is_better else 'less'} is better"
        return build_table(title, self.problems, self.algorithms, self.baseline, found, len(self.seeds))

    def points(self, problem: str, algorithm: str, seed: int) -> Floats:
        """The objectives that one run was scored on.

        Args:
            problem: One of `problems`.
            algorithm: One of `algorithms`.
            seed: One of `seeds`.
        """
        run = self._runs[Job(problem, algorithm, seed)]
        return run.snapshots[-1] * run.signs

    def plot(self) -> "Figure":
        """Convergence: a panel per problem, with each algorithm's median hypervolume and its quartiles."""
        from apmode.study.figures import convergence_figure

        curves = {name: {label: self._curves(name, label) for label in self.algorithms} for name in self.problems}
        return convergence_figure(curves)

    def write(self, folder: str | PathLike[str]) -> None:
        """Writes tables.md, tables.tex, summary.csv, runs.csv and convergence.png.

        Args:
            folder: Where they go. It is made if need be.
        """
        write_tables(Path(folder, "tables"), [self.table(indicator) for indicator in INDICATORS])
        jobs = self._jobs()
        columns: dict[str, Any] = {name: [getattr(job, name) for job in jobs] for name in Job._fields}
        write_table(
            Path(folder, "runs.csv"), columns | {name: self.values(name).ravel().tolist() for name in INDICATORS}
        )
        write_table(Path(folder, "summary.csv"), self.summary(list(INDICATORS)))
        self.plot().savefig(Path(folder, "convergence.png"))

    def summary(self, indicators: Sequence[str]) -> dict[str, list[Any]]:
        """The statistics as columns, with a row per indicator, problem and algorithm.

        Args:
            indicators: Their names, such as ["igd", "hypervolume"].
        """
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
