"""Lets one run at a time write to a store.

The lock is an exclusive transaction on an empty database beside it. That works wherever SQLite does, ends with
its process however that dies, and is not inherited by forked workers.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from apmode.errors import StoreError
from apmode.storage.schema import connect

_PATIENCE_SECONDS = 0.5  # Enough to outlast `is_being_written`.


class WriterLock:
    def __init__(self, store: Path) -> None:
        self._path = _lock_path(store)
        while True:
            self._connection = connect(self._path, "rwc", _PATIENCE_SECONDS)
            try:
                self._connection.execute("PRAGMA journal_mode = OFF")
                self._connection.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                self._connection.close()
                if error.sqlite_errorname != "SQLITE_BUSY":
                    raise
                raise StoreError(
                    f"Another run is writing to the store {store}. Wait for it, stop it, or name another file."
                ) from None
            if self._path.exists():
                return
            self._connection.close()  # The last holder removed the file while we waited for it.

    def release(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        self._connection.close()


def is_being_written(store: Path) -> bool:
    try:
        with closing(connect(_lock_path(store), "ro", 0)) as connection:
            connection.execute("SELECT * FROM sqlite_master")
    except sqlite3.OperationalError as error:
        return error.sqlite_errorname == "SQLITE_BUSY"
    return False


def _lock_path(store: Path) -> Path:
    return Path(f"{store.resolve()}-lock")
