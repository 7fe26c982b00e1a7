"""Whether earlier outputs were measured on this problem. If they may not have been, they must not be reported."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from apmode.problem.problem import Problem

_WORD = re.compile(r"[^\W\d_]+")
_BOOKKEEPING = re.compile(
    r"id|index|no|nr|number|run|trial|experiment|sample|specimen|batch|lot|date|timestamp|operator|user|name|label"
    r"|notes?|comments?|remarks?|status|pick|unnamed"
)


def change_between(old: Problem, new: Problem) -> str | None:
    """For a run, which knows its variables. Bounds, steps and options may change: designs are matched by value."""
    for name, kind in old.space.variables.items():
        if (successor := new.space.variables.get(name)) is None:
            return f"they depend on the variable {name!r}, which this problem lacks"
        if kind.when != successor.when:
            return f"the condition on {name!r} has changed"
    formula = new.derived.first_change(old.derived, [name for name in new.outputs if name in old.derived.formulas])
    return f"the formula of {formula!r} has changed" if formula and new.derived.formulas else None


def suspected_change(problem: Problem, designs: Sequence[Mapping[str, Any]]) -> str | None:
    """For a table, which does not say what was a variable. Inputs come before outputs, in ours and in most others."""
    outputs = {name for name in (*problem.outputs, *problem.reported) if not problem.space.is_input(name)}
    leading: dict[str, list[Any]] = {}
    for design in designs:
        names = list(design)
        if (first := next((at for at, name in enumerate(names) if _stem(name) in outputs), None)) is None:
            continue
        for at, name in enumerate(names):
            if problem.space.is_input(name) or name in outputs:
                continue
            if _stem(name) in problem.space.variables or (not problem.space.named and re.fullmatch(r"x\d+", str(name))):
                return f"they depend on the variable {name!r}, which this problem lacks"
            if at < first:
                leading.setdefault(name, []).append(design[name])
    for name, values in leading.items():
        if not _is_bookkeeping(str(name), values):
            return (
                f"the column {name!r} stands before them, so it may be a variable that this problem lacks. "
                "If they do not depend on it, remove it or move it behind them"
            )
    return None


def _stem(name: object) -> str:
    return str(name).partition("[")[0]


def _is_bookkeeping(name: str, values: list[Any]) -> bool:
    """Known by its name, or by a text of its own in each of many rows. One value throughout may be an optimum."""
    words = _WORD.findall(name.casefold())
    if all(map(_BOOKKEEPING.fullmatch, words)):
        return True
    return isinstance(values[0], str) and len(set(map(repr, values))) == len(values) > 8
