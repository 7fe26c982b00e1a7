"""Works out the findings, and fills in the page's template."""

from collections.abc import Sequence
from functools import partial
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from apmode import __version__
from apmode.analysis import display, picks
from apmode.analysis.comparison import comparison, find_baseline
from apmode.analysis.convergence import why_stopped
from apmode.analysis.explaining.explanation import QUESTIONS
from apmode.analysis.explaining.finding import Finding
from apmode.analysis.families import describe_range
from apmode.analysis.reasons import Group, by_reason
from apmode.analysis.result import Result
from apmode.io.json_text import to_json
from apmode.io.text import printable
from apmode.io.units import labelled
from apmode.io.writing import replacing
from apmode.models.threads import one_thread
from apmode.problem.goals import Objective
from apmode.problem.variables import Catalogue, Choice, Fidelity, Integer, Permutation, Variable
from apmode.report.data import page_data
from apmode.report.pictures import lay_out

MOST_REASONS = 20
MOST_IDS = 8
MOST_COMPARED = 12  # Variables beside the baseline.
SCRIPTS = ("state", "scales", "download", "pins", "scatter", "focus", "parallel", "table", "compare", "curves", "main")


def write_report(result: Result, path: str | PathLike[str], *, title: str | None = None) -> None:
    """Writes one HTML file that works offline: the front, a suggested design, the findings, and designs to compare.

    Args:
        result: A run's result, or a part of its front.
        path: The file to write. One that exists is replaced.
        title: The page's heading. By default it names the objectives.

    Examples:
        >>> import os, tempfile, apmode
        >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=8, seed=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     apmode.write_report(result, f"{folder}/report.html", title="First study")
        ...     os.listdir(folder)
        ['report.html']
    """
    record, problem = result.record, result.record.problem
    has_trade_offs = len(problem.objectives) > 1 and len(result.ids) > 1
    families = result.families() if has_trade_offs else []
    suggested = {label: int(result.ids[at]) for label, at in picks.suggestions(result.minimised, problem).items()}
    pick = next(iter(suggested.values()), None)
    answers, reasons = answer(result, pick), by_reason(record)
    baseline = find_baseline(record) if problem.objectives else None
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("apmode.report", "assets"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "show": display.show,
        "exact": display.exact,
        "value": lambda value, name: display.show(value, display.digits_for(record, name)),
        "brief": display.brief,
        "counted": display.counted,
        "range": describe_range,
        "labelled": lambda name: display.show(labelled(name, problem.units)),
        "with_unit": display.with_unit,
    }
    environment.policies |= {"json.dumps_function": partial(to_json, nan="null"), "json.dumps_kwargs": {}}
    assets = resources.files("apmode.report") / "assets"
    page = environment.get_template("page.html").render(
        title=title or _title(problem.objectives),
        result=result,
        problem=problem,
        headline=display.headline(result),
        sources=display.about_sources(result),
        why_no_front=display.why_no_front(result),
        explanation=why_stopped(record),
        pick=pick,
        answers=answers,
        families=families,
        family_goals=[_goal_ranges(family.members) for family in families],
        failures=_failures(result, reasons),
        n_reasons=len(reasons),
        variables={name: _describe(kind) for name, kind in problem.space.variables.items()},
        settings=_settings(result),
        data=page_data(result, families, suggested, baseline),
        gains=[] if baseline is None else _gains(result, suggested, baseline),
        style="".join((assets / name).read_text("utf-8") for name in ("page.css", "findings.css")),
        script="\n".join((assets / f"{name}.js").read_text("utf-8") for name in SCRIPTS),
        plotly=(resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )
    with replacing(Path(path)) as file:
        file.write(page)


def _title(objectives: Sequence[Objective]) -> str:
    names = [objective.name for objective in objectives]
    if len(names) == 1:
        return f"The {'highest' if objectives[0].maximise else 'lowest'} {names[0]}"
    return f"Trade-offs among {len(names)} objectives" if names[3:] else " against ".join(names) or "apmode"


def _gains(result: Result, suggested: dict[str, int], baseline: int) -> list[tuple[str, ...]]:
    """A column for the baseline, and one for each pick."""
    ids = [id for id in dict.fromkeys(suggested.values()) if id != baseline]
    rows = comparison(result.record, ids, baseline, list(result.record.problem.space.scalars)[:MOST_COMPARED])
    for row, id in zip(rows[2:], ids, strict=True):
        row[0] = f"{', '.join(display.show(label) for label, own in suggested.items() if own == id)} ({row[0]})"
    return list(zip(*rows, strict=True))


def _goal_ranges(members: Result) -> dict[str, tuple[float, float]]:
    ranges = zip(members.F.min(axis=0).tolist(), members.F.max(axis=0).tolist(), strict=True)
    return {goal.name: span for goal, span in zip(members.record.problem.objectives, ranges, strict=True)}


def _failures(result: Result, reasons: list[Group]) -> list[dict[str, Any]]:
    """The commonest reasons, each with its first ids and the first one's design."""
    record = result.record
    return [
        {
            "reason": reason,
            "count": len(ids),
            "ids": ids[:MOST_IDS],
            "design": record.problem.space.designs(record.rows[ids[:1]])[0],
            "details": printable(record.failures[ids[0]].details),
        }
        for reason, ids in reasons[:MOST_REASONS]
    ]


def _describe(kind: Variable) -> str:
    count = "" if kind.size is None or isinstance(kind, Permutation) else f"{kind.size} values, each "
    return count + _describe_values(kind) + ("" if kind.when is None else f", when {kind.when}")


def _describe_values(kind: Variable) -> str:
    if isinstance(kind, Permutation):
        return f"an order of {len(kind.items)} items: {display.brief(list(kind.items))[1:-1]}"
    if isinstance(kind, Catalogue):
        options, properties = (display.brief(list(names))[1:-1] for names in (kind.options, kind.properties))
        return f"one of {kind.levels:,} in a catalogue: {options}; with the properties {properties}"
    if isinstance(kind, Fidelity):
        return "levels " + ", ".join(
            f"{level} (cost {cost:g})" for level, cost in zip(kind.options, kind.cost, strict=True)
        )
    if isinstance(kind, Choice):
        return "one of " + ", ".join(map(str, kind.options))
    notes = {
        "whole numbers": isinstance(kind, Integer),
        "log scale": kind.log,
        "periodic": kind.periodic,
        f"in steps of {kind.step}": kind.step not in (None, 1),
    }
    return ", ".join([f"{display.exact(kind.low)} to {display.exact(kind.high)}", *filter(notes.get, notes)])


def _settings(result: Result) -> dict[str, object]:
    settings, seconds = result.record.settings, result.record.seconds
    options = {name.replace("_", " "): value for name, value in settings.algorithm.items() if name != "name"}
    return {
        "algorithm": settings.algorithm["name"],
        **{name: "automatic" if value is None else value for name, value in options.items()},
        "seed": settings.seed,
        "population": settings.population or f"{len(result.record.population)} (automatic)",
        "budget": f"{settings.budget:,}",
        "evaluations": f"{result.n_evaluations:,}",
        "generations": f"{len(result.history):,}",
        "noisy": "yes" if settings.noisy else "no",
        "retries": settings.retries,
        "time": f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:,.0f} min",
        "report by": f"apmode {__version__}",
    }


class Answers(NamedTuple):
    """All by topic."""

    findings: dict[str, Finding]
    pictures: dict[str, list[dict[str, Any]]]
    faults: dict[str, str]


def answer(result: Result, pick: int | None) -> Answers:
    answers = Answers({}, {}, {})
    with one_thread(), np.errstate(all="ignore"):
        for topic, explain in QUESTIONS.items():
            try:
                if finding := explain(result, pick):
                    answers.findings[topic] = finding
                    answers.pictures[topic] = [lay_out(picture) for picture in finding.pictures]
            except Exception as error:
                answers.faults[topic] = f"{type(error).__name__}: {error}"
    return answers
