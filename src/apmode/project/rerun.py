"""Runs a stored design again, outside its run, and holds the outputs against the stored ones."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apmode.data.record import Record
from apmode.data.restating import outdated
from apmode.errors import InputError
from apmode.io.json_text import to_json
from apmode.problem.design_reading import read_design
from apmode.problem.outputs import Failure
from apmode.problem.outputs.values import floats
from apmode.project.check import evaluate_once
from apmode.project.problem_file import ProblemFile

ROUNDING = 1e-12  # Relative. A vectorised function may round differently for one design than for many.


class Rerun(NamedTuple):
    """Outputs by name, `stored` and `now`. `changes` are the model's parts that differ from the design's own.

    The `restated` values rest on a formula or a property that has changed, so they say nothing about the model.
    """

    stored: dict[str, Any]
    now: dict[str, Any]
    failure: Failure | None
    changes: list[str]
    restated: list[str]

    @property
    def compared(self) -> list[str]:
        return [name for name in self.stored if name in self.now]

    @property
    def differing(self) -> list[str]:
        return [name for name in self.compared if not _is_same(self.stored[name], self.now[name])]


def rerun(file: ProblemFile, record: Record, id: int, folder: Path, run_folder: Path) -> Rerun:
    """`folder` receives what a program's own folder held, its log, and the design with both sets of outputs."""
    if not 0 <= id < len(record.rows):
        raise InputError(f"No design has the id {id}. The run's ids go from 0 to {len(record.rows) - 1}.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists, and is no empty folder. Nothing is overwritten: name another with --to.")
    design = record.problem.space.designs(record.rows[[id]])[0]
    if gone := [name for name in design if name not in file.problem.space.names]:
        raise InputError(f"{file.path} lacks the run's variable {gone[0]!r}. Use the problem file of this run.")
    row = read_design(file.problem.space, design, f"Design {id}", as_measured=True)
    sittings = [sitting for sitting in record.sittings if sitting.first_id <= id]
    changes = file.provenance(run_folder).sitting.changes_since(sittings)

    outputs = zip(record.problem.outputs, record.Y[id].tolist(), strict=True)
    stored = {name: value for name, value in outputs if value == value and name not in design}
    stored |= record.extras.get(id, {})
    restated = sorted(outdated(record.problem, file.problem) & stored.keys())
    stored = {name: value for name, value in stored.items() if name not in restated}
    file.evaluate.keep = "all"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".", ignore_cleanup_errors=True) as work:
            probe = evaluate_once(file.evaluator(Path(work)), file.problem, row[None], id)
            for path in list(Path(work).glob("evaluations/*/*")):
                case = folder / path.parent.name.partition("-")[2]  # Each case keeps a folder of its own.
                case.mkdir(exist_ok=True)
                path.rename(case / path.name)
            for path in list(Path(work).glob("logs/*")):
                path.rename(folder / f"apmode-{path.name}")
        now = {name: value for name, value in probe.values.items() if name not in design}
        summary = {"id": id, "design": design, "stored": stored, "now": now}
        (folder / "apmode-rerun.json").write_text(to_json(summary, nan="null") + "\n", "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder with --to.") from None
    return Rerun(stored, now, probe.failure, changes, restated)


def _is_same(stored: Any, now: Any) -> bool:
    old, new = floats(stored), floats(now)
    if old is None or new is None or isinstance(stored, str):
        return to_json(stored) == to_json(now)
    return old.shape == new.shape and bool(np.allclose(new, old, ROUNDING, 0, equal_nan=True))
