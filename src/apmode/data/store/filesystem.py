"""What the file system under a store can be trusted with."""

import errno
import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from apmode.data.store import machine
from apmode.io.paths import VERBATIM

# Only what is known to be one machine's own disk counts as local, so an unknown kind costs speed and not safety.
_LOCAL_KINDS = {"bcachefs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "jfs", "overlay", "ramfs", "tmpfs", "xfs", "zfs"}
_LOCAL_FLAGS = {"local", "fixed"}  # How macOS and Windows say it.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


def beside(store: Path, suffix: str) -> Path:
    return store.with_name(f"{store.name}-{suffix}")


def is_local(store: Path) -> bool:
    try:
        mounts = machine.mounts()
    except OSError:
        return False
    fold = str.casefold if sys.platform == "darwin" else str  # There, /volumes/share is /Volumes/share.
    path = type(store)(fold(str(store).removeprefix(VERBATIM)))
    above = [mount for mount in mounts if mount.folder and path.is_relative_to(fold(mount.folder))]
    if not above:  # Such as \\server\share.
        return False
    mount = max(reversed(above), key=lambda mount: len(mount.folder))  # A later mount hides an earlier one.
    return mount.kind in _LOCAL_KINDS or not _LOCAL_FLAGS.isdisjoint(mount.options.split(","))


def has_locks(store: Path) -> bool:
    """False if the system refuses locks here. SQLite reports that as if somebody held the lock."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with _scratch(store) as descriptor:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _NO_LOCKS
    return True


def clock(store: Path) -> float:
    """The time by the clock that stamps files here, which on a file server may differ from ours."""
    try:
        with _scratch(store) as descriptor:
            return os.fstat(descriptor).st_mtime
    except OSError:
        return time.time()


@contextmanager
def _scratch(store: Path) -> Iterator[int]:
    path = beside(store, secrets.token_hex(4))
    try:
        with path.open("xb") as file:
            yield file.fileno()
    finally:
        with suppress(OSError):
            path.unlink()
