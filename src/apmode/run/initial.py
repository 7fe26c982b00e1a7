"""Initial designs that the user brings, with or without their outputs.

`gather` turns every form of `initial` into entries, and asks whether their outputs were measured on this problem: if
they may not have been, they must not be reported. `read_initial` sorts the entries into measurements, designs to
evaluate and those of no use. `admit` brings them into a run.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from apmode.analysis.designs import Designs
from apmode.analysis.display import counted
from apmode.analysis.front import non_dominated
from apmode.analysis.loading import load
from apmode.analysis.result import Result
from apmode.arrays import Bools, Floats, Ints
from apmode.data.ledger import Ledger
from apmode.data.notes import notes_in
from apmode.data.restating import changed_inputs, has_outputs, outdated, stored_outputs
from apmode.data.status import DONE, has_outcome, is_outside
from apmode.data.store.reading import is_database
from apmode.errors import InputError, caution
from apmode.problem.design_reading import read_design
from apmode.problem.design_table import own_column, read_design_table
from apmode.problem.outputs import Readings, read_batch, read_one
from apmode.problem.outputs.named import output_in
from apmode.problem.outputs.values import floats
from apmode.problem.problem import Problem
from apmode.problem.units import changed_units
from apmode.run.generations import Search

MOST_REPEATED = 20  # Designs evaluated again because their outputs do not serve; more would eat a small budget.
OUTSIDE_SHARE = 0.25  # Of a population. More outside designs could hold it for as long as nothing inside is feasible.
_WORD = re.compile(r"[^\W\d_]+")
_BOOKKEEPING = re.compile(
    r"id|index|no|nr|number|run|trial|experiment|sample|specimen|batch|lot|date|timestamp|operator|user|name|label"
    r"|notes?|comments?|remarks?|status|pick|unnamed"
)


@dataclass(frozen=True)
class DesignFile:
    """A CSV file, a workbook or a store, with what the command line knows of a CSV file's form."""

    path: Path
    encoding: str | None = None
    decimal: str | None = None


Initial: TypeAlias = Iterable[Any] | Result | DesignFile | str | PathLike[str]


class Entry(NamedTuple):
    """A row or a dict, with the words that a message calls it by, and its id in an earlier run."""

    label: str
    design: Any
    id: int | None = None


class Source(NamedTuple):
    """`problem` has the number of objectives if the entries show it. `change` says why their outputs are not its."""

    problem: Problem
    entries: list[Entry]
    change: str | None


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
    """Designs that are marked as failed are left out."""
    initial = opened(initial)
    if isinstance(initial, Designs):
        return _from_run(problem, initial)
    entries = _from_table(problem, initial) if isinstance(initial, DesignFile) else _from_objects(problem, initial)
    designs = [entry.design for entry in entries if isinstance(entry.design, Mapping)]
    problem = with_objectives(problem, designs)
    return Source(problem, entries, suspected_change(problem, designs))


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
    return Source(problem, entries(run.ids) if change and len(run.ids) and isinstance(run, Result) else usable, change)


def _serves(problem: Problem, failure: Entry) -> bool:
    """Whether a design failed only for a goal that this problem does not have."""
    try:
        return not read_one(problem, failure.design, _read(problem, failure, True).row, proven=True).failures
    except InputError:
        return False


def _from_table(problem: Problem, file: DesignFile) -> list[Entry]:
    needed = [name for name in problem.space.names if name != problem.space.fidelity_name]
    table = read_design_table(file.path, problem, needed, encoding=file.encoding, decimal=file.decimal)
    marked = [line for line in table if line.failure and _has_all_outputs(problem, line.values)]
    if marked:
        caution(
            f"Left out {len(marked)} of the starting designs that have all their outputs but are marked as failed, "
            f"such as {marked[0].label} ({marked[0].failure!r:.80}). To use them, clear their failure cells."
        )
    return [Entry(line.label, line.values, line.id) for line in table if not line.failure]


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
        earlier_id = None
        if isinstance(design, Mapping) and status in design and failure in design:  # From a table of evaluations.
            if isinstance(design[failure], str) and design[failure].strip():
                continue
            earlier_id = design[id] if type(design.get(id)) is int else None
            design = {name: value for name, value in design.items() if name not in (id, status, failure)}
        if isinstance(design, Mapping):
            design = {name: value for name, value in design.items() if not _is_blank(problem, name, value)}
        entries.append(Entry(f"Row {at} of the starting designs", design, earlier_id))
    return entries


def _is_blank(problem: Problem, name: str, value: Any) -> bool:
    """Whether an output is None, NaN or masked, which is how a frame holds an empty cell."""
    if problem.space.is_input(name) or isinstance(value, str | list | dict) or (number := floats(value)) is None:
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


def suspected_change(problem: Problem, designs: Sequence[Mapping[str, Any]]) -> str | None:
    """For a table, which does not say what was a variable. Inputs come before outputs, in ours and in most others."""
    outputs = {name for name in (*problem.outputs, *problem.reported) if not problem.space.is_input(name)}
    leading: dict[str, list[Any]] = {}
    for design in designs:
        names = list(design)
        if (first := next((at for at, name in enumerate(names) if _stem(name) in outputs), None)) is None:
            continue
        for at, name in enumerate(names):
            if problem.space.is_input(name) or name in outputs:
                continue
            if _stem(name) in problem.space.variables or (not problem.space.named and re.fullmatch(r"x\d+", str(name))):
                return f"they depend on the variable {name!r}, which this problem lacks"
            if at < first:
                leading.setdefault(name, []).append(design[name])
    for name, values in leading.items():
        if not _is_bookkeeping(str(name), values):
            return (
                f"the column {name!r} stands before them, so it may be a variable that this problem lacks. "
                "If they do not depend on it, remove it or move it behind them"
            )
    return None


def _stem(name: object) -> str:
    return str(name).partition("[")[0]


def _is_bookkeeping(name: str, values: list[Any]) -> bool:
    """Known by its name, or by a text of its own in each of many rows. One value throughout may be an optimum."""
    words = _WORD.findall(name.casefold())
    if all(map(_BOOKKEEPING.fullmatch, words)):
        return True
    return isinstance(values[0], str) and len(set(map(repr, values))) == len(values) > 8


@dataclass(frozen=True)
class Start:
    """`rows` are still to be evaluated. `known_rows` come with `known_outputs`, and may lie `outside` the problem.

    `came_from` has, for each known row, the name of its earlier run and its id there, if it has one.
    `noted` are the designs that have notes, as they were given. Those set `apart` are in none of the rows.
    """

    rows: Floats
    known_rows: Floats
    known_outputs: Readings
    outside: Bools
    came_from: list[tuple[str, int] | None]
    noted: tuple[Mapping[str, Any], ...] = ()
    apart: tuple[Mapping[str, Any], ...] = ()

    def with_known(self, kept: Ints) -> "Start":
        came_from = [self.came_from[at] for at in kept.tolist()]
        return Start(self.rows, self.known_rows[kept], self.known_outputs.take(kept), self.outside[kept], came_from)


class _Read(NamedTuple):
    """`misfit` says why the row is not a design of this problem."""

    entry: Entry
    row: Floats
    misfit: str | None


def read_initial(problem: Problem, initial: Initial | None, note: str | None = None) -> Start:
    """Several earlier runs are merged, in their order. A design with this `note` and no outputs is set apart."""
    if not (isinstance(initial, list | tuple) and initial and all(map(is_run, initial))):
        return _read_run(problem, initial, _name_of(initial, "initial"), note)
    starts = []
    for at, run in enumerate(initial):
        name = _name_of(run, f"initial[{at}]")
        try:
            starts.append(_read_run(problem, run, name, note))
        except InputError as error:
            if len(initial) == 1:
                raise
            raise InputError(f"In {name}: {error}") from None
    noted = tuple(design for start in starts for design in start.noted)
    return replace(_merged(starts), noted=noted, apart=tuple(design for start in starts for design in start.apart))


def _name_of(run: Any, otherwise: str) -> str:
    path = run.path if isinstance(run, DesignFile) else run
    return Path(path).as_posix() if isinstance(path, str | PathLike) else otherwise


def _merged(starts: list[Start]) -> Start:
    """A result that several runs hold, as when one went on from another, counts once."""
    rows = np.vstack([start.rows for start in starts])
    parts = [start for start in starts if len(start.known_rows)]
    if len(parts) < 2:
        return replace((parts or starts)[0], rows=rows)
    readings = [part.known_outputs for part in parts]
    if len({one.Y.shape[1] for one in readings}) > 1:
        raise InputError("The earlier runs have different numbers of objectives. Name those of this problem.")
    extras = (one.extras.get(at) for one in readings for at in range(len(one.Y)))
    outputs = Readings(
        np.vstack([one.Y for one in readings]),
        extras={at: values for at, values in enumerate(extras) if values},
        cautions=tuple(message for one in readings for message in one.cautions),
    )
    known = np.vstack([part.known_rows for part in parts])
    outside = np.concatenate([part.outside for part in parts])
    whole = Start(rows, known, outputs, outside, [origin for part in parts for origin in part.came_from])
    return whole.with_known(np.sort(np.unique(np.hstack((known, outputs.Y)) + 0.0, axis=0, return_index=True)[1]))


def _read_run(problem: Problem, initial: Initial | None, run_name: str, note: str | None) -> Start:
    """Uses all that is usable in a history, and warns once of the rest. A mistake in a list of bare designs raises."""
    source = Source(problem, [], None) if initial is None else gather(problem, initial)
    problem, notes = source.problem, list[str]()
    needed = [name for name in problem.outputs if not problem.space.is_input(name)] if problem.objectives else []
    lacking = [_lacking(problem, entry, needed) for entry in source.entries]
    is_history = bool(source.change) or any(len(names) < len(needed) for names in lacking)

    bare, measured, partial, unusable = list[_Read](), list[_Read](), list[_Read](), list[str]()
    apart = []
    for entry, names in zip(source.entries, lacking, strict=True):
        is_measured = bool(needed) and not names and not source.change
        if note and not is_measured and note.strip() in notes_in(entry.design, problem).values():
            apart.append(entry.design)
            continue
        try:
            read = _read(problem, entry, is_measured)
        except InputError as error:
            unusable.append(str(error))
        else:
            (measured if is_measured else partial if source.change or len(names) < len(needed) else bare).append(read)
    if unusable and not (is_history and (bare or measured or partial)):
        raise InputError(unusable[0])

    bare, partial = (_allowed(problem, designs, unusable) for designs in (bare, partial))
    known, outputs = _measurements(problem, measured, unusable, notes)
    outside = _outside(problem, known, notes)
    again = _best_few(problem, partial)
    if source.change:
        notes.append(f"The earlier outputs are not used: {source.change}.")
    elif partial:
        label, name = partial[0].entry.label, _lacking(problem, partial[0].entry, needed)[0]
        notes.append(f"Some outputs are missing from {counted(len(partial), 'design')}. {label} has no {name!r}.")
    if again:
        notes[-1] += f" Of these designs, {len(again)} will be evaluated again."
    if unusable:
        notes.append(f"Left out: {counted(len(unusable), 'design')} that cannot be used. {unusable[0]}")
    if notes:
        summary = f"Read {counted(len(source.entries), 'starting design')}, and kept the outputs of {len(known)}."
        caution("\n- ".join([summary, *notes]))
    came_from = [None if design.entry.id is None else (run_name, design.entry.id) for design in known]
    noted = tuple(entry.design for entry in source.entries if notes_in(entry.design, problem))
    return Start(_rows(problem, bare + again), _rows(problem, known), outputs, outside, came_from, noted, tuple(apart))


def _lacking(problem: Problem, entry: Entry, needed: list[str]) -> list[str]:
    """A derived goal is not lacking if the outputs that it needs are there."""
    if not isinstance(design := entry.design, Mapping):
        return needed
    if len(problem.cases) > 1:  # One value may be of any case. Only an objective is the same in all.
        by_case = set(problem.reported).difference(goal.name for goal in problem.objectives)
        if single := [name for name in sorted(by_case) if isinstance(design.get(name), int | float)]:
            return single
    absent = [name for name in needed if output_in(design, name) is None]
    sources, has_outputs = problem.derived.needs, any(output_in(design, name) is not None for name in problem.reported)
    return [
        name
        for name in absent
        if not has_outputs or any(output_in(design, source) is None for source in sources.get(name, (name,)))
    ]


def _read(problem: Problem, entry: Entry, is_measured: bool) -> _Read:
    try:
        return _Read(entry, read_design(problem.space, entry.design, entry.label), None)
    except InputError as error:
        if not is_measured:
            raise
        return _Read(entry, read_design(problem.space, entry.design, entry.label, as_measured=True), str(error))


def _rows(problem: Problem, designs: list[_Read]) -> Floats:
    return np.array([design.row for design in designs]).reshape(len(designs), problem.space.width)


def _allowed(problem: Problem, designs: list[_Read], unusable: list[str]) -> list[_Read]:
    verdicts = list(zip(designs, problem.allows(_rows(problem, designs)) if designs else [], strict=True))
    unusable += [f"{design.entry.label} breaks a rule." for design, is_allowed in verdicts if not is_allowed]
    return [design for design, is_allowed in verdicts if is_allowed]


def _measurements(
    problem: Problem, designs: list[_Read], unusable: list[str], notes: list[str]
) -> tuple[list[_Read], Readings]:
    """Those whose outputs can be read, less exact copies."""
    if not designs:
        return [], Readings(np.empty((0, 0)))
    outputs = read_batch(problem, [design.entry.design for design in designs], _rows(problem, designs), proven=True)
    unusable += [f"{designs[at].entry.label}: {failure.reason}." for at, failure in outputs.failures.items()]
    if len(outputs.failures) == len(designs):
        raise InputError(f"{unusable[-len(designs)]} Correct it, or leave out that design's outputs.")
    seen: dict[bytes, set[bytes]] = {}
    kept, copies, repeats = list[int](), list[str](), list[str]()
    for at, (design, values) in enumerate(zip(designs, outputs.Y, strict=True)):
        if at not in outputs.failures:
            earlier = seen.setdefault((design.row + 0.0).tobytes(), set())
            if values.tobytes() in earlier:
                copies.append(design.entry.label)
                continue
            repeats += [design.entry.label] if earlier else []
            earlier.add(values.tobytes())
            kept.append(at)
    if repeats:
        notes.append(
            f"Kept: {counted(len(repeats), 'repeat')} of a design with other outputs, such as {_mid(repeats[0])}. "
            "Unless the run is noisy, the best of them counts."
        )
    if copies:
        notes.append(f"Counted once: {counted(len(copies), 'exact repeat')}, such as {_mid(copies[0])}.")
    return [designs[at] for at in kept], outputs.take(np.array(kept, np.int64))


def _mid(label: str) -> str:
    """A label inside a sentence. A file's name keeps its case."""
    return label[0].lower() + label[1:] if label.startswith(("Row ", "Design ")) else label


def _outside(problem: Problem, designs: list[_Read], notes: list[str]) -> Bools:
    outside = np.array([design.misfit is not None for design in designs], bool)
    if not outside.all():
        outside[~outside] = ~problem.allows(_rows(problem, designs)[~outside])
    if outside.any():
        first = designs[outside.argmax()]
        notes.append(
            f"Left out of the front, but used to guide the search: {counted(int(outside.sum()), 'measured design')} "
            f"outside this problem. {first.misfit or f'{first.entry.label} breaks a rule.'}"
        )
    return outside


def _best_few(problem: Problem, designs: list[_Read]) -> list[_Read]:
    """Spread over those that were best in the objectives that they all have."""
    if len(designs) <= MOST_REPEATED:
        return designs
    columns = []
    for goal, sign in zip(problem.objectives, problem.signs, strict=True):
        values = [design.entry.design.get(goal.name) for design in designs if isinstance(design.entry.design, Mapping)]
        if len(values) == len(designs) and all(isinstance(value, int | float) for value in values):
            columns.append(np.nan_to_num(sign * np.array(values, float)))
    best = np.arange(len(designs))
    if columns:
        best = columns[0].argsort(kind="stable")
        best = best[non_dominated(np.column_stack(columns)[best])] if len(columns) > 1 else best[:MOST_REPEATED]
    return [designs[at] for at in best[np.unique(np.linspace(0, len(best) - 1, MOST_REPEATED).round().astype(int))]]


def admit(start: Start, search: Search) -> None:
    """Enlists what the run does not hold yet, so that repeating a call changes nothing."""
    ledger = search.ledger
    if len(fresh := _not_held(ledger, start.known_rows, start.known_outputs.Y)):
        ids = ledger.add(start.known_rows[fresh], repeats=True)
        ledger.finish(ids, start.known_outputs.take(fresh), given=True)
        ledger.set_outside(ids[start.outside[fresh]])
        origins = zip(ids.tolist(), (start.came_from[at] for at in fresh.tolist()), strict=True)
        ledger.came_from += tuple((id, *origin) for id, origin in origins if origin)
        adopt_results(ids, search)
    rows = start.rows[ledger.find(start.rows) < 0]
    if rounding := ledger.problem.rounding:
        rows, is_allowed = rounding(rows)
        if not is_allowed.all():
            caution(f"Left out: {counted((~is_allowed).sum(), 'starting design')} that would break a rule if rounded.")
    search.enlist(rows[ledger.find(rows) < 0])


def adopt_results(ids: Ints, search: Search) -> None:
    """Hands finished designs to the algorithm; of those outside the problem, only a few."""
    ledger = search.ledger
    outside = is_outside(ledger.status[ids])
    room = max(int(OUTSIDE_SHARE * search.context.population) - ledger.n_outside + int(outside.sum()), 0)
    search.adopt(np.concatenate((ids[~outside], _most_promising(ledger, ids[outside])[:room])))


def _not_held(ledger: Ledger, rows: Floats, Y: Floats) -> Ints:
    """The positions of new measurements: of a new design, or of a known one with other outputs."""
    fresh = ledger.find(rows) < 0
    if not fresh.all():
        measured = np.flatnonzero(has_outcome(ledger.status[: ledger.count], DONE))
        held = {pair.tobytes() for pair in np.hstack((ledger.rows[measured], ledger.Y[measured])) + 0.0}
        fresh = np.array([pair.tobytes() not in held for pair in np.hstack((rows, Y)) + 0.0])
    return np.flatnonzero(fresh)


def _most_promising(ledger: Ledger, ids: Ints) -> Ints:
    """The least violating first, and then the nearest to the cube."""
    if not len(ids):
        return ids
    members = ledger.population(ids)
    return ids[np.lexsort((np.abs(ledger.positions(ids) - members.U).sum(axis=1), members.violation))]
