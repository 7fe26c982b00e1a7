"""Predicted outputs in words."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from apmode.analysis.display import show, with_unit
from apmode.analysis.explaining.emulators import MOST_LISTED, Emulators, accuracy, listed_briefly, why_not
from apmode.analysis.explaining.what_if import Predicted
from apmode.data.record import Record
from apmode.problem.problem import Problem

FINEST = 1e-3  # Of a value or of the output's range. A narrower interval earns no more digits.


def statements(record: Record, emulators: Emulators, outputs: dict[str, Predicted]) -> tuple[list[str], str]:
    """The sentences, and what they rest on."""
    problem = record.problem
    modelled = [name for name, own in outputs.items() if not (math.isnan(own.value) or name in problem.space.scalars)]
    spans = {name: emulator.span for name in modelled if (emulator := emulators[name])}
    parts = [f"{show(name)} {_amount(outputs[name], span, problem.units.get(name))}" for name, span in spans.items()]
    sentences = (
        [f"Predicted, not measured (with 90% intervals): {listed_briefly(parts, 2 * MOST_LISTED)}."] if parts else []
    )
    lacking = [name for name, own in outputs.items() if math.isnan(own.value)]
    sentences += [f"There is no prediction of {reason}." for reason in why_not(emulators, lacking)]
    basis = accuracy(emulators, modelled) if modelled else ""
    if basis and record.settings.noisy:
        basis += " The intervals are for one more evaluation, with its noise."
    return sentences + _verdicts(problem, outputs), basis


def _amount(own: Predicted, span: float, unit: str | None) -> str:
    """With the digits that the interval's width warrants, and its ends rounded outwards."""
    if not span or not math.isfinite(own.high - own.low):
        return with_unit(show(own.value), unit)
    reach = max(min(own.high - own.value, own.value - own.low), FINEST * min(span, abs(own.value) or span))
    last = Decimal(1).scaleb(Decimal(max(reach, FINEST**2 * span, 1e-13 * abs(own.value))).adjusted() - 1)
    ends = zip(own, (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING), strict=False)
    value, low, high = (f"{float((Decimal(end) / last).to_integral(way) * last):z.15g}" for end, way in ends)
    return f"{with_unit(value, unit)} ({low} to {high})"


def _verdicts(problem: Problem, outputs: dict[str, Predicted]) -> list[str]:
    broken, doubtful = [], []
    for limit in (limit for limit in problem.constraints if limit.name in outputs):
        own, text = outputs[limit.name], show(f"{limit.name} {limit.text}")
        if own.high < limit.low or own.low > limit.high:
            broken.append(text)
        elif not limit.low <= own.low <= own.high <= limit.high:
            doubtful.append(text)
    sentences = [f"It probably breaks {listed_briefly(broken)}."] if broken else []
    if doubtful:
        sentences.append(f"It may or may not meet {listed_briefly(doubtful)}: evaluate it to be sure.")
    return sentences or ["It probably meets every constraint."] * bool(problem.constraints)
