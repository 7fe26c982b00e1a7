"""The store's format, and the way to it from earlier ones. docs/store.md describes it for users."""

import errno
import io
import sqlite3
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apmode.data.status import ASKED, QUEUED, from_former_code
from apmode.data.store.connections import LOCK_ERRORS, SHARED_MEMORY_ERRORS
from apmode.errors import StoreError
from apmode.io.json_text import from_json, to_json

APPLICATION_ID = int.from_bytes(b"APMD")
VERSION = 3
FLOAT = np.dtype("<f8")
_WRITE_ERRORS = ("SQLITE_FULL", *(f"SQLITE_IOERR_{step}" for step in ("WRITE", "FSYNC", "TRUNCATE", "SHMSIZE")))
_SIGNS_OF_DAMAGE = ("no such table", "no such column", "Could not decode", "user-defined function")

_OBSERVATION = f"""
    origin INTEGER NOT NULL DEFAULT {ASKED}, outcome INTEGER NOT NULL DEFAULT {QUEUED},
    outside INTEGER NOT NULL DEFAULT 0, withdrawn INTEGER NOT NULL DEFAULT 0,
    source INTEGER NOT NULL, cost REAL NOT NULL,
    design BLOB NOT NULL, outputs BLOB, extras TEXT, failure TEXT"""
TABLES = {
    "run": "(key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "evaluations": f"(id INTEGER PRIMARY KEY, {_OBSERVATION})",
    "measurements": """(
        id INTEGER NOT NULL, load_case TEXT NOT NULL DEFAULT '', name TEXT NOT NULL,
        position INTEGER NOT NULL, type TEXT NOT NULL, shape TEXT NOT NULL, value BLOB NOT NULL,
        PRIMARY KEY (id, load_case, name)
    ) WITHOUT ROWID""",
    "history": "(generation INTEGER PRIMARY KEY, figures TEXT NOT NULL)",
    "checkpoint": "(key TEXT PRIMARY KEY, value NOT NULL)",
    "replaced": f"(id INTEGER NOT NULL, {_OBSERVATION}, replaced_at TEXT NOT NULL, reason TEXT NOT NULL)",
}
_CHECKSUMS = "(name TEXT PRIMARY KEY, value INTEGER) WITHOUT ROWID"
_ELEMENT_TYPES = {"float": float, "int": int, "bool": bool}
_LARGEST_EXACT = 2**53  # Of the whole numbers in a float64.
_ONE_FLOAT = struct.Struct("<d")


class Evaluation(NamedTuple):
    """A row of the table `evaluations`."""

    id: int
    origin: int
    outcome: int
    outside: bool
    withdrawn: bool
    source: int
    cost: float
    design: bytes
    outputs: bytes | None
    extras: str | None
    failure: str | None


def insert(db: sqlite3.Connection, table: str, rows: Sequence[tuple[Any, ...]]) -> None:
    """Whole rows, each in place of any with the same key."""
    if rows:
        db.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)


def save_case(db: sqlite3.Connection, case: str, outputs: Mapping[int, Mapping[str, Any]]) -> None:
    """One finished case of these ids. What is not numbers shares a row without a name, which marks it as finished."""
    db.executemany("DELETE FROM measurements WHERE id = ? AND load_case = ?", [(id, case) for id in outputs])
    texts = save_extras(db, outputs, case)
    insert(db, "measurements", [(id, case, "", -1, "json", "[]", texts.get(id, "{}").encode()) for id in outputs])


def read_cases(db: sqlite3.Connection) -> dict[int, dict[str, dict[str, Any]]]:
    """By id and case."""
    rows = defaultdict(list)
    for row in db.execute("SELECT * FROM measurements WHERE load_case != '' ORDER BY position"):
        rows[row[:2]].append(row)
    found: dict[int, dict[str, dict[str, Any]]] = {}
    for (id, case), (mark, *numbers) in rows.items():
        found.setdefault(id, {})[case] = _joined_extras(mark[-1].decode(), numbers)
    return found


def save_extras(db: sqlite3.Connection, extras: Mapping[int, Mapping[str, Any]], case: str = "") -> dict[int, str]:
    """Writes the numeric outputs of these ids to `measurements`. Returns the JSON of the rest, where there is any."""
    measurements, texts = [], {}
    for id, values in extras.items():
        others = {}
        for position, (name, value) in enumerate(values.items()):
            if (packed := _as_float64(value)) and name and name.isprintable():  # SQLite takes no lone surrogate.
                measurements.append((id, case, name, position, *packed))
            else:
                others[name] = value
        if others:
            texts[id] = to_json(others)
    insert(db, "measurements", measurements)
    return texts


def _joined_extras(text: str | None, measurements: Iterable[tuple[Any, ...]]) -> dict[str, Any]:
    """The inverse of `save_extras` for one id. The measurements are its rows of that table, by position."""
    items = list(from_json(text).items()) if text else []
    for _, _, name, position, element_type, shape, blob in measurements:
        if element_type == "float" and shape == "[]" and len(blob) == FLOAT.itemsize:
            (value,) = _ONE_FLOAT.unpack(blob)
        else:
            value = np.frombuffer(blob, FLOAT).astype(_ELEMENT_TYPES[element_type]).reshape(from_json(shape)).tolist()
        items.insert(position, (name, value))
    return dict(items)


def _as_float64(value: object) -> tuple[str, str, bytes] | None:
    """The type, shape and bytes of a number or an even array; or None if they would not give the same value back."""
    if isinstance(value, float):
        return "float", "[]", _ONE_FLOAT.pack(value)
    if not isinstance(value, int | list):
        return None
    array = np.array(value, object)
    elements = array.ravel().tolist()
    types = {float if issubclass(kind, float) else kind for kind in set(map(type, elements))}
    if len(types) != 1 or (element_type := types.pop()) not in _ELEMENT_TYPES.values():
        return None
    if element_type is int and max(map(abs, elements)) > _LARGEST_EXACT:
        return None
    return element_type.__name__, str(list(array.shape)), array.astype(FLOAT).tobytes()


def migrate(db: sqlite3.Connection) -> None:
    """Brings an empty file or an older store to today's format, inside the caller's transaction."""
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version == VERSION:
        return
    evaluations = [_from_former_row(*row) for row in db.execute("SELECT * FROM evaluations")] if version else []
    replaced = db.execute("SELECT * FROM replaced").fetchall() if version == 2 else []
    db.execute("DROP TABLE IF EXISTS evaluations")
    db.execute("DROP TABLE IF EXISTS replaced")
    for name, columns in (TABLES | {"checksums": _CHECKSUMS}).items():
        db.execute(f"CREATE TABLE IF NOT EXISTS {name} {columns}")
    texts = save_extras(db, {row.id: from_json(row.extras) for row in evaluations if row.extras})
    insert(db, "evaluations", [row._replace(extras=texts.get(row.id)) for row in evaluations])
    insert(db, "replaced", [(*_from_former_row(*row), time, reason) for *row, time, reason in replaced])
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {VERSION}")


def read_evaluations(db: sqlite3.Connection) -> tuple[list[Evaluation], dict[int, dict[str, Any]]]:
    """The rows in today's form, whatever the store's format; and the extras by id."""
    rows = db.execute("SELECT * FROM evaluations ORDER BY id").fetchall()
    measurements = defaultdict(list)
    if db.execute("PRAGMA user_version").fetchone()[0] < VERSION:
        evaluations = [_from_former_row(*row) for row in rows]
    else:
        evaluations = list(map(Evaluation._make, rows))
        for row in db.execute("SELECT * FROM measurements WHERE load_case = '' ORDER BY id, position"):
            measurements[row[0]].append(row)
    having = (row for row in evaluations if row.extras or row.id in measurements)
    return evaluations, {row.id: _joined_extras(row.extras, measurements[row.id]) for row in having}


def _from_former_row(
    id: int, code: int, design: bytes, outputs: bytes | None, extras: str | None, failure: str | None
) -> Evaluation:
    """Formats 1 and 2 have one code for the status, and all extras in JSON."""
    status = from_former_code(code, np.frombuffer(outputs or b"", FLOAT))
    return Evaluation(id, *status, 0, status.usual_cost, design, outputs, extras, failure)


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
    except UnicodeDecodeError as error:  # SQLite's message quotes a garbled schema.
        raise damaged(path, error) from None
    except (sqlite3.Error, OSError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if code == "SQLITE_NOTADB":
            raise foreign(path) from None
        if code == "SQLITE_CORRUPT" or str(error).startswith(_SIGNS_OF_DAMAGE):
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
