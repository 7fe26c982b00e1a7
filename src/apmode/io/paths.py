"""Paths that also work past Windows's limit of 260 characters."""

from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeVar

VERBATIM = "\\\\?\\"
_DEVICE = "\\\\.\\"
_LONG = 220  # Leaves room for the names of drafts and journals beside a file.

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
