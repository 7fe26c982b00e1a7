"""apmode restate: a stored run under the goals of a changed problem file."""

import dataclasses
import shutil
from pathlib import Path
from typing import Annotated

import typer

from apmode.cli import options
from apmode.cli.console import Exit, announcing_compilation
from apmode.errors import InputError


def restate(
    problem: options.ProblemPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.", show_default=False)],
    to: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Restate a copy in this folder, and leave the run as it is.")
    ] = None,
) -> None:
    """Judge a run's stored outputs by changed objectives, limits, formulas or targets. Nothing is run.

    If a catalogue's property that formulas use has changed, this takes your word that the model does not look it up.
    """
    from apmode.analysis.loading import load
    from apmode.cli.summary import finish
    from apmode.data.restating import stop_after_restating
    from apmode.data.store.reading import STORE_NAME, locate
    from apmode.project.problem_file import ProblemFile
    from apmode.run.optimizer import session_of
    from apmode.run.provenance import FOLDER

    record, store = load(out).record, locate(out)
    if to and (to / STORE_NAME).exists():
        raise InputError(f"{to} holds a run already. Name a new folder, or leave out --to to restate {out} itself.")
    file = ProblemFile.read(problem, is_new=False)
    # The search stays as it was started, whatever the file says now.
    search = {"budget": record.settings.budget, "seed": None, "algorithm": None, "population": None, "initial": None}
    goals = dataclasses.replace(file.problem, templated=file.problem.templated or record.problem.templated or ())
    file = dataclasses.replace(file, problem=goals, run=file.run.model_copy(update=search))
    with announcing_compilation():
        copy = _copied(store, to / STORE_NAME) if to else None
        try:
            with file.optimizer(copy or store, reissue=False) as optimizer:
                session_of(optimizer).stop = stop_after_restating(record.stop)
        except BaseException:
            if copy:  # It would pass for the restated run.
                copy.unlink()
            raise
        if to and (store.parent / FOLDER).is_dir():  # The report names these files.
            shutil.copytree(store.parent / FOLDER, to / FOLDER, dirs_exist_ok=True)
        result = optimizer.result()
        finish(result, to or store.parent)
    if not len(result.ids):
        raise typer.Exit(Exit.NOTHING_FEASIBLE)


def _copied(store: Path, copy: Path) -> Path:
    import sqlite3
    from contextlib import closing

    from apmode.data.store.schema import explained
    from apmode.data.store.snapshots import snapshot
    from apmode.io.paths import real_path

    with explained(copy, "write to"):
        copy.parent.mkdir(parents=True, exist_ok=True)
        with snapshot(real_path(store)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    return copy
