"""What if: the outputs of a design that was not run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any, NamedTuple

import numpy as np

from apmode.arrays import Floats
from apmode.problem.problem import Problem
from apmode.record import Record, is_failed
from apmode.results.designs import Front
from apmode.results.display import brief, show, with_unit
from apmode.results.explaining import what_if
from apmode.results.explaining.emulators import MOST_LISTED, accuracy, emulators_of, listed_briefly, why_not
from apmode.results.explaining.finding import Finding
from apmode.results.explaining.rounding import rounded
from apmode.surrogates.threads import one_thread

FINEST = 1e-3  # Of a value or of the output's range. A narrower interval earns no more digits.
MEMORY = 0.01  # The distance, in the variables' ranges, over which the model's miss at an evaluation fades.


class Predicted(NamedTuple):
    """Nine in ten evaluations should fall between `low` and `high`. All three are NaN if the model predicts badly.

    `quality` is the share of the output's variance that it predicted among evaluations that it had not seen.
    """

    value: float
    low: float
    high: float
    quality: float


class Prediction(Mapping[str, Predicted]):
    """What a model expects of a design, by objective and constraint. `sentences` say it in words, with any caveat."""

    def __init__(self, outputs: dict[str, Predicted], sentences: list[str]) -> None:
        self._outputs, self.sentences = outputs, sentences

    def __getitem__(self, output: str) -> Predicted:
        return self._outputs[output]

    def __iter__(self) -> Iterator[str]:
        return iter(self._outputs)

    def __len__(self) -> int:
        return len(self._outputs)

    def __repr__(self) -> str:
        return "\n".join(self.sentences)


def predict(record: Record, design: Mapping[str, Any] | Sequence[Any]) -> Prediction:
    """The design gives every variable, by name or in order. Outputs among its keys are ignored."""
    row = what_if.read(record, design)
    with one_thread(), np.errstate(all="ignore"):
        neighbours = what_if.nearest_ids(record, row)
        nearest = next(iter(neighbours[~is_failed(record.status[neighbours])]), None)
        outputs = _outputs(record, row, nearest, record.problem.outputs)
        sentences, basis = _statements(record, outputs)
        caveats = [*what_if.breaches(record.problem, row), *what_if.history(record, row, neighbours)]
    return Prediction(outputs, [*caveats, *sentences, *filter(None, [basis])] or ["There are no results yet."])


def explain(front: Front, pick: int | None) -> Finding | None:
    record, space = front.record, front.record.problem.space
    if pick is None or ((row := rounded(record.problem, record.rows[pick])) == record.rows[pick]).all():
        return None
    before, after = space.designs(np.array([record.rows[pick], row]))
    changed = [name for name in space.names if after[name] != before[name]]
    shown = [with_unit(f"{show(name)} = {_written(after[name])}", record.problem.units.get(name)) for name in changed]
    names = _most_at_stake(record, pick)
    sentences, basis = _statements(record, _outputs(record, row, pick, names))
    if skipped := len(record.problem.outputs) - len(names):
        basis = f"{basis} Constraints that design {pick} meets more amply, {skipped:,} in all, were left out.".lstrip()
    opening = f"Rounded, design {pick} has {listed_briefly(shown)}."
    is_risky = record.failures or emulators_of(record).penalised
    caveats = what_if.history(record, row, what_if.nearest_ids(record, row)) if is_risky else ()
    return Finding("What if it is rounded?", [opening, *caveats, *sentences], basis)


def _most_at_stake(record: Record, id: int) -> list[str]:
    """The objectives, and the constraints with the least slack for their spread."""
    problem, slacks = record.problem, {}
    for limit in problem.constraints if len(problem.constraints) > MOST_LISTED else ():
        values = record.Y[:, problem.outputs.index(limit.name)]
        usual = np.nanmedian(np.abs(values[:: 1 + len(values) // 1000] - values[id]))
        slacks[limit.name] = np.nan_to_num(min(values[id] - limit.low, limit.high - values[id]) / usual)
    ample = set(sorted(slacks, key=slacks.__getitem__)[MOST_LISTED:]) - {goal.name for goal in problem.objectives}
    return [name for name in problem.outputs if name not in ample]


def _written(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else brief(value)


def _outputs(record: Record, row: Floats, neighbour: int | None, names: list[str]) -> dict[str, Predicted]:
    """Without noise, the model misses a design by about as much as it misses an evaluated `neighbour` close by."""
    problem, space, emulators = record.problem, record.problem.space, emulators_of(record)
    anchored = neighbour is not None and not record.settings.noisy
    likeness = math.exp(-what_if.distances(record, row, np.array([neighbour]))[0] / MEMORY) if anchored else 0.0
    X, outputs = space.encode(np.array([row, record.rows[neighbour] if anchored else row])), {}
    for name in names:
        at = problem.outputs.index(name)
        if name in space.scalars and isinstance(given := space.columns(row[None])[name][0], int | float):
            outputs[name] = Predicted(float(given), float(given), float(given), 1.0)
        elif emulator := emulators.reliable(name):
            (mean, there), (half, _) = emulator.predict(X)
            miss = emulator.scale.forward(record.Y[neighbour, at]) - there if anchored else np.nan
            if abs(miss) < np.inf and not emulators.is_penalty(name, float(record.Y[neighbour, at])):
                mean, half = mean + likeness * miss, max(half, likeness * abs(miss)) * math.sqrt(1 - likeness**2)
            value, low, high = emulator.scale.backward(mean + np.array([0, -half, half])).tolist()
            outputs[name] = Predicted(value, low, high, emulator.quality)
        else:
            outputs[name] = Predicted(np.nan, np.nan, np.nan, poor.quality if (poor := emulators[name]) else np.nan)
    return outputs


def _statements(record: Record, outputs: dict[str, Predicted]) -> tuple[list[str], str]:
    """The sentences, and what they rest on."""
    problem, emulators = record.problem, emulators_of(record)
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
