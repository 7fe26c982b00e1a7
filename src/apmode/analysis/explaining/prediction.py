"""What if: the predicted outputs of a design that was not run, such as a pick rounded for a drawing, with caveats."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from apmode.analysis.designs import Front, error_names
from apmode.analysis.display import brief, digits_for, show, with_unit
from apmode.analysis.explaining.emulators import Emulators, accuracy, emulators_of, why_not
from apmode.analysis.explaining.finding import Claim, Finding
from apmode.analysis.explaining.wording import MOST_LISTED, listed_briefly
from apmode.arrays import Floats, Ints
from apmode.data.record import Record
from apmode.data.status import is_failed
from apmode.errors import InputError, unknown
from apmode.models.threads import one_thread
from apmode.problem.design_reading import read_design
from apmode.problem.digits import Digits
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import Rule, TextRule, allowed
from apmode.problem.variables import Choice, Real

MEMORY = 0.01  # The distance, in the variables' ranges, over which the model's miss at an evaluation fades.
LOCAL_FROM, LOCAL_SHARE, WELL_INSIDE = 200, 0.25, 0.4

N_NEIGHBOURS = 5
FARTHEST = 2.0  # Beyond a bound, in the variable's range.
_TABLE_COLUMNS = ("id", "status", "failure")

FINEST = 1e-3  # Of a value or of the output's range. A narrower interval earns no more digits.

LONGEST_MOVE = 0.005  # Of a variable's range. A number keeps more than two digits where rounding would move it further.
NEXT_TO_ZERO = 1e-4  # Of the range, too.
N_MIXES, MOST_ASKED = 256, 8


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
    row = read(record, design)
    refuse_if_far_out(record.problem, row)
    with one_thread(), np.errstate(all="ignore"):
        neighbours = nearest_ids(record, row)
        nearest = next(iter(neighbours[~is_failed(record.status[neighbours])]), None)
        emulators = _emulators_for(record, row, record.problem.outputs)
        outputs = _outputs(record, emulators, row, nearest, record.problem.outputs)
        is_known = nearest is not None and (record.rows[nearest] == row).all() and not record.settings.noisy
        sentences, basis = ([], "") if is_known else statements(record, emulators, outputs)
        caveats = [*breaches(record.problem, row), *history(record, row, neighbours)]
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
    outputs = _outputs(record, emulators, row, pick, names)
    sentences, basis = statements(record, emulators, outputs)
    if skipped := len(record.problem.outputs) - len(names):
        basis = f"{basis} Constraints that design {pick} meets more amply, {skipped:,} in all, were left out.".lstrip()
    opening = f"Rounded, design {pick} has {listed_briefly(shown)}."
    is_risky = record.failures or emulators.penalised
    caveats = history(record, row, nearest_ids(record, row)) if is_risky else ()
    known = {name: own for name, own in outputs.items() if not math.isnan(own.value)}
    claims = [Claim("interval", {"output": name, "design": after, **own._asdict()}) for name, own in known.items()]
    return Finding("What if it is rounded?", [opening, *caveats, *sentences], basis, claims=tuple(claims))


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
    gaps = distances(record, row, whole.ids)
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
    likeness = math.exp(-distances(record, row, np.array([neighbour]))[0] / MEMORY) if anchored else 0.0
    X, outputs = space.features(space.encode(np.array([row, record.rows[neighbour] if anchored else row]))), {}
    for name in names:
        at = problem.outputs.index(name)
        if name in space.scalars and isinstance(given := space.columns(row[None])[name][0], int | float):
            outputs[name] = Predicted(float(given), float(given), float(given), 1.0)
        elif _is_computed(problem, name):
            data, absent = problem.derived.evaluate(space, row[None], wanted=[name])[name]
            values = np.where(absent, np.nan, data)
            value = next((own.worst(values) for own in problem.constraints if own.name == name), values.item(0))
            outputs[name] = Predicted(value, value, value, 1.0)
        elif emulator := emulators.reliable(name):
            (mean, there), (half, _) = emulator.predict(X)
            jump = emulator.jump(X[0]) if likeness < 1 else 0.0
            least = jump if jump > half else 0.0  # A step may lie between the design and its neighbour, however near.
            miss = emulator.transform.forward(record.Y[neighbour, at]) - there if anchored else np.nan
            if abs(miss) < np.inf and not emulators.is_penalty(name, float(record.Y[neighbour, at])):
                mean, half = mean + likeness * miss, max(half, likeness * abs(miss)) * math.sqrt(1 - likeness**2)
            value, low, high = emulator.transform.backward(mean + max(half, least) * np.array([0, -1, 1])).tolist()
            outputs[name] = Predicted(value, low, high, emulator.quality)
        else:
            outputs[name] = Predicted(np.nan, np.nan, np.nan, poor.quality if (poor := emulators[name]) else np.nan)
    return outputs


def _is_computed(problem: Problem, name: str) -> bool:
    return problem.derived.is_exact(name) and problem.derived.can_compute(name)


def read(record: Record, design: Any) -> Floats:
    """What a result's dicts and tables hold besides the variables is ignored. An element overrides its array."""
    problem, space = record.problem, record.problem.space
    design = design.to_dict() if hasattr(design, "to_dict") else design  # A row of a frame.
    if isinstance(design, str) or not isinstance(design, Iterable):
        raise InputError(f"Give the design as a dict by variable, or as a list of values, not {design!r:.80}.")
    design = design if isinstance(design, Mapping) else list(design)
    if isinstance(design, list) and design and all(isinstance(part, Mapping) for part in design):
        raise InputError("Give one design at a time, not a list of them.")
    row = read_design(space, design, "The design", as_measured=True)
    if not isinstance(design, Mapping):
        return row
    known = {*space.names, *space.scalars, *problem.outputs, *error_names(record).values(), *problem.derived.formulas}
    for key in design:
        is_known = key in known or str(key).strip("_") in _TABLE_COLUMNS
        if not is_known and not any(key in extra for extra in record.extras.values()):
            raise InputError(f"The design: {unknown('variable', key, space.names)}")
    elements = {key: value for key, value in design.items() if key in space.scalars and key not in problem.outputs}
    whole = {key: values[0] for key, values in space.columns(row[None]).items()}
    return read_design(space, whole | elements, "The design", as_measured=True)


def refuse_if_far_out(problem: Problem, row: Floats) -> None:
    """Such a value is more likely in another unit than meant, and no model says anything of it."""
    for (header, kind), value in zip(problem.space.scalars.items(), row.tolist(), strict=True):
        if not isinstance(kind, Choice):
            low, place, high = (np.log if kind.log else np.asarray)([kind.low, value, kind.high])
            if max(low - place, place - high) > FARTHEST * (high - low):
                raise InputError(
                    f"The design: {header} = {value:.15g} is too far outside its bounds "
                    f"({kind.low:.15g} to {kind.high:.15g}) to be predicted. Check its unit, or evaluate it."
                )


def distances(record: Record, row: Floats, ids: Ints) -> Floats:
    """Between features, as root mean squares over the axes."""
    space = record.problem.space
    here = space.features(space.encode(row[None]))
    others = space.features(space.encode(record.rows[ids]))
    return np.asarray(cdist(here, others)[0] / math.sqrt(space.dimension))


def nearest_ids(record: Record, row: Floats) -> Ints:
    """The ids of the nearest evaluations, in order."""
    ids = np.flatnonzero(record.finished)
    gaps = distances(record, row, ids)
    near = np.argpartition(gaps, N_NEIGHBOURS)[:N_NEIGHBOURS] if len(ids) > N_NEIGHBOURS else np.arange(len(ids))
    return ids[near[np.lexsort((near, gaps[near]))]]


def breaches(problem: Problem, row: Floats) -> Iterator[str]:
    space, beyond, between = problem.space, [], []
    for (header, kind), value in zip(space.scalars.items(), row.tolist(), strict=True):
        if isinstance(kind, Choice):
            continue
        if not kind.low <= value <= kind.high:
            beyond.append(f"{show(header)} ({kind.low:.15g} to {kind.high:.15g})")
        elif kind.step is not None and kind.at_level(np.rint(np.array((value - kind.low) / kind.step))) != value:
            between.append(show(header))
    if beyond:
        yield f"This design is outside the bounds of {listed_briefly(beyond)}, where the intervals may not hold."
    if between:
        yield f"This design is between the steps of {listed_briefly(between)}."
    texts = [rule for rule in problem.rules if isinstance(rule, TextRule)]
    broken: list[Rule] = [rule for rule in texts if not allowed([rule], space, row[None])[0]]
    if not broken and not beyond and not between:  # A function is promised only designs that pass all else.
        broken = [rule for rule in problem.rules if not allowed([rule], space, row[None])[0]][:1]
    for rule in broken:
        yield f"This design breaks the rule {show(str(rule))}, so the intervals may not hold."


def history(record: Record, row: Floats, neighbours: Ints) -> Iterator[str]:
    failed, same = is_failed(record.status[neighbours]), (record.rows[neighbours] == row).all(axis=1)
    if (same & ~failed).any():
        id, units = int(neighbours[same & ~failed][0]), record.problem.units
        values = zip(record.problem.outputs, record.Y[id].tolist(), strict=True)
        texts = {name: show(value, digits_for(record, name)) for name, value in values}
        measured = listed_briefly([with_unit(f"{show(name)} {text}", units.get(name)) for name, text in texts.items()])
        yield f"This very design was evaluated, with the id {id}, and gave {measured}."
    elif same.any():
        yield f"This very design was evaluated, with the id {neighbours[same][0]}, and failed."
    elif failed[:1].any() or failed.sum() > 1:
        yield f"It may fail: {failed.sum()} of the {len(failed)} evaluations nearest to it did."
    elif len(neighbours):
        values = zip(record.problem.outputs, record.Y[neighbours[0]].tolist(), strict=True)
        if penalised := [show(name) for name, value in values if emulators_of(record).is_penalty(name, value)]:
            yield f"It may get a penalty in {listed_briefly(penalised)}: the evaluation nearest to it did."


def statements(record: Record, emulators: Emulators, outputs: dict[str, Predicted]) -> tuple[list[str], str]:
    """The sentences, and what they rest on."""
    problem = record.problem
    known = [name for name, own in outputs.items() if not (math.isnan(own.value) or name in problem.space.scalars)]
    modelled = [name for name in known if not _is_computed(problem, name)]
    spans = {name: emulator.span for name in modelled if (emulator := emulators[name])}
    parts = [f"{show(name)} {_amount(outputs[name], span, problem.units.get(name))}" for name, span in spans.items()]
    sentences = (
        [f"Predicted, not measured (with 90% intervals): {listed_briefly(parts, 2 * MOST_LISTED)}."] if parts else []
    )
    if computed := [name for name in known if name not in modelled]:
        texts = {name: show(outputs[name].value, digits_for(record, name)) for name in computed}
        parts = [with_unit(f"{show(name)} {text}", problem.units.get(name)) for name, text in texts.items()]
        sentences.append(f"Exact, by formula: {listed_briefly(parts)}.")
    if unstored := [show(name) for name in modelled if problem.derived.is_exact(name)]:
        sentences.append(
            f"An exact value of {listed_briefly(unstored)} needs the function in `derived`, which a store leaves out."
        )
    undefined = [name for name, own in outputs.items() if math.isnan(own.value) and _is_computed(problem, name)]
    sentences += [f"It would fail: the formula of {show(name)} has no value." for name in undefined]
    lacking = [name for name, own in outputs.items() if math.isnan(own.value) and name not in undefined]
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


def rounded(problem: Problem, row: Floats) -> Floats:
    """The nearest allowed design whose real variables have few digits. Where rules forbid that, theirs keep all."""
    space, rules = problem.space, [rule for rule in problem.rules if isinstance(rule, TextRule)]
    nearest, other, absent = row.copy(), row.copy(), space.absent_columns(row)
    for at, (header, kind) in enumerate(space.scalars.items()):
        if isinstance(kind, Real) and not kind.levels and header not in absent:
            nearest[at], other[at] = _neighbours(kind, float(row[at]))
    if not problem.rules and not space.conditions:
        return nearest
    tied = np.zeros(space.width, bool)
    for expression in [*(rule.expression for rule in rules), *space.conditions.values()]:
        for name in expression.names:
            tied[space.spans[name]] = True
    flips = np.random.default_rng(0).random((N_MIXES, space.width)) < np.linspace(0, 0.5, N_MIXES)[:, None]
    rows = np.vstack((np.where(flips & tied, other, nearest), np.where(tied, row, nearest)))
    fits = allowed(rules, space, rows)
    for is_absent, was_absent in zip(space.absent(rows).values(), space.absent(row[None]).values(), strict=True):
        fits &= is_absent == was_absent
    return next((own for own in rows[fits][:MOST_ASKED] if problem.allows(own[None])[0]), row)


def _neighbours(kind: Real, value: float) -> tuple[float, float]:
    """The short numbers on either side that lie within the bounds, the nearer one first."""
    if kind.low <= 0 <= kind.high and abs(value) < NEXT_TO_ZERO * (kind.high - kind.low):
        return 0.0, value
    reach = LONGEST_MOVE * (value * np.log(kind.high / kind.low) if kind.log else kind.high - kind.low)
    for count in range(2, 16):
        sides = (Digits(significant=count).round(value, direction) for direction in (ROUND_FLOOR, ROUND_CEILING))
        inside = sorted((side for side in sides if kind.low <= side <= kind.high), key=lambda side: abs(side - value))
        if inside and abs(inside[0] - value) <= reach * (1 if count == 2 else 4):
            return inside[0], inside[-1]
    return value, value
