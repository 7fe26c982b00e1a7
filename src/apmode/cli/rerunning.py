"""apmode rerun: one design's own folder."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from apmode.cli import options
from apmode.cli.console import Exit, print_table, say


def rerun(
    problem: options.ProblemPath,
    out: Annotated[Path, Option(metavar="DIR", help="The run's folder, which is only read.", show_default=False)],
    id: Annotated[int, Option(metavar="N", help="The design's id.", show_default=False)],
    to: Annotated[Path | None, Option(metavar="DIR", help="A new folder for its files; by default, design-N.")] = None,
) -> None:
    """Run one design again, keep its folder, and say whether its outputs came out the same."""
    from apmode.analysis.display import brief
    from apmode.analysis.loading import load
    from apmode.project.problem_file import ProblemFile
    from apmode.project.rerun import rerun as run_again
    from apmode.run.provenance import FOLDER, in_brief

    record, folder = load(out).record, to or Path(f"design-{id}")
    found = run_again(ProblemFile.read(problem, is_new=False), record, id, folder, out)
    differing = found.differing

    def shown(name: str, value: object) -> str:
        return repr(value) if name in differing and isinstance(value, float) else brief(value)

    if found.now:
        rows = (
            [name, "differs" * (name in differing), shown(name, found.stored.get(name, "")), shown(name, value)]
            for name, value in found.now.items()
        )
        print_table(["output", "", "stored", "now"], rows, left=2)
    if earlier := record.failures.get(id):
        say(f"In the run, design {id} failed: {earlier.reason}")
    if found.failure:
        say(f"Design {id} failed now: {found.failure.reason}\n\n{found.failure.details}".strip(), "red")
    elif differing:
        say(f"The outputs of design {id} differ from the stored ones: {in_brief(differing)}.", "yellow")
    elif earlier or not found.compared:
        say(f"Design {id} succeeded now. The run holds no result to compare that with.", "yellow")
    else:
        say(f"The outputs of design {id} came out the same.", "bold")
    if not found.failure and (gone := [name for name in found.stored if name not in found.now]):
        say(f"Stored, but not given now: {in_brief(gone)}.", "yellow")
    if found.restated:
        say(f"Not compared, since a formula or a catalogue has changed: {in_brief(found.restated)}.")
    if found.changes:
        say(f"The model has changed since: {in_brief(found.changes)}. The run's own files are in {out / FOLDER}.")
    say(f"Its files are in {folder}.")
    if found.failure:
        raise typer.Exit(Exit.FAILED)
