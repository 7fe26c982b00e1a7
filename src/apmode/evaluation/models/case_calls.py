"""A Python function as the model of several cases."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from apmode.errors import InputError, nearest
from apmode.evaluation.models.function import FunctionCall
from apmode.evaluation.tasks import Job
from apmode.problem.cases import Cases
from apmode.problem.problem import Problem


@dataclass(frozen=True)
class CaseCalls:
    """A call for each case, which passes that case's constants by name."""

    calls: dict[str, FunctionCall]
    cases: Cases

    @classmethod
    def prepare(cls, call: FunctionCall, problem: Problem) -> Self:
        """The function need not take a constant that is there for the formulas."""
        if not callable(call.function):
            call.check_signature()
        calls, taken = {}, _keywords(call.function)
        for case, constants in problem.cases.constants.items():
            own = {name: value for name, value in constants.items() if taken is None or name in taken}
            for name in sorted(constants.keys() - own.keys() - problem.names_in_formulas):
                match = nearest(name, [*(taken or ()), *problem.space.names])
                advice = f"Did you mean {match!r}?" if match else "Add it to the function's parameters."
                raise InputError(f"In the case {case!r}, the function takes no {name!r}. {advice}")
            calls[case] = replace(call, function=partial(call.function, **own))
            try:
                calls[case].check_signature()
            except InputError as error:
                raise InputError(f"In the case {case!r}: {error}") from None
        return cls(calls, problem.cases)

    def __call__(self, job: Job) -> object:
        call = self.calls[job.case]
        return call(job._replace(rows=self.cases.moved(job.case, call.space, job.rows)))


def _keywords(function: Callable[..., object]) -> list[str] | None:
    """None if it may take any."""
    try:
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return None
    if any(own.kind == own.VAR_KEYWORD for own in parameters):
        return None
    return [own.name for own in parameters if own.kind not in (own.POSITIONAL_ONLY, own.VAR_POSITIONAL)]
