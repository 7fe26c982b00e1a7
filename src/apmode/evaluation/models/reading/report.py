"""All the outputs of one evaluation, each from its own place."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from apmode.errors import InputError
from apmode.evaluation.models.reading.assignments import Assignments
from apmode.evaluation.models.reading.output import Output, read_entries
from apmode.evaluation.models.reading.patterns import find_matches
from apmode.evaluation.models.reading.source import STANDARD_OUTPUT, NotReadError, Origin, Source, reduce_found
from apmode.evaluation.models.reading.tables import find_cells
from apmode.problem.outputs import Failure
from apmode.problem.problem import Problem


class Report(dict[str, Any]):
    """The values by name, and in `origins` where each was read."""

    def __init__(self) -> None:
        self.origins: dict[str, Origin] = {}


class NotRead(Failure):
    """The program ran, but an output was not read. The details show the lines that were searched."""


@dataclass(frozen=True)
class ReportReader:
    """`file` holds the `name = value` lines, and is None for standard output. Only `needed` names fail a design."""

    entries: Mapping[str, Output]
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    file: str | None = None

    @classmethod
    def prepare(cls, outputs: Mapping[str, Any], problem: Problem, file: str | None) -> Self:
        entries, derived = read_entries(outputs), problem.derived
        entries = {name: entry for name, entry in entries.items() if entry.file or not entry.is_assignment}
        for name in entries:
            if problem.space.is_input(name) or name in derived.formulas:
                other = "in [derived]" if name in derived.formulas else "a variable"
                raise InputError(f"{name!r} is both in [outputs] and {other}. Rename one.")
        needed = dict.fromkeys([*problem.reported, *entries])
        optional = [name for name in derived.sources(derived.formulas) if name not in needed]
        return cls(entries, tuple(needed), tuple(optional), file)

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.file, *(entry.file for entry in self.entries.values())])))

    def remove_stale(self, folder: Path) -> None:
        """An old result that came along with the inputs must not pass for this evaluation's."""
        for name in self.files:
            if (folder / name).is_file():
                (folder / name).unlink()

    def read(self, folder: Path, stdout: IO[bytes]) -> Report | Failure:
        report = Report()
        by_file: dict[str | None, list[str]] = {}
        for name in (*self.needed, *self.optional):
            if (entry := self.entries.get(name, Output())).is_assignment:
                by_file.setdefault(entry.file or self.file, []).append(name)
        try:
            for name, entry in self.entries.items():
                if not entry.is_assignment:
                    with _opened(folder, entry.file, stdout, f"{name} was not read: ") as source:
                        report[name], report.origins[name] = _search(source, entry)
            for file, names in by_file.items():
                with _opened(folder, file, stdout) as source:
                    self._read_assignments(source, names, report)
        except _FailedError as error:
            return error.failure
        return report

    def _read_assignments(self, source: Source, names: list[str], report: Report) -> None:
        assignments = Assignments(source, names)
        for name in names:
            found = assignments.get(name)
            if found and not found.fault:
                report[name], report.origins[name] = found.value, source.origin(found.line)
            elif name in self.needed:
                raise NotReadError(found.fault, [found.line]) if found else assignments.absence(name)
        for name, extra in assignments.extras().items():
            if name not in report:
                report[name], report.origins[name] = extra.value, source.origin(extra.line)


class _FailedError(Exception):
    def __init__(self, failure: Failure) -> None:
        self.failure = failure


@contextmanager
def _opened(folder: Path, file: str | None, stdout: IO[bytes], prefix: str = "") -> Iterator[Source]:
    """Words whatever goes wrong while the source is read."""
    if file and not (folder / file).is_file():
        written = sorted(path.name for path in folder.iterdir())[:20]
        raise _FailedError(NotRead(f"the program did not write {file}", f"The folder holds: {', '.join(written)}"))
    try:
        with (folder / file).open("rb") if file else nullcontext(stdout) as stream:
            source = Source(file or STANDARD_OUTPUT, stream)
            yield source
    except NotReadError as error:
        raise _FailedError(NotRead(prefix + error.reason, source.show(error.lines))) from None
    except InputError as error:
        raise _FailedError(Failure(f"{prefix}{error}")) from None
    except OSError as error:
        raise _FailedError(Failure(f"cannot read {file or STANDARD_OUTPUT}: {error.strerror}")) from None


def _search(source: Source, entry: Output) -> tuple[float, Origin]:
    marked = source.last_line_with(entry.after) if entry.after else 0
    if entry.pattern is None:
        found = find_cells(source, entry.column, marked)
    else:
        found = find_matches(source, entry.pattern, max(marked, 1))
    if result := reduce_found(found, entry.take or "last", source):
        return result
    where = source.name + (f" after line {marked}, the last with {entry.after!r}" if marked else "")
    if entry.pattern is None:
        raise NotReadError(f"there is no row of numbers in {where}", source.excerpt(max(marked, 1)))
    word = re.match(r"\^?(\w{2,})", entry.pattern)
    alike = source.excerpt(max(marked, 1), containing=word[1]) if word else []
    raise NotReadError(f"nothing matches '{entry.pattern}' in {where}", alike or source.excerpt(max(marked, 1)))
