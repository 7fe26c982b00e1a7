"""The files and folders that are brought along unchanged. They are read once, so that they reach any worker."""

import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from apmode.errors import InputError
from apmode.evaluation.models.templates import Template, local_path
from apmode.io import text

SIZE_LIMIT = 256 * text.MEGABYTE
MOST_FILES = 10_000
_INSTEAD = "Bring fewer, and let the program read the rest by an absolute path."


@dataclass(frozen=True)
class BroughtFiles:
    files: tuple[Template, ...]
    folders: tuple[Path, ...]

    @classmethod
    def read(cls, sources: dict[Path, Path]) -> Self:
        files = {name: path for name, path in sources.items() if not path.is_dir()}
        if sum(path.stat().st_size for path in files.values()) > SIZE_LIMIT:
            raise InputError(f"files holds more than the limit of {SIZE_LIMIT // text.MEGABYTE} MB. {_INSTEAD}")
        copies = (
            Template(name, path, text.read_bytes(path, SIZE_LIMIT, "file"), os.access(path, os.X_OK))
            for name, path in files.items()
        )
        return cls(tuple(copies), tuple(name for name in sources if name not in files))


def find_files(
    entries: Iterable[str | os.PathLike[str]], base: Path, run_folder: str | os.PathLike[str] | None
) -> dict[Path, Path]:
    """Each file and folder, by its name in the evaluation's folder. No pattern brings what the run itself writes."""
    sources, skipped = dict[Path, Path](), _written_by_run(run_folder, base)
    for entry in entries:
        is_found = False
        for name, match in _matches(local_path(entry), base):
            if match != base / local_path(entry) and any(map(Path(os.path.realpath(match)).is_relative_to, skipped)):
                continue
            for inner, path in _walk(name, match, skipped):
                is_found = True
                if not sources.setdefault(inner, path).samefile(path):
                    raise InputError(f"Two entries of files would be copied to {inner}. Rename one.")
                if len(sources) > MOST_FILES:
                    raise InputError(f"files holds more than the limit of {MOST_FILES:,} files. {_INSTEAD}")
        if not is_found:
            raise InputError(f"In files, {os.fspath(entry)!r} matches nothing in {base}. Check the path.")
    return sources


def _written_by_run(run_folder: str | os.PathLike[str] | None, base: Path) -> frozenset[Path]:
    if run_folder is None:
        return frozenset()
    folder = Path(os.path.realpath(run_folder))
    holds_the_inputs = Path(os.path.realpath(base)).is_relative_to(folder)
    return frozenset(
        [folder / name for name in ("evaluations", "logs", "provenance")] if holds_the_inputs else [folder]
    )


def _matches(entry: Path, base: Path) -> Iterator[tuple[Path, Path]]:
    """What lies outside the base is named from its last part on, or from its first part with a wildcard."""
    is_literal = os.path.lexists(base / entry)
    wild = [] if is_literal else [at for at, part in enumerate(entry.parts) if set(part) & set("*?[")]
    for match in [entry] if is_literal else map(Path, glob.iglob(str(entry), root_dir=base, recursive=True)):
        name = Path(*match.parts[wild[0] :]) if wild and (entry.anchor or ".." in entry.parts) else match
        if name.anchor or ".." in name.parts:
            name = Path(Path(os.path.abspath(base / match)).name)
        yield name, base / match


def _walk(name: Path, path: Path, skipped: frozenset[Path]) -> Iterator[tuple[Path, Path]]:
    """Links are followed, but never in a circle, so a copy holds none that could lead out of it."""
    real = Path(os.path.realpath(path))
    if path.is_file():
        yield name, path
    elif not path.is_dir():
        raise InputError(f"In files, {path} is a broken link, or is neither a file nor a folder. Remove it.")
    elif real not in skipped:
        yield name, path
        try:
            children = sorted(os.listdir(path))
        except OSError as error:
            raise InputError(f"Cannot read the folder {path}: {error.strerror}.") from None
        for child in children:
            yield from _walk(name / child, path / child, skipped | {real})
