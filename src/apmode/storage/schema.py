"""The store's format. docs/store.md describes it for people who read it with other tools."""

import io
import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from apmode.errors import StoreError

APPLICATION_ID = int.from_bytes(b"APMD")
VERSION = 1
FLOAT = np.dtype("<f8")
BUSY_SECONDS = 60

TABLES = (
    "CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE evaluations (
        id INTEGER PRIMARY KEY, status INTEGER NOT NULL, design BLOB NOT NULL, outputs BLOB, extras TEXT, failure TEXT
    )""",
    "CREATE TABLE history (generation INTEGER PRIMARY KEY, figures TEXT NOT NULL)",
    "CREATE TABLE checkpoint (key TEXT PRIMARY KEY, value NOT NULL)",
)


def pack(value: Any) -> bytes | str:
    """An array as a .npy blob, which holds no code; anything else as JSON."""
    if not isinstance(value, np.ndarray):
        return to_json(value)
    buffer = io.BytesIO()
    np.save(buffer, value, allow_pickle=False)
    return buffer.getvalue()


def unpack(value: bytes | str) -> Any:
    return json.loads(value) if isinstance(value, str) else np.load(io.BytesIO(value), allow_pickle=False)


def to_json(value: Any) -> str:
    return json.dumps(value, default=lambda scalar: scalar.item())


def connect(path: Path, mode: str, timeout: float = BUSY_SECONDS) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, uri=True, isolation_level=None, timeout=timeout, check_same_thread=False)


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
        advice = "Check the path and its permissions."
        if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            advice = "The disk may be full. Everything saved before is safe: free some space and run the same again."
        raise StoreError(f"Cannot {doing} the store {path}: {error}. {advice}") from error


def foreign(path: Path) -> StoreError:
    return StoreError(f"{path} is not an apmode store. It was left untouched; name another file.")


def damaged(path: Path, error: Exception) -> StoreError:
    return StoreError(f"The store {path} is damaged ({error}). It was left untouched; restore it from a copy.")
