"""A step's words as the system needs them: the program found, and the files beside the problem pointed to."""

import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from apmode.errors import InputError
from apmode.evaluation.models.templates import SIZE_LIMIT, DesignValues, Pattern, Template, name_inside
from apmode.evaluation.processes import tree, windows_commands

_SCRIPTS = {
    "",
    ".py",
    ".sh",
    ".bash",
    ".bat",
    ".cmd",
    ".ps1",
    ".pl",
    ".rb",
    ".r",
    ".jl",
    ".m",
    ".js",
    ".lua",
    ".tcl",
    ".jar",
}


@dataclass(frozen=True)
class Command:
    """`neighbours` are the files beside the problem that arguments name, with a copy for machines that lack them."""

    arguments: tuple[Pattern, ...]
    neighbours: dict[int, tuple[Path, Template | None]]
    follows_another: bool
    inside: frozenset[Path]

    @classmethod
    def read(
        cls, words: Sequence[str], arguments: tuple[Pattern, ...], base: Path, inside: Collection[Path], number: int
    ) -> Self:
        """`inside` are the files that belong to the evaluation's folder, and `number` counts the steps before."""
        neighbours = {}
        for position, word in enumerate(words):
            if position == 0 and (found := program_at(base / word)):
                word = os.path.join(os.path.dirname(word), found.name)  # Windows lets it omit the extension.
            path = base / word
            if Path(word).is_absolute() or not os.path.isfile(path):
                continue
            if not any(_is_same_name(Path(word), name, base) for name in inside):
                is_small = path.stat().st_size <= SIZE_LIMIT
                neighbours[position] = path, Template.read(path, name_inside(Path(word)), None) if is_small else None
        return cls(arguments, neighbours, number > 0, frozenset(inside))

    def resolve(self, words: Sequence[str], place: Path, design: DesignValues, env: Mapping[str, str]) -> list[str]:
        """`words` are the filled arguments."""
        command, search_path = list(words), env.get("PATH")
        for position, (path, copy) in self.neighbours.items():
            was_made = self.follows_another and ".." not in Path(words[position]).parts
            if was_made and os.path.isfile(place / words[position]):
                continue
            if position and copy and self._has_stale_company(path, copy.name, place):
                command[position] = str(copy.write(place, design))
            elif position or program_at(path) or not program_on_path(command[0], search_path):
                command[position] = str(path if path.exists() or not copy else copy.write(place, design))
        if not (program := program_at(place / command[0]) or program_on_path(command[0], search_path)):
            cause = "is not executable" if os.path.exists(place / command[0]) else "was not found"
            raise InputError(
                f"The program {command[0]!r} {cause}. Install it, give its path, or put its interpreter first."
            )
        return [str(program), *command[1:]]

    def _has_stale_company(self, deck: Path, name: Path, place: Path) -> bool:
        """Many solvers look for `part.msh` beside `part.pro`. There they would find an old one, not this design's."""
        if deck.suffix.lower() in _SCRIPTS:
            return False
        beside = [*place.iterdir(), *(place / name).parent.glob("*")]  # `name` may lie in a folder of its own.
        twins = (own for own in beside if own.name != deck.name and (deck.parent / own.name).is_file())
        return any(own.stem == deck.stem or own.relative_to(place) not in self.inside for own in twins)


def handed_on(steps: Sequence[Sequence[str]], base: Path) -> list[Path]:
    """Files beside the problem that one step may write for a later one. Each evaluation needs a copy of its own.

    A step's first two words are left alone: they name a program, or a script that may need the files beside it.
    """
    words = (
        Path(word)
        for number, step in enumerate(steps)
        for word in step[2:]
        if any(word in later for later in steps[number + 1 :]) and os.path.isfile(base / word)
    )
    return [path for path in words if name_inside(path) == path]


def _is_same_name(first: Path, second: Path, folder: Path) -> bool:
    """Whether two names are equal, or differ in case on a file system that ignores it."""
    with suppress(OSError):
        return first == second or (
            str(first).lower() == str(second).lower() and (folder / first).samefile(folder / second)
        )
    return False


def program_at(path: Path) -> Path | None:
    """The program that this path names, if it names one."""
    if tree.ON_WINDOWS:  # There every file passes for executable.
        return windows_commands.program_at(path)
    return path if os.path.isfile(path) and os.access(path, os.X_OK) else None


def program_on_path(word: str, search_path: str | None = None) -> Path | None:
    """The path is absolute, since the program will start in another folder."""
    if os.path.dirname(word):
        return None
    listed = os.get_exec_path(None if search_path is None else {"PATH": search_path})
    folders = (folder.strip('"') if tree.ON_WINDOWS else folder for folder in listed)
    return next(filter(None, (program_at(Path(folder, word).absolute()) for folder in folders)), None)
