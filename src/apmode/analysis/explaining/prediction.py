"""What if: the outputs of a design that was not run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.display import brief, show, with_unit
from apmode.analysis.explaining import what_if
from apmode.analysis.explaining.emulators import MOST_LISTED, Emulators, emulators_of, listed_briefly
from apmode.analysis.explaining.finding import Finding
from apmode.analysis.explaining.prediction_words import statements
from apmode.analysis.explaining.rounding import rounded
from apmode.analysis.explaining.what_if import Predicted
from apmode.arrays import Floats
from apmode.data.record import Record, is_failed
from apmode.models.threads import one_thread

MEMORY = 0.01  # The distance, in the variables' ranges, over which the model's miss at an evaluation fades.
LOCAL_FROM, LOCAL_SHARE, WELL_INSIDE = 200, 0.25, 0.4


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
    what_if.refuse_if_far_out(record.problem, row)
    with one_thread(), np.errstate(all="ignore"):
        neighbours = what_if.nearest_ids(record, row)
        nearest = next(iter(neighbours[~is_failed(record.status[neighbours])]), None)
        emulators = _emulators_for(record, row, record.problem.outputs)
        outputs = _outputs(record, emulators, row, nearest, record.problem.outputs)
        is_known = nearest is not None and (record.rows[nearest] == row).all() and not record.settings.noisy
        sentences, basis = ([], "") if is_known else statements(record, emulators, outputs)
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
    emulators = _emulators_for(record, row, names)
    sentences, basis = statements(record, emulators, _outputs(record, emulators, row, pick, names))
    if skipped := len(record.problem.outputs) - len(names):
        basis = f"{basis} Constraints that design {pick} meets more amply, {skipped:,} in all, were left out.".lstrip()
    opening = f"Rounded, design {pick} has {listed_briefly(shown)}."
    is_risky = record.failures or emulators.penalised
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


def _emulators_for(record: Record, row: Floats, names: list[str]) -> Emulators:
    """An output with a pole or a cliff somewhere may still be smooth around a design that has many neighbours."""
    whole = emulators_of(record)
    if whole.n_results < LOCAL_FROM or not (poor := [name for name in names if not whole.reliable(name)]):
        return whole
    gaps = what_if.distances(record, row, whole.ids)
    near = gaps.argsort()[: int(LOCAL_SHARE * len(gaps))]
    if gaps[near[0]] > WELL_INSIDE * gaps[near[-1]]:
        return whole
    return whole.helped_by(Emulators(record, whole.ids[near]), poor)


def _outputs(
    record: Record, emulators: Emulators, row: Floats, neighbour: int | None, names: list[str]
) -> dict[str, Predicted]:
    """Without noise, the model misses a design by about as much as it misses an evaluated `neighbour` close by."""
    problem, space = record.problem, record.problem.space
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
