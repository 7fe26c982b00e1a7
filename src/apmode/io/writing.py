"""Replaces a file in one step, so that a crash or a full disk never leaves half of it."""

import errno
import itertools
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from apmode.errors import InputError
from apmode.io.paths import real_path

_RETRY_SECONDS = (0.02, 0.05, 0.1, 0.3, 0.5)  # Virus scanners and indexers hold a file for a moment.


class FileInUse(InputError):
    """The file could not be replaced, as on Windows while a program has it open. `kept` has the new content."""

    def __init__(self, message: str, kept: Path | None = None) -> None:
        super().__init__(message)
        self.kept = kept


@contextmanager
def replacing(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    with drafting(path) as draft, draft.open("w", encoding=encoding, errors="replace", newline="") as file:
        yield file


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yields the path to write to. What is there afterwards takes the place of `path`."""
    try:
        if path.exists() and not path.is_file():  # Such as /dev/stdout, which must not be replaced.
            yield path
            return
        target = real_path(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{secrets.token_hex(6)}.tmp")  # Process ids repeat among hosts.
        try:
            yield draft
            _flush(draft)
            _put_in_place(draft, target, path)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Close it in other programs, free some space, or name another file."
        ) from error


def patiently(change: Callable[[], object]) -> None:
    """Renames or removes a file, allowing another program a second to let go of it."""
    for pause in _RETRY_SECONDS:
        try:
            change()
            return
        except OSError as error:
            if not _is_in_use(error):
                raise
        time.sleep(pause)
    change()


def _is_in_use(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY)


def _flush(draft: Path) -> None:
    """Without this, a power cut can leave the new name on an empty file."""
    with draft.open("r+b") as file:  # Windows flushes only what is open for writing.
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
                raise


def _put_in_place(draft: Path, target: Path, named: Path) -> None:
    try:
        patiently(lambda: draft.replace(target))
    except OSError as error:
        if not _is_in_use(error):
            raise
        names = (target.with_stem(f"{target.stem}-{at}") for at in itertools.count(2))
        kept = next(name for name in names if not name.exists())
        draft.replace(kept)
        raise FileInUse(
            f"Cannot replace {named} ({error.strerror}); another program may have it open. Wrote {kept} instead.", kept
        ) from error
