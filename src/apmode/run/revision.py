"""Rewrites what a run holds, for some designs or for new goals, so that the search forgets what it was told before."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apmode.algorithms.base import NO_TAG
from apmode.arrays import Floats
from apmode.data.ledger import Ledger
from apmode.data.record import DIGITS_OF_COST, Record, Stop, is_spent
from apmode.data.restating import changed_outcomes, overwritten, restated
from apmode.data.status import FAILED, Status, is_awaited
from apmode.data.store.compatibility import changed_functions, changed_goals
from apmode.data.store.reading import replaced_entries
from apmode.data.store.schema import FLOAT
from apmode.errors import InputError, StoreError
from apmode.problem.outputs import Readings
from apmode.problem.problem import Problem
from apmode.run.generations import Search
from apmode.run.initial import Start, adopt_results


class Entry(NamedTuple):
    """All that a run holds for one design."""

    status: Status
    row: Floats
    readings: Readings


def revised(record: Record, entries: Mapping[int, Entry], budget: int) -> Record:
    space = record.problem.space
    added = max(max(entries) + 1 - len(record.status), 0)
    rows, Y = (np.pad(part, ((0, added), (0, 0))) for part in (record.rows, record.Y))
    status = np.append(record.status, np.zeros(added, record.status.dtype))
    source = np.pad(record.source, (0, added))
    cost = np.pad(record.cost, (0, added))
    failures = {id: failure for id, failure in record.failures.items() if id not in entries}
    extras = {id: values for id, values in record.extras.items() if id not in entries}
    for id, entry in entries.items():
        status[id] = entry.status
        rows[id] = entry.row
        Y[id] = entry.readings.Y[0]
        source[id] = space.sources(rows[[id]])[0]  # The user may have run it at another level, or unasked.
        cost[id] = entry.status.usual_cost * (space.fidelity.costs_by_source[source[id]] if space.fidelity else 1)
        failures |= {id: entry.readings.failures[0]} if entry.readings.failures else {}
        extras |= {id: entry.readings.extras[0]} if entry.readings.extras else {}
    after = replace(record, rows=rows, Y=Y, status=status, source=source, cost=cost, failures=failures, extras=extras)
    if _committed(after) > max(budget, _committed(record)):
        raise InputError(
            f"These results would exceed the budget of {budget}, so nothing was recorded. "
            "Withdraw a design that is still open, or raise the budget with apmode ask --budget."
        )
    return replace(after, stop=Stop.BUDGET if is_spent(after.spent, budget) else Stop.UNFINISHED)


def revised_search(search: Search, record: Record, changed: Collection[int]) -> Search:
    """The search over the revised record. If it has learned from a changed design, its state is founded anew."""
    before, ledger = search.ledger, Ledger.restore(record)
    revised, data = Search(ledger, record.settings), search.to_data()
    kept = search.offspring[:, ~ledger.status["withdrawn"][search.offspring[0]]]
    if all(id >= before.count or Status.of(before.status, id).is_open for id in changed):
        revised.restore(data | {"brood": kept}, search.history)
        adopt_results(np.arange(before.count, ledger.count), revised)
        return revised

    found_anew(revised, data, search.history)
    reopened = [id for id in changed if Status.of(ledger.status, id).is_open and id not in revised.offspring[0]]
    revised.adopt(np.array(reopened, np.int64))
    revised.offspring[2, np.isin(revised.offspring[0], reopened)] = record.settings.retries
    return revised


def found_anew(search: Search, checkpoint: Mapping[str, Any], history: list[dict[str, float]]) -> None:
    """Restores a new search with a state that is founded on all its ledger's results. Open designs stay open."""
    ledger, offspring = search.ledger, checkpoint["brood"]
    waiting = offspring[:, (ledger.outcome[offspring[0]] < FAILED) & ~ledger.status["withdrawn"][offspring[0]]]
    waiting[1] = NO_TAG  # Tags refer to the state that bred them.
    stateless = {name: value for name, value in checkpoint.items() if not name.startswith("state.")}
    search.restore(stateless | {"brood": waiting}, history)
    adopt_results(ledger.finished_ids(), search)
    if len(stateless) < len(checkpoint):
        search.absorb_finished()


def under_goals(record: Record, problem: Problem) -> tuple[Record, str]:
    """A stored run as a run of this problem. If its results had to be judged again, also a line that says why."""
    changes = list(changed_goals(record.problem, problem))
    if not changes and not problem.derived.functions_behind(problem.derived.formulas):
        return replace(record, problem=problem), ""
    try:
        after = restated(record, problem)
    except InputError as error:
        cause = f"{'; '.join(changes[:5])}. " if changes else ""
        raise StoreError(f"The stored run cannot take these goals: {cause}{error} It was left untouched.") from None
    if not (changes := changes or list(changed_functions(record, after))):
        return replace(record, problem=problem), ""
    said = "; ".join(changes[:5]) + (f"; and {len(changes) - 5:,} more" if changes[5:] else "")
    line = f"The goals have changed: {said}. The stored results were judged again, and keep their ids."
    for name in overwritten(record, problem):
        line += f" The formula {name!r} takes the place of the stored output, which the table 'replaced' keeps."
    return after, f"{line} {changed_outcomes(record, after)}".strip()


def without_replaced(start: Start, problem: Problem, store: Path) -> Start:
    """A resumed run is given its starting designs again, and must not take back in what was corrected or withdrawn."""
    if not (len(start.rows) or len(start.known_rows)) or not (entries := replaced_entries(store)):
        return start
    pairs = {(_numbers(design), None if is_old else _numbers(outputs or b"")) for design, outputs, is_old in entries}
    designs = {design for design, _ in pairs}
    queued = problem.rounding(start.rows)[0] if problem.rounding else start.rows
    is_wanted = np.array([tuple(row) not in designs for row in queued.tolist()], bool)
    measured = zip(start.known_rows.tolist(), start.known_outputs.Y.tolist(), strict=True)
    kept = np.flatnonzero([pairs.isdisjoint([(tuple(row), tuple(y)), (tuple(row), None)]) for row, y in measured])
    return replace(start.with_known(kept), rows=start.rows[is_wanted])


def _numbers(blob: bytes) -> tuple[float, ...]:
    return tuple(np.frombuffer(blob, FLOAT).tolist())


def _committed(record: Record) -> float:
    return round(record.spent + record.cost[is_awaited(record.status)].sum(), DIGITS_OF_COST)
