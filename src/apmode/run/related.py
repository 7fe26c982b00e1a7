"""Reads `related`: the results of similar problems, in any form of `initial`, or a list of such runs."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from apmode.analysis.designs import Designs, Evaluations
from apmode.analysis.display import counted
from apmode.analysis.result import Result
from apmode.arrays import Floats, Ints
from apmode.data.related import Related
from apmode.errors import InputError, caution
from apmode.models.solvers import thinned
from apmode.pareto.ranking import pareto_ranks
from apmode.problem.design_reading import read_design
from apmode.problem.outputs import read_batch
from apmode.problem.problem import Problem
from apmode.problem.units import changed_units
from apmode.problem.variables import Fidelity
from apmode.run.earlier import DesignFile, Entry, Source, gather, is_run, left_out_of, opened, with_objectives
from apmode.run.initial import Initial

MOST_RESULTS = 300  # Of each run. A Gaussian process on more would be slow.
MOST_RUNS = 16
FEWEST_RESULTS = 3

RelatedRuns: TypeAlias = Initial | Sequence[Initial]


def read_related(problem: Problem, related: RelatedRuns) -> tuple[Problem, tuple[Related, ...]]:
    """The problem, with the number of its objectives if only these show it; and the runs."""
    is_several = isinstance(related, list | tuple) and all(map(is_run, related))
    runs: list[Any] = list(related) if is_several else [related]  # type: ignore[arg-type]
    if len(runs) > MOST_RUNS:
        raise InputError(f"related takes at most {MOST_RUNS} runs, not {len(runs)}. Keep the most similar ones.")
    found = []
    for at, run in enumerate(runs):
        path = run.path if isinstance(run, DesignFile) else run
        name = "/".join(Path(path).parts[-2:]) if isinstance(path, str | PathLike) else str(at + 1)
        try:
            problem, entries, change, notes = _source(problem, run)
            doubts = [f"Its outputs are used, though {change.partition('. If')[0]}."] if change else []
            found.append(_read(problem, name, entries, [*notes, *doubts]))
        except InputError as error:
            cause = str(error).replace(" of the starting designs", "").replace("initial must be", "it must be")
            raise InputError(f"Related run {name}: {cause}") from None
    return problem, tuple(found)


def _source(problem: Problem, given: Any) -> Source:
    run = opened(given)
    if not isinstance(run, Designs):
        return gather(problem, run)
    record, space = run.record, problem.space
    for name, kind in record.problem.space.variables.items():
        if name not in space.variables and not isinstance(kind, Fidelity):
            raise InputError(f"it has the variable {name!r}, which this problem lacks. Both need the same variables.")
    units = {name: unit for name, unit in record.problem.units.items() if space.is_input(name)}
    if other_unit := next(changed_units(units, problem.units), None):
        raise InputError(f"{other_unit}. Nothing is converted. Export that run to a table, and convert the column.")
    measured = record.succeeded | record.outside
    ids = np.flatnonzero(measured) if isinstance(run, Result) else run.ids[measured[run.ids]]
    notes = left_out_of(run, ids)
    if len(ids) > 2 * MOST_RESULTS:
        ids = ids[_most_telling(record.problem, record.Y[ids])]
    designs = Evaluations(record, ids).designs
    entries = [Entry(f"Design {id}", design) for id, design in zip(ids, designs, strict=True)]
    return Source(with_objectives(problem, designs), entries, None, notes)


def _read(problem: Problem, name: str, entries: list[Entry], notes: list[str]) -> Related:
    """A design that cannot be placed in this problem's variables is left out. One beyond the bounds serves."""
    space = problem.space
    designs, rows, faults = [], [], []
    for label, design, _ in entries:
        if not isinstance(design, Mapping):
            raise InputError(f"{label} has no names. Give each design as a dict of its variables and its outputs.")
        design = {key: value for key, value in design.items() if key != space.fidelity_name}
        try:
            rows.append(read_design(space, design, label, as_measured=True))
            designs.append(design)
        except InputError as error:
            faults.append(str(error))
    if len(rows) < FEWEST_RESULTS:
        raise InputError(
            faults[0]
            if faults
            else f"it needs at least {FEWEST_RESULTS} results, and has {len(rows)}. {' '.join(notes)}".strip()
        )
    if not problem.objectives:
        raise InputError("its outputs cannot be matched. Name the objectives, as in objectives={'mass': 'min'}.")

    table = np.array(rows)
    readings = read_batch(problem, designs, table, proven=True)
    Y = np.where(np.isfinite(readings.Y), readings.Y, np.nan)
    measured = [at for at, output in enumerate(problem.outputs) if _is_measured(problem, output)]
    usable = np.flatnonzero(np.isfinite(Y[:, measured]).any(axis=1))
    if len(usable) < FEWEST_RESULTS:
        wanted = ", ".join(map(repr, problem.reported[:8]))
        raise InputError(f"it has no results for this problem's outputs. They must have the same names: {wanted}.")
    if faults:
        caution(f"Related run {name}: left out {counted(len(faults), 'design')} that cannot be used. {faults[0]}")
    if notes:
        caution("\n- ".join([f"Related run {name}:", *notes]).replace(" of the starting designs", ""))
    kept = usable[_most_telling(problem, Y[usable])]
    extras = {
        at: {key: value for key, value in values.items() if key in problem.reported}
        for at, values in readings.take(kept).extras.items()
    }
    return Related(name, table[kept], Y[kept], extras)


def _is_measured(problem: Problem, output: str) -> bool:
    return any(not problem.space.is_input(source) for source in problem.derived.sources([output]))


def _most_telling(problem: Problem, Y: Floats) -> Ints:
    """In their order: some of the best results, and some from the whole run."""
    if len(Y) <= MOST_RESULTS:
        return np.arange(len(Y))
    some = thinned(len(Y), 8 * MOST_RESULTS)
    ranks = pareto_ranks(np.nan_to_num(problem.minimised(Y[some])), np.nan_to_num(problem.violation(Y[some])))
    best = some[ranks <= np.sort(ranks)[MOST_RESULTS // 3]]
    best = best[thinned(len(best), MOST_RESULTS // 3)]
    return np.union1d(best, thinned(len(Y), MOST_RESULTS - len(best)))
