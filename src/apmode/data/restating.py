"""Judges a run's stored outputs under other goals. `restate`, resuming and `initial` all go through here."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.data.record import Record, Stop
from apmode.data.related import Related
from apmode.data.status import DONE, FAILED, PARTIAL, RUNNING, has_outcome
from apmode.errors import InputError, caution, nearest
from apmode.expressions.expression import Expression
from apmode.problem.outputs import read_one
from apmode.problem.outputs.named import output_in
from apmode.problem.outputs.parts import missing_outputs
from apmode.problem.outputs.values import floats
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import TextRule
from apmode.problem.variables import Catalogue


def restated(record: Record, problem: Problem) -> Record:
    """The run with the same ids, as if it had had the goals of `problem`, which has the same variables.

    A design that failed only for an earlier goal comes back, and one that a new goal has no value for fails.
    """
    stale, Y = outdated(record.problem, problem), np.full((len(record.Y), len(problem.outputs)), np.nan)
    stored = {
        id: stored_outputs(record.problem, record.Y[id], record.extras.get(id, {}), stale)
        for id in np.flatnonzero(has_outputs(record)).tolist()
    }
    for id in np.flatnonzero(record.status["outcome"] == PARTIAL).tolist():
        stored[id] = {name: value for name, value in record.known(id).items() if name not in stale}
    done = np.flatnonzero(has_outcome(record.status, DONE)).tolist()
    reader = problem
    if done:
        reader = _without_unusable_functions(problem, record, done[0], stored[done[0]])
        _check_stored(reader, [stored[id] for id in done])

    status, failures, is_finished = record.status.copy(), dict(record.failures), record.finished
    extras = {id: values for id, values in record.extras.items() if id not in stored}
    is_partial = has_outcome(status, PARTIAL)
    cautions = dict[str, None]()
    for id, outputs in stored.items():
        readings = read_one(reader, outputs, record.rows[id], proven=True)
        Y[id] = readings.Y[0]
        extras |= {id: readings.extras[0]} if readings.extras else {}
        cautions |= dict.fromkeys(readings.cautions)
        if is_finished[id] or (is_partial[id] and not missing_outputs(problem, outputs)):
            status["outcome"][id] = FAILED if readings.failures else DONE
            if not readings.failures:
                failures.pop(id, None)
            elif id not in failures or not failures[id].crashed:  # The model's own words say more than ours.
                failures[id] = replace(readings.failures[0], crashed=False)
    if done and all(id in failures for id in done):
        raise InputError(f"No stored design can be judged by these goals: {failures[done[0]].reason}.")
    for message in cautions:
        caution(message)
    related = tuple(filter(None, (_restated_related(run, record.problem, reader, stale) for run in record.related)))
    judged = replace(record, problem=problem, Y=Y, status=status, failures=failures, extras=extras, related=related)
    return replace(judged, stop=stop_after_restating(record.stop))


def stop_after_restating(stop: Stop) -> Stop:
    """That the front stood still, or met its target, was true of the earlier goals."""
    return Stop.UNFINISHED if stop in (Stop.STALL, Stop.TARGET) else stop


def changed_outcomes(before: Record, after: Record) -> str:
    """In sentences, or empty."""
    n_back = len(before.failures.keys() - after.failures.keys())
    lost = sorted(after.failures.keys() - before.failures.keys())
    said = [f"Of the designs that had failed, {n_back:,} now count."] if n_back else []
    if lost:
        reason = after.failures[lost[0]].reason
        said.append(f"The new goals have no value for {len(lost):,} of the designs, which now count as failed.")
        said.append(f"For design {lost[0]}, {reason}.")
    return " ".join(said)


def has_outputs(record: Record) -> Bools:
    """By id. A failure has them if the model ran to its end; text alone is a lab's note."""
    outcome = record.status["outcome"]
    found = (outcome > RUNNING) & ((outcome != FAILED) | ~np.isnan(record.Y).all(axis=1))
    for id in record.extras.keys() & np.flatnonzero(outcome == FAILED).tolist():
        found[id] |= not all(isinstance(value, str) for value in record.extras[id].values())
    return found


def stored_outputs(problem: Problem, y: Floats, extras: Mapping[str, Any], stale: Collection[str]) -> dict[str, Any]:
    """One design's outputs by name, as its model returned them, with the derived values that are not `stale`."""
    values = dict(zip(problem.outputs, y.tolist(), strict=True)) | dict(extras)
    return {name: value for name, value in values.items() if name not in stale and not problem.space.is_input(name)}


def outdated(old: Problem, new: Problem) -> set[str]:
    """The names whose stored values rest on a formula or a catalogue's property that has changed."""
    properties = {name for name, _ in changed_properties(old, new)}
    return {
        name
        for name in (*old.derived.formulas, *new.derived.formulas)
        if new.derived.first_change(old.derived, [name]) or properties & _properties_behind(new, [name])
    }


def overwritten(record: Record, problem: Problem) -> list[str]:
    """The stored outputs whose names are now those of formulas."""
    stored = set(record.problem.outputs).union(*record.extras.values()).difference(record.problem.derived.formulas)
    return [name for name in problem.derived.formulas if name in stored]


def changed_properties(old: Problem, new: Problem) -> Iterator[tuple[str, str]]:
    """Each changed value in a catalogue: the property, such as "metal.price", and a phrase."""
    for name, kind in new.space.variables.items():
        if isinstance(kind, Catalogue) and isinstance(earlier := old.space.variables.get(name), Catalogue):
            for key, change in kind.changed_values(earlier):
                yield f"{name}.{key}", f"in the catalogue {name!r}, {change}"


def changed_inputs(old: Problem, new: Problem) -> Iterator[str]:
    """The changes in formulas and catalogues that the model may have been given, so that its outputs no longer hold.

    A Python function may look up any property. Of a program we know what its templates and arguments take.
    """
    given = {*(old.templated or ()), *(new.templated or ())}
    if formula := new.derived.first_change(old.derived, sorted(given & old.derived.formulas.keys())):
        yield f"the formula of {formula!r}, which the program is given, has changed"
    limits = [*new.space.conditions.values(), *(rule.expression for rule in new.rules if isinstance(rule, TextRule))]
    given = given.union(_properties_behind(new, given), *(limit.tree.properties() for limit in limits))
    only_in_formulas = set() if new.templated is None else _properties_behind(new, new.derived.formulas) - given
    yield from (change for name, change in changed_properties(old, new) if name not in only_in_formulas)


def _properties_behind(problem: Problem, names: Collection[str]) -> set[str]:
    formulas = problem.derived.behind(names).values()
    return {name for formula in formulas if isinstance(formula, Expression) for name in formula.tree.properties()}


def _without_unusable_functions(problem: Problem, record: Record, id: int, outputs: dict[str, Any]) -> Problem:
    """A run keeps an object as text or as plain data. Where a function cannot work on that, its stored values stand."""
    derived, before = problem.derived, record.problem.derived.functions_behind(outputs)
    arrays = {name: floats(value) for name, value in outputs.items() if not isinstance(value, str)}
    operands = {name: [value if (own := arrays.get(name)) is None else own[()]] for name, value in outputs.items()}
    unusable = []
    for name, function in derived.functions_behind(outputs).items():
        plain = [own for own in function.parameters if own in outputs and arrays.get(own) is None]
        is_same = name in before and before[name].call in (None, function.call)  # As far as is known.
        if plain and is_same and name in outputs:
            raised = dict[str, Exception]()
            derived.evaluate(problem.space, record.rows[[id]], operands, [name], raised)
            if name in raised:
                unusable.append(name)
                caution(
                    f"The function for {name} cannot work on {plain[0]!r} as it is stored, so its earlier values stand "
                    "even if it has changed. To avoid that, let the model return numbers or arrays."
                )
    return replace(problem, derived=derived.without_calls(unusable)) if unusable else problem


def _check_stored(problem: Problem, stored: list[dict[str, Any]]) -> None:
    names = list(dict.fromkeys(name for outputs in stored for name in outputs))

    def is_stored(name: str) -> bool:
        return problem.space.is_input(name) or any(output_in(outputs, name) is not None for outputs in stored)

    for goal in (goal for goal in problem.outputs if not is_stored(goal)):
        if not problem.derived.can_compute(goal):
            function = next(name for name, own in problem.derived.functions_behind([goal]).items() if not own.call)
            raise InputError(f"{goal} needs the function for {function}, which stores leave out. Give it in derived=.")
        for name in (name for name in problem.derived.sources([goal]) if not is_stored(name)):
            subject = f"The output {name!r}" if name == goal else f"{goal} needs the output {name!r}, which"
            guess = f" Did you mean {match!r}?" if (match := nearest(name, names)) else ""
            raise InputError(
                f"{subject} was never stored.{guess} The run holds {', '.join(names[:20]) or 'no outputs'}. "
                "Any other output needs new evaluations."
            )


def _restated_related(run: Related, old: Problem, new: Problem, stale: Collection[str]) -> Related | None:
    """None if it has none of the outputs that the new goals need."""
    stored = [stored_outputs(old, y, run.extras.get(at, {}), stale) for at, y in enumerate(run.Y)]
    if not any(name in outputs for outputs in stored for name in new.reported):
        return None
    each = [read_one(new, outputs, row, proven=True) for outputs, row in zip(stored, run.rows, strict=True)]
    Y = np.vstack([readings.Y for readings in each])
    extras = {at: readings.extras[0] for at, readings in enumerate(each) if readings.extras}
    return run._replace(Y=np.where(np.isfinite(Y), Y, np.nan), extras=extras)
