"""The store's format. docs/store.md describes it for people who read it with other tools."""

import errno
import io
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from apmode.data.store.connections import LOCK_ERRORS, SHARED_MEMORY_ERRORS
from apmode.errors import StoreError
from apmode.io.json_text import from_json, to_json

APPLICATION_ID = int.from_bytes(b"APMD")
VERSION = 2
FLOAT = np.dtype("<f8")
_WRITE_ERRORS = ("SQLITE_FULL", *(f"SQLITE_IOERR_{step}" for step in ("WRITE", "FSYNC", "TRUNCATE", "SHMSIZE")))

_FIRST_TABLES = (
    "CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE evaluations (
        id INTEGER PRIMARY KEY, status INTEGER NOT NULL, design BLOB NOT NULL, outputs BLOB, extras TEXT, failure TEXT
    )""",
    "CREATE TABLE history (generation INTEGER PRIMARY KEY, figures TEXT NOT NULL)",
    "CREATE TABLE checkpoint (key TEXT PRIMARY KEY, value NOT NULL)",
)
_REPLACED = """CREATE TABLE replaced (
    id INTEGER NOT NULL, status INTEGER NOT NULL, design BLOB NOT NULL, outputs BLOB, extras TEXT, failure TEXT,
    replaced_at TEXT NOT NULL, reason TEXT NOT NULL
)"""
TABLES_SINCE = {1: _FIRST_TABLES, 2: (_REPLACED,)}  # By the format that brought them.


def pack(value: Any) -> bytes | str:
    """An array as a .npy blob, which holds no code; anything else as JSON."""
    if not isinstance(value, np.ndarray):
        return to_json(value)
    return _header(value.dtype.str, value.shape) + value.tobytes()


@lru_cache(maxsize=1024)
def _header(dtype: str, shape: tuple[int, ...]) -> bytes:
    """Writing it takes longer than copying a small array."""
    buffer = io.BytesIO()
    np.lib.format.write_array_header_1_0(buffer, {"descr": dtype, "fortran_order": False, "shape": shape})
    return buffer.getvalue()


def unpack(value: bytes | str) -> Any:
    return from_json(value) if isinstance(value, str) else np.load(io.BytesIO(value), allow_pickle=False)


@contextmanager
def explained(path: Path, doing: str) -> Iterator[None]:
    """Words SQLite's and the system's errors."""
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if code == "SQLITE_NOTADB":
            raise foreign(path) from None
        if code == "SQLITE_CORRUPT":
            raise damaged(path, error) from None
        raise StoreError(f"Cannot {doing} the store {path}: {error}. {_advice(code, error)}") from error


def _advice(code: str, error: Exception) -> str:
    safe, number = "Everything saved before is safe", getattr(error, "errno", None)
    if code in LOCK_ERRORS or code == "SQLITE_PROTOCOL":
        return f"The file system's locks fail. {safe}: run the same again, or keep the store on a local disk."
    if code.startswith("SQLITE_BUSY"):
        return f"Another program holds it, or the file system's locks have stopped working. {safe}: run the same again."
    if code in SHARED_MEMORY_ERRORS:
        return f"The file system cannot map it into memory. {safe}: run the same again, or use a local disk."
    if code in _WRITE_ERRORS or number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"The disk may be full. {safe}: free some space and run the same again."
    if code.startswith("SQLITE_IOERR") or number in (errno.EIO, errno.ESTALE):
        return f"The disk or its file server failed ({code or 'I/O error'}). {safe}: run the same again."
    return "Check the path and its permissions."


def foreign(path: Path) -> StoreError:
    return StoreError(f"{path} is not an apmode store. It was left untouched; name another file.")


def damaged(path: Path, error: Exception) -> StoreError:
    return StoreError(f"The store {path} is damaged ({error}). It was left untouched; restore it from a copy.")
