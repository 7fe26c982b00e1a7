"""Shows a reader one moment of a store, without any risk to the store.

On a local disk SQLite does that itself. Elsewhere its locks and shared memory may not reach the writer, and it would
take a journal in use for a crashed one and roll it back. So there the files are copied, and SQLite gets the copy.
"""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from apmode.data.store import lock, machine
from apmode.data.store.connections import BUSY_SECONDS, connect
from apmode.data.store.machine import beside
from apmode.errors import StoreError

_LONGEST_PAUSE_SECONDS = 10
_POLL_SECONDS = 0.01
_HEADER_BYTES = 100
_LOG_HEADER_BYTES = 32


@contextmanager
def snapshot(store: Path) -> Iterator[sqlite3.Connection]:
    if connection := _in_place(store):
        with closing(connection):
            yield connection
        return
    with tempfile.TemporaryDirectory(prefix="apmode-", ignore_cleanup_errors=True) as folder:
        _copy_at_rest(store, copy := Path(folder, "copy.db").resolve())
        with closing(connect(copy, "rw", locking=False)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # Reads a log without shared memory.
            connection.execute("PRAGMA synchronous = OFF")
            yield connection


def give_way(store: Path) -> None:
    """Called by the writer between transactions: pauses for a reader that cannot finish its copy otherwise."""
    request, deadline = beside(store, "reader"), time.monotonic() + _LONGEST_PAUSE_SECONDS
    while request.exists():
        if time.monotonic() > deadline:
            with suppress(OSError):
                request.unlink()
            return
        time.sleep(_POLL_SECONDS)


def _in_place(store: Path) -> sqlite3.Connection | None:
    lacks_index = beside(store, "wal").exists() and not beside(store, "shm").exists()
    if lacks_index or beside(store, "journal").exists() or not machine.is_local(store):
        return None
    with suppress(PermissionError):
        if (writer := lock.look(store)) and not writer.is_from_here:
            return None
    connection = connect(store, "ro", 0.1)
    try:
        connection.execute("BEGIN")  # One snapshot for all tables.
        connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.Error as error:
        connection.close()
        if isinstance(error, sqlite3.OperationalError):  # No locks, no shared memory, or no right to write.
            return None
        raise
    return connection


def _copy_at_rest(store: Path, copy: Path) -> None:
    """The copy is what a crash would have left, which SQLite knows how to read."""
    if _copy_if_unchanged(store, copy):
        return
    request, deadline = beside(store, "reader"), time.monotonic() + BUSY_SECONDS
    try:
        while time.monotonic() < deadline:
            with suppress(OSError):
                request.touch()
            time.sleep(_POLL_SECONDS)
            if _copy_if_unchanged(store, copy):
                return
    finally:
        with suppress(OSError):
            request.unlink()
    raise StoreError(f"The store {store} changes faster than it can be read from here. Read it where the run is.")


def _copy_if_unchanged(store: Path, copy: Path) -> bool:
    before = _version(store)
    shutil.copyfile(store, copy)
    for suffix in ("wal", "journal"):
        try:
            shutil.copyfile(beside(store, suffix), beside(copy, suffix))
        except FileNotFoundError:
            beside(copy, suffix).unlink(missing_ok=True)
    return _version(store) == before


def _version(store: Path) -> object:
    """Differs after any change that can spoil a copy.

    A log only grows until its header changes, and holds every page that is written to the store meanwhile. Without
    one, each transaction changes the header of the journal, and a counter in that of the store.
    """
    log_header = _header_and_size(beside(store, "wal"))[0][:_LOG_HEADER_BYTES]
    return log_header or (_header_and_size(store), _header_and_size(beside(store, "journal")))


def _header_and_size(path: Path) -> tuple[bytes, int]:
    try:
        with path.open("rb", buffering=0) as file:
            return file.read(_HEADER_BYTES), os.fstat(file.fileno()).st_size
    except FileNotFoundError:
        return b"", 0
