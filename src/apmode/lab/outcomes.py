"""What a row says that a design gave, and how that compares with what the run holds."""

import numpy as np

from apmode.arrays import Floats
from apmode.data.record import Record
from apmode.errors import InputError
from apmode.lab.settings import shown
from apmode.problem.design_table import Line
from apmode.problem.outputs import Failure, Readings, read_one
from apmode.problem.problem import Problem
from apmode.problem.table_columns import own_column


def is_blank(line: Line, problem: Problem) -> bool:
    """Raises if the row is both a full result and a failure."""
    goals = [name for name in problem.outputs if not problem.space.is_input(name)]
    missing = [name for name in problem.reported if name not in line.values]
    is_full = not missing or all(name in line.values for name in goals)
    told = [line.values[name] for name in (*goals, *problem.reported) if name in line.values]
    column = own_column("failure", problem)
    if line.failure and is_full and told and all(np.isfinite(values).all() for values in told):
        raise InputError(
            f"{line.label} has all its outputs, but also {line.failure!r} under {column!r}. If the result is good, "
            "move that text to a column of its own, such as 'notes'. If it failed, clear its outputs."
        )
    return not (line.failure or is_full or len(missing) < len(problem.reported))


def read_outcome(line: Line, problem: Problem, row: Floats) -> Readings:
    """A failure keeps its notes too."""
    values = {name: value for name, value in line.values.items() if not problem.space.is_input(name)}
    if not line.failure:
        return read_one(problem, values, row, proven=True)
    readings = read_one(problem, Failure(line.failure), row, proven=True)
    notes = {name: value for name, value in values.items() if isinstance(value, str)}
    return Readings(readings.Y, readings.failures, {0: notes} if notes else {})


def held_outcome(record: Record, id: int) -> Readings:
    failures = {0: record.failures[id]} if id in record.failures else {}
    return Readings(record.Y[[id]], failures, {0: record.extras[id]} if id in record.extras else {})


def differences(problem: Problem, told: Readings, held: Readings, tolerance: float) -> str:
    """Such as "strength 51, not 510"; empty if the results agree. Any two failures do."""
    has_failed, had_failed = (bool(one.failures) or bool(np.isnan(one.Y).any()) for one in (told, held))
    if has_failed or had_failed:
        return (
            "" if has_failed == had_failed else "a failure, not a result" if has_failed else "a result, not a failure"
        )
    now, then = (_numbers(problem, one) for one in (told, held))
    return "; ".join(
        f"{name} {shown(now[name])}, not {shown(then[name])}"
        for name in now
        if name in then and not _is_close(now[name], then[name], tolerance)
    )


def with_earlier_notes(problem: Problem, told: Readings, held: Readings) -> Readings:
    """A correction need not repeat the columns that it leaves alone."""
    outdated = {*problem.outputs, *problem.reported, *problem.derived.formulas}
    notes = {name: value for name, value in held.extras.get(0, {}).items() if name not in outdated}
    extras = notes | told.extras.get(0, {})
    return Readings(told.Y, told.failures, {0: extras} if extras else {})


def has_new_notes(told: Readings, held: Readings) -> bool:
    """Whether the reason for a failure differs, or a column that is no output."""
    earlier = held.extras.get(0, {})
    reasons = ([failure.reason for failure in one.failures.values()] for one in (told, held))
    is_same = (repr(earlier.get(name)) == repr(value) for name, value in told.extras.get(0, {}).items())
    return next(reasons) != next(reasons) or not all(is_same)


def _numbers(problem: Problem, readings: Readings) -> dict[str, float | list[float]]:
    """What was measured: a limited array whole, and the sources of derived goals in their stead."""
    values = dict(zip(problem.outputs, readings.Y[0].tolist(), strict=True)) | readings.extras.get(0, {})
    names = problem.reported if all(name in values for name in problem.reported) else problem.outputs
    return {name: values[name] for name in names if not problem.space.is_input(name)}


def _is_close(told: float | list[float], held: float | list[float], tolerance: float) -> bool:
    if isinstance(told, str) or isinstance(held, str):  # A bound.
        return told == held
    return np.size(told) == np.size(held) and np.allclose(told, held, rtol=tolerance, atol=0)
