"""Windows's paths: those past its limit of 260 characters, and those whose backslashes were taken for escapes."""

import os
from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeVar

from apmode.errors import InputError

VERBATIM = "\\\\?\\"
_DEVICE = "\\\\.\\"
_LONG = 220  # Leaves room for the names of drafts and journals beside a file.
_AS_TYPED = {code: f"\\{letter}" for code, letter in enumerate("abtnvfr", ord("\a"))}

AnyPath = TypeVar("AnyPath", bound=PurePath)


def real_path(path: Path) -> Path:
    return without_length_limit(path.resolve())


def without_length_limit(path: AnyPath) -> AnyPath:
    """An absolute path, with the prefix that lifts Windows's limit if it comes near that."""
    text = str(path)
    if not isinstance(path, PureWindowsPath) or len(text) < _LONG:
        return path
    return type(path)(extended_path(text))


def extended_path(path: str) -> str:
    """The spelling of an absolute Windows path under which it, and its contents, may pass 260 characters."""
    if path.startswith((VERBATIM, _DEVICE)):
        return path
    return f"{VERBATIM}UNC{path[1:]}" if path.startswith("\\\\") else VERBATIM + path


def as_typed(text: str) -> str:
    """With the backslashes back that TOML or Python made into tabs, line breaks and the like."""
    return text.translate(_AS_TYPED)


def check_backslashes(path: str | os.PathLike[str], base: str | os.PathLike[str] = ".") -> None:
    """Refuses a path that lost a backslash. Any other error would show a path that looks right."""
    name = os.fspath(path)
    if (typed := as_typed(name)) != name and not os.path.lexists(os.path.join(base, name)):
        escape = next(as_typed(letter) for letter in name if ord(letter) in _AS_TYPED)
        raise InputError(
            f"In the path {typed}, {escape} was read as a control character, not as a backslash and a letter. "
            "Write the path with /, or in single quotes in a problem file, or as r'...' in Python."
        )
