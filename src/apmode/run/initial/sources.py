"""Every form that `initial` takes, as one list of entries."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from apmode.analysis.designs import Designs, Evaluations
from apmode.analysis.loading import load
from apmode.analysis.result import Result
from apmode.data.store.reading import is_database
from apmode.errors import InputError, caution
from apmode.problem.design_table import own_column, read_design_table
from apmode.problem.outputs.values import floats
from apmode.problem.problem import Problem
from apmode.problem.units import changed_units
from apmode.run.initial.changes import change_between, suspected_change


@dataclass(frozen=True)
class DesignFile:
    """A CSV file, a workbook or a store, with what the command line knows of a CSV file's form."""

    path: Path
    encoding: str | None = None
    decimal: str | None = None


Initial: TypeAlias = Iterable[Any] | Result | DesignFile | str | PathLike[str]


class Entry(NamedTuple):
    """A row or a dict, with the words that a message calls it by."""

    label: str
    design: Any


class Source(NamedTuple):
    """`problem` has the number of objectives if the entries show it. `change` says why their outputs are not its."""

    problem: Problem
    entries: list[Entry]
    change: str | None


def gather(problem: Problem, initial: Any) -> Source:
    """Designs that are marked as failed are left out."""
    if isinstance(initial, str | PathLike):
        initial = DesignFile(Path(initial))
    if isinstance(initial, DesignFile) and is_database(initial.path):
        initial = load(initial.path)
    if isinstance(initial, Designs):
        return _from_run(problem, initial)
    entries = _from_table(problem, initial) if isinstance(initial, DesignFile) else _from_objects(problem, initial)
    designs = [entry.design for entry in entries if isinstance(entry.design, Mapping)]
    problem = _with_objectives(problem, designs)
    return Source(problem, entries, suspected_change(problem, designs))


def _from_run(problem: Problem, run: Designs) -> Source:
    """A result gives all its measurements; or, if they do not serve this problem, its best designs."""
    record = run.record
    if other_unit := next(changed_units(record.problem.units, problem.units), None):
        raise InputError(
            f"The earlier run does not fit: {other_unit}. Nothing is converted. "
            "Export that run to a table, convert the column, and start from the table."
        )
    measured = record.succeeded | record.outside
    ids = np.flatnonzero(measured) if isinstance(run, Result) else run.ids[measured[run.ids]]
    designs = Evaluations(record, ids).designs
    problem = _with_objectives(problem, designs)
    change = change_between(record.problem, problem)
    if not change and not problem.objectives and designs:
        change = "this problem does not name its objectives"
    if change and len(run.ids) and isinstance(run, Result):
        ids, designs = run.ids, Evaluations(record, run.ids).designs
    entries = [Entry(f"Design {id} of the earlier run", design) for id, design in zip(ids, designs, strict=True)]
    return Source(problem, entries, change)


def _from_table(problem: Problem, file: DesignFile) -> list[Entry]:
    table = read_design_table(file.path, problem, problem.space.names, encoding=file.encoding, decimal=file.decimal)
    marked = [line for line in table if line.failure and _has_all_outputs(problem, line.values)]
    if marked:
        caution(
            f"Left out {len(marked)} of the starting designs that have all their outputs but are marked as failed, "
            f"such as {marked[0].label} ({marked[0].failure!r:.80}). To use them, clear their failure cells."
        )
    return [Entry(line.label, line.values) for line in table if not line.failure]


def _has_all_outputs(problem: Problem, values: Mapping[str, Any]) -> bool:
    return bool(problem.outputs) and all(
        name in values and not _is_blank(problem, name, values[name]) for name in problem.outputs
    )


def _from_objects(problem: Problem, initial: Any) -> list[Entry]:
    if hasattr(initial, "to_dict"):  # A pandas frame, or one of its rows.
        initial = initial.to_dict("records") if hasattr(initial, "columns") else initial.to_dict()
    if isinstance(initial, Mapping):
        initial = [initial]
    if not isinstance(initial, Iterable):
        raise InputError(
            f"initial must be rows, dicts by name, a result, a CSV file, a workbook or a store, not {initial!r}."
        )
    id, status, failure = (own_column(name, problem) for name in ("id", "status", "failure"))
    entries = []
    for at, design in enumerate(initial):
        if isinstance(design, Mapping) and status in design and failure in design:  # From a table of evaluations.
            if isinstance(design[failure], str) and design[failure].strip():
                continue
            design = {name: value for name, value in design.items() if name not in (id, status, failure)}
        if isinstance(design, Mapping):
            design = {name: value for name, value in design.items() if not _is_blank(problem, name, value)}
        entries.append(Entry(f"Row {at} of the starting designs", design))
    return entries


def _is_blank(problem: Problem, name: str, value: Any) -> bool:
    """Whether an output is None, NaN or masked, which is how a frame holds an empty cell."""
    if problem.space.is_input(name) or isinstance(value, str | list | dict) or (number := floats(value)) is None:
        return False
    return number.size == 1 and bool(np.isnan(number))


def _with_objectives(problem: Problem, designs: list[Any]) -> Problem:
    if problem.objectives:
        return problem
    names = {name for design in designs for name in design}
    count = next(at for at in itertools.count() if f"f{at}" not in names)
    return problem.with_objective_count(count) if count else problem
