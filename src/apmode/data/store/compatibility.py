"""Whether a call may resume the run in a store."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from apmode.data.record import Record, Settings
from apmode.data.status import ASKED
from apmode.errors import StoreError
from apmode.problem.outputs import read_one
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import FunctionRule, TextRule
from apmode.problem.units import changed_units
from apmode.problem.variables import Catalogue

_FREE_TO_CHANGE = ("budget", "retries")
_N_RECOMPUTED = 64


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
    for part in ("variables", "objectives"):
        yield from _compare(part.removesuffix("s"), old[part], new[part])
    yield from changed_units(old.get("units", {}), new.get("units", {}))
    if formula := asked.derived.first_change(stored.derived, asked.outputs):
        yield f"{formula} in [derived] has changed"
    old_limits, new_limits = ({c.name: (c.low, c.high) for c in problem.constraints} for problem in (stored, asked))
    if list(old_limits.items()) != list(new_limits.items()):
        yield from _compare("constraint", old["constraints"], new["constraints"])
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


def check_functions(record: Record) -> None:
    """A derived value's function is not stored either. A change shows in the goals that it gives for stored outputs."""
    problem = record.problem
    columns = [at for at, name in enumerate(problem.outputs) if problem.derived.functions_behind([name])]
    ids = np.flatnonzero(record.succeeded if columns else [])
    for id in ids[:: -(len(ids) // _N_RECOMPUTED + 1)].tolist():
        before = record.Y[id]
        outputs = dict(zip(problem.outputs, before.tolist(), strict=True)) | record.extras.get(id, {})
        now = read_one(problem, outputs, record.rows[id], proven=True).Y[0]
        for at in columns:
            sizes = np.abs(record.Y[ids, at])
            if not np.isclose(now[at], before[at], 1e-9, 1e-12 * np.median(sizes[sizes < np.inf].tolist() or 0)):
                raise StoreError(
                    f"The store holds a different run: the function for {problem.outputs[at]} has changed. For design "
                    f"{id} it gave {before[at]:.12g}, and now gives {now[at]:.12g}. The store was left untouched. "
                    "Undo the change to resume, or use a new store and give this one as its initial designs."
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
