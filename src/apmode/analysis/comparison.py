"""Designs beside the baseline: what each gains, in the words that the figure and the report share."""

import math
from collections.abc import Sequence

import numpy as np

from apmode.analysis.designs import Designs, error_names
from apmode.analysis.display import brief, digits_for, show, with_error
from apmode.data.notes import id_with_note
from apmode.data.record import Record
from apmode.data.status import DONE, has_outcome
from apmode.errors import InputError, caution, whole_number
from apmode.io.units import labelled


def find_baseline(record: Record, named: str | int | None = None) -> int | None:
    """The id of the baseline's result. `named` is a note or an id, in place of the run's own baseline."""
    if isinstance(named, str):
        id = id_with_note(record.notes.shown, named)
    elif named is not None:
        id = whole_number("baseline", named, 0)
        if id >= len(record.rows):
            raise InputError(f"The baseline: no design has the id {id}. The last is {len(record.rows) - 1}.")
    elif (own := record.notes.baseline) is not None:
        id = own
    else:
        return None
    # A design that crashed may have been run again under another id.
    alike = np.flatnonzero((record.rows == record.rows[id]).all(axis=1) & has_outcome(record.status, DONE))
    if len(alike):
        return id if id in alike else int(alike[0])
    why = f"failed: {record.failures[id].reason}" if id in record.failures else "has no result yet"
    if named is not None:
        raise InputError(f"The baseline, design {id}, {why}. Name another.")
    caution(f"No gains are shown, because the baseline, design {id}, {why}.")
    return None


def baseline_name(record: Record, id: int) -> str:
    alike = (own for own in (id, *record.notes.texts) if (record.rows[own] == record.rows[id]).all())
    return show(next(filter(None, map(record.notes.text, alike)), "baseline"))


def standing(record: Record, id: int) -> str:
    """Why a design is no answer to the problem, if it is none."""
    broken = bool(record.problem.violation(record.estimates.Y[[id]])[0])
    faults = {"infeasible": broken, "outside the problem": record.outside[id], "cheap level": record.source[id]}
    return ", ".join(filter(faults.get, faults))


def gain(value: float, base: float, maximise: bool, error: float = 0.0) -> str:
    """In percent of the baseline's size. A baseline of zero, or of the other sign, has no percentage.

    >>> gain(8, 10, False), gain(-12, -10, True), gain(1, 0, True), gain(9.9, 10, False, error=0.1)
    ('20% better', '20% worse', 'better', 'within the noise')
    """
    if value == base:
        return "same"
    if not abs(value - base) >= 2 * error:
        return "within the noise"
    verdict = "better" if (value > base) == maximise else "worse"
    share = 100 * abs(value / base - 1) if base else math.inf
    if value * base < 0 or not share < 1e6:
        return verdict
    if share < 0.01 or (99.9 < share < 100 and abs(value) < abs(base)):
        return f"{'under 0.01' if share < 1 else 'over 99.9'}% {verdict}"
    places = 2 if share < 1 else 1 if share < 10 or 99 < share < 100 else 0
    return f"{round(share, places):,g}% {verdict}"


def comparison(record: Record, ids: Sequence[int], baseline: int | None, others: Sequence[str] = ()) -> list[list[str]]:
    """A header, the baseline's row and one for each id: the objectives with their gains, and then `others`."""
    problem, errors = record.problem, error_names(record)
    ids = list(ids) if baseline is None else [baseline, *(id for id in ids if id != baseline)]
    columns = Designs(record, np.array(ids, np.int64)).columns()
    goals = {goal.name: goal for goal in problem.objectives}
    names = list(dict.fromkeys([*goals, *others]))
    table = [["", *(show(labelled(name, problem.units)) for name in names)], *([f"id {id}"] for id in ids)]
    if baseline is not None:
        remarks = ", ".join(filter(None, (f"id {baseline}", standing(record, baseline))))
        table[1][0] = f"{baseline_name(record, baseline)} ({remarks})"
    for name in names:
        values = columns.get(name, [None] * len(ids))
        spreads = columns[errors[name]] if name in errors else [0.0] * len(ids)
        digits = digits_for(record, name, values)
        for at, (row, value, spread) in enumerate(zip(table[1:], values, spreads, strict=True)):
            row.append(with_error(value, spread) if name in errors else brief(value, digits))
            if at and baseline is not None and name in goals and None not in (value, values[0]):
                row[-1] += f" ({gain(value, values[0], goals[name].maximise, math.hypot(spread, spreads[0]))})"
    return table
