"""Why no design is feasible: the constraints that none meets, or else a few that none meets together."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Ints
from apmode.data.record import Record
from apmode.problem.goals import Constraint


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
