"""Text with `{{places}}` in it, and the files that hold such text."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from apmode.errors import InputError
from apmode.evaluation.models.formats import Unwritable
from apmode.evaluation.models.places import DesignValues, Place, PlaceReader
from apmode.io import text

SIZE_LIMIT = 16 * text.MEGABYTE
FILLED_LIMIT = 4 * SIZE_LIMIT
_BRACES = re.compile(r"\{\{([^{}]*)\}\}")


@dataclass(frozen=True)
class Pattern:
    """Literal text at the even positions of `parts`, and keys of `places` at the odd ones."""

    parts: tuple[str, ...]
    places: Mapping[str, Place]

    @classmethod
    def parse(cls, content: str, reader: PlaceReader, source: str, *, has_lines: bool = False) -> Self:
        parts, meanings = list[str](), dict[str, Place | None]()
        end, line, counted = 0, 1, 0
        for braces in _BRACES.finditer(content):
            if (inside := braces[1].strip()) not in meanings:
                line, counted = line + content.count("\n", counted, braces.start()), braces.start()
                where = f"{source}, line {line}" if has_lines else source
                meanings[inside] = reader.read(inside, where) if inside and "\n" not in inside else None
            if meanings[inside]:
                parts += [content[end : braces.start()], inside]
                end = braces.end()
        return cls((*parts, content[end:]), {inside: place for inside, place in meanings.items() if place})

    def fill(self, design: DesignValues) -> str:
        texts, pieces, size = dict[str, str](), list(self.parts), 0
        for at in range(1, len(pieces), 2):
            place = self.places[key := pieces[at]]
            pieces[at] = texts[key] if key in texts else texts.setdefault(key, place.fill(design))
            if (size := size + len(pieces[at])) > FILLED_LIMIT:
                raise Unwritable(f"{place.label} takes the values past the limit of {FILLED_LIMIT // text.MEGABYTE} MB")
        return "".join(pieces)


@dataclass(frozen=True)
class Template:
    """Text is written as UTF-8 with this system's line ends. A legacy code page or a binary file passes unchanged."""

    name: Path
    source: Path
    content: Pattern | bytes
    is_executable: bool

    @classmethod
    def read(cls, path: Path, name: Path, reader: PlaceReader | None) -> Self:
        """With no `reader`, the file is carried as it is."""
        data = text.read_bytes(path, SIZE_LIMIT, "template")
        is_executable = os.access(path, os.X_OK)
        if reader is None or (b"\0" in data and not text.marked_encoding(data)):
            return cls(name, path, data, is_executable)
        return cls(name, path, Pattern.parse(text.decode(data, path), reader, str(path), has_lines=True), is_executable)

    def write(self, folder: Path, design: DesignValues) -> Path:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(self.content, bytes):
            path.write_bytes(self.content)
        else:
            path.write_text(self.content.fill(design), "utf-8", "surrogateescape")
        if self.is_executable:
            path.chmod(0o755)
        return path


def local_path(path: str | os.PathLike[str]) -> Path:
    return Path(os.fspath(path).replace("\\", "/"))  # Problem files written on Windows.


def name_inside(path: Path) -> Path:
    """Where a file goes in the evaluation's folder: under its relative path, unless that would lead out."""
    return Path(Path(os.path.abspath(path)).name) if path.anchor or ".." in path.parts else path


def path_inside(key: str, given: str | os.PathLike[str]) -> Path:
    """A setting that must name a file in the evaluation's folder."""
    if name_inside(path := local_path(given)) != path or not path.parts:
        raise InputError(f"{key} must be a file inside the evaluation's folder, not {given!r}.")
    return path
