"""One design's outputs by name: numbers, arrays under a limit, and variables under a limit."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, caution, nearest
from apmode.expressions.evaluation import Selection
from apmode.problem.derived import Derived
from apmode.problem.goals import Constraint
from apmode.problem.outputs.bounds import bounds_among, read_bounded
from apmode.problem.outputs.by_case import blamed, miscounted, with_single_objectives
from apmode.problem.outputs.readings import Failure, Readings, Unreadable
from apmode.problem.outputs.values import floats, is_boolean, native, quoted
from apmode.problem.problem import Problem

_ELEMENT = re.compile(r"(.+)\[(\d+)\]")
_MISSING = object()


def read_named(problem: Problem, returned: Mapping[str, Any], row: Floats, *, proven: bool) -> Readings:
    """A value that cannot be read fails the design, and the others are kept."""
    if bounds := bounds_among(problem, returned):
        return read_bounded(problem, bounds, lambda own: read_named(problem, {**returned, **own}, row, proven=proven))
    if not problem.cases:
        return _read_goals(problem, *with_derived(problem, returned, row, proven=proven), row, proven)
    found, fault = returned, miscounted(problem, returned)
    if not fault:
        found, fault = with_derived(problem, with_single_objectives(problem, returned), row, proven=proven)
    readings = _read_goals(problem, with_single_objectives(problem, found), fault, row, proven)
    if failure := readings.failures.get(0):
        readings.failures[0] = blamed(problem, returned, failure)
        if isinstance(readings.failures[0], Unreadable) and not proven:
            raise InputError(f"{failure.reason[0].upper()}{failure.reason[1:]}.")
    return readings


def _read_goals(
    problem: Problem, returned: Mapping[str, Any], fault: Failure | None, row: Floats, proven: bool
) -> Readings:
    space, outputs = problem.space, problem.outputs
    extras = {
        str(name): native(value) for name, value in returned.items() if name not in outputs and not space.is_input(name)
    }
    readings = Readings(np.full((1, len(outputs)), np.nan), {0: fault} if fault else {})
    for column, name in enumerate(outputs):
        value = returned.get(name, _MISSING)
        if isinstance(value, float) and not space.is_input(name):
            readings.Y[0, column] = value
            continue
        limit = _limit_on(problem, column)
        if space.is_input(name):
            value = _input(problem, name, row, limit)
        elif (value := output_in(returned, name)) is None and name not in returned:
            given = ", ".join(map(repr, returned)) or "no names"
            if not proven and (match := nearest(name, extras)):
                raise InputError(
                    f"The function returned no output {name!r}. Did you mean {match!r}? It returned {given}."
                )
            readings.failures.setdefault(0, Failure(f"the output {name!r} is missing; the function returned {given}"))
            continue

        values = floats(value)
        if values is None or not values.size:
            readings.failures.setdefault(0, Failure(f"{name} is {quoted(value)}, which is not a number"))
        elif values.size == 1:
            readings.Y[0, column] = values.item()
        elif limit is None:
            reason = f"the objective {name} has {values.size} values. Return one, such as their mean or their largest"
            if problem.cases:
                reason = (
                    f"the objective {name} differs by case. Optimise a derived value instead, "
                    f"such as max({name}), mean({name}) or {name}.{problem.cases.names[0]}"
                )
            readings.failures.setdefault(0, Unreadable(reason))
            if not space.is_input(name):  # A later formula may make one number of them.
                extras[name] = values.tolist()
        else:
            readings.Y[0, column] = limit.worst(values)
            if not space.is_input(name):
                extras[name] = values.tolist()
        if limit and is_boolean(value) and limit.high < 1 and not space.is_input(name):
            readings.cautions += (_boolean_caution(limit),)
    if extras:
        readings.extras[0] = extras
        for name in (f"{output}_stderr" for output in outputs):
            if isinstance(error := extras.get(name), str | int | float) and (isinstance(error, str) or error < 0):
                readings.cautions += (f"{name} is ignored where it is not a number of at least 0.",)
        for name in problem.reported:
            if name not in outputs and f"{name}_stderr" in extras:
                readings.cautions += (f"{name}_stderr weighs nothing: only the error of an objective or a limit does.",)
    return flag_non_finite(problem, readings)


def with_derived(
    problem: Problem, returned: Mapping[str, Any], row: Floats, *, proven: bool
) -> tuple[Mapping[str, Any], Failure | None]:
    """Adds the derived values, and says why a goal has none. A goal that is given without its sources stands."""
    derived = problem.derived
    if not derived.formulas:
        return returned, None
    in_text = {name for expression in derived.expressions.values() for name in expression.names}
    given = {name: _operand(output_in(returned, name), name in in_text) for name in derived.sources(derived.formulas)}
    operands = {name: [value] for name, value in given.items() if value is not None}
    found, raised = dict(returned), dict[str, Exception]()
    try:
        computed = derived.evaluate(problem.space, row[None], operands, raised=raised)
    except InputError as mistake:
        if not proven:
            raise
        reason, _, place = str(mistake).partition("\n")  # Such as one design's curve that is cut short.
        return found, Failure(reason.removesuffix("."), place, crashed=False)
    if stub := _lone_point(problem, returned, operands, row):
        return found, Failure(f"{stub} has only one value, but a formula pairs it with a curve", crashed=False)
    for name, own in computed.items():
        if name in problem.outputs or derived.needs[name] or derived.functions_behind([name]):
            kept = own.rows()[0] if isinstance(own, Selection) else np.where(own.absent, np.nan, own.data)[0]
            found[name] = kept.tolist()[0] if len(kept) == 1 else kept.tolist()
    for name, error in raised.items():
        story = Failure.from_exception(error)
        if name in derived.behind(problem.outputs):  # Running the model again would not help, so this is no crash.
            return found, Failure(f"the function for {name} raised {story.reason}", story.details, crashed=False)
        caution(f"The function for {name} raised {type(error).__name__}. No goal needs it, so it is left as NaN.")
    for goal in problem.outputs:
        if goal in derived.needs and goal not in found:
            if not derived.can_compute(goal):
                raise InputError(
                    f"{goal} is derived by a Python function, which stores and pickles leave out. "
                    f"Give its value too, or resume the run in Python with derived=."
                )
            source = next(name for name in derived.needs[goal] if name not in operands)
            if source in returned:
                return found, Failure(f"{goal} needs {source}, which is {quoted(returned[source])}", crashed=False)
            match = nearest(source, [*map(str, returned), *problem.space.names])
            reason = f"{goal} needs the output {source!r}, which is missing"
            if match and not proven:
                raise InputError(f"In [derived], {reason}. Did you mean {match!r}?")
            return found, Failure(reason)
        if goal in computed and found[goal] != found[goal] and (cause := _why_no_value(derived, goal, found)):
            return found, Failure(f"{goal} is NaN: {cause}", crashed=False)
    return found, None


def _lone_point(problem: Problem, returned: Mapping[str, Any], operands: Mapping[str, Any], row: Floats) -> str | None:
    """A curve that was cut short after one point must not pass for a number, which fits an array of any length."""
    derived = problem.derived
    lone = [name for name in operands if isinstance(own := returned.get(name), list) and len(own) == 1]
    if not lone or problem.cases or not derived.data:
        return None
    # The formulas are tried with a length that no measured curve has.
    length = max(map(len, derived.data.values())) + 1
    stretched = {name: [np.resize(operands[name][0], length)] for name in lone}
    wanted = [name for name in problem.outputs if name in derived.expressions and not derived.functions_behind([name])]
    try:
        derived.evaluate(problem.space, row[None], {**operands, **stretched}, wanted)
    except InputError:
        return lone[0]
    return None


def _why_no_value(derived: Derived, goal: str, found: Mapping[str, Any]) -> str:
    """The likely cause, if a formula on curves has no value."""
    for name in derived.behind([goal]):
        if name in derived.expressions and (values := floats(found.get(name))) is not None and np.isnan(values).any():
            nodes = derived.expressions[name].tree.walk()
            if any(node.kind == "call" and node.value == "interp" for node in nodes):
                return "interp has no value beyond a curve's ends, at a jump, or if the abscissae are not in order"
            if any(node.kind == "mask" for node in nodes):
                return f"the condition in {derived.expressions[name].text} may select no element, or too many"
    return ""


def _operand(value: Any, is_in_text: bool) -> Any:
    """An output as formulas get it, or None if it is of no use. A function may cope with text, or gaps in a curve."""
    values = floats(value)
    if is_in_text:
        return values[()] if values is not None and values.size and not np.isnan(values).any() else None
    if values is None or isinstance(value, str | int):
        return value
    return None if values.size and np.isnan(values).all() else values[()]


def output_in(returned: Mapping[str, Any], name: str) -> Any:
    """An output, also from its elements `name[0]`, `name[1]`, ... or as an element of its array. None if absent."""
    if name in returned:
        return returned[name]
    if (element := _ELEMENT.fullmatch(name)) and (array := floats(returned.get(element[1]))) is not None:
        return array[int(element[2])] if array.ndim and int(element[2]) < len(array) else None
    headers = itertools.takewhile(returned.__contains__, (f"{name}[{at}]" for at in itertools.count()))
    return [returned[header] for header in headers] or None


def flag_non_finite(problem: Problem, readings: Readings) -> Readings:
    """Fails the designs with a NaN or an infinity, but for an infinity that meets its constraint."""
    Y = readings.Y
    usable = np.isfinite(Y)
    if np.count_nonzero(usable) == usable.size:  # Quicker than `all`.
        return readings
    if not problem.objectives:
        problem = problem.with_objective_count(Y.shape[1] - len(problem.constraints))
    for column in range(Y.shape[1]):
        if limit := _limit_on(problem, column):
            usable[:, column] |= (limit.low <= Y[:, column]) & (Y[:, column] <= limit.high)
    for position in np.flatnonzero(~usable.all(axis=1)).tolist():
        column = int(usable[position].argmin())
        kind = "NaN or None" if math.isnan(Y[position, column]) else "infinite"
        readings.failures.setdefault(position, Failure(f"{problem.outputs[column]} is {kind}", crashed=False))
    return readings


def _limit_on(problem: Problem, column: int) -> Constraint | None:
    """The constraint on an output that is not an objective."""
    if column < len(problem.objectives):
        return None
    return next(limit for limit in problem.constraints if limit.name == problem.outputs[column])


def _input(problem: Problem, name: str, row: Floats, limit: Constraint | None) -> Any:
    """A variable, or an element of one. Where it does not apply, it meets its limit."""
    space = problem.space
    value = space.designs(row[None])[0][name] if name in space.variables else space.columns(row[None])[name][0]
    return limit.safest if value is None and limit else value


def _boolean_caution(limit: Constraint) -> str:
    return (
        f"The constraint {limit.name} is a boolean. It counts as 1 or 0, so with {limit.text!r} True means infeasible. "
        f"If True means feasible, return its opposite, or write constraints={{{limit.name!r}: '== 1'}}. "
        "A number that says by how much a limit is missed guides the search better than either."
    )
