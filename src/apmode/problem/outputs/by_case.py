"""What a model returned in each case, as one array by case for each output."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from apmode.problem.outputs.readings import Failure, Unreadable
from apmode.problem.outputs.values import floats
from apmode.problem.problem import Problem

_ROUNDING = 1e-12  # Relative.


def joined(results: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """None stands where a case lacks an output."""
    names = dict.fromkeys(name for result in results for name in result)
    return {name: [result.get(name) for result in results] for name in names}


def in_case(case: str, failure: Failure) -> Failure:
    return type(failure)(f"in the case {case!r}, {failure.reason}", failure.details, failure.crashed)


def fault_in(problem: Problem, name: str, value: object) -> str | None:
    """Why one case's value of an output is of no use. An infinity may meet a limit, or vanish in a formula."""
    values = floats(value)
    if values is None:
        return f"{name} is not a number" if name in problem.outputs else None
    if np.isnan(values).any() if name in problem.outputs else np.isnan(values).all():
        return f"{name} is NaN or missing"
    return None


def with_single_objectives(problem: Problem, outputs: Mapping[str, Any]) -> dict[str, Any]:
    """An objective that is the same in every case is one number."""
    found = dict(outputs)
    for goal in problem.objectives:
        values = floats(found.get(goal.name))
        if values is not None and values.size > 1 and np.allclose(values, values.flat[0], _ROUNDING, 0):
            found[goal.name] = float(values.flat[0])
    return found


def miscounted(problem: Problem, outputs: Mapping[str, Any]) -> Failure | None:
    """An array from elsewhere may be by other cases, and curves may differ in length."""
    cases = problem.cases
    for name in problem.reported:
        if not isinstance(value := outputs.get(name), list):
            continue
        if len(value) != len(cases):
            return Failure(f"{name} has {len(value)} values for {len(cases)} cases", crashed=False)
        shapes = [getattr(floats(own), "shape", ()) for own in value]
        if odd := [case for case, shape in zip(cases.names, shapes, strict=True) if shape != shapes[0]]:
            reason = f"{name} has another length than in {cases.names[0]!r}. Report one number of it, or fixed points"
            return in_case(odd[0], Unreadable(reason, crashed=False))
    return None


def blamed(problem: Problem, outputs: Mapping[str, Any], failure: Failure) -> Failure:
    """The failure in the words of the first case that explains it, if one does."""
    for name in problem.reported:
        if isinstance(value := outputs.get(name), list) and len(value) == len(problem.cases):
            for case, own in zip(problem.cases.names, value, strict=True):
                is_infinite = isinstance(own, float) and np.isinf(own) and failure.reason.endswith("is infinite")
                if fault := f"{name} is infinite" if is_infinite else fault_in(problem, name, own):
                    return in_case(case, Failure(fault, failure.details, crashed=False))
    return failure
