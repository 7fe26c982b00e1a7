"""What holds a run back when no design is feasible."""

from apmode.analysis.display import counted, show, with_unit
from apmode.analysis.explaining.finding import Bars, Finding
from apmode.analysis.explaining.marginal.infeasibility import Miss, met, misses
from apmode.analysis.explaining.marginal.phrases import amount, some
from apmode.data.record import Record
from apmode.problem.goals import Constraint
from apmode.problem.problem import Problem

MOST_TOLD, MOST_BARS = 3, 10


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
    value = with_unit(show(miss.value), problem.units.get(name))
    return f"design {miss.id}, whose {show(name)} of {value} misses by {amount(problem, name, miss.by, 3)}"
