"""What the page's script is given: the front as columns, thinned to what a browser handles at once."""

import base64
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from apmode.analysis.comparison import baseline_name
from apmode.analysis.designs import Designs, Front, error_names
from apmode.analysis.display import MOST_EXTRAS, digits_for, exact, show, with_unit
from apmode.analysis.families import Family
from apmode.analysis.front import evenly
from apmode.analysis.off_scale import pinned
from apmode.analysis.result import Result
from apmode.arrays import Ints
from apmode.io.numbers import Bound
from apmode.io.tables import free_name, to_cell
from apmode.problem.variables import Choice, Integer, Permutation, Real
from apmode.report.curves import curve_names, curves

MOST_LISTED = 20_000
MOST_CELLS = 300_000
MOST_DRAWN = 1500
MOST_BACKDROP = 800
PACKED_FROM = 2000

NEAR = 0.02  # Of the range between the bounds, on the variable's own scale.
NEARLY_ALL = 0.95


def page_data(
    result: Result, families: Sequence[Family[Result]], picks: dict[str, int], baseline: int | None
) -> dict[str, Any]:
    """`picks` are ids by label. They and the families' exemplars are always among the rows, and among those drawn."""
    record, problem = result.record, result.record.problem
    width = len(Designs(record, result.ids[:1]).columns())
    exemplars = [family.members.id_of(family.exemplar) for family in families]
    is_named = np.isin(result.ids, [*picks.values(), *exemplars])
    listed = evenly(len(result.ids), min(MOST_LISTED, max(MOST_CELLS // width, 2)))
    listed = np.union1d(listed, np.flatnonzero(is_named))
    ids = result.ids[listed]

    long = curve_names(record, ids)
    described = _describe(result, ids, long)
    places, is_off_scale, off_scale = pinned(result)
    for at in np.flatnonzero(is_off_scale.any(axis=0)).tolist():
        described[problem.objectives[at].name]["pinned"] = places[listed, at].tolist()
    for name, target in problem.targets:
        described[name]["target"] = target
    if baseline is not None:
        for name, (value,) in Designs(record, np.array([baseline])).columns().items():
            if levels := described.get(name, {}).get("levels"):
                described[name]["baseline"] = levels.index(show(value)) if show(value) in levels else None
            elif name in described and isinstance(value, int | float) and math.isfinite(value):
                described[name]["baseline"] = value
    others = np.setdiff1d(record.feasible_ids(), result.ids, assume_unique=True)
    backdrop = record.estimates.Y[others[evenly(len(others), MOST_BACKDROP * (len(problem.objectives) == 2))], :2]
    return {
        "columns": list(described.values()),
        "ids": ids.tolist(),
        "idName": free_name("id", described),
        "nObjectives": len(problem.objectives),
        "count": len(ids),
        "isWhole": len(ids) == len(result.ids),
        "baseline": None if baseline is None else baseline_name(record, baseline),
        "offScale": off_scale,
        "drawn": np.union1d(evenly(len(ids), MOST_DRAWN), np.flatnonzero(is_named[listed])).tolist(),
        "family": _family_of(ids, families).tolist(),
        "exemplars": [int(np.argmax(ids == id)) for id in exemplars],
        "picks": [{"label": show(label), "row": int(np.argmax(ids == id))} for label, id in picks.items()],
        "curves": curves(record, long, ids, np.flatnonzero(is_named[listed])) if long else [],
        "backdrop": backdrop.T.tolist(),
    }


def _describe(result: Result, ids: Ints, long: list[str]) -> dict[str, dict[str, Any]]:
    """The columns by name, objectives first. A `long` array has one only under a limit: its worst element."""
    record, problem = result.record, result.record.problem
    roles = dict.fromkeys(problem.outputs, "constraint") | dict.fromkeys(problem.space.scalars, "variable")
    roles |= {objective.name: objective.direction for objective in problem.objectives}
    columns = {
        name: values for name, values in Designs(record, ids).columns().items() if name not in long or name in roles
    }
    columns |= {name: record.estimates.Y[ids, at].tolist() for at, name in enumerate(problem.outputs) if name in long}
    names = dict.fromkeys([objective.name for objective in problem.objectives] + list(columns))
    options = {name: kind.options for name, kind in problem.space.scalars.items() if isinstance(kind, Choice)}
    described = {name: _column(name, roles.get(name, "extra"), columns[name], options.get(name, ())) for name in names}
    for name, column in described.items():
        column["digits"] = digits_for(record, name, columns[name][:: len(ids) // MOST_DRAWN + 1])
    for name in described.keys() & problem.units.keys():
        described[name]["unit"] = problem.units[name]
    for name, error in error_names(record).items():
        described[name]["errors"], described[error]["role"] = columns[error], "error"
    for constraint in problem.constraints:
        if constraint.name in described:
            described[constraint.name]["limit"] = constraint.text
    for name, kind in problem.space.variables.items():
        for header in problem.space.headers(name):
            if isinstance(kind, Permutation):
                described[header]["order"] = show(name)
            elif isinstance(kind, Real | Integer) and kind.low < kind.high and roles[header] == "variable":
                described[header] |= {"bounds": [float(kind.low), float(kind.high)], "log": bool(kind.log)}
    extras = [column for column in described.values() if column["role"] == "extra"]
    for column in extras if len(extras) > MOST_EXTRAS else ():
        column["folded"] = True
    for name, seat in seats(result).items():
        described[name]["seat"] = seat._asdict()
    return described


def _column(name: str, role: str, values: list[Any], options: Sequence[Any]) -> dict[str, Any]:
    """Numbers as they are; anything else as positions in `levels`, with `cells` for the download.

    A choice's levels keep the order of its `options`.
    """
    column = {"name": show(name), "header": to_cell(name), "role": role}
    kinds = set(map(type, values))
    if Bound in kinds:
        relations = {row: value.relation for row, value in enumerate(values) if isinstance(value, Bound)}
        numbers = [float(value) if isinstance(value, Bound) else value for value in values]
        return _column(name, role, numbers, options) | {"relations": relations}
    if len(values) >= PACKED_FROM and kinds <= {float, type(None)}:  # Digits take far longer to write, and more room.
        return column | {"packed": base64.b64encode(np.array(values, "<f8").tobytes()).decode()}
    if kinds <= {int, float, type(None)}:
        return column | {"values": [value if value is not None and math.isfinite(value) else None for value in values]}
    cells = [str(to_cell(value)) for value in values]
    declared = {str(to_cell(option)): at for at, option in enumerate(options)}
    found = dict(zip(cells, values, strict=True))
    levels = sorted(found, key=lambda cell: (declared.get(cell, 0), cell))
    position = {cell: at for at, cell in enumerate(levels)}
    return column | {
        "values": [position[cell] for cell in cells],
        "levels": [show(found[cell]) for cell in levels],
        "cells": levels,
    }


def _family_of(ids: Ints, families: Sequence[Family[Result]]) -> Ints:
    labels = np.zeros(len(ids), np.int64)
    for label, family in enumerate(families):
        labels[np.isin(ids, family.members.ids)] = label
    return labels


class Seat(NamedTuple):
    side: str
    sentence: str


def seats(front: Front) -> dict[str, Seat]:
    """By column. Designs in which a variable does not apply have no say."""
    problem, found = front.record.problem, {}
    rows = front.record.rows[front.ids]
    absent = problem.space.absent(rows)
    for name, kind in problem.space.variables.items():
        block = rows[~absent[name] if name in absent else slice(None), problem.space.spans[name]]
        if not isinstance(kind, Real | Integer) or kind.levels == 1 or kind.periodic or not len(block):
            continue
        ends = kind.decode(np.array([0.0, 1.0]))  # The last step may fall short of the bound.
        (low, high), scaled = (np.log(ends), np.log(block)) if kind.log else (ends, block)
        for side, end, place in zip(("lower", "upper"), kind.to_values(ends), (low, high), strict=True):
            shares = (np.abs(scaled - place) <= NEAR * (high - low)).mean(axis=0)
            for at in np.flatnonzero(shares >= NEARLY_ALL).tolist():
                header = problem.space.headers(name)[at]
                bound = with_unit(exact(end), problem.units.get(header))
                where = "all along the front" if shares[at] == 1 else "along nearly all of the front"
                found[header] = Seat(side, f"{header} sits on its {side} bound of {bound} {where}.")
    return found
