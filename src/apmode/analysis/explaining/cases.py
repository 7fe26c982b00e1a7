"""Which case decides: for each limited output and each worst-case objective, the case in which it is worst."""

from collections import Counter

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.display import counted, show, with_unit
from apmode.analysis.explaining.finding import Finding
from apmode.analysis.explaining.wording import listed
from apmode.arrays import Floats, Ints
from apmode.data.record import Record
from apmode.problem.goals import Constraint

QUESTION = "Which case limits the designs?"
BASIS = "Read from each case's results. The worst case of a limit is the nearest to it, or the farthest beyond it."


def explain(front: Front, pick: int | None) -> Finding | None:
    record, problem = front.record, front.record.problem
    if len(problem.cases) < 2:
        return None
    id = record.closest_id() if pick is None else pick
    if id is None:
        return None
    ids, sentences = np.append(front.ids, id), []
    for limit in problem.constraints:
        if (values := _by_case(record, limit.name, ids)) is not None:
            subject = f"For {show(limit.name)} {show(limit.text)}"
            sentences.append(_sentence(record, subject, limit, values, id))
    for goal in problem.outputs:
        formula = problem.derived.expressions.get(goal)
        if formula and (tree := formula.tree).kind == "call" and tree.value in ("max", "min"):
            name = str(tree.children[0].value)
            if [child.kind for child in tree.children] == ["name"] and (
                values := _by_case(record, name, ids)
            ) is not None:
                side = Constraint(name, "", *((-np.inf, 0.0) if tree.value == "max" else (0.0, np.inf)))
                sentences.append(_sentence(record, f"For {show(goal)} = {show(formula.text)}", side, values, id))
    return Finding(QUESTION, sentences, BASIS) if sentences else None


def _by_case(record: Record, name: str, ids: Ints) -> Floats | None:
    """(designs, cases, elements), or None for a value that does not go by case."""
    problem, values = record.problem, record.measured(name, ids)
    if name in problem.derived.formulas and values.shape[1] != len(problem.cases):
        return None
    if values.shape[1] % len(problem.cases) or np.isnan(values).any():
        return None
    return values.reshape(len(ids), len(problem.cases), -1)


def _sentence(record: Record, subject: str, limit: Constraint, values: Floats, id: int) -> str:
    """The last of the values are those of the design `id`, and the others those of the front."""
    excess = np.fmax(limit.low - values, values - limit.high).max(axis=2)
    names = np.array(record.problem.cases.names)
    worst = [names[own == own.max()].tolist() for own in excess]
    labels = ["every case alike" if len(own) == len(names) else " and ".join(map(show, own)) for own in worst]
    value = with_unit(show(limit.worst(values[-1])), record.problem.units.get(limit.name))
    text = f"{subject}, the worst case of design {id} is {labels[-1]}, with {value}."
    if len(labels) < 3:
        return text
    shares = [f"{label} is worst for {count:,}" for label, count in Counter(labels[:-1]).most_common()]
    return f"{text} Of the front's {counted(len(labels) - 1, 'design')}, {listed(shares)}."
