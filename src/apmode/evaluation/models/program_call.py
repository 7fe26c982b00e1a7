"""One evaluation by an external program, on this machine or on a worker's."""

import errno
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from apmode.errors import EvaluationError, InputError, caution
from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.models.brought_files import BroughtFiles, find_files
from apmode.evaluation.models.commands import Command, handed_on
from apmode.evaluation.models.folders import remove_folder
from apmode.evaluation.models.formats import Unwritable
from apmode.evaluation.models.program import Program
from apmode.evaluation.models.program_inputs import ProgramInputs
from apmode.evaluation.models.reading.report import NotRead, ReportReader
from apmode.evaluation.models.steps import StepRunner
from apmode.evaluation.models.templates import DesignValues, local_path, name_inside, path_inside
from apmode.evaluation.tasks import Job, Parcel
from apmode.io import text
from apmode.problem.outputs import Failure
from apmode.problem.problem import Problem

RETURN_LIMIT = 64 * text.MEGABYTE  # Of a kept folder that a remote worker sends back.
DETAILS_TAIL = 2000
_REMEDIES = {
    errno.ENOSPC: "Free some disk space.",
    errno.EDQUOT: "Free some disk space.",
    errno.EACCES: "Check the permissions.",
    errno.EROFS: "Choose a folder that can be written to.",
    errno.EEXIST: "Close whatever uses that folder, and remove it.",
    errno.ENAMETOOLONG: "Choose a folder with a shorter path.",
    errno.EMFILE: "Use fewer workers, or raise the limit on open files.",
}
_HINTS = {
    # What ngspice -b says, with exit code 1, when its .control block has run and nothing is left to do.
    "no simulations run": "if the netlist has a .control block, end that block with `quit` (or `quit 0`)",
}


@dataclass(frozen=True)
class ProgramOutcome(Parcel):
    """What was read, and the files that the driver should keep under `folder`."""

    returned: dict[str, Any] | Failure
    folder: Path | None
    files: dict[str, bytes] = field(default_factory=dict)

    def deliver(self) -> dict[str, Any] | Failure:
        """Writes the files on the driver's machine. A log that cannot be written must not cost the result."""
        for name, content in self.files.items():
            if self.folder:
                with suppress(OSError):
                    (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                    (self.folder / name).write_bytes(content)
        return self.returned


@dataclass(frozen=True)
class ProgramCall:
    inputs: ProgramInputs
    brought: BroughtFiles
    commands: tuple[Command, ...]
    runner: StepRunner
    reader: ReportReader
    folder: Path | None
    keep: str
    is_remote: bool = False

    @classmethod
    def prepare(cls, program: Program, problem: Problem, cancellation: Cancellation, timeout: float | None) -> Self:
        if not problem.objectives:
            raise InputError("A program reports by name. Say what to optimise: objectives={name: 'min'}.")
        base, inputs = Path(program.base).absolute(), ProgramInputs.read(program, problem)
        folder = None if program.folder is None else Path(program.folder).absolute()
        output = None if program.output is None else path_inside("output", program.output).as_posix()
        reader = ReportReader.prepare(program.outputs, problem, output)

        sources = find_files([*program.files, *handed_on(program.commands, base)], base, folder)
        not_brought = {*map(Path, reader.files), *(name_inside(local_path(path)) for path in program.templates)}
        not_brought |= {template.name for template in inputs.templates}
        brought = BroughtFiles.read({name: path for name, path in sources.items() if name not in not_brought})
        inside = {*not_brought, *sources}
        commands = (
            Command.read(words, arguments, base, inside, number)
            for number, (words, arguments) in enumerate(zip(program.commands, inputs.steps, strict=True))
        )
        stdin = None if program.stdin is None else path_inside("stdin", program.stdin)
        if stdin and stdin not in inside and len(inputs.steps) == 1:
            raise InputError(f"The file for stdin, {stdin}, is not in {base}, nor among the templates or files.")
        if unused := inputs.unused():
            names = ", ".join(map(repr, unused[:10])) + ", ..." * (len(unused) > 10)
            caution(f"No template or command uses {names}. Write {{{{{unused[0]}}}}} where its value belongs.")
        runner = StepRunner(stdin, timeout, cancellation)
        return cls(inputs, brought, tuple(commands), runner, reader, folder, program.keep)

    @property
    def problem(self) -> Problem:
        return self.inputs.problem

    def __reduce__(self) -> tuple[Any, ...]:
        return ProgramCall, tuple(vars(replace(self, is_remote=True)).values())

    def __call__(self, job: Job) -> ProgramOutcome:
        self.runner.cancellation.check()
        name = f"{job.ids[0]:06d}" + f"-{job.case}" * bool(job.case)
        try:
            if self.folder and not self.is_remote:
                place = self.folder / "evaluations" / name
                remove_folder(place)  # Left by a run that was killed.
                place.mkdir(parents=True)
            else:
                place = Path(tempfile.mkdtemp(prefix=f"apmode-{name}-"))
            return self._evaluate_in(place, name, DesignValues(self.problem, job.rows[0], job.case))
        except OSError as error:
            remedy = _REMEDIES.get(error.errno or 0, "")
            raise EvaluationError(f"Cannot set up evaluation {job.ids[0]}: {error}. {remedy}".strip()) from error

    def _evaluate_in(self, place: Path, name: str, design: DesignValues) -> ProgramOutcome:
        stays = False
        try:
            returned, log = self._run(place, design)
            if isinstance(returned, NotRead):
                log += f"\n[outputs]\n{returned.reason}\n{returned.details}\n"
                returned = Failure(returned.reason, returned.details)
            elif isinstance(returned, Failure):
                returned = replace(returned, details=text.legible(log[-DETAILS_TAIL:]))
            failed = isinstance(returned, Failure) or not all(map(_is_finite, map(returned.get, self.problem.reported)))
            is_kept = bool(self.folder) and (self.keep == "all" or (self.keep == "failed" and failed))
            files = {f"logs/{name}.log": log.encode("utf-8", "surrogateescape")}
            if is_kept and self.is_remote:
                files |= {f"evaluations/{name}/{path}": content for path, content in _contents(place).items()}
            stays = is_kept and not self.is_remote
            return ProgramOutcome(returned, self.folder, files)
        finally:
            if not stays:
                remove_folder(place)

    def _run(self, place: Path, design: DesignValues) -> tuple[dict[str, Any] | Failure, str]:
        try:
            self._write_inputs(place, design)
            env = {name: value.fill(design) for name, value in self.inputs.env.items()}
            steps = [
                partial(command.resolve, [word.fill(design) for word in command.arguments], place, design, env)
                for command in self.commands
            ]
        except Unwritable as error:
            return Failure(str(error)), f"{error}\n"
        with tempfile.TemporaryFile() as stdout:
            fault, log = self.runner.run(steps, place, env, stdout)
            return Failure(with_hint(fault, log)) if fault else self.reader.read(place, stdout), log

    def _write_inputs(self, place: Path, design: DesignValues) -> None:
        for template in self.inputs.templates:
            # Only the file system knows whether it tells names apart by case.
            if (place / template.name).exists():
                raise InputError(f"Two templates would be copied to {template.name}. Rename one.")
            template.write(place, design)
        for folder in self.brought.folders:
            (place / folder).mkdir(parents=True, exist_ok=True)
        for file in self.brought.files:
            if not (place / file.name).exists():
                file.write(place, design)
        self.reader.remove_stale(place)


def _is_finite(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_is_finite, value))
    return isinstance(value, int | float) and abs(value) < float("inf")


def _contents(place: Path) -> dict[str, bytes]:
    """The folder's files, smallest first, as far as the limit allows."""
    files, room = {}, RETURN_LIMIT
    for size, path in sorted((path.stat().st_size, path) for path in place.rglob("*") if path.is_file()):
        if (room := room - size) >= 0:
            files[path.relative_to(place).as_posix()] = path.read_bytes()
    return files


def with_hint(fault: str, log: str) -> str:
    lowered = log.lower()
    return "; ".join([fault, *(hint for sign, hint in _HINTS.items() if sign in lowered)])
