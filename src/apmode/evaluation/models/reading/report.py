"""All the outputs of one evaluation, each from its own place."""

import itertools
import os
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from apmode.errors import InputError
from apmode.evaluation.models.reading.assignments import Assignments
from apmode.evaluation.models.reading.breaks import Keys, is_page_break
from apmode.evaluation.models.reading.columns import is_summary_record
from apmode.evaluation.models.reading.output import Output, read_entries
from apmode.evaluation.models.reading.patterns import find_matches
from apmode.evaluation.models.reading.sections import Section, find_sections, require
from apmode.evaluation.models.reading.source import STANDARD_OUTPUT, Found, NotReadError, Origin, Source, reduce_found
from apmode.evaluation.models.reading.tables import find_cells
from apmode.evaluation.models.reading.wildcards import backdate_matches, has_wildcard, last_match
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
            if has_wildcard(name):
                backdate_matches(folder, name)
            elif (folder / name).is_file():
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
    try:
        if file and has_wildcard(file):
            file = last_match(folder, file) or file
        if file and not os.path.isfile(folder / file):
            written = ", ".join(sorted(path.name for path in folder.iterdir())[:20])
            raise _FailedError(NotRead(f"the program did not write {file}", f"The folder holds: {written}"))
        with (folder / file).open("rb") if file else nullcontext(stdout) as stream:
            source = Source(file or STANDARD_OUTPUT, stream)
            yield source
    except NotReadError as error:
        raise _FailedError(NotRead(prefix + error.reason, source.show(error.lines))) from None
    except InputError as error:
        raise _FailedError(Failure(f"{prefix}{error}")) from None
    except OSError as error:
        raise _FailedError(Failure(f"cannot read {file or STANDARD_OUTPUT}: {error.strerror}")) from None


def _search(source: Source, entry: Output) -> tuple[float | list[float], Origin]:
    for marker in filter(None, [entry.after, entry.until]):
        require(source, marker)
    sections, count = find_sections(source, entry.after, entry.until), 1
    if entry.after and not entry.every:
        count = sum(1 for _ in find_sections(source, entry.after, None))
        sections = itertools.islice(sections, count - 1, None)
        if count > 1 and entry.every is None and entry.take not in (None, "last") and not (entry.pattern or entry.row):
            _refuse_last_page(source, entry, count)
    found = itertools.chain.from_iterable(_found_in(section, source, entry) for section in sections)
    value, origin = reduce_found(found, entry.take or "last", source)
    if count > 1 and entry.every is None:
        note = f"in the last of {count} blocks; every = true reads them all"
        origin = origin._replace(note=f"{origin.note}, {note}" if origin.note else note)
    return value, origin


def _refuse_last_page(source: Source, entry: Output, count: int) -> None:
    """Where a table repeats its heading on each page, the last block is only a part of it."""
    sections = itertools.islice(find_sections(source, entry.after, entry.until), count - 2, None)
    try:
        earlier = next(sections)
        rows = find_cells(source, entry.column, earlier, None)
        first, rest = next(rows), deque(rows, maxlen=1)
        last = next(sections)
        following = next(find_cells(source, entry.column, last, None))
    except (StopIteration, NotReadError):
        return
    keys = Keys.of(first[1][1], (rest or [first])[0][1][1], following[1][1])
    is_paged = is_page_break(last.above.text + last.marker[1]) and not keys.start_again
    if is_paged or (rest and keys.run_on and earlier.marker[1].split() == last.marker[1].split()):
        raise NotReadError(
            f"the table in {source.name} seems to go on from an earlier page. "
            "Add every = true to read all blocks, or every = false for the last alone",
            [earlier.marker, first[1], last.marker, following[1]],
        )


def _found_in(section: Section, source: Source, entry: Output) -> Iterator[Found]:
    """A section without a value is an error, since an array would otherwise fall out of step with the others."""
    if entry.pattern is None:
        found = find_cells(source, entry.column, section, entry.row)
        if entry.take in ("all", "sum", "mean") and not entry.row:  # A CSV file's last row may be its total.
            found = (one for one in found if not is_summary_record(one[1][1]))
    else:
        found = find_matches(source, entry.pattern, section)
    if first := next(found, None):
        return itertools.chain([first], found)
    marked, which = section.marker[0], "one" if entry.every else "the last"
    where = source.name + (f" after line {marked}, {which} with {entry.after!r}" if marked else "")
    where += "" if entry.until is None else f", before {repr(entry.until) if entry.until else 'an empty line'}"
    if entry.pattern is None:
        rows = f"row {entry.row!r} in the first table" if entry.row else "row of numbers"
        raise NotReadError(f"there is no {rows} in {where}", source.excerpt(max(marked, 1)))
    word = re.match(r"\^?(\w{2,})", entry.pattern)
    alike = source.excerpt(max(marked, 1), containing=word[1]) if word else []
    raise NotReadError(f"nothing matches '{entry.pattern}' in {where}", alike or source.excerpt(max(marked, 1)))
