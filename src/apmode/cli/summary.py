"""A result on the terminal, and in its folder."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from apmode.analysis import display, picks
from apmode.analysis.designs import Designs
from apmode.analysis.reasons import by_reason
from apmode.analysis.result import Result
from apmode.cli.console import print_table, say
from apmode.data.record import Record, Stop
from apmode.errors import InputError
from apmode.io.shell import command_line
from apmode.io.writing import FileInUse
from apmode.report.page import write_report

MOST_REASONS = 5
MOST_IDS = 20


def finish(result: Result, folder: Path) -> None:
    """Writes the front, then the report, and only then prints, so that no step can cost the ones before it."""
    try:
        front = _written(result.to_csv, folder / "front.csv")
    except InputError:
        print_summary(result)
        raise
    try:
        report = _written(partial(write_report, result), folder / "report.html")
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        report = f"not written ({cause}). To try again: {command_line('apmode', 'report', folder)}"
    print_summary(result)
    say(f"Front:  {front}\nReport: {report}")


def print_summary(result: Result, *, state_is_told: bool = False) -> None:
    record = result.record
    say(display.headline(result), "bold")
    if reason := result.reason.replace(Stop.UNFINISHED.explanation, "").strip() if state_is_told else result.reason:
        say(reason)
    if suggested := picks.suggestions(result.minimised, record.problem):
        print_designs(record, {label: result.ids[at] for label, at in suggested.items()})
    elif (closest := record.closest_id()) is not None:
        print_designs(record, {"closest": closest})
    for line in display.about_sources(result):
        say(line)
    _print_lacking(record)
    reasons = by_reason(record)
    for reason, ids in reasons[:MOST_REASONS]:
        say(f"{len(ids):,} failed: {reason}", "yellow")
    if reasons[MOST_REASONS:]:
        say(f"... and {display.counted(len(reasons) - MOST_REASONS, 'other reason')}.", "yellow")


def spending(spent: float, budget: int) -> str:
    """Cheap levels count by their cost."""
    spent = round(spent, 2)
    if spent > budget:
        return f"{spent:,.10g} evaluations (the budget is now only {budget:,})"
    return f"{spent:,.10g} of {budget:,} evaluations"


def print_designs(record: Record, ids: Mapping[str, int]) -> None:
    header, rows = display.cells(Designs(record, np.array(list(ids.values()))), most=30)
    labelled = ([display.show(label), *row] for label, row in zip(ids, rows, strict=True))
    print_table(["", *header], labelled, keep_last=True)


def _print_lacking(record: Record) -> None:
    awaiting = defaultdict(list)
    for id, names in record.lacking().items():
        for name in names:
            awaiting[name].append(id)
    for name, ids in awaiting.items():
        listed = ", ".join(map(str, ids[:MOST_IDS])) + (", ..." if ids[MOST_IDS:] else "")
        say(f"Still missing: {name} of {display.counted(len(ids), 'design')} told in part ({listed}).")


def _written(write: Callable[[Path], None], path: Path) -> str:
    """Where the content went, in words."""
    try:
        write(path)
    except FileInUse as error:
        return f"{error.kept} ({path.name} could not be replaced; another program may have it open)"
    return str(path)
