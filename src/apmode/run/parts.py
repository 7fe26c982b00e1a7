"""Reads what `tell` is given, where results come in parts."""

import math

import numpy as np

from apmode.arrays import Bools, Ints
from apmode.data.ledger import Ledger
from apmode.data.status import PARTIAL
from apmode.errors import InputError
from apmode.problem.outputs import Failure, Readings, read_one
from apmode.problem.outputs.parts import known_outputs, missing_outputs, read_so_far, with_part
from apmode.problem.outputs.returned import by_name


def read_parts(
    ledger: Ledger, ids: Ints, outputs: object, *, is_batch: bool, is_last: bool
) -> tuple[Ints, Readings, Bools]:
    """The designs of which anything is known, all that is known of them, and which of them stay open."""
    problem = ledger.problem
    if not problem.objectives:
        raise InputError("The parts of a result go by name. Say what to optimise: objectives={name: 'min'}.")
    if is_last and isinstance(outputs, float) and math.isnan(outputs):
        outputs = Failure("the result is NaN", crashed=False)
    parts = by_name(problem, outputs, len(ids) if is_batch else None)
    told: list[int] = []
    is_open: list[bool] = []
    readings = Readings(np.full((len(ids), len(problem.outputs)), np.nan))
    for id, part in zip(ids.tolist(), parts, strict=True):
        row, at, stays_open = ledger.rows[id], len(told), False
        if is_last and ledger.outcome[id] != PARTIAL:
            own = read_one(problem, part, row, proven=True)
        else:
            known = known_outputs(problem, ledger.Y[id], ledger.extras.get(id, {}))
            values = with_part(problem, id, known, part, is_last=is_last)
            failure = part if isinstance(part, Failure) else None
            if not (values or failure):
                continue
            stays_open = not (is_last or failure) and bool(missing_outputs(problem, values))
            if stays_open or failure:
                own = read_so_far(problem, values, row, failure)
            else:
                own = read_one(problem, values, row, proven=True)
        told.append(id)
        is_open.append(stays_open)
        readings.Y[at] = own.Y[0]
        readings.failures |= {at: own.failures[0]} if own.failures else {}
        readings.extras |= {at: own.extras[0]} if own.extras else {}
        readings.cautions += own.cautions
    readings.Y = readings.Y[: len(told)]
    return np.array(told, np.int64), readings, np.array(is_open, bool)
