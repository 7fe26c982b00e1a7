"""Reads what a user's function returned into a row of outputs, or a failure."""

import math
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.errors import InputError, nearest
from apmode.problem.problem import Problem

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Failure:
    """Why an evaluation gave no usable result: one line, then a traceback or the end of a log.

    `crashed` is false where the model ran to its end and returned NaN or the like.
    """

    reason: str
    details: str = ""
    crashed: bool = True

    @classmethod
    def from_exception(cls, error: BaseException) -> Self:
        reason = f"{type(error).__name__}: {error}".removesuffix(": ").splitlines()[0]
        frames = error.__traceback__
        while frames and Path(frames.tb_frame.f_code.co_filename).is_relative_to(_PACKAGE):
            frames = frames.tb_next  # The story starts in the user's code.
        return cls(reason, "".join(traceback.format_exception(type(error), error, frames)))


@dataclass
class Readings:
    """The outputs of some evaluations. The dicts go by position in Y, which is NaN where nothing was read."""

    Y: Floats
    failures: dict[int, Failure] = field(default_factory=dict)
    extras: dict[int, dict[str, Any]] = field(default_factory=dict)

    def take(self, positions: Ints) -> "Readings":
        moves = list(enumerate(positions.tolist()))
        failures = {new: self.failures[old] for new, old in moves if old in self.failures}
        return Readings(
            self.Y[positions], failures, {new: self.extras[old] for new, old in moves if old in self.extras}
        )


def read_one(problem: Problem, returned: Any, row: Floats, *, proven: bool) -> Readings:
    """Reads the result for the design `row`. `proven` says that an earlier result had all the names."""
    returned = _plain(returned, problem)
    if returned is None:
        returned = Failure("the function returned None", crashed=False)
    if isinstance(returned, Failure):
        return Readings(np.full((1, len(problem.outputs)), np.nan), {0: returned})
    if isinstance(returned, Mapping):
        return _read_named(problem, returned, row, proven)
    values = _floats(returned)
    if values.size == 1 and not np.isfinite(values).all() and len(problem.outputs) != 1:  # A lone NaN for all.
        return read_one(problem, Failure(f"the function returned {values.item()}", crashed=False), row, proven=proven)
    if values.ndim > 1 or not _fits(problem, values.size):
        raise InputError(
            f"The function returned shape {values.shape} for one design, but shape ({_width(problem)},) was expected: "
            f"{_layout(problem)}."
        )
    return _flag_non_finite(problem, Readings(values.reshape(1, -1)))


def read_batch(problem: Problem, returned: Any, rows: Floats, *, proven: bool) -> Readings:
    """Reads the results for several designs: an array with a row each, a dict of columns, or a list of dicts."""
    count = len(rows)
    returned = _plain(returned, problem)
    if returned is None or isinstance(returned, Failure):
        returned = [returned] * count
    elif isinstance(returned, Mapping):
        returned = _split_columns(returned, count, problem.outputs)
    if isinstance(returned, Sequence) and len(returned) == count and any(map(_is_not_a_row, returned)):
        return _read_each(problem, returned, rows, proven)

    Y = _floats(returned)
    shape = Y.shape
    Y = Y[:, None] if Y.ndim == 1 else Y
    if Y.ndim != 2 or len(Y) != count or not _fits(problem, Y.shape[1]):
        transposed = len(shape) == 2 and shape[1] == count and _fits(problem, shape[0])
        advice = "It looks transposed: use numpy.column_stack." if transposed else f"A row holds {_layout(problem)}."
        raise InputError(
            f"The function returned shape {shape} for {count} designs, but shape "
            f"({count}, {shape[0] if transposed else _width(problem)}) was expected: one row per design. {advice}"
        )
    return _flag_non_finite(problem, Readings(Y))


def _plain(returned: Any, problem: Problem) -> Any:
    """An exception as a failure; and a named tuple, dataclass or pandas object as a dict, if it has our names."""
    if isinstance(returned, np.ndarray | list | dict | Failure | None):
        return returned
    if isinstance(returned, BaseException):
        return Failure.from_exception(returned)
    if hasattr(returned, "_asdict") or hasattr(returned, "items"):
        named = returned._asdict() if hasattr(returned, "_asdict") else dict(returned.items())
    else:
        named = {f.name: getattr(returned, f.name) for f in fields(returned)} if is_dataclass(returned) else {}
    return named if any(name in named for name in problem.outputs) else returned


def _is_not_a_row(returned: Any) -> bool:
    return returned is None or isinstance(returned, Mapping | Failure | BaseException)


def _read_each(problem: Problem, results: Sequence[Any], rows: Floats, proven: bool) -> Readings:
    each = []
    for returned, row in zip(results, rows, strict=True):
        each.append(read_one(problem, returned, row, proven=proven))
        if not each[-1].failures:
            proven, problem = True, with_learned_objectives(problem, each[-1])
    readings = Readings(np.full((len(rows), len(problem.outputs)), np.nan))
    for position, one in enumerate(each):
        if one.Y.shape[1] == readings.Y.shape[1]:
            readings.Y[position] = one.Y[0]
        if one.failures:
            readings.failures[position] = one.failures[0]
        if one.extras:
            readings.extras[position] = one.extras[0]
    return readings


def with_learned_objectives(problem: Problem, readings: Readings) -> Problem:
    """The problem with its number of objectives, once a successful evaluation shows it."""
    if problem.objectives or len(readings.failures) == len(readings.Y):
        return problem
    return problem.with_objective_count(readings.Y.shape[1] - len(problem.constraints))


def _split_columns(columns: Mapping[str, Any], count: int, outputs: list[str]) -> list[dict[str, Any]]:
    results: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, column in columns.items():
        values = np.asarray(column, object)
        if values.shape[:1] != (count,) and name in outputs:
            raise InputError(
                f"The output {name!r} has shape {values.shape} for {count} designs, but shape ({count},) was expected."
            )
        for result, value in zip(results, values if values.shape[:1] == (count,) else [column] * count, strict=True):
            result[name] = value
    return results


def _read_named(problem: Problem, returned: Mapping[str, Any], row: Floats, proven: bool) -> Readings:
    names = ", ".join(map(repr, returned)) or "no names"
    if not problem.objectives:
        raise InputError(f"The function returned a dict ({names}). Say what to optimise: objectives={{name: 'min'}}.")
    space, outputs = problem.space, problem.outputs
    extras = {str(name): native(value) for name, value in returned.items() if name not in outputs}
    extras = {name: value for name, value in extras.items() if name not in space.variables}
    readings = Readings(np.full((1, len(outputs)), np.nan), extras={0: extras} if extras else {})
    for column, name in enumerate(outputs):
        if name in returned or name in space.variables:
            value = returned[name] if name in returned else space.designs(row[None])[0][name]
            try:
                readings.Y[0, column] = _floats(value).item()
            except ValueError:
                readings.failures.setdefault(0, Failure(f"{name} is {value!r:.80}, which is not a number"))
        elif not proven and (match := nearest(name, extras)):
            raise InputError(f"The function returned no output {name!r}. Did you mean {match!r}? It returned {names}.")
        else:
            readings.failures.setdefault(0, Failure(f"the output {name!r} is missing; the function returned {names}"))
    return _flag_non_finite(problem, readings)


def native(value: Any) -> Any:
    """A value in JSON's types, so that it reads back from a store as it was. Other objects become their text."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): native(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [native(item) for item in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def _floats(returned: Any) -> Floats:
    try:
        values = np.asarray(returned)
        if values.dtype.kind == "c":  # Python's answer to the root of a negative number.
            values = np.where(values.imag == 0, values.real, np.nan)
        return values.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"The function returned {returned!r:.200}, which is not a number, or rows of numbers of one length."
        ) from None


def _fits(problem: Problem, width: int) -> bool:
    return width == len(problem.outputs) if problem.objectives else width > len(problem.constraints)


def _width(problem: Problem) -> str:
    return str(len(problem.outputs)) if problem.objectives else f"{len(problem.constraints) + 1} or more"


def _layout(problem: Problem) -> str:
    if problem.objectives:
        return "the values " + ", ".join(problem.outputs) + ", for every design alike"
    return f"the objectives, then {len(problem.constraints)} constraint values"


def _flag_non_finite(problem: Problem, readings: Readings) -> Readings:
    finite = np.isfinite(readings.Y)
    if finite.all():
        return readings
    if not problem.objectives:
        problem = problem.with_objective_count(readings.Y.shape[1] - len(problem.constraints))
    for position in np.flatnonzero(~finite.all(axis=1)).tolist():
        column = int(finite[position].argmin())
        kind = "NaN or None" if math.isnan(readings.Y[position, column]) else "infinite"
        readings.failures.setdefault(position, Failure(f"{problem.outputs[column]} is {kind}", crashed=False))
    return readings
