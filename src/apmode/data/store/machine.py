"""What a store must know of this machine: what its file system can be trusted with, and which processes live.

Linux is asked directly, as importing psutil would slow every resume.
"""

import errno
import os
import re
import secrets
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from apmode.io.paths import VERBATIM

HAS_PROC = sys.platform == "linux"
# Only what is known to be one machine's own disk counts as local, so an unknown kind costs speed and not safety.
_LOCAL_KINDS = {"bcachefs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "jfs", "overlay", "ramfs", "tmpfs", "xfs", "zfs"}
_LOCAL_FLAGS = {"local", "fixed"}  # How macOS and Windows say it.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


class Mount(NamedTuple):
    folder: str
    kind: str
    options: str


def mounts() -> list[Mount]:
    """In the order of mounting."""
    if not HAS_PROC:
        import psutil

        return [Mount(each.mountpoint, each.fstype, each.opts) for each in psutil.disk_partitions(all=True)]
    table = os.fsdecode(Path("/proc/self/mounts").read_bytes())
    rows = (line.split(" ")[1:4] for line in table.split("\n") if line)
    return [Mount(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), at), *rest) for at, *rest in rows]


def process_table() -> str:
    """Equal for two processes only if a process id means the same to both."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip())
        parts.append(os.readlink("/proc/self/ns/pid"))
    return " ".join(parts)


def start_of(pid: int) -> float | None:
    """When a process started, in the system's own measure; 0 if that is hidden from us, and None if it has ended."""
    return _start_in_proc(pid) if HAS_PROC else _start_by_psutil(pid)


def _start_in_proc(pid: int) -> float | None:
    try:
        os.kill(pid, 0)
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except ProcessLookupError:
        return None
    except OSError:
        return 0
    return None if fields[0] in (b"Z", b"X") else float(fields[19])


def _start_by_psutil(pid: int) -> float | None:
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except psutil.NoSuchProcess:
        return None
    except psutil.Error:
        return 0


def beside(store: Path, suffix: str) -> Path:
    return store.with_name(f"{store.name}-{suffix}")


def is_local(store: Path) -> bool:
    try:
        mounted = mounts()
    except OSError:
        return False
    fold = str.casefold if sys.platform == "darwin" else str  # There, /volumes/share is /Volumes/share.
    path = type(store)(fold(str(store).removeprefix(VERBATIM)))
    above = [mount for mount in mounted if mount.folder and path.is_relative_to(fold(mount.folder))]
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
