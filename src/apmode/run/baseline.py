"""The notes on starting designs, and the baseline: the design that gains are measured against."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from apmode.arrays import Floats
from apmode.data.ledger import Ledger
from apmode.data.notes import Notes, id_with_note, notes_in
from apmode.errors import InputError
from apmode.problem.design_reading import read_design
from apmode.problem.problem import Problem
from apmode.run.generations import Search
from apmode.run.initial import Initial, Start, read_initial

Baseline: TypeAlias = str | Mapping[str, Any] | Sequence[Any]


class Naming(NamedTuple):
    """`baseline` is a row or a note. A row has a `start` of its own, unless it is outside and has no outputs."""

    notes: list[tuple[Floats, dict[str, str]]]
    baseline: Floats | str | None = None
    start: Start | None = None


def read_start(problem: Problem, initial: Initial | None, baseline: Baseline | None = None) -> tuple[Start, Naming]:
    start, notes = read_initial(problem, initial, baseline if isinstance(baseline, str) else None), []
    if len(start.apart) > 1:
        raise InputError(f"{len(start.apart)} designs have the note {baseline!r}. Give the baseline a note of its own.")
    # Other starting designs are not evaluated if they are many, or outside the bounds. The baseline always is.
    for design in start.apart:
        baseline = {name: value for name, value in design.items() if problem.space.is_input(name)}
        baseline |= notes_in(design, problem)
    for design in start.noted:
        with suppress(InputError):  # `read_initial` has said that it is left out.
            notes.append((read_design(problem.space, design, "", as_measured=True), notes_in(design, problem)))
    if baseline is None or isinstance(baseline, str):
        return start, Naming(notes, baseline)

    row = read_design(problem.space, baseline, "The baseline", as_measured=True)
    if own := notes_in(baseline, problem):
        notes.append((row, own))
    alone = baseline if isinstance(baseline, Mapping) else [baseline]
    is_usual = _has_outputs(problem, baseline) or _is_inside(problem, baseline)
    return start, Naming(notes, row, read_initial(problem, alone) if is_usual else None)


def name_designs(naming: Naming, search: Search) -> None:
    """Once the starting designs are in the ledger."""
    ledger, baseline = search.ledger, naming.baseline
    if isinstance(baseline, np.ndarray) and naming.start is None and ledger.find(baseline[None])[0] < 0:
        ids = ledger.add(baseline[None], repeats=False)  # As it is: rounding would move it into the bounds.
        ledger.status["outside"][ids] = True
        search.adopt(ids)
    texts = ledger.notes.texts | {id: own for row, own in naming.notes if (id := _id_of(row, ledger)) is not None}
    id = None
    if baseline is not None:
        id = id_with_note(texts, baseline) if isinstance(baseline, str) else _id_of(baseline, ledger)
    ledger.notes = Notes(texts, ledger.notes.chosen if id is None else id)


def _has_outputs(problem: Problem, design: Any) -> bool:
    needed = problem.reported if problem.objectives else ["f0"]
    goals = [name for name in problem.outputs if not problem.space.is_input(name)]
    return isinstance(design, Mapping) and any(names and design.keys() >= set(names) for names in (needed, goals))


def _is_inside(problem: Problem, design: Any) -> bool:
    try:
        return bool(problem.allows(read_design(problem.space, design, "The baseline")[None])[0])
    except InputError:
        return False


def _id_of(row: Floats, ledger: Ledger) -> int | None:
    """A design without outputs was rounded on its way in."""
    id = int(ledger.find(row[None])[0])
    if id < 0 and (rounding := ledger.problem.rounding):
        id = int(ledger.find(rounding(row[None])[0])[0])
    return id if id >= 0 else None
