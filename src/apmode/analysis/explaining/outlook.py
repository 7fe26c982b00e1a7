"""Whether more runs would help, from how the front has been moving."""

import math

import numpy as np

from apmode.analysis.convergence import FEWEST, LEVEL, Curve, Trend, convergence, trend
from apmode.analysis.designs import Front
from apmode.analysis.display import counted, digits_for, show, with_unit
from apmode.analysis.explaining.finding import Chart, Claim, Finding, Series
from apmode.data.record import Record, Stop

CLEAR = 0.1  # As many evaluations again typically add a quarter of what the last half did.


def explain(front: Front, pick: int | None) -> Finding | None:
    record, question = front.record, "Would more runs help?"
    if record.stop == Stop.EXHAUSTED:
        return Finding(question, ["No. Every possible design has been evaluated."])
    if not len((curve := convergence(record)).values):
        return None
    course, is_feasible = trend(record, curve), bool(len(record.feasible_ids()))
    if course.n_evaluations < FEWEST:
        return Finding(question, [f"Probably, but {counted(course.n_evaluations, 'evaluation')} cannot show a trend."])
    sentences = [f"{_verdict(course, is_feasible)} {_movement(record, curve, course, is_feasible)}"]
    if course.is_level and record.settings.noisy and is_feasible:
        sentences.append("More runs would still narrow the estimates' errors.")
    basis = "This is read from the run so far, with no model."
    if record.settings.noisy:
        basis = "This is read from the final estimates of the designs, in the order in which they were first run."
    basis += " It cannot rule out a better region that the search has not found." * course.is_level
    steps = Series("", curve.evaluations.repeat(2)[1:].tolist(), curve.values.repeat(2)[:-1].tolist(), "line")
    last_half = (course.n_evaluations // 2, course.n_evaluations, -np.inf, np.inf)
    title = "The course of the run, with its last half shaded"
    chart = Chart(title, "evaluations", curve.label, [steps], box=last_half, y_log=curve.wants_log_scale)
    help = "none" if course.is_level else "a little" if course.gain < CLEAR else "clear"
    claims = (Claim("outlook", {"help": help}),) if course.is_level or not course.gain < LEVEL else ()
    return Finding(question, sentences, basis, (chart,), claims)


def _verdict(course: Trend, is_feasible: bool) -> str:
    if course.is_level:
        return "Probably not: the search has levelled off." if is_feasible else "Probably not: it is getting no nearer."
    if course.gain < LEVEL:
        return f"Hard to say: {course.doubt}."
    return "Probably a little." if course.gain < CLEAR else "Probably yes: the search is still gaining."


def _movement(record: Record, curve: Curve, course: Trend, is_feasible: bool) -> str:
    count = course.n_evaluations
    last_half = f"The last {count - count // 2:,} of the {count:,} evaluations"
    if math.isnan(course.half):
        return f"{last_half} brought the first usable design."
    if curve.is_volume:
        added = f"{last_half} added {_percent(course.gain)} of the front's hypervolume"
        if course.is_level or not course.earlier_gain > 0:
            return f"{added}."
        return f"{added}, and the {count // 2 - count // 4:,} before them {_percent(course.earlier_gain)}."
    goal = record.problem.objectives[0].name if is_feasible else ""
    what = f"the best {show(goal)}" if is_feasible else "the least violation of the constraints"
    digits = digits_for(record, goal)
    final = with_unit(show(course.final, digits), record.problem.units.get(goal))
    if show(course.half, digits) == show(course.final, digits):
        return f"{last_half} left {what} at {final}."
    return f"{last_half} took {what} from {show(course.half, digits)} to {final}."


def _percent(share: float) -> str:
    if share < 0.001:
        return "less than 0.1%" if share else "none"
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"
