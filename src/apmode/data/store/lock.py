"""Lets one run at a time write to a store, by the system's lock where there is one, and always by a lease.

The system's lock is an exclusive transaction on an empty database beside the store. It ends with its process however
that dies, is not inherited by forked workers, and is all that apmode 0.1.0 knows.

The lease is a file that names the writer. It keeps out other writers where locks fail, or do not reach other hosts.
It is made by exclusive creation, which is atomic on NFS and Lustre, and touched every second. It lapses when its
process is gone or, if that cannot be seen from here, when the touching stops.
"""

import json
import os
import secrets
import socket
import sqlite3
import threading
import time
import weakref
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from apmode.data.store import machine
from apmode.data.store.connections import LOCK_ERRORS, connect
from apmode.errors import StoreError, StoreInUseError
from apmode.io.paths import real_path
from apmode.io.writing import patiently

RENEWAL_SECONDS = 1.0
LAPSE_SECONDS = 15.0
LOCAL_LAPSE_SECONDS = 3.0  # Where the system's lock already says that the holder is gone.
_DYING_SECONDS = 0.5  # A killed process lets go of its locks before it is gone.
_POLL_SECONDS = 0.05
_own_tokens: set[str] = set()


class Holder(NamedTuple):
    """The defaults stand for a writer that has made the file and not yet filled it."""

    token: str = ""
    host: str = ""
    process_table: str = ""
    pid: int = 0
    started: float = 0.0
    inode: int = 0


class Sighting(NamedTuple):
    holder: Holder
    renewed: float
    inode: int

    @property
    def is_from_here(self) -> bool:
        return self.holder.process_table == machine.process_table()

    def is_alive(self) -> bool | None:
        """None if only time can tell."""
        if not self.is_from_here:
            return None
        if self.inode != self.holder.inode:  # A copy of a running store has no writer.
            return False
        if self.holder.pid == os.getpid():  # A program that restarts itself keeps its id.
            return self.holder.token in _own_tokens
        if (started := machine.start_of(self.holder.pid)) is None:
            return False
        return True if started and started == self.holder.started else None  # The id may have been reused.


class Lease:
    def __init__(self, store: Path, *, is_locked_locally: bool) -> None:
        self._store = store
        while not (holder := _create(store)):
            _outwait(store, is_locked_locally)
        self._holder, ended = holder, threading.Event()
        threading.Thread(target=_renew, args=(store, holder, ended), name="apmode-lease", daemon=True).start()
        self._end = weakref.finalize(self, _end, store, holder, ended)  # Also if a store is dropped unclosed.
        self._end.atexit = False

    def is_held(self) -> bool:
        return _is_held(self._store, self._holder)

    def release(self) -> None:
        self._end()


def look(store: Path) -> Sighting | None:
    try:
        with _path(store).open("rb") as file:  # Opening makes NFS ask its server; a bare stat may be a minute old.
            text, status = file.read(), os.fstat(file.fileno())
    except FileNotFoundError:
        return None
    try:
        holder = Holder(**json.loads(text))
    except (ValueError, TypeError):
        holder = Holder()
    return Sighting(holder, status.st_mtime, status.st_ino)


def is_taken(store: Path) -> bool:
    if not (seen := look(store)):
        return False
    alive = seen.is_alive()
    return machine.clock(store) - seen.renewed < LAPSE_SECONDS if alive is None else alive


def occupied(store: Path, holder: Holder | None = None) -> StoreError:
    who = f" (process {holder.pid} on {holder.host})" if holder and holder.pid else ""
    return StoreInUseError(
        f"Another run is writing to the store {store}{who}. Wait for it, stop it, or name another file."
    )


def _path(store: Path) -> Path:
    return machine.beside(store, "writer")


def _create(store: Path) -> Holder | None:
    pid = os.getpid()
    identity = secrets.token_hex(8), socket.gethostname(), machine.process_table(), pid, machine.start_of(pid) or 0
    try:
        with _path(store).open("x", encoding="ascii") as file:
            holder = Holder(*identity, os.fstat(file.fileno()).st_ino)
            _own_tokens.add(holder.token)
            file.write(json.dumps(holder._asdict()))
    except FileExistsError:
        return None
    return holder


def _outwait(store: Path, is_locked_locally: bool) -> None:
    """Returns when the lease is worth trying for again. Raises if its holder is alive."""
    if not (seen := look(store)):
        time.sleep(_POLL_SECONDS)
        return
    deadline = time.monotonic() + _DYING_SECONDS
    while alive := seen.is_alive():
        if time.monotonic() > deadline:
            raise occupied(store, seen.holder)
        time.sleep(_POLL_SECONDS)
        if not (latest := look(store)) or latest.holder != seen.holder:
            return
    if alive is None and (seen.holder.token or not is_locked_locally):
        lapse = LOCAL_LAPSE_SECONDS if is_locked_locally else LAPSE_SECONDS
        deadline = time.monotonic() + lapse - max(machine.clock(store) - seen.renewed, 0)
        while time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            if not (latest := look(store)):
                return
            if latest != seen:
                raise occupied(store, latest.holder)
    _remove_lapsed(store, seen)


def _remove_lapsed(store: Path, seen: Sighting) -> None:
    """Heirs take turns, or a slow one would remove the lease that a quick one has just made."""
    turn = machine.beside(store, "heir")
    try:
        turn.touch(exist_ok=False)
    except FileExistsError:
        time.sleep(_POLL_SECONDS)
        with suppress(FileNotFoundError):
            if abs(machine.clock(store) - turn.stat().st_mtime) > LOCAL_LAPSE_SECONDS:
                turn.unlink()
        return
    try:
        if look(store) == seen:
            patiently(lambda: _path(store).unlink(missing_ok=True))
    finally:
        turn.unlink(missing_ok=True)


def _is_held(store: Path, holder: Holder) -> bool:
    seen = look(store)
    return seen.holder == holder if seen else not store.parent.exists()  # The folder may have been renamed.


def _renew(store: Path, holder: Holder, ended: threading.Event) -> None:
    while not ended.wait(RENEWAL_SECONDS):
        with suppress(OSError):
            if _is_held(store, holder):
                os.utime(_path(store))


def _end(store: Path, holder: Holder, ended: threading.Event) -> None:
    if os.getpid() == holder.pid:  # Not in a forked child.
        ended.set()
        with suppress(OSError):
            if _is_held(store, holder):
                patiently(_path(store).unlink)
        _own_tokens.discard(holder.token)


_PATIENCE_SECONDS = 0.5  # Enough to outlast `is_being_written`.


class WriterLock:
    def __init__(self, store: Path) -> None:
        self._store, self._path = store, machine.beside(store, "lock")
        self._connection = self._take_system_lock() if machine.has_locks(store) else None
        self.has_locks = self._connection is not None
        self.is_local = self.has_locks and machine.is_local(store)
        try:
            self._lease = Lease(store, is_locked_locally=self.is_local)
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
                seen = look(self._store)
                raise occupied(self._store, seen.holder if seen else None) from None
            if self._path.exists():
                return connection
            connection.close()  # The last holder removed the file while we waited for it.


def is_being_written(store: Path) -> bool:
    store = real_path(store)
    with suppress(OSError):
        if is_taken(store):
            return True
    try:
        with closing(connect(machine.beside(store, "lock"), "ro", 0)) as connection:
            connection.execute("SELECT * FROM sqlite_master")
    except sqlite3.OperationalError as error:
        return error.sqlite_errorname == "SQLITE_BUSY" and machine.has_locks(store)
    return False
