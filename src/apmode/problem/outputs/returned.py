"""What a model returned: for one design, or for several, of which an odd one must not cost the others."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError
from apmode.problem.outputs.named import flag_non_finite, read_named
from apmode.problem.outputs.readings import Failure, Readings, Unreadable
from apmode.problem.outputs.values import PLAIN_NUMBERS, cells, floats, native, quoted, unwrapped
from apmode.problem.problem import Problem

_MISREAD_COUNT = (
    " The first result had one objective, and set their number. If that was the odd one, "
    "start again and state them, such as objectives=['min', 'min']."
)


def read_one(problem: Problem, returned: Any, row: Floats, *, proven: bool, patient: bool = False) -> Readings:
    """Reads the result for the design `row`.

    A good result makes the model `proven`, and a caller that cannot tell a result again is `patient`. Either makes a
    lone number a failure, and both do so for a row of the wrong length. Otherwise these are refused.
    """
    if _is_plain_row(returned) and not problem.derives_goals and fits(problem, len(returned)):
        try:
            return flag_non_finite(problem, Readings(np.array(returned, float, ndmin=2)))
        except OverflowError:
            return failed(problem, Failure("the function returned a whole number beyond 1.8e308", crashed=False))
    returned = unwrapped(returned, problem.outputs + problem.reported)
    if returned is None:
        returned = Failure("the function returned None", crashed=False)
    if isinstance(returned, Failure):
        return failed(problem, returned)
    if isinstance(returned, Mapping):
        if not problem.objectives:
            given = ", ".join(map(repr, returned)) or "no names"
            raise InputError(
                f"The function returned a dict ({given}). Say what to optimise: objectives={{name: 'min'}}."
            )
        return read_named(problem, returned, row, proven=proven)

    values = cells(returned)
    lone = floats(values[0]) if len(values) == 1 else None
    if len(values) < 2 and lone is None:
        return failed(problem, Unreadable(f"the function returned {quoted(returned, 200)}, which is not a number"))
    if lone is not None and not np.isfinite(lone).all() and len(problem.outputs) != 1:  # A lone NaN for all.
        return failed(problem, Failure(f"the function returned {returned!s:.80}", crashed=False))
    if problem.derives_goals:  # A row could hold the goals, or what they are derived from.
        wanted = ", ".join(problem.reported) or "its outputs"
        return failed(problem, Unreadable(f"[derived] finds outputs by name. Return a dict with {wanted}"))
    if not problem.objectives and fits(problem, len(values)):
        problem = problem.with_objective_count(len(values) - len(problem.constraints))
    names = problem.outputs
    if len(values) != len(names):  # A row need not repeat the variables that have a limit.
        names = [name for name in names if not problem.space.is_input(name)]
    if problem.objectives and len(values) == len(names):
        return read_named(problem, dict(zip(names, values, strict=True)), row, proven=proven)

    shape = () if lone is not None else (len(values),)
    misfit = f"returned shape {shape} for one design, but shape ({width(problem)},) was expected: {layout(problem)}"
    if not ((proven or patient) if len(values) == 1 else (proven and patient)):
        raise InputError(f"The function {misfit}.")
    readings = failed(problem, Unreadable(f"the function {misfit}"))
    if [goal.name for goal in problem.objectives] == ["f0"] and len(values) > len(names):
        readings.cautions = (f"The function {misfit}.{_MISREAD_COUNT}",)
    return readings


def failed(problem: Problem, failure: Failure, count: int = 1) -> Readings:
    return Readings(np.full((count, len(problem.outputs)), np.nan), dict.fromkeys(range(count), failure))


def fits(problem: Problem, count: int) -> bool:
    """Whether a row may have so many values."""
    return count == len(problem.outputs) if problem.objectives else count > len(problem.constraints)


def width(problem: Problem) -> str:
    return str(len(problem.outputs)) if problem.objectives else f"{len(problem.constraints) + 1} or more"


def layout(problem: Problem) -> str:
    if problem.objectives:
        return "the values " + ", ".join(problem.outputs) + ", for every design alike"
    return f"the objectives, then {len(problem.constraints)} constraint values"


def _is_plain_row(returned: Any) -> bool:
    """Several floats, which need no closer look."""
    kind = type(returned)
    if kind is np.ndarray:
        return returned.ndim == 1 and len(returned) > 1 and returned.dtype.kind == "f"
    return (kind is list or kind is tuple) and len(returned) > 1 and PLAIN_NUMBERS.issuperset(map(type, returned))


def read_batch(problem: Problem, returned: Any, rows: Floats, *, proven: bool, patient: bool = False) -> Readings:
    """Reads an array with a row each, a dict of columns, or a list of anything that `read_one` reads.

    A batch that cannot be matched to its designs is refused, unless the caller is `patient` and the model `proven`.
    """
    is_plain = type(returned) is np.ndarray and returned.ndim == 2 and returned.dtype.kind == "f"
    if is_plain and not problem.derives_goals and len(returned) == len(rows) and fits(problem, returned.shape[1]):
        return flag_non_finite(problem, Readings(returned.astype(float, copy=False)))
    try:
        return _read(problem, unwrapped(returned, problem.outputs + problem.reported), rows, proven, patient)
    except InputError as error:
        if not (proven and patient):
            raise
        return failed(problem, Unreadable(str(error).removesuffix(".")), len(rows))


def by_name(problem: Problem, returned: Any, count: int | None = None) -> list[dict[str, Any] | Failure]:
    """One case's outputs as plain data: of one design, or of the `count` that a vectorised function was given."""
    returned = unwrapped(returned, problem.outputs + problem.reported)
    if returned is None:
        returned = Failure("the function returned None", crashed=False)
    if isinstance(returned, Failure):
        return [returned] * (count or 1)
    if count is not None:
        try:
            each = _split_columns(problem, returned, count) if isinstance(returned, Mapping) else list(returned)
        except (InputError, TypeError):
            each = []
        if len(each) != count:
            return [Unreadable(f"the function returned {quoted(returned)}, not a result for each of {count}")] * count
        return [by_name(problem, own)[0] for own in each]
    if isinstance(returned, Mapping):
        return [native(dict(returned))]
    values, names = cells(returned), problem.reported
    # A row could hold the goals, or what they are derived from, unless there is only one of those.
    if len(values) != len(names) or (problem.derives_goals and len(names) > 1):
        return [Unreadable(f"the function returned {quoted(returned)}. Return a dict with {', '.join(names)}")]
    return [native(dict(zip(names, values, strict=True)))]


def with_learned_objectives(problem: Problem, readings: Readings) -> Problem:
    """The problem with its number of objectives, once an evaluation shows it."""
    if problem.objectives or not any(_shows_width(problem, readings, at) for at in range(len(readings.Y))):
        return problem
    return problem.with_objective_count(readings.Y.shape[1] - len(problem.constraints))


def _shows_width(problem: Problem, readings: Readings, position: int) -> bool:
    """A success does, and so does a failure with all its constraint values."""
    limited = len(problem.constraints)
    return position not in readings.failures or bool(limited and np.isfinite(readings.Y[position, -limited:]).all())


def _read(problem: Problem, returned: Any, rows: Floats, proven: bool, patient: bool) -> Readings:
    count = len(rows)
    if returned is None or isinstance(returned, Failure):
        return _read_each(problem, [returned] * count, rows, proven, patient)
    if isinstance(returned, Mapping):
        if _are_plain_columns(problem, returned, count):
            return _read_plain_columns(problem, returned, count)
        return _read_each(problem, _split_columns(problem, returned, count), rows, proven, patient)

    Y = floats(returned)
    if Y is not None and Y.ndim > 2 and len(Y) == count and max(Y.shape[1:]) * count == Y.size:
        Y = Y.reshape(count, -1)
    elif Y is not None and Y.ndim == 1 and count == 1 and len(Y) == len(problem.outputs):
        Y = Y[None]
    if Y is not None and Y.ndim in (1, 2) and len(Y) == count and fits(problem, Y.size // count):
        if not problem.derives_goals and not _may_hold_booleans(problem, returned, count):
            return flag_non_finite(problem, Readings(Y.reshape(count, -1)))
        return _read_each(problem, list(returned), rows, proven, patient)

    is_listed = isinstance(returned, list | tuple) or (isinstance(returned, np.ndarray) and returned.ndim > 0)
    if is_listed and len(returned) == count and (Y is None or count == 1 or _lacks_only_inputs(problem, Y)):
        return _read_each(problem, list(returned), rows, proven, patient)
    if Y is None:
        raise InputError(
            f"The function returned {quoted(returned, 200)}, which is not a row of numbers for each design."
        )
    transposed = Y.ndim == 2 and Y.shape[1] == count and fits(problem, len(Y))
    advice = "It looks transposed: use numpy.column_stack." if transposed else f"A row holds {layout(problem)}."
    raise InputError(
        f"The function returned shape {Y.shape} for {count} designs, but shape "
        f"({count}, {len(Y) if transposed else width(problem)}) was expected: one row per design. {advice}"
    )


def _are_plain_columns(problem: Problem, columns: Mapping[str, Any], count: int) -> bool:
    if not problem.objectives or problem.derived.formulas or any(map(problem.space.is_input, problem.outputs)):
        return False
    outputs = map(columns.get, problem.outputs)
    return all(type(values) is np.ndarray and values.shape == (count,) and values.dtype == float for values in outputs)


def _read_plain_columns(problem: Problem, columns: Mapping[str, Any], count: int) -> Readings:
    readings = Readings(np.column_stack([columns[name] for name in problem.outputs]))
    others = [name for name in columns if name not in problem.outputs and not problem.space.is_input(name)]
    if others:
        readings.extras = dict(enumerate(native(_split_columns(problem, {k: columns[k] for k in others}, count))))
    return flag_non_finite(problem, readings)


def _may_hold_booleans(problem: Problem, returned: Any, count: int) -> bool:
    if not problem.constraints or not isinstance(returned, list | tuple) or len(returned) != count:
        return False
    return isinstance(returned[0], list | tuple) and not PLAIN_NUMBERS.issuperset(map(type, returned[0]))


def _lacks_only_inputs(problem: Problem, Y: Floats) -> bool:
    return Y.size == len(Y) * sum(not problem.space.is_input(name) for name in problem.outputs)


def _read_each(problem: Problem, results: Sequence[Any], rows: Floats, proven: bool, patient: bool) -> Readings:
    def read(position: int) -> Readings | InputError:
        try:
            return read_one(problem, results[position], rows[position], proven=proven, patient=patient)
        except InputError as error:
            return error

    each = [read(position) for position in range(len(rows))]
    widths = Counter(one.Y.shape[1] for one in each if isinstance(one, Readings) and _shows_width(problem, one, 0))
    if widths and not proven:  # A good result anywhere in the batch makes the odd ones failures.
        if not problem.objectives:
            problem = problem.with_objective_count(widths.most_common(1)[0][0] - len(problem.constraints))
        return _read_each(problem, results, rows, True, patient)

    readings = Readings(np.full((len(rows), len(problem.outputs)), np.nan))
    for position, one in enumerate(each):
        if isinstance(one, InputError):
            if not proven:
                raise one
            one = failed(problem, Unreadable(str(one).removesuffix(".")))
        if one.Y.shape[1] == readings.Y.shape[1]:
            readings.Y[position] = one.Y[0]
        if one.failures:
            readings.failures[position] = one.failures[0]
        if one.extras:
            readings.extras[position] = one.extras[0]
        readings.cautions += tuple(caution for caution in one.cautions if caution not in readings.cautions)
    return readings


def _split_columns(problem: Problem, columns: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
    results: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, column in columns.items():
        values = np.asanyarray(column) if hasattr(column, "__array__") else column
        is_listed = isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.ndim > 0)
        if not (is_listed and len(values) == count):
            if name in problem.outputs:
                shape = values.shape if isinstance(values, np.ndarray) else (len(values),) if is_listed else ()
                raise InputError(
                    f"The output {name!r} has shape {shape} for {count} designs, but shape ({count},) was expected."
                )
            values = [column] * count
        for result, value in zip(results, values, strict=True):
            result[name] = value
    return results
