"""A design that a user asks about: its row, the limits that it breaks, and the evaluations near it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from apmode.analysis.designs import error_names
from apmode.analysis.display import show, with_unit
from apmode.analysis.explaining.emulators import emulators_of, listed_briefly
from apmode.arrays import Floats, Ints
from apmode.data.record import Record, Status, is_failed
from apmode.errors import InputError, unknown
from apmode.problem.design_reading import read_design
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import Rule, TextRule, allowed
from apmode.problem.variables import Choice

N_NEIGHBOURS = 5
FARTHEST = 2.0  # Beyond a bound, in the variable's range.
_TABLE_COLUMNS = ("id", "status", "failure")


class Predicted(NamedTuple):
    """Nine in ten evaluations should fall between `low` and `high`. All three are NaN if the model predicts badly.

    `quality` is the share of the output's variance that it predicted among evaluations that it had not seen.
    """

    value: float
    low: float
    high: float
    quality: float


def read(record: Record, design: Any) -> Floats:
    """What a result's dicts and tables hold besides the variables is ignored. An element overrides its array."""
    problem, space = record.problem, record.problem.space
    design = design.to_dict() if hasattr(design, "to_dict") else design  # A row of a frame.
    if isinstance(design, str) or not isinstance(design, Iterable):
        raise InputError(f"Give the design as a dict by variable, or as a list of values, not {design!r:.80}.")
    design = design if isinstance(design, Mapping) else list(design)
    if isinstance(design, list) and design and all(isinstance(part, Mapping) for part in design):
        raise InputError("Give one design at a time, not a list of them.")
    row = read_design(space, design, "The design", as_measured=True)
    if not isinstance(design, Mapping):
        return row
    known = {*space.names, *space.scalars, *problem.outputs, *error_names(record).values(), *problem.derived.formulas}
    for key in design:
        is_known = key in known or str(key).strip("_") in _TABLE_COLUMNS
        if not is_known and not any(key in extra for extra in record.extras.values()):
            raise InputError(f"The design: {unknown('variable', key, space.names)}")
    elements = {key: value for key, value in design.items() if key in space.scalars and key not in problem.outputs}
    whole = {key: values[0] for key, values in space.columns(row[None]).items()}
    return read_design(space, whole | elements, "The design", as_measured=True)


def refuse_if_far_out(problem: Problem, row: Floats) -> None:
    """Such a value is more likely in another unit than meant, and no model says anything of it."""
    for (header, kind), value in zip(problem.space.scalars.items(), row.tolist(), strict=True):
        if not isinstance(kind, Choice):
            low, place, high = (np.log if kind.log else np.asarray)([kind.low, value, kind.high])
            if max(low - place, place - high) > FARTHEST * (high - low):
                raise InputError(
                    f"The design: {header} = {value:g} is too far outside its bounds ({kind.low:g} to {kind.high:g}) "
                    "to be predicted. Check its unit, or evaluate it."
                )


def distances(record: Record, row: Floats, ids: Ints) -> Floats:
    """Root mean squares, in the variables' ranges. Options are all equally far apart."""
    space = record.problem.space
    gaps = space.encode(record.rows[ids]) - space.encode(row[None])
    gaps[:, space.unordered] = gaps[:, space.unordered] != 0
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", gaps, gaps) / space.dimension))


def nearest_ids(record: Record, row: Floats) -> Ints:
    """The ids of the nearest evaluations, in order."""
    ids = np.flatnonzero(record.status >= Status.FAILED)
    gaps = distances(record, row, ids)
    near = np.argpartition(gaps, N_NEIGHBOURS)[:N_NEIGHBOURS] if len(ids) > N_NEIGHBOURS else np.arange(len(ids))
    return ids[near[np.lexsort((near, gaps[near]))]]


def breaches(problem: Problem, row: Floats) -> Iterator[str]:
    space, beyond, between = problem.space, [], []
    for (header, kind), value in zip(space.scalars.items(), row.tolist(), strict=True):
        if isinstance(kind, Choice):
            continue
        if not kind.low <= value <= kind.high:
            beyond.append(f"{show(header)} ({kind.low:g} to {kind.high:g})")
        elif kind.step is not None and kind.at_level(np.rint(np.array((value - kind.low) / kind.step))) != value:
            between.append(show(header))
    if beyond:
        yield f"This design is outside the bounds of {listed_briefly(beyond)}, where the intervals may not hold."
    if between:
        yield f"This design is between the steps of {listed_briefly(between)}."
    texts = [rule for rule in problem.rules if isinstance(rule, TextRule)]
    broken: list[Rule] = [rule for rule in texts if not allowed([rule], space, row[None])[0]]
    if not broken and not beyond and not between:  # A function is promised only designs that pass all else.
        broken = [rule for rule in problem.rules if not allowed([rule], space, row[None])[0]][:1]
    for rule in broken:
        yield f"This design breaks the rule {show(str(rule))}, so the intervals may not hold."


def history(record: Record, row: Floats, neighbours: Ints) -> Iterator[str]:
    failed, same = is_failed(record.status[neighbours]), (record.rows[neighbours] == row).all(axis=1)
    if (same & ~failed).any():
        id, units = int(neighbours[same & ~failed][0]), record.problem.units
        values = zip(record.problem.outputs, record.Y[id].tolist(), strict=True)
        measured = listed_briefly([with_unit(f"{show(name)} {show(value)}", units.get(name)) for name, value in values])
        yield f"This very design was evaluated, with the id {id}, and gave {measured}."
    elif same.any():
        yield f"This very design was evaluated, with the id {neighbours[same][0]}, and failed."
    elif failed[:1].any() or failed.sum() > 1:
        yield f"It may fail: {failed.sum()} of the {len(failed)} evaluations nearest to it did."
    elif len(neighbours):
        values = zip(record.problem.outputs, record.Y[neighbours[0]].tolist(), strict=True)
        if penalised := [show(name) for name, value in values if emulators_of(record).is_penalty(name, value)]:
            yield f"It may get a penalty in {listed_briefly(penalised)}: the evaluation nearest to it did."
