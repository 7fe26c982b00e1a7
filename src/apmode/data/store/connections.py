"""Opens SQLite with a journal that suits the file system.

The write-ahead log is fast, but its index is memory shared through a file, which works only within one machine.
Everywhere else the store has a rollback journal.
"""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path, PurePath, PureWindowsPath
from urllib.parse import quote

from apmode.data.store.machine import beside
from apmode.errors import caution
from apmode.io.paths import VERBATIM

BUSY_SECONDS = 60
AS_IT_LIES = "ro&immutable=1"  # A mode that takes no lock, and heeds neither journal nor log.
LOCK_ERRORS = tuple(f"SQLITE_IOERR_{step}" for step in ("LOCK", "RDLOCK", "UNLOCK", "CHECKRESERVEDLOCK"))
SHARED_MEMORY_ERRORS = tuple(f"SQLITE_IOERR_{step}" for step in ("SHMOPEN", "SHMMAP", "SHMLOCK", "MMAP"))


def uri(path: PurePath, mode: str, *, locking: bool = True) -> str:
    """For an absolute path. SQLite refuses a URI with a host, so a server's name goes into the URI's path."""
    if not isinstance(path, PureWindowsPath):
        return f"file://{quote(os.fsencode(path))}?mode={mode}{'' if locking else '&vfs=unix-none'}"
    if str(path).startswith(VERBATIM):  # Here Windows takes no forward slash.
        name, system = quote(str(path), safe=""), "win32-longpath"
    else:
        name, system = ("//" if path.drive.startswith("\\") else "///") + quote(path.as_posix(), safe="/:"), "win32"
    system += "" if locking else "-none"
    return f"file:{name}?mode={mode}{'' if system == 'win32' else f'&vfs={system}'}"


def connect(path: Path, mode: str, timeout: float = BUSY_SECONDS, *, locking: bool = True) -> sqlite3.Connection:
    address = uri(path, mode, locking=locking)
    return sqlite3.connect(address, uri=True, isolation_level=None, timeout=timeout, check_same_thread=False)


def with_log(store: Path) -> sqlite3.Connection | None:
    """A writer that never waits for readers; or None if the log's index cannot be shared here."""
    connection = connect(store, "rwc")
    try:
        if connection.execute("PRAGMA journal_mode = WAL").fetchone() == ("wal",):
            connection.execute("PRAGMA synchronous = NORMAL")
            connection.execute("PRAGMA fullfsync = ON")  # On macOS, a plain flush ends in the drive's cache.
            connection.execute("SELECT count(*) FROM sqlite_master").fetchone()  # Maps the index.
            return connection
    except sqlite3.Error as error:
        if error.sqlite_errorname not in SHARED_MEMORY_ERRORS:
            connection.close()
            raise
    connection.close()
    return None


def with_journal(store: Path, *, locking: bool) -> sqlite3.Connection:
    """A writer that shares no memory. A log that a killed run left is taken into the store first."""
    connection = connect(store, "rwc", locking=locking)
    try:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # Keeps a log's index in private memory.
        connection.execute("PRAGMA journal_mode = TRUNCATE")  # Hosts can be slow to see a file come and go.
        connection.execute("PRAGMA locking_mode = NORMAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
    except sqlite3.Error:
        connection.close()
        raise
    with suppress(OSError):
        beside(store, "shm").unlink()
    return connection


def close_as_one_file(connection: sqlite3.Connection, store: Path) -> None:
    """Leaves a plain file without a log, which can be copied alone and opens from a read-only folder."""
    connection.execute("PRAGMA busy_timeout = 1000")
    with suppress(sqlite3.OperationalError):
        connection.execute("PRAGMA journal_mode = DELETE")
    if connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
        return
    # A viewer holds on to the log. It keeps the old file, and a whole copy takes the store's name.
    _, n_logged, n_moved = connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
    draft = beside(store, "whole")
    try:
        draft.unlink(missing_ok=True)
        with closing(connect(draft, "rwc")) as copy:
            connection.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        connection.close()
        shutil.copymode(store, draft)
        draft.replace(store)
        for suffix in ("wal", "shm"):  # Until then the log does no harm, since the copy has the same pages.
            beside(store, suffix).unlink(missing_ok=True)
    except (OSError, sqlite3.Error):  # The disk is full, or Windows keeps a file that is open.
        draft.unlink(missing_ok=True)
        if n_moved < n_logged:
            caution(f"Another program is reading {store}, so its last results are in {store.name}-wal. Copy both.")
