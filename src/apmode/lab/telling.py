"""Decides what each row of a sheet means for the run, and records all of them or none. Takes results back, too."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apmode.analysis.display import counted
from apmode.analysis.loading import load
from apmode.analysis.result import Result
from apmode.arrays import Floats
from apmode.data.record import Record
from apmode.data.status import ASKED, DONE, FAILED, GIVEN, PARTIAL, QUEUED, Status, has_outcome
from apmode.errors import InputError
from apmode.lab import outcomes, settings
from apmode.lab.settings import shown
from apmode.problem.design_table import Line, read_design_table
from apmode.problem.near_misses import as_meant
from apmode.problem.outputs import Failure, Readings
from apmode.problem.outputs.parts import contradicted, known_outputs, missing_outputs, read_so_far
from apmode.problem.outputs.values import floats
from apmode.problem.problem import Problem
from apmode.problem.table_columns import Outcome
from apmode.run.optimizer import Optimizer, session_of
from apmode.run.revision import Entry

RESAVED = 1e-6  # How far a result may move when a spreadsheet saves it again, relative to its size.
EXACT = 1e-13


class Kind(Enum):
    """The values follow a count in the summary."""

    TOLD = "new result"
    PART = "in part"
    FAILED = "failed"
    OWN = "of your own design"
    CORRECTED = "corrected"
    KNOWN = "known already"
    WITHDRAWN = "withdrawn"
    BLANK = "still blank"
    LEFT_OUT = "left out until whole"


class Verdict(NamedTuple):
    kind: Kind
    words: str


def read_results(path: Path, problem: Problem, encoding: str | None, decimal: str | None) -> list[Line]:
    """The table that has a column for every output, or else one that gives some of them."""
    read = partial(read_design_table, path, problem, encoding=encoding, decimal=decimal, keep_faults=True)
    try:
        return read(problem.reported)
    except InputError as error:
        lines = read(())
        if any(line.values.keys() & problem.reported for line in lines):
            return lines
        raise error


def tell_lines(optimizer: Optimizer, lines: Sequence[Line], *, replace: bool = False) -> list[Verdict]:
    """Returns what became of each line. If any is questioned, raises with all the questions and records nothing."""
    sheet = _Sheet(optimizer.result().record, lines, replace)
    verdicts, questions = {}, {}
    # Rows that say which design they are come first, so that the others cannot claim those designs.
    # A failure follows the parts that were measured before it.
    turns = [(True, not sheet.is_held(line)) if line.id is None else (False, bool(line.failure)) for line in lines]
    for at in sorted(range(len(lines)), key=turns.__getitem__):
        try:
            kind, words = sheet.judge(lines[at])
            verdicts[at] = Verdict(kind, f"{lines[at].label}: {words}.")
        except InputError as error:
            questions[at] = str(error)
    if questions:
        heading = f"Nothing was recorded, because of {counted(len(questions), 'row')}:"
        raise InputError("\n- ".join([heading, *(questions[at] for at in sorted(questions))]))
    session_of(optimizer).revise(sheet.entries)
    return [verdicts[at] for at in range(len(lines))]


class _Sheet:
    """Gathers the `entries` to write.

    `_claimed` holds the results that earlier rows have given each design, and `_parts` the outputs of those that gave
    only some.
    """

    def __init__(self, record: Record, lines: Sequence[Line], replace: bool) -> None:
        self._record, self._problem, self._replace = record, record.problem, replace
        self._provenance = settings.Provenance(record, lines)
        self._claimed: dict[int, tuple[Floats, Readings]] = {}
        self._claims_at: defaultdict[tuple[float, ...], list[int]] = defaultdict(list)  # By their settings.
        self._parts: dict[int, dict[str, Any]] = {}
        self._next_id = len(record.status)
        self.entries: dict[int, Entry] = {}

    def judge(self, line: Line) -> Verdict:
        record, id = self._record, line.id
        if line.fault:
            raise InputError(line.fault)
        if id is not None and (not 0 <= id < len(record.status) or record.status["outcome"][id] == QUEUED):
            raise InputError(
                f"{line.label}: no design has the id {id}. Is the file from another run? "
                "For a design of your own, leave the id empty."
            )
        if outcomes.is_blank(line, self._problem):
            if line.mark and line.mark.outcome is Outcome.SUMMARY and id is None:
                return Verdict(Kind.BLANK, f"not a design, since {line.mark.words}")
            if id is None:
                return Verdict(Kind.BLANK, "no id and no outputs, so there is nothing to record")
            status = Status.of(record.status, id)
            fate = "stays open" if status.is_open else "stays withdrawn" if status.withdrawn else "keeps its result"
            return Verdict(Kind.BLANK, f"blank, so design {id} {fate}")
        if id is None:
            return self._part_without_id(line) if self._is_part(line) else self._without_id(line)
        row, told = self._read(line, id)
        is_same_result = id not in self._claimed and not self._differences(told, id) and not np.isnan(told.Y).any()
        if not is_same_result and (doubt := self._provenance.doubt(line, id, row)):
            raise InputError(
                f"{line.label}: {doubt} If you did run these settings, clear the id, and withdraw design {id} "
                "unless you will still run it."
            )
        return self._for_design(line, id, row, told)

    def is_held(self, line: Line) -> bool:
        """Whether a row without an id repeats what the run has."""
        try:
            if line.id is not None or outcomes.is_blank(line, self._problem) or self._is_part(line):
                return False
            row, told = self._read(line, None)
        except InputError:
            return False
        return any(not self._differences(told, id) for id in self._at_settings(row))

    def _for_design(self, line: Line, id: int, row: Floats, told: Readings) -> Verdict:
        problem, stored, status = self._problem, self._record.rows[id], Status.of(self._record.status, id)
        if self._is_part(line) or id in self._parts or (status.outcome == PARTIAL and id not in self._claimed):
            return self._in_parts(line, id, row)
        if id in self._claimed:
            if self._repeats_claim(id, row, told):
                return Verdict(Kind.KNOWN, f"repeats another row for design {id}, and counts once")
            raise _told_twice(line, id)
        self._claim(id, row, told)
        moved = settings.changes(problem.space, row, stored)
        if status.is_open:
            words = self._write(id, row, told, is_given=status.outcome == QUEUED)
            kind = Kind.FAILED if told.failures else Kind.OWN if status.outcome == QUEUED else Kind.TOLD
            return Verdict(kind, f"design {id}{f' as it was run ({moved})' if moved else ''}{words}")

        held = outcomes.held_outcome(self._record, id)
        changed = "; ".join(filter(None, (moved, self._differences(told, id))))
        if status.withdrawn:
            if self._replace and line.id is not None:
                words = self._write(id, row, told, is_given=status.is_given)
                return Verdict(Kind.CORRECTED, f"design {id}, which had been withdrawn, is back{words}")
            if changed:
                raise InputError(f"{line.label}: design {id} was withdrawn. To record this result, add --replace.")
            return Verdict(Kind.WITHDRAWN, f"design {id} was withdrawn, and stays so; its id and --replace restore it")
        has_new_notes = outcomes.has_new_notes(told, held)
        if not changed and not (has_new_notes and self._replace):
            advice = "; --replace would update its notes" if has_new_notes else ""
            return Verdict(Kind.KNOWN, f"design {id} has this result already{advice}")
        if not self._replace:
            raise InputError(
                f"{line.label}: design {id} already has a different result (this row has {changed}). To correct it, "
                "add --replace. If you measured it again, list both results, the new one without an id."
            )
        words = self._write(id, row, outcomes.with_earlier_notes(problem, told, held), is_given=status.is_given)
        return Verdict(Kind.CORRECTED, f"design {id} corrected ({changed or 'its notes'}){words}")

    def _in_parts(self, line: Line, id: int, row: Floats) -> Verdict:
        """Joins the row's outputs to those that the run, or an earlier row, has for the design."""
        problem, (status, stored, _) = self._problem, self._entry(id)
        known, part = self._known(id), self._outputs(line)
        said = self._parts.get(id, known if id in self._claimed else {})
        if contradicted(problem, part, said, EXACT):
            raise _told_twice(line, id)
        self._parts[id] = said | part
        if not any(map(problem.space.is_input, line.values)):
            row = stored
        moved = settings.changes(problem.space, row, stored)
        clashes = self._clashes(line, id)
        changes = [f"{name} {shown(part.get(name))}, not {shown(known.get(name))}" for name in clashes]
        changes += [moved] if moved and status.outcome >= PARTIAL else []
        is_news = missing_outputs(problem, known | part) != missing_outputs(problem, known)
        if status.outcome == DONE and line.failure:
            changes.append("a failure, not a result")
        elif status.outcome == FAILED and is_news and not line.failure:
            changes.append("a result, not a failure")
        changed, is_back = "; ".join(changes), status.withdrawn and self._replace and line.id is not None
        if status.withdrawn and not is_back:
            if changed or is_news:
                raise InputError(f"{line.label}: design {id} was withdrawn. To record this result, add --replace.")
            return Verdict(Kind.WITHDRAWN, f"design {id} was withdrawn, and stays so; its id and --replace restore it")
        if changed and not self._replace:
            raise InputError(
                f"{line.label}: design {id} was told otherwise before (this row has {changed}). "
                "To correct it, add --replace."
            )
        notes = part.keys() - {*problem.reported, *problem.outputs, *problem.derived.formulas}
        has_new_notes = any(repr(known.get(name)) != repr(part[name]) for name in notes if "[" not in name)
        if has_new_notes and self._replace and status.outcome == DONE:
            changed = changed or "its notes"
        if not (changed or is_news or is_back or (status.is_open and (line.failure or has_new_notes))):
            advice = "; --replace would update its notes" if has_new_notes and status.outcome == DONE else ""
            return Verdict(Kind.KNOWN, f"design {id} has these outputs already{advice}")

        # What a spreadsheet has saved again with fewer digits stays as it was.
        kept = {name: known[name] for name in (*problem.reported, *problem.outputs) if name in known.keys() - clashes}
        values = known | part | kept
        failure = Failure(line.failure) if line.failure else None
        told, missing = read_so_far(problem, values, row, failure), missing_outputs(problem, values)
        if missing and not failure:
            is_outside = bool(self._misfit(row))
            self.entries[id] = Entry(Status(status.origin, PARTIAL, is_outside), row, told)
            kind, words = Kind.PART, f", recorded in part; it still lacks {', '.join(missing)}"
        else:
            self._claim(id, row, told)
            kind = Kind.FAILED if told.failures else Kind.TOLD
            words = self._write(id, row, told, is_given=status.is_given)
        if changed or is_back:
            return Verdict(Kind.CORRECTED, f"design {id} corrected ({changed or 'it had been withdrawn'}){words}")
        return Verdict(kind, f"design {id}{f' as it was run ({moved})' if moved else ''}{words}")

    def _part_without_id(self, line: Line) -> Verdict:
        """It belongs to a design with these settings: one that has these outputs already, or else an open one."""
        part = self._outputs(line)

        def misfits(id: int) -> tuple[bool, ...]:
            status, known = self._entry(id).status, self._known(id)
            is_news = missing_outputs(self._problem, known | part) != missing_outputs(self._problem, known)
            return bool(self._clashes(line, id)), is_news, not status.is_open

        ids = self._at_settings(self._row(line, None))
        id = min((id for id in ids if self._record.status["outcome"][id] != QUEUED), key=misfits, default=None)
        is_repeat = id is not None and self._record.settings.noisy and any(misfits(id)[:2]) and misfits(id)[2]
        if id is None or is_repeat:
            missing = ", ".join(missing_outputs(self._problem, part))
            return Verdict(Kind.LEFT_OUT, f"not recorded. A design of your own is, once its row also has {missing}")
        return self._in_parts(line, id, self._read(line, id)[0])

    def _without_id(self, line: Line) -> Verdict:
        record = self._record
        row, told = self._read(line, None)
        if twins := [id for id in self._claims_at[tuple(row)] if self._repeats_claim(id, row, told)]:
            return Verdict(Kind.KNOWN, f"repeats another row for design {twins[0]}, and counts once")
        same_settings = self._at_settings(row)
        free = {id: Status.of(record.status, id) for id in same_settings if id not in self._claimed}
        held = [id for id, status in free.items() if not status.is_open and not self._differences(told, id)]
        waiting = [id for id, status in free.items() if status.is_open]
        waiting.sort(key=lambda id: (bool(self._clashes(line, id)), self._entry(id).status.outcome != PARTIAL))
        # In a noisy run another result is a repeat, unless it is said to replace a row of the user's own.
        rivals = [
            id
            for id, status in free.items()
            if status.is_finished and (not record.settings.noisy or (self._replace and status.is_given))
        ]
        if self._replace and not (held or waiting or rivals or told.failures):  # Perhaps a setting was mistyped.
            own = self._own_designs[self._fingerprint(self._outputs(line))]
            rivals = [id for id in own if id not in self._claimed and not self._differences(told, id)]
        if self._replace and len(rivals) > 1 and not (held or waiting):
            raise InputError(f"{line.label} could correct design {rivals[0]} or {rivals[1]}. Fill in its id.")
        if meant := sorted(held, key=lambda id: free[id].withdrawn) or waiting or rivals:
            return self._for_design(line, meant[0], *self._read(line, meant[0]))

        earlier = self._claims_at[tuple(row)][:1]
        earlier += [id for id in same_settings if Status.of(record.status, id).is_finished]
        id, self._next_id = self._next_id, self._next_id + 1
        self._claim(id, row, told)
        words = f"your own design, with the id {id}{self._write(id, row, told, is_given=True)}"
        if earlier:
            words += f". It repeats design {earlier[0]}"
            words += "" if record.settings.noisy else "; the run is not noisy, so the better result counts"
        return Verdict(Kind.OWN, words)

    def _row(self, line: Line, id: int | None) -> Floats:
        stored = None if id is None else self._record.rows[id]
        row = settings.told_row(line, self._problem.space, stored)
        row = row if stored is None else settings.as_run(self._problem, row, stored)
        meant = as_meant(self._problem, row) if settings.misfit(self._problem, row) else None
        return row if meant is None else meant

    def _misfit(self, row: Floats) -> str | None:
        """Why a row is outside the problem, by more than its rounding."""
        misfit = settings.misfit(self._problem, row)
        return misfit if misfit and as_meant(self._problem, row) is None else None

    def _read(self, line: Line, id: int | None) -> tuple[Floats, Readings]:
        row = self._row(line, id)
        if self._is_part(line):
            return row, read_so_far(self._problem, self._outputs(line), row)
        return row, outcomes.read_outcome(line, self._problem, row)

    def _outputs(self, line: Line) -> dict[str, Any]:
        return {name: value for name, value in line.values.items() if not self._problem.space.is_input(name)}

    def _is_part(self, line: Line) -> bool:
        return not line.failure and bool(missing_outputs(self._problem, line.values))

    def _entry(self, id: int) -> Entry:
        """The design as it stands after the rows so far."""
        record = self._record
        return self.entries.get(id) or Entry(
            Status.of(record.status, id), record.rows[id], outcomes.held_outcome(record, id)
        )

    def _known(self, id: int) -> dict[str, Any]:
        readings = self._entry(id).readings
        return known_outputs(self._problem, readings.Y[0], readings.extras.get(0, {}))

    def _clashes(self, line: Line, id: int) -> list[str]:
        return contradicted(self._problem, self._outputs(line), self._known(id), EXACT if self._replace else RESAVED)

    def _claim(self, id: int, row: Floats, told: Readings) -> None:
        self._claimed[id] = row, told
        self._claims_at[tuple(row)].append(id)

    @cached_property
    def _own_designs(self) -> defaultdict[str, list[int]]:
        """The ids of the user's own results, by their fingerprints."""
        record, found = self._record, defaultdict(list)
        for id in np.flatnonzero(has_outcome(record.status, DONE) & (record.status["origin"] == GIVEN)).tolist():
            found[self._fingerprint(record.known(id))].append(id)
        return found

    def _fingerprint(self, values: Mapping[str, Any]) -> str:
        """The same for results that agree."""
        numbers = (floats(values.get(name)) for name in self._problem.reported)
        return " ".join(f"{value + 0.0:.9g}" for own in numbers if own is not None for value in own.flat)

    @cached_property
    def _neighbours(self) -> settings.Neighbours:
        return settings.Neighbours(self._problem.space, self._record.rows, range(self._problem.space.width))

    def _at_settings(self, row: Floats) -> list[int]:
        return sorted(self._neighbours.within(row, settings.SAME).tolist())

    def _differences(self, told: Readings, id: int) -> str:
        held = outcomes.held_outcome(self._record, id)
        return outcomes.differences(self._problem, told, held, EXACT if self._replace else RESAVED)

    def _repeats_claim(self, id: int, row: Floats, told: Readings) -> bool:
        claimed_row, claimed = self._claimed[id]
        return bool((claimed_row == row).all()) and not outcomes.differences(self._problem, told, claimed, EXACT)

    def _write(self, id: int, row: Floats, told: Readings, *, is_given: bool) -> str:
        """Returns the end of a sentence that says how it was recorded."""
        origin = GIVEN if is_given else ASKED
        if told.failures:
            status = Status(origin, FAILED)
            words = f", recorded as failed ({told.failures[0].reason})"
        elif misfit := self._misfit(row):
            status = Status(origin, DONE, outside=True)
            words = f", recorded as outside the problem ({misfit}). It guides the search, but cannot be on the front"
        else:
            status, words = Status(origin, DONE), ", recorded"
        self.entries[id] = Entry(status, row, told)
        return words


def _told_twice(line: Line, id: int) -> InputError:
    return InputError(
        f"{line.label}: the id {id} appears twice with different results. Keep one, or clear the id of one."
    )


def withdraw_designs(store: Path, ids: Iterable[int]) -> tuple[Result, list[str]]:
    """Withdraws all of them or none. Returns the run as it then is, and what happened to each design, in words."""
    record = load(store).record
    budget, noisy, retries = record.settings.budget, record.settings.noisy, record.settings.retries
    with Optimizer(record.problem, budget=budget, noisy=noisy, retries=retries, store=store, reissue=False) as run:
        said = _withdraw(run, ids)
    return run.result(), said


def _withdraw(optimizer: Optimizer, ids: Iterable[int]) -> list[str]:
    record, ids = optimizer.result().record, list(dict.fromkeys(ids))
    if unknown := [id for id in ids if not 0 <= id < len(record.status) or record.status["outcome"][id] == QUEUED]:
        raise InputError(
            f"No design that was asked for or told has the id {', '.join(map(str, unknown))}, so nothing was "
            "withdrawn. apmode export lists the results, and apmode ask --pending the open designs."
        )
    entries, said = {}, []
    for id in ids:
        status = Status.of(record.status, id)
        if status.withdrawn:
            said.append(f"Design {id} was withdrawn already.")
            continue
        # The outputs stay, so that the row is recognised if its sheet is told again.
        outputs = Readings(np.full_like(record.Y[[id]], np.nan) if status.is_open else record.Y[[id]])
        outputs = outcomes.held_outcome(record, id) if status.outcome == PARTIAL else outputs
        entries[id] = Entry(status._replace(withdrawn=True), record.rows[id], outputs)
        what = "which was still open" if status.is_open else "with its result"
        said.append(f"Withdrew design {id}, {what}.{'' if status.is_given else ' Its place in the budget is free.'}")
    session_of(optimizer).revise(entries)
    return said
