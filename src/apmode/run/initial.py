"""Initial designs that the user brings, with or without their outputs.

`read_initial` sorts them into measurements, designs to evaluate and those of no use. `admit` brings them into a run.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from apmode.analysis.display import counted
from apmode.analysis.front import non_dominated
from apmode.analysis.result import Result
from apmode.arrays import Bools, Floats, Ints
from apmode.data.ledger import Ledger
from apmode.data.notes import notes_in
from apmode.data.status import DONE, has_outcome, is_outside
from apmode.errors import InputError, caution
from apmode.problem.design_reading import read_design
from apmode.problem.near_misses import as_meant
from apmode.problem.outputs import Readings, read_batch
from apmode.problem.outputs.bounds import bounds_among
from apmode.problem.outputs.named import output_in
from apmode.problem.problem import Problem
from apmode.run.earlier import DesignFile, Entry, Source, gather, is_run, mid
from apmode.run.generations import Search

MOST_REPEATED = 20  # Designs evaluated again because their outputs do not serve; more would eat a small budget.
OUTSIDE_SHARE = 0.25  # Of a population. More outside designs could hold it for as long as nothing inside is feasible.

Initial: TypeAlias = Iterable[Any] | Result | DesignFile | str | PathLike[str]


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
    problem, notes = source.problem, list(source.notes)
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
    known, outputs = _measurements(problem, _despite_rounding(problem, measured, notes), unusable, notes)
    outside = _outside(known, notes)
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
        if source.notes:  # Then more were read than the entries.
            summary = f"Kept the outputs of {counted(len(known), 'starting design')}."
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
            # Repeats that are all below a detection limit read the same, and are no copies.
            if values.tobytes() in earlier and not bounds_among(problem, outputs.extras.get(at, {})):
                copies.append(design.entry.label)
                continue
            repeats += [design.entry.label] if earlier else []
            earlier.add(values.tobytes())
            kept.append(at)
    if repeats:
        notes.append(
            f"Kept: {counted(len(repeats), 'repeat')} of a design with other outputs, such as {mid(repeats[0])}. "
            "Unless the run is noisy, the best of them counts."
        )
    if copies:
        notes.append(f"Counted once: {counted(len(copies), 'exact repeat')}, such as {mid(copies[0])}.")
    return [designs[at] for at in kept], outputs.take(np.array(kept, np.int64))


def _despite_rounding(problem: Problem, designs: list[_Read], notes: list[str]) -> list[_Read]:
    """Gives a `misfit` to all that are outside the problem by more than the rounding of their settings."""
    inside = [design for design in designs if not design.misfit]
    verdicts = iter(problem.allows(_rows(problem, inside)) if inside else ())
    judged, rounded = [], []
    for design in designs:
        if not design.misfit and next(verdicts):
            judged.append(design)
        elif (row := as_meant(problem, design.row)) is None:
            judged.append(design._replace(misfit=design.misfit or f"{design.entry.label} breaks a rule."))
        else:
            judged.append(_Read(design.entry, row, None))
            rounded.append(design.entry.label)
    if rounded:
        count = counted(len(rounded), "design")
        notes.append(f"Kept: {count} within rounding of a bound, a step or a rule, such as {mid(rounded[0])}.")
    return judged


def _outside(designs: list[_Read], notes: list[str]) -> Bools:
    outside = np.array([design.misfit is not None for design in designs], bool)
    if outside.any():
        notes.append(
            f"Left out of the front, but used to guide the search: {counted(int(outside.sum()), 'measured design')} "
            f"outside this problem. {designs[outside.argmax()].misfit}"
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
    if len(rows) > max(budget := search.context.budget, MOST_REPEATED):
        caution(f"{len(rows)} starting designs have no outputs, so the budget of {budget} goes to the first of them.")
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
