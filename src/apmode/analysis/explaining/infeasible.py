"""Why no design is feasible: the constraints that none meets, or else a few that none meets together."""

from typing import NamedTuple

import numpy as np

from apmode.analysis.display import counted, resolving, show, with_unit
from apmode.analysis.explaining.finding import Bars, Finding
from apmode.analysis.explaining.wording import amount, some
from apmode.arrays import Bools, Ints
from apmode.data.record import Record
from apmode.problem.goals import Constraint
from apmode.problem.problem import Problem

MOST_TOLD, MOST_BARS = 3, 10


class Miss(NamedTuple):
    """Among the designs that meet the `others`, design `id` comes nearest to the `constraint`, with this `value`."""

    constraint: Constraint
    others: list[Constraint]
    id: int
    value: float
    by: float


def met(record: Record) -> tuple[Ints, Bools]:
    """The designs with results, and a row for each constraint that says which of them meet it."""
    ids, problem = np.flatnonzero(record.succeeded), record.problem
    columns = (record.estimates.Y[ids, problem.outputs.index(own.name)] for own in problem.constraints)
    return ids, np.array(
        [(own.low <= y) & (y <= own.high) for own, y in zip(problem.constraints, columns, strict=True)]
    )


def misses(record: Record) -> list[Miss]:
    """One for each constraint that is never met. If the rest conflict, one for each of a minimal set that does."""
    ids, meets = met(record)
    constraints, is_ever_met = record.problem.constraints, meets.any(axis=1)
    conflict = [] if meets[is_ever_met].all(axis=0).any() else np.flatnonzero(is_ever_met).tolist()
    for at in sorted(conflict, key=lambda at: -meets[at].sum()):
        if not meets[rest := [other for other in conflict if other != at]].all(axis=0).any():
            conflict = rest
    cases = [(at, list[int]()) for at in np.flatnonzero(~is_ever_met).tolist()]
    cases += [(at, [other for other in conflict if other != at]) for at in conflict]
    found = []
    for at, others in cases:
        own, candidates = constraints[at], ids[meets[others].all(axis=0)]
        values = record.estimates.Y[candidates, record.problem.outputs.index(own.name)]
        excess = np.maximum(own.low - values, values - own.high)
        best = excess.argmin()
        others_met = [constraints[other] for other in others]
        found.append(Miss(own, others_met, int(candidates[best]), float(values[best]), float(excess[best])))
    return found


def finding(question: str, record: Record) -> Finding:
    problem, found = record.problem, misses(record)
    never, conflict = [miss for miss in found if not miss.others], [miss for miss in found if miss.others]
    sentences = [
        f"No design met {_stated([miss.constraint])}. The closest is {_closest(problem, miss)}."
        for miss in never[:MOST_TOLD]
    ]
    if never[MOST_TOLD:]:
        sentences.append(f"Also never met: {_stated([miss.constraint for miss in never[MOST_TOLD:]])}.")
    if conflict:
        sentences.append(f"{_stated([miss.constraint for miss in conflict])} were each met, but never together.")
    sentences += [
        f"Of the designs that meet {_stated(miss.others)}, the closest is {_closest(problem, miss)}."
        for miss in conflict[:MOST_TOLD]
    ]
    ids, meets = met(record)
    shares = sorted(zip((100 * meets.mean(axis=1)).tolist(), range(len(meets)), strict=True))[:MOST_BARS]
    bars = [(_stated([problem.constraints[at]]), [(0.0, share)]) for share, at in shares]
    picture = Bars("Evaluations that meet each constraint", "share of evaluations (%)", (0.0, 100.0), bars)
    basis = f"The values are {'estimated ' * record.settings.noisy}from {counted(len(ids), 'evaluation')} with results."
    basis += " A design that was not tried may do better."
    return Finding(question, sentences, basis, (picture,) if len(bars) > 1 else ())


def _stated(constraints: list[Constraint]) -> str:
    return some([show(f"{own.name} {own.text}") for own in constraints])


def _closest(problem: Problem, miss: Miss) -> str:
    name = miss.constraint.name
    value = with_unit(show(miss.value, resolving([miss.value], miss.by)), problem.units.get(name))
    return f"design {miss.id}, whose {show(name)} of {value} misses by {amount(problem, name, miss.by, 3)}"
