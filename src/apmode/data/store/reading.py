"""Reads a store without changing it, also while a run writes to it."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from apmode.data.notes import Notes
from apmode.data.outlook import Outlook
from apmode.data.record import Record, Settings, Stop
from apmode.data.related import Related
from apmode.data.sitting import Sitting
from apmode.data.status import ASKED, DONE, FIELDS, GIVEN, QUEUED
from apmode.data.store import checksums, schema
from apmode.data.store.connections import AS_IT_LIES, connect
from apmode.data.store.machine import beside
from apmode.data.store.snapshots import snapshot
from apmode.errors import InputError, StoreError
from apmode.io.json_text import from_json
from apmode.io.paths import real_path
from apmode.problem.outputs import Failure
from apmode.problem.problem import Problem

STORE_NAME = "run.db"


def stored_budget(path: Path) -> int:
    """0 if there is no run."""
    saved = read(path) if real_path(path).exists() else None
    return saved[0].settings.budget if saved else 0


def locate(path: Path) -> Path:
    return path / STORE_NAME if real_path(path).is_dir() else path


def is_database(path: Path) -> bool:
    # Ask SQLite: opening and closing the file ourselves would drop the locks of a run in this process.
    try:
        with closing(connect(real_path(locate(path)), AS_IT_LIES)) as connection:
            return bool(connection.execute("PRAGMA page_count").fetchone()[0])
    except sqlite3.Error as error:
        return error.sqlite_errorname not in ("SQLITE_NOTADB", "SQLITE_CANTOPEN")


def read(path: Path) -> tuple[Record, dict[str, Any]] | None:
    """The record and the search's checkpoint, or None if the file is still empty."""
    with schema.explained(path, "read"), snapshot(real_path(path)) as connection:
        (owner,), (version,), (n_tables,) = (
            connection.execute(query).fetchone()
            for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        )
        if not (owner or version or n_tables) and real_path(path).stat().st_size != 1:  # SQLite ignores a lone byte.
            return None
        if owner != schema.APPLICATION_ID:
            raise schema.foreign(path)
        if version > schema.VERSION:
            raise StoreError(
                f"The store {path} has format {version}, which is newer than this apmode's {schema.VERSION}. "
                "It was left untouched; upgrade apmode to open it."
            )
        try:
            _check_length(connection)
            if version == schema.VERSION:
                checksums.verify(connection, schema.TABLES)
            checkpoint = {key: schema.unpack(value) for key, value in connection.execute("SELECT * FROM checkpoint")}
            record = _read_record(connection)
            _check_references(record, checkpoint)
            return record, checkpoint
        except (InputError, ValueError, KeyError, TypeError, IndexError, EOFError) as error:
            raise schema.damaged(path, error) from error


def last_outlook(path: Path) -> Outlook | None:
    """None if the run was last driven by ask and tell."""
    with schema.explained(path, "read"), snapshot(real_path(path)) as connection:
        found = connection.execute("SELECT value FROM run WHERE key = 'outlook'").fetchone()
        return Outlook(**from_json(found[0])) if found else None


def replaced_entries(path: Path) -> list[tuple[bytes, bytes | None, bool]]:
    """Each entry that was corrected or withdrawn: its design, its outputs, and whether those are of earlier goals."""
    with schema.explained(path, "read"), snapshot(real_path(path)) as connection:
        if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'replaced'").fetchone():
            return []
        return connection.execute(
            "SELECT design, outputs, rowid < (SELECT max(rowid) FROM replaced WHERE reason = 'restated') "
            "FROM replaced WHERE reason NOT IN ('restored', 'restated')"
        ).fetchall()


def _check_length(connection: sqlite3.Connection) -> None:
    """SQLite reads zeros where the last page was cut short. While there is a log, pages may be in that instead."""
    name, length = connection.execute(
        "SELECT CAST(file AS BLOB), page_count * page_size "
        "FROM pragma_database_list, pragma_page_count, pragma_page_size WHERE name = 'main'"
    ).fetchone()
    file = Path(os.fsdecode(name))
    with suppress(FileNotFoundError):
        if beside(file, "wal").stat().st_size:
            return
    if (missing := length - file.stat().st_size) > 0:
        raise ValueError(f"its last {missing} bytes are missing")


def _check_references(record: Record, checkpoint: dict[str, Any]) -> None:
    """Formats 1 and 2 have no checksums. That their last rows are gone shows only in what refers to them."""
    bred = checkpoint["brood"][0] if "brood" in checkpoint else []
    counted = record.history[-1].get("evaluations", 0) if record.history else 0
    if max([counted - 1, *bred, *record.population]) >= len(record.rows):
        raise ValueError("the last designs are missing")


def _read_record(connection: sqlite3.Connection) -> Record:
    run = {key: from_json(value) for key, value in connection.execute("SELECT key, value FROM run")}
    problem = Problem.from_data(run["problem"])
    entries, extras = schema.read_evaluations(connection)
    statuses = [(row.origin, row.outcome, row.outside, row.withdrawn) for row in entries]
    for origin, outcome, *_ in set(statuses):
        if not (origin in (ASKED, GIVEN) and QUEUED <= outcome <= DONE):
            raise ValueError(f"a design has the origin {origin} and the outcome {outcome}")
    if not entries or (entries[0].id, entries[-1].id) != (0, len(entries) - 1):
        raise ValueError("some designs are missing")

    unknown = np.full(len(problem.outputs), np.nan, schema.FLOAT).tobytes()
    for row in entries:  # A failure may be from before the number of outputs was known.
        lacks_outputs = row.outcome == DONE and len(row.outputs or b"") != len(unknown)
        if lacks_outputs or len(row.design) != problem.space.width * schema.FLOAT.itemsize:
            raise ValueError(f"design {row.id} has too few or too many values")
    outputs_or_unknown = (
        row.outputs if row.outputs and len(row.outputs) == len(unknown) else unknown for row in entries
    )
    return Record(
        problem=problem,
        settings=Settings(**run["settings"]),
        rows=np.frombuffer(b"".join(row.design for row in entries), schema.FLOAT).reshape(
            len(entries), problem.space.width
        ),
        Y=np.frombuffer(b"".join(outputs_or_unknown), schema.FLOAT).reshape(len(entries), len(problem.outputs)),
        status=np.array(statuses, FIELDS),
        source=np.array([row.source for row in entries], np.int64),
        cost=np.array([row.cost for row in entries], float),
        failures={row.id: Failure(**from_json(row.failure)) for row in entries if row.failure},
        extras=extras,
        history=[from_json(text) for (text,) in connection.execute("SELECT figures FROM history ORDER BY generation")],
        population=np.array(run["population"], np.int64),
        stop=Stop(run["stop"]),
        seconds=run["seconds"],
        came_from=tuple(map(tuple, run.get("came_from", ()))),
        notes=Notes.from_data(run.get("notes", {})),
        related=tuple(map(Related.from_data, run.get("related", ()))),
        sittings=tuple(Sitting(**sitting) for sitting in run.get("sittings", ())),
    )
