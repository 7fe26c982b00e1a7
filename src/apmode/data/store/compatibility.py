"""Whether a call may resume the run in a store, and which of its goals have changed."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from apmode.data.record import Record, Settings
from apmode.data.restating import changed_inputs, changed_properties
from apmode.data.status import ASKED
from apmode.errors import StoreError
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import FunctionRule, TextRule
from apmode.problem.units import changed_units
from apmode.problem.variables import Catalogue

_FREE_TO_CHANGE = ("budget", "retries")


def merged_settings(stored: Settings, asked: Settings, left_open: list[str]) -> Settings:
    """What the call asks for, with the store's values where it left the choice open."""
    return Settings(**asdict(asked) | {name: getattr(stored, name) for name in left_open})


def differences(stored: Problem, asked: Problem, before: Settings, now: Settings) -> Iterator[str]:
    """Each change that would make the stored evaluations, or the search's state, mean something else."""
    old, new = stored.to_data(), asked.to_data()
    if not new["objectives"] and all(name == f"f{at}" for at, name in enumerate(old["objectives"])):
        new["objectives"] = dict.fromkeys(old["objectives"], "min")  # They are learned from the function.
    for name, kind in asked.space.variables.items():
        if isinstance(earlier := stored.space.variables.get(name), Catalogue) and isinstance(kind, Catalogue):
            yield from (f"in the catalogue {name!r}, {change}" for change in kind.changes(earlier))
        for data in (old["variables"], new["variables"]) if Catalogue in (type(earlier), type(kind)) else ():
            for key in ("options", "properties"):  # They are too long to show.
                data.get(name, {}).pop(key, None)
    yield from _compare("variable", old["variables"], new["variables"])
    yield from _compare("case", old.get("cases", {}), new.get("cases", {}))
    yield from changed_units(old.get("units", {}), new.get("units", {}))
    yield from changed_inputs(stored, asked)
    # A model that returns a row is read by position, so other goals could give its values another meaning.
    is_unnamed = any(all(name == f"f{at}" for at, name in enumerate(data["objectives"])) for data in (old, new))
    for part in ("objectives", "constraints"):
        is_reordered = old[part].keys() == new[part].keys() and list(old[part]) != list(new[part])
        if is_reordered or (is_unnamed and list(old[part]) != list(new[part])):
            yield from _compare(part.removesuffix("s"), old[part], new[part])
    if not asked.objectives and old["objectives"].keys() == new["objectives"].keys():
        yield from _compare("objective", old["objectives"], new["objectives"])
    old_rules, new_rules = (
        {rule.expression.tree.form(): rule.text for rule in problem.rules if isinstance(rule, TextRule)}
        for problem in (stored, asked)
    )
    yield from (f"the rule {text!r} is gone" for form, text in old_rules.items() if form not in new_rules)
    yield from (f"the rule {text!r} is new" for form, text in new_rules.items() if form not in old_rules)

    if before.algorithm["name"] != now.algorithm["name"]:
        yield f"the algorithm was {before.algorithm['name']!r} and is now {now.algorithm['name']!r}"
    else:
        yield from _compare("algorithm setting", now.algorithm | before.algorithm, now.algorithm)
    for name, value in asdict(before).items():
        if name not in (*_FREE_TO_CHANGE, "algorithm") and value != getattr(now, name):
            yield f"the {name} was {'automatic' if value is None else value} and is now {getattr(now, name)}"


def changed_goals(stored: Problem, asked: Problem) -> Iterator[str]:
    """Each change under which the stored outputs hold, and must be judged again. Targets judge nothing."""
    old, new = ({goal.name: goal.direction for goal in problem.objectives} for problem in (stored, asked))
    yield from _compare("objective", old, new)
    old_limits, new_limits = ([(c.name, c.low, c.high) for c in problem.constraints] for problem in (stored, asked))
    if old_limits != new_limits:
        yield from _compare("constraint", *({c.name: c.text for c in one.constraints} for one in (stored, asked)))
    old, new = ({name: own.text for name, own in one.derived.formulas.items()} for one in (stored, asked))
    for name in old.keys() & new.keys():
        if asked.derived.first_change(stored.derived, [name]) != name:  # It is only written another way.
            old[name] = new[name]
    yield from _compare("formula", dict(sorted(old.items())), dict(sorted(new.items())))
    yield from (change for _, change in changed_properties(stored, asked))


def changed_functions(before: Record, after: Record) -> Iterator[str]:
    """A derived value's function is not stored. A change shows in the values that it gives for the stored outputs."""
    problem = after.problem
    pairs = dict(zip(problem.outputs, zip(before.Y.T, after.Y.T, strict=True), strict=True))
    for name in problem.derived.functions_behind(problem.derived.formulas):
        if name not in pairs and (ids := [id for id, extras in before.extras.items() if name in extras]):
            pairs[name] = before.measured(name, np.array(ids)), after.measured(name, np.array(ids))
    for name, (old, new) in pairs.items():
        usual_size = np.median(np.abs(old[np.isfinite(old)]).tolist() or 0)
        if old.shape != new.shape or not np.allclose(new, old, 1e-9, 1e-12 * usual_size, equal_nan=True):
            yield f"the function for {name} has changed"


def check_rules(record: Record) -> None:
    """A function is not stored, so a change in one shows only in the stored designs that it now refuses."""
    space, status = record.problem.space, record.status
    proposed = record.rows[(status["origin"] == ASKED) & ~status["outside"] & ~status["withdrawn"]]
    for rule in record.problem.rules:
        if isinstance(rule, FunctionRule) and len(proposed) and not (verdicts := rule.allows(space, proposed)).all():
            example = space.designs(proposed[~verdicts])[0]
            raise StoreError(
                f"A rule, {rule}, refuses designs of the stored run, such as {example!s:.200}. "
                "Resume with the rules that the run had, or give a new store, with the old one as `initial`."
            )


def _compare(kind: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for name in {**old, **new}:
        if name not in old or name not in new:
            yield f"the {kind} {name!r} {'is new' if name in new else 'is gone'}"
        elif old[name] != new[name]:
            yield f"the {kind} {name!r} was {_show(old[name], new[name])} and is now {_show(new[name], old[name])}"
    if old.keys() == new.keys() and list(old) != list(new):
        yield f"the {kind}s were in the order {', '.join(old)}"


def _show(value: Any, other: Any) -> str:
    if not isinstance(value, dict):
        return repr(value)
    return ", ".join(f"{key} = {part!r}" for key, part in value.items() if other.get(key) != part)
