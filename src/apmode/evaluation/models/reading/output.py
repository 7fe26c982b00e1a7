"""How a user says where an output stands."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import PureWindowsPath
from typing import Any, Self

from apmode.errors import InputError, unknown
from apmode.io.paths import check_backslashes

TAKES = ("last", "first", "min", "max", "max_abs", "mean", "sum", "all")
MOST_REPEATS = 100_000  # Compiling a pattern writes its counted repeats out.
_EXAMPLE = """{ pattern = 'CL =\\s*(\\S+)' } or { file = "forces.csv", column = "Cd" }"""


@dataclass(frozen=True)
class Output:
    """An entry of [outputs]. `file` is None for standard output."""

    pattern: str | None = None
    file: str | None = None
    after: str | None = None
    column: int | str | None = None
    take: str | None = None
    unit: str | None = None
    row: str | None = None
    until: str | None = None
    every: bool | None = None

    @classmethod
    def read(cls, name: str, entry: Any) -> Self:
        try:
            return cls._checked(entry)
        except InputError as error:
            raise InputError(f"In [outputs], {name}: {error}") from None

    @property
    def is_assignment(self) -> bool:
        """Whether it is a `name = value` line or a JSON key, as an output without an entry is."""
        return (self.pattern, self.after, self.column, self.take, self.row, self.until) == (None,) * 6

    @classmethod
    def _checked(cls, entry: Any) -> Self:
        if not isinstance(entry, Mapping):
            raise InputError(f"{entry!r:.80} should be a table, such as {_EXAMPLE}.")
        keys = [key.name for key in fields(cls)]
        for key, value in entry.items():
            if key not in keys:
                raise InputError(unknown("key", key, keys))
            if key == "column" and not isinstance(value, str | None):
                if type(value) is not int or value < 1:
                    raise InputError(f"column is {value!r}. Give a header's name, or a number that counts from 1.")
            elif key == "every":
                if not isinstance(value, bool | None):
                    raise InputError(f"every is {value!r:.80}, but it should be true or false.")
            elif key == "row" and type(value) is int:
                raise InputError(f'row names a row by how it begins, so put it in quotes: row = "{value}".')
            elif value is not None and not (isinstance(value, str) and (value.strip() or key in ("unit", "until"))):
                raise InputError(f"{key} is {value!r:.80}, but it should be some text.")
        output = cls(**entry)
        if output.take not in (None, *TAKES):
            raise InputError(unknown("take", output.take, TAKES))
        for key in ("after", "until", "row"):
            if "\n" in (entry.get(key) or ""):
                raise InputError(f"{key} is looked for within one line. Remove its line break.")
        if output.until and output.until.isspace():
            raise InputError('until holds only spaces. For an empty line, write until = "".')
        if output.every and not output.after:
            raise InputError("every reads what follows each line that holds some text. Give that text as after.")
        if output.pattern is not None:
            if output.column is not None or output.row is not None:
                raise InputError(
                    f"it has both a pattern and a {'column' if output.column else 'row'}. Keep one of the two."
                )
            _check_pattern(output.pattern)
        if output.file is None:
            return output
        check_backslashes(output.file)
        path = PureWindowsPath(output.file)  # Takes both kinds of slash.
        if path.anchor or ".." in path.parts or not path.parts:
            raise InputError(f"file must be a file inside the evaluation's folder, not {output.file!r}.")
        return replace(output, file=path.as_posix())


def read_entries(entries: Any) -> dict[str, Output]:
    if not isinstance(entries, Mapping):
        raise InputError("outputs must be a dict by name, such as {'drag': {'file': 'forces.csv', 'column': 'Cd'}}.")
    return {name: Output.read(name, entry) for name, entry in entries.items()}


def _check_pattern(pattern: str) -> None:
    import regex

    if "\b" in pattern:
        raise InputError(
            r"\b in the pattern was read as a backspace. Put the pattern in single quotes, or write r'...' in Python."
        )
    own, of_groups = ([int(n) for n in re.findall(rf"{end}\{{(\d{{1,20}})", pattern)] for end in (r"(?<!\))", r"\)"))
    if max(sum(own), 1) * math.prod(filter(None, of_groups)) > MOST_REPEATS:
        raise InputError(f"the pattern repeats more than {MOST_REPEATS:,} times. Use + or * instead of a count.")
    try:
        regex.compile(pattern)
    except (regex.error, RecursionError, OverflowError, ValueError) as error:
        raise InputError(
            f"the pattern is no regular expression: {error}. Put a backslash before a bracket that is meant as text."
        ) from None
