"""This machine's mounts and processes. Linux is asked directly, as importing psutil would slow every resume."""

import os
import re
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

HAS_PROC = sys.platform == "linux"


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
