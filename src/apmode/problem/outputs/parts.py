"""Results that arrive in parts: what is known of one, what it lacks, and how a further part joins it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, nearest
from apmode.io.numbers import as_bound
from apmode.problem.outputs.by_case import miscounted
from apmode.problem.outputs.named import output_in, read_named
from apmode.problem.outputs.readings import Failure, Readings, Unreadable
from apmode.problem.outputs.values import floats, quoted
from apmode.problem.problem import Problem


def known_outputs(problem: Problem, y: Floats, extras: Mapping[str, Any]) -> dict[str, Any]:
    """What was told of a design, by name. A derived goal is among that only if it came without its sources."""
    values, derived = _present(dict(zip(problem.outputs, y.tolist(), strict=True)) | dict(extras)), problem.derived

    def follows(name: str) -> bool:
        return name not in problem.outputs or all(output_in(values, need) is not None for need in derived.needs[name])

    return {
        name: value
        for name, value in values.items()
        if not problem.space.is_input(name) and not (name in derived.formulas and follows(name))
    }


def missing_outputs(problem: Problem, values: Mapping[str, Any]) -> list[str]:
    """Empty if the result is whole."""
    if all(name in values or problem.space.is_input(name) for name in problem.outputs):
        return []
    return [name for name in problem.reported if output_in(values, name) is None]


def contradicted(problem: Problem, part: Mapping[str, Any], known: Mapping[str, Any], tolerance: float) -> list[str]:
    """The outputs to which the part gives another value than is known."""

    def agree(name: str) -> bool:
        bounds = [as_bound(output_in(values, name)) for values in (part, known)]
        if bounds != [None, None]:
            return repr(bounds[0]) == repr(bounds[1])
        now, then = floats(output_in(part, name)), floats(output_in(known, name))
        if now is None or then is None:
            return repr(output_in(part, name)) == repr(output_in(known, name))
        return now.size == then.size and np.allclose(now.ravel(), then.ravel(), tolerance, 0, equal_nan=True)

    names = dict.fromkeys([*problem.reported, *problem.outputs])
    both = (name for name in names if output_in(part, name) is not None and output_in(known, name) is not None)
    return [name for name in both if not agree(name)]


def read_so_far(problem: Problem, values: Mapping[str, Any], row: Floats, failure: Failure | None = None) -> Readings:
    """An output that is still missing is NaN, and no failure. A design that does fail keeps what was measured."""
    readings = read_named(problem, values, row, proven=True)
    if failure or missing_outputs(problem, values):
        return replace(readings, failures={0: failure} if failure else {})
    return readings


def with_part(
    problem: Problem, id: int, known: Mapping[str, Any], part: Mapping[str, Any] | Failure, *, is_last: bool
) -> dict[str, Any]:
    """All that is known of a design with this part. None and NaN say nothing, but are kept in a last part, to fail."""
    if isinstance(part, Unreadable):
        raise InputError(f"Design {id}: give a part of a result as a dict with some of {', '.join(problem.reported)}.")
    if isinstance(part, Failure):
        return dict(known)
    told = _present(part)
    for name in contradicted(problem, told, known, 1e-13):
        raise InputError(
            f"Design {id} has {name} = {quoted(output_in(known, name))} already, not {quoted(output_in(told, name))}. "
            "Leave it out, or correct it with apmode tell --replace."
        )
    values = (dict(part) if is_last else {}) | dict(known) | told
    missing = [name for name in missing_outputs(problem, values) if name not in values]
    if missing and missing == missing_outputs(problem, known):
        for name in told.keys() - {*problem.reported, *problem.outputs}:
            if match := nearest(name, missing):
                raise InputError(f"Design {id}: no goal needs an output {name!r}. Did you mean {match!r}?")
    if missing and is_last:
        raise InputError(f"Design {id} still lacks {', '.join(missing)}. Add partial=True, or report it with fail.")
    if missing:  # A value that would fail the design later is refused now, while it can be told again.
        in_text = (name for expression in problem.derived.expressions.values() for name in expression.names)
        numeric = {*problem.outputs, *set(problem.reported).intersection(in_text)}
        single = () if problem.cases else [goal.name for goal in problem.objectives]
        for name in (name for name in told if name in numeric and as_bound(told[name]) is None):
            if (numbers := floats(told[name])) is None or (name in single and numbers.size > 1):
                raise InputError(f"Design {id}: {name} is {quoted(told[name])}, which is not a number.")
        if problem.cases and (fault := miscounted(problem, told)):
            raise InputError(f"Design {id}: {fault.reason}.")
    return values


def _present(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in values.items()
        if value is not None and not (isinstance(value, float) and math.isnan(value))
    }
