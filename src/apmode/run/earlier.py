"""Earlier work in all its forms: rows, dicts, frames, tables and runs.

`gather` turns each into entries, says what it leaves out, and asks whether the outputs were measured on this problem:
if they may not have been, they must not be reported.
"""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apmode.analysis.designs import Designs
from apmode.analysis.display import counted
from apmode.analysis.loading import load
from apmode.analysis.result import Result
from apmode.arrays import Floats, Ints
from apmode.data.restating import changed_inputs, has_outputs, outdated, stored_outputs
from apmode.data.status import DONE, PARTIAL, RUNNING, has_outcome
from apmode.data.store.reading import is_database
from apmode.errors import InputError
from apmode.io.table_reading import HeaderReader
from apmode.problem.design_reading import read_design
from apmode.problem.design_table import read_design_table
from apmode.problem.outputs import read_one
from apmode.problem.outputs.values import floats
from apmode.problem.problem import Problem
from apmode.problem.table_columns import Headers, Mark, Outcome, is_bookkeeping, is_dash, is_pending, tool_of
from apmode.problem.units import changed_units

MOST_UNTRIED = 20  # Rows with empty results beside measured ones. More are the scope of a campaign, and not a plan.


@dataclass(frozen=True)
class DesignFile:
    """A CSV file, a workbook or a store, with what the command line knows of a CSV file's form."""

    path: Path
    encoding: str | None = None
    decimal: str | None = None


class Entry(NamedTuple):
    """A row or a dict, with the words that a message calls it by, and its id in an earlier run."""

    label: str
    design: Any
    id: int | None = None


class Source(NamedTuple):
    """`problem` has the number of objectives if the entries show it. `change` says why their outputs are not its.

    `notes` are lines on what was left out of the entries, or may have been misunderstood.
    """

    problem: Problem
    entries: list[Entry]
    change: str | None
    notes: Sequence[str] = ()


class _Row(NamedTuple):
    """It is `untried` if it has cells for results, and all are empty."""

    entry: Entry
    mark: Mark | None = None
    untried: bool = False


def opened(initial: Any) -> Any:
    """A store as its result, and a table's path as a `DesignFile`."""
    if isinstance(initial, str | PathLike):
        initial = DesignFile(Path(initial))
    return load(initial.path) if isinstance(initial, DesignFile) and is_database(initial.path) else initial


def is_run(part: Any) -> bool:
    """As opposed to one design."""
    if isinstance(part, Designs | DesignFile | str | PathLike) or hasattr(part, "columns"):
        return True
    is_listed = isinstance(part, Iterable) and not isinstance(part, Mapping)
    return is_listed and all(isinstance(design, Mapping) for design in part)


def gather(problem: Problem, initial: Any) -> Source:
    """Designs that failed, were stopped or are still open are left out."""
    initial = opened(initial)
    if isinstance(initial, Designs):
        return _from_run(problem, initial)
    rows = _from_table(problem, initial) if isinstance(initial, DesignFile) else _from_objects(problem, initial)
    entries, notes = _without_unfinished(problem, rows)
    designs = [entry.design for entry in entries if isinstance(entry.design, Mapping)]
    problem = with_objectives(problem, designs)
    change, doubtful = _other_columns(problem, designs)
    if doubtful and not change:
        notes.append(f"Taken for neither variables nor goals: {', '.join(map(repr, doubtful[:8]))}.")
    return Source(problem, entries, change, notes)


def _without_unfinished(problem: Problem, rows: list[_Row]) -> tuple[list[Entry], list[str]]:
    notes = []
    if _ends_with_total(problem, [row.entry.design for row in rows]):
        rows = [*rows[:-1], rows[-1]._replace(mark=Mark(Outcome.SUMMARY, "the sum of the rows above"))]
    for outcome in Outcome:
        if marked := [(row.entry, row.mark) for row in rows if row.mark and row.mark.outcome is outcome]:
            entry, mark = max(marked, key=lambda pair: _has_all_outputs(problem, pair[0].design))
            count = counted(len(marked), "row")
            notes.append(f"Left out: {count} {outcome.value}, such as {mid(entry.label)} ({mark.words!r:.80}).")
    kept = [row for row in rows if not row.mark]
    if 0 < (n_untried := sum(row.untried for row in kept)) < len(rows):
        count = counted(n_untried, "row")
        if n_untried > MOST_UNTRIED or len(rows) >= problem.space.size:
            kept = [row for row in kept if not row.untried]
            notes.append(
                f"Left out: {count} with no results. To have them evaluated, list them in a table of their own."
            )
        else:
            notes.append(f"Not results: {count} with empty outputs.")
    return [row.entry for row in kept], notes


def _ends_with_total(problem: Problem, designs: list[Any]) -> bool:
    """A spreadsheet's last row may add up the others, without a label that says so."""
    if len(designs) < 4 or not all(isinstance(design, Mapping) for design in designs):
        return False
    names = [name for name in dict.fromkeys((*problem.reported, *problem.space.scalars)) if name in designs[-1]]
    columns = [floats([design.get(name) for design in designs]) for name in names]
    if len(columns) < 3 or not any(name in problem.reported for name in names):
        return False
    return all(own is not None and own.ndim == 1 and _ends_with_sum(own) for own in columns)


def _ends_with_sum(column: Floats) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):  # Penalty values may add up to more than a float holds.
        total = np.nansum(column[:-1])
    return bool(total and math.isfinite(total) and math.isclose(total, column[-1], rel_tol=1e-6))


def mid(label: str) -> str:
    """A label inside a sentence. A file's name keeps its case."""
    return label[0].lower() + label[1:] if label.startswith(("Row ", "Design ")) else label


def left_out_of(run: Designs, used: Ints) -> list[str]:
    """A line for each kind of design that a run holds, besides those that are `used`."""
    record = run.record
    others = np.setdiff1d(np.arange(len(record.status)) if isinstance(run, Result) else run.ids, used)
    causes = {
        "still open in the earlier run": has_outcome(record.status, RUNNING) | has_outcome(record.status, PARTIAL),
        "that failed in the earlier run": record.failed,
        "of a cheaper level": has_outcome(record.status, DONE) & (record.source > 0),
    }
    found = {cause: others[applies[others]] for cause, applies in causes.items()}
    return [
        f"Left out: {counted(len(ids), 'design')} {cause}, such as design {ids[0]}."
        for cause, ids in found.items()
        if len(ids)
    ]


def _from_run(problem: Problem, run: Designs) -> Source:
    """A result gives all its measurements; or, if they do not serve this problem, its best designs."""
    record = run.record
    if other_unit := next(changed_units(record.problem.units, problem.units), None):
        raise InputError(
            f"The earlier run does not fit: {other_unit}. Nothing is converted. "
            "Export that run to a table, convert the column, and start from the table."
        )
    # A problem without formulas takes the stored values for outputs of its model.
    stale = outdated(record.problem, problem) if problem.derived.formulas else set()

    def entries(ids: Ints) -> list[Entry]:
        found = []
        for id, design in zip(ids.tolist(), record.problem.space.designs(record.rows[ids]), strict=True):
            outputs = stored_outputs(record.problem, record.Y[id], record.extras.get(id, {}), stale)
            notes = record.notes.shown.get(id, {})
            found.append(Entry(f"Design {id} of the earlier run", design | outputs | notes, id))
        return found

    measured = has_outputs(record) & record.finished & ((record.source == 0) | bool(problem.space.fidelity))
    ids = np.flatnonzero(measured) if isinstance(run, Result) else run.ids[measured[run.ids]]
    usable = [entry for entry in entries(ids) if entry.id not in record.failures or _serves(problem, entry)]
    problem = with_objectives(problem, [entry.design for entry in usable])
    change = change_between(record.problem, problem)
    if not change and not problem.objectives and usable:
        change = "this problem does not name its objectives"
    notes = left_out_of(run, np.array([entry.id for entry in usable], np.int64))
    chosen = entries(run.ids) if change and len(run.ids) and isinstance(run, Result) else usable
    return Source(problem, chosen, change, notes)


def _serves(problem: Problem, failure: Entry) -> bool:
    """Whether a design failed only for a goal that this problem does not have."""
    try:
        row = read_design(problem.space, failure.design, failure.label, as_measured=True)
        return not read_one(problem, failure.design, row, proven=True).failures
    except InputError:
        return False


def _from_table(problem: Problem, file: DesignFile) -> list[_Row]:
    needed = [name for name in problem.space.names if name != problem.space.fidelity_name]
    table = read_design_table(file.path, problem, needed, encoding=file.encoding, decimal=file.decimal)
    outputs = Headers(problem).outputs - problem.space.scalars.keys()
    return [
        _Row(Entry(line.label, line.values, line.id), line.mark, outputs.isdisjoint(_with_stems(line.values)))
        for line in table
    ]


def _with_stems(names: Iterable[Any]) -> set[Any]:
    return {form for name in names for form in (name, _stem(name))}


def _has_all_outputs(problem: Problem, values: Mapping[str, Any]) -> bool:
    return bool(problem.outputs) and all(
        name in values and not _is_blank(problem, name, values[name]) for name in problem.outputs
    )


def _from_objects(problem: Problem, initial: Any) -> list[_Row]:
    if hasattr(initial, "to_dict"):  # A pandas frame, or one of its rows.
        initial = initial.to_dict("records") if hasattr(initial, "columns") else initial.to_dict()
    if isinstance(initial, Mapping):
        initial = [initial]
    if not isinstance(initial, Iterable):
        raise InputError(
            f"initial must be rows, dicts by name, a result, a CSV file, a workbook or a store, not {initial!r}."
        )
    headers, designs = Headers(problem), list(initial)
    outputs = headers.outputs - problem.space.scalars.keys()
    id, status, failure = headers.own.values()
    names = {keys: _names(keys, headers) for keys in dict.fromkeys(tuple(d) for d in designs if isinstance(d, Mapping))}
    rows, columns = [], dict[str, list[Any]]()
    for at, given in enumerate(designs):
        label = f"Row {at} of the starting designs"
        if not isinstance(given, Mapping):
            rows.append(_Row(Entry(label, given)))
            continue
        cells = dict(zip(names[tuple(given)], given.values(), strict=True))
        if (
            len(designs) > 1
            and cells
            and all(_is_nan(value) for value in cells.values())
            and not problem.space.conditions
        ):
            continue  # A spreadsheet's empty row.
        mark, earlier_id = headers.mark(cells), None
        if status in cells and failure in cells:  # From a table of evaluations.
            earlier_id = cells[id] if type(cells.get(id)) is int else None
            cells = {name: value for name, value in cells.items() if name not in (id, status, failure)}
        design = {name: value for name, value in cells.items() if not _is_blank(problem, name, value)}
        design = headers.without_cut_arrays(design, cells)
        for name, value in list(design.items()):
            if name in outputs and is_pending(value):
                mark = mark or Mark(Outcome.PENDING, f"{name} is {design.pop(name)}")
            columns.setdefault(str(name), []).append(value)
        untried = outputs.isdisjoint(_with_stems(design)) and not outputs.isdisjoint(_with_stems(cells))
        rows.append(_Row(Entry(label, design, earlier_id), mark, untried))
    headers.check_others(columns, "The table")
    return rows


def _names(keys: tuple[Any, ...], headers: Headers) -> list[Any]:
    """A frame's columns are matched like a file's. Optuna's may have two levels."""
    written = ["_".join(filter(None, map(str, key))) if isinstance(key, tuple) else str(key) for key in keys]
    header = HeaderReader(headers.known, (), headers.own.values(), headers.renamed).read(0, written)
    headers.say_order(written, "The table")
    for name, unit in header.units.items():
        headers.check_unit(name, unit, "The table")
    is_unique = len(set(header.names)) == len(keys)
    return [
        name if is_unique and name in headers.known else own for name, own in zip(header.names, written, strict=True)
    ]


def _is_blank(problem: Problem, name: str, value: Any) -> bool:
    """Whether an output is None, NaN or masked, which is how a frame holds an empty cell."""
    is_empty = isinstance(value, str) and (not value.strip() or (is_dash(value) and name in problem.reported))
    return not problem.space.is_input(name) and (_is_nan(value) or is_empty)


def _is_nan(value: Any) -> bool:
    if isinstance(value, str | list | dict) or (number := floats(value)) is None:
        return False
    return number.size == 1 and bool(np.isnan(number))


def with_objectives(problem: Problem, designs: list[Any]) -> Problem:
    if problem.objectives:
        return problem
    names = {name for design in designs for name in design}
    count = next(at for at in itertools.count() if f"f{at}" not in names)
    return problem.with_objective_count(count) if count else problem


def change_between(old: Problem, new: Problem) -> str | None:
    """For a run, which knows its variables. Bounds, steps and options may change: designs are matched by value."""
    for name, kind in old.space.variables.items():
        if (successor := new.space.variables.get(name)) is None:
            if name == old.space.fidelity_name:  # The true level's results serve.
                continue
            return f"they depend on the variable {name!r}, which this problem lacks"
        if kind.when != successor.when:
            return f"the condition on {name!r} has changed"
    if list(old.cases.given.items()) != list(new.cases.given.items()):
        return "the cases have changed"
    return next(changed_inputs(old, new), None)


def _other_columns(problem: Problem, designs: Sequence[Mapping[str, Any]]) -> tuple[str | None, list[str]]:
    """Why a table's outputs may depend on a variable that is gone; and the columns of which that cannot be told.

    A table does not say what was a variable. But variables stand together, before the outputs or, as Ax's, behind them.
    """
    space, suspects, doubtful = problem.space, dict[str, list[Any]](), dict[str, list[Any]]()
    outputs = {name for name in (*problem.outputs, *problem.reported) if not space.is_input(name)}
    for design in designs:
        names, tool = list(design), tool_of(design)
        first = next((at for at, name in enumerate(names) if name in outputs or _stem(name) in outputs), None)
        inputs = [at for at, name in enumerate(names) if space.is_input(name)]
        late = next((at for at in inputs if first is not None and at > first), len(names))
        is_reversed = bool(inputs) and late == inputs[0]
        for at, name in enumerate(names):
            if (
                space.is_input(name)
                or name in outputs
                or _stem(name) in outputs
                or (tool, name) == ("Dakota", "interface")
            ):
                continue
            is_variable = _stem(name) in space.variables or (not space.named and re.fullmatch(r"x\d+", name))
            if first is not None and (is_variable or name.startswith(("params_", "Param "))):
                return f"they depend on the variable {name!r}, which this problem lacks", []
            if name in problem.derived.formulas or (tool == "Optuna" and name == "duration"):
                continue
            if first is not None and (at > late or (at < first and not is_reversed)):
                suspects.setdefault(name, []).append(design[name])
            elif first is None or late < len(names):
                doubtful.setdefault(name, []).append(design[name])
    for name, values in suspects.items():
        if not is_bookkeeping(name, values):
            return (
                f"the column {name!r} stands among the variables, so it may be one that this problem lacks. "
                "If they do not depend on it, remove it, or put the variables first and it last"
            ), []
    return None, [name for name, values in doubtful.items() if not is_bookkeeping(name, values)]


def _stem(name: object) -> str:
    return str(name).partition("[")[0]
