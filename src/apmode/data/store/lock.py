"""Lets one run at a time write to a store, by the system's lock where there is one, and always by a lease.

The system's lock is an exclusive transaction on an empty database beside the store. It ends with its process however
that dies, is not inherited by forked workers, and is all that apmode 0.1.0 knows.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from apmode.data.store import filesystem, lease
from apmode.data.store.connections import LOCK_ERRORS, connect
from apmode.errors import StoreError
from apmode.io.paths import real_path

_PATIENCE_SECONDS = 0.5  # Enough to outlast `is_being_written`.


class WriterLock:
    def __init__(self, store: Path) -> None:
        self._store, self._path = store, filesystem.beside(store, "lock")
        self._connection = self._take_system_lock() if filesystem.has_locks(store) else None
        self.has_locks = self._connection is not None
        self.is_local = self.has_locks and filesystem.is_local(store)
        try:
            self._lease = lease.Lease(store, is_locked_locally=self.is_local)
        except BaseException:
            if self._connection:
                self._connection.close()
            raise

    def confirm(self) -> None:
        """A writer that stood still for long may have lost its lease, and must then write no more."""
        if not self._lease.is_held():
            raise StoreError(
                f"Another run has taken over the store {self._store}, or the file {self._store.name}-writer was "
                "removed. This run stops so as not to harm it. Everything saved before is safe."
            )

    def release(self) -> None:
        self._lease.release()
        is_removed = self._remove_file()
        if self._connection:
            self._connection.close()
        if not is_removed:  # Windows removes no open file, so neither one that the next run holds by now.
            self._remove_file()

    def _remove_file(self) -> bool:
        with suppress(OSError):
            self._path.unlink(missing_ok=True)
            return True
        return False

    def _take_system_lock(self) -> sqlite3.Connection | None:
        while True:
            connection = connect(self._path, "rwc", _PATIENCE_SECONDS)
            try:
                connection.execute("PRAGMA journal_mode = OFF")
                connection.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                connection.close()
                if error.sqlite_errorname in LOCK_ERRORS:
                    return None
                if error.sqlite_errorname != "SQLITE_BUSY":
                    raise
                seen = lease.look(self._store)
                raise lease.occupied(self._store, seen.holder if seen else None) from None
            if self._path.exists():
                return connection
            connection.close()  # The last holder removed the file while we waited for it.


def is_being_written(store: Path) -> bool:
    store = real_path(store)
    with suppress(OSError):
        if lease.is_taken(store):
            return True
    try:
        with closing(connect(filesystem.beside(store, "lock"), "ro", 0)) as connection:
            connection.execute("SELECT * FROM sqlite_master")
    except sqlite3.OperationalError as error:
        return error.sqlite_errorname == "SQLITE_BUSY" and filesystem.has_locks(store)
    return False
