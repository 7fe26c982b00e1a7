"""How a user describes an external program."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import Any, Literal, Self

from apmode.errors import InputError, check_keywords, unknown
from apmode.evaluation.models.reading.output import read_entries
from apmode.io.paths import as_typed, check_backslashes

KEEP_RULES = ("failed", "all", "none")


@dataclass(frozen=True)
class Program:
    """A command as the model. Each evaluation runs it in a fresh folder, without a shell.

    Args:
        command: The program and its arguments. `{{name}}`, `{{name:.4f}}` and `{{name / 2}}` are filled in.
        steps: Several commands instead, run in order in the same folder until one fails.
        templates: Files copied into the evaluation's folder, and filled in as arguments are.
        files: Files, folders and patterns such as "*.dat", copied there unchanged.
        stdin: A file in the evaluation's folder that the program gets as its standard input.
        env: Environment variables to add. Their values are filled in too.
        output: The file in which the program reports; by default, standard output. Either holds one JSON object,
            or `name = value` lines among other text.
        outputs: Where to read what such lines do not give, by name: `{"CL": {"pattern": r"CL =\\s*(\\S+)"}}`. An entry
            takes the keys of a problem file's [outputs], such as `pattern`, `file`, `after`, `column` and `take`.
        folder: Where logs and evaluations' folders go. Without it they are temporary.
        keep: Which evaluations' folders stay: "failed", "all" or "none". Logs always stay.
        base: What relative paths start from; by default the current folder.

    Examples:
        >>> import sys, apmode
        >>> solver = apmode.Program([sys.executable, "-c", "print('mass =', 2 * {{ribs}})"])
        >>> result = apmode.optimize(solver, {"ribs": apmode.Integer(1, 3)}, objectives={"mass": "min"}, budget=3)
        >>> result.designs
        [{'ribs': 1, 'mass': 2.0}]
    """

    command: Sequence[str | PathLike[str]] = ()
    _: KW_ONLY
    steps: Sequence[Sequence[str | PathLike[str]]] = ()
    templates: Sequence[str | PathLike[str]] = ()
    files: Sequence[str | PathLike[str]] = ()
    stdin: str | PathLike[str] | None = None
    env: Mapping[str, str | int | float] = field(default_factory=dict, hash=False)
    output: str | None = None
    outputs: Mapping[str, Mapping[str, str | int]] = field(default_factory=dict, hash=False)
    folder: str | PathLike[str] | None = None
    keep: Literal["failed", "all", "none"] = "failed"
    base: str | PathLike[str] = "."

    def __new__(cls, *args: Any, **settings: Any) -> Self:
        check_keywords(cls.__init__, settings)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        if self.command and self.steps:
            raise InputError("There is both a command and steps. Make the command one of the steps.")
        for command in self.steps or [self.command]:
            if isinstance(command, str | PathLike) or not command:
                raise InputError(
                    f"{'Each step' if self.steps else 'command'} must be a list such as "
                    f"['ngspice', '-b', 'filter.cir'], not {command!r}: no shell is used."
                )
        for key, paths in (("templates", self.templates), ("files", self.files)):
            if isinstance(paths, str | PathLike):
                raise InputError(f"{key} must be a list of files, such as [{str(paths)!r}].")
        if not isinstance(self.stdin, str | PathLike | None):
            raise InputError(f"stdin must name a file, such as 'commands.txt', not {self.stdin!r:.80}.")
        _check_env(self.env)
        self._check_paths()
        read_entries(self.outputs)
        if self.keep not in KEEP_RULES:
            raise InputError(unknown("keep rule", self.keep, KEEP_RULES))

    @property
    def commands(self) -> list[list[str]]:
        """The steps, or the command as the only one."""
        return [list(map(str, command)) for command in self.steps or [self.command]]

    def _check_paths(self) -> None:
        for path in (*self.templates, *self.files, self.stdin, self.output, *(words[0] for words in self.commands)):
            check_backslashes(str(path), self.base)
        check_backslashes(str(self.folder))
        # An argument may be a script of several lines, so it counts only if it is plainly a path.
        for word in map(str, [*(word for words in self.commands for word in words[1:]), *self.env.values()]):
            typed = as_typed(word).replace("\\", "/")
            if re.match(r"[A-Z]:/", typed) or os.path.exists(os.path.join(self.base, typed)):
                check_backslashes(word, self.base)


def _check_env(env: object) -> None:
    if not isinstance(env, Mapping):
        raise InputError(f"env must be a dict such as {{'OMP_NUM_THREADS': '1'}}, not {env!r:.80}.")
    for name, value in env.items():
        if not isinstance(name, str) or not name or "=" in name or "\0" in name:
            raise InputError(f"In env, {name!r} cannot be a name. Write each entry as NAME = 'value'.")
        if isinstance(value, bool) or not isinstance(value, str | int | float | PathLike) or "\0" in str(value):
            raise InputError(f"In env, {name} is {value!r:.80}. Give its value as text, in quotes.")
