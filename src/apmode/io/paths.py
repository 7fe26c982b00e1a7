"""Paths that also work past Windows's limit of 260 characters."""

from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeVar

VERBATIM = "\\\\?\\"
_LONG = 220  # Leaves room for the names of drafts and journals beside a file.

AnyPath = TypeVar("AnyPath", bound=PurePath)


def real_path(path: Path) -> Path:
    return without_length_limit(path.resolve())


def without_length_limit(path: AnyPath) -> AnyPath:
    """An absolute path, with the prefix that lifts Windows's limit if it comes near that."""
    text = str(path)
    if not isinstance(path, PureWindowsPath) or len(text) < _LONG or text.startswith(VERBATIM):
        return path
    return type(path)(f"{VERBATIM}UNC{text[1:]}" if text.startswith("\\\\") else VERBATIM + text)
