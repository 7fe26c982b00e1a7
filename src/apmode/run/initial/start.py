"""Sorts starting designs into measurements, designs to evaluate, and those of no use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apmode.analysis.display import counted
from apmode.analysis.front import non_dominated
from apmode.arrays import Bools, Floats
from apmode.errors import InputError, caution
from apmode.problem.design_reading import read_design
from apmode.problem.outputs import Readings, read_batch
from apmode.problem.outputs.named import output_in
from apmode.problem.problem import Problem
from apmode.run.initial.sources import Entry, Initial, Source, gather

MOST_REPEATED = 20  # Designs evaluated again because their outputs do not serve; more would eat a small budget.


@dataclass(frozen=True)
class Start:
    """`rows` are still to be evaluated. `known_rows` come with `known_outputs`, and may lie `outside` the problem."""

    rows: Floats
    known_rows: Floats
    known_outputs: Readings
    outside: Bools


class _Read(NamedTuple):
    """`misfit` says why the row is not a design of this problem."""

    entry: Entry
    row: Floats
    misfit: str | None


def read_initial(problem: Problem, initial: Initial | None) -> Start:
    """Uses all that is usable in a history, and warns once of the rest. A mistake in a list of bare designs raises."""
    source = Source(problem, [], None) if initial is None else gather(problem, initial)
    problem, notes = source.problem, list[str]()
    needed = [name for name in problem.outputs if not problem.space.is_input(name)] if problem.objectives else []
    lacking = [_lacking(problem, entry, needed) for entry in source.entries]
    is_history = bool(source.change) or any(len(names) < len(needed) for names in lacking)

    bare, measured, partial, unusable = list[_Read](), list[_Read](), list[_Read](), list[str]()
    for entry, names in zip(source.entries, lacking, strict=True):
        is_measured = bool(needed) and not names and not source.change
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
    return Start(_rows(problem, bare + again), _rows(problem, known), outputs, outside)


def _lacking(problem: Problem, entry: Entry, needed: list[str]) -> list[str]:
    """A derived goal is not lacking if the outputs that it needs are there."""
    if not isinstance(design := entry.design, Mapping):
        return needed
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
