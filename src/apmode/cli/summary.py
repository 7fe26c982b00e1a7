"""A result on the terminal, and in its folder."""

from collections.abc import Mapping
from pathlib import Path

from apmode.cli.console import print_table, say
from apmode.problem.space import Design
from apmode.report.page import write_report
from apmode.results import display, picks
from apmode.results.designs import Designs
from apmode.results.result import Result

MOST_REASONS = 5


def print_summary(result: Result) -> None:
    record = result.record
    say(display.headline(result), "bold")
    say(result.reason)
    if suggested := picks.suggestions(result.minimised, record.problem):
        designs = Designs(record, result.ids[list(suggested.values())]).designs
        print_designs(result, dict(zip(suggested, designs, strict=True)))
    elif result.closest:
        print_designs(result, {"closest": result.closest})
    reasons = display.failure_counts(record)
    for reason, count in reasons[:MOST_REASONS]:
        say(f"{count:,} failed: {reason}", "yellow")
    if reasons[MOST_REASONS:]:
        say(f"... and {display.counted(len(reasons) - MOST_REASONS, 'other reason')}.", "yellow")


def print_designs(result: Result, designs: Mapping[str, Design]) -> None:
    header, rows = display.cells(result.record, list(designs.values()), most=30)
    print_table(["", *header], ([display.show(label), *row] for label, row in zip(designs, rows, strict=True)))


def write_outputs(result: Result, folder: Path) -> None:
    result.to_csv(folder / "front.csv")
    write_report(result, folder / "report.html")
    say(f"Front:  {folder / 'front.csv'}\nReport: {folder / 'report.html'}")
