"""Writes a run to its store. Each write is one transaction, so a crash at any moment leaves a whole file."""

import sqlite3
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from apmode.arrays import Floats, Ints
from apmode.data.notes import NO_NOTES
from apmode.data.outlook import Outlook
from apmode.data.record import Record, Settings
from apmode.data.related import Related, are_same
from apmode.data.restating import overwritten
from apmode.data.sitting import Sitting
from apmode.data.status import DONE, FAILED, PARTIAL, QUEUED, RUNNING, Status
from apmode.data.store import checksums, compatibility, connections, reading, schema, snapshots
from apmode.data.store.lock import WriterLock
from apmode.errors import InputError, StoreError
from apmode.io.json_text import from_json, to_json
from apmode.io.paths import real_path
from apmode.problem.outputs import Failure, Readings
from apmode.problem.outputs.parts import contradicted
from apmode.problem.problem import Problem

# On a local disk, writes go to a log that survives the process but not a power cut. Flushing is slow, so it is rare.
FLUSH_SECONDS = 1.0
_FORGET_CASES = "DELETE FROM measurements WHERE id = ? AND load_case != ''"


class Store:
    def __init__(self, path: str | PathLike[str]) -> None:
        if not isinstance(path, str | PathLike):
            raise InputError(f"store must be the path of a file, such as 'run.db', not {path!r}.")
        self.path = Path(path)
        if self.path.is_dir():
            raise StoreError(f"The store {self.path} is a folder. Name a file, such as {self.path / 'run.db'}.")
        with schema.explained(self.path, "open"):
            self._file = real_path(self.path)
            self._file.parent.mkdir(parents=True, exist_ok=True)
            self._lock: WriterLock | None = WriterLock(self._file)
        self._connection: sqlite3.Connection | None = None
        self._problem: Problem | None = None  # As last saved; None while the file has no tables.
        self._n_designs = self._n_generations = 0
        self._checkpoint: dict[str, bytes | str] = {}  # As last saved, like the settings.
        self._settings: Settings | None = None
        self._notes = NO_NOTES
        self._related: tuple[Related, ...] = ()
        self._has_log = self._has_written = False
        self._flushed = time.monotonic()

    def resume(self, problem: Problem, asked: Settings, left_open: list[str]) -> tuple[Record, dict[str, Any]] | None:
        """The stored run with the settings to continue under, or None for a new file. It writes nothing."""
        saved = reading.read(self.path) if self._file.exists() else None
        if saved is None:
            return None
        record, checkpoint = saved
        if not checkpoint.keys() >= {"rng", "brood", "generations"}:
            raise StoreError(
                f"The store {self.path} has lost the search's state, so it cannot resume. It was left untouched. "
                "Use a new store, and give this one as its initial designs."
            )
        settings = compatibility.merged_settings(record.settings, asked, left_open)
        if changes := list(compatibility.differences(record.problem, problem, record.settings, settings)):
            raise StoreError(
                f"The store {self.path} holds a different run: {'; '.join(changes[:5])}. It was left untouched. "
                "Undo the change to resume, or use a new store and give this one as its initial designs."
            )
        self._problem, self._n_designs, self._n_generations = (
            record.problem,
            len(record.rows),
            checkpoint["generations"],
        )
        self._related = record.related
        return replace(record, settings=settings), checkpoint

    def save_checkpoint(self, record: Record, checkpoint: Mapping[str, Any]) -> None:
        """Saves the designs proposed since the last checkpoint, with the state that proposed them."""
        first = self._n_designs
        ids = range(first, len(record.rows))
        proposals = zip(
            ids, record.source[first:].tolist(), record.cost[first:].tolist(), _blobs(record.rows[first:]), strict=True
        )
        new = record.status[first:]
        given = ((new["outcome"] != QUEUED) | new["outside"]).nonzero()[0] + first  # These are more than a proposal.
        packed = {name: schema.pack(value) for name, value in checkpoint.items()}
        changed = {name: value for name, value in packed.items() if value != self._checkpoint.get(name)}
        with self._transaction(record.problem) as db:
            db.executemany("INSERT INTO evaluations (id, source, cost, design) VALUES (?, ?, ?, ?)", proposals)
            if len(given):
                _write_whole(db, record, given.tolist())
                _put(db, came_from=record.came_from)
            if not self._has_written:
                db.execute("DELETE FROM checkpoint")  # An earlier release's state may have other parts.
                db.execute("DELETE FROM run WHERE key = 'outlook'")
                self._write_related(db, record)
            if record.notes is not self._notes and (record.notes.texts or record.notes.chosen is not None):
                _put(db, notes=record.notes.to_data())
            db.executemany("REPLACE INTO checkpoint VALUES (?, ?)", changed.items())
            self._write_summary(db, record)
        self._n_designs, self._n_generations = len(record.rows), len(record.history)
        self._checkpoint, self._settings, self._notes = packed, record.settings, record.notes

    def save_designs(self, ids: Ints, rows: Floats) -> None:
        """Changes designs that have no result yet."""
        with self._transaction(self._problem) as db:
            db.executemany(_FORGET_CASES, zip(ids.tolist()))
            db.executemany(
                "UPDATE evaluations SET design = ? WHERE id = ?", zip(_blobs(rows), ids.tolist(), strict=True)
            )

    def save_revision(
        self, before: Record, record: Record, checkpoint: Mapping[str, Any], ids: Collection[int]
    ) -> None:
        """Writes these designs anew, with the search's state. What they held `before` is kept in `replaced`."""
        reasons = {id: _reason_for_replacing(before, record, id) for id in ids if id < len(before.rows)}
        with self._rewriting(record, checkpoint, ids) as db:
            _keep_replaced(db, before, reasons)

    def save_restatement(self, before: Record, record: Record, checkpoint: Mapping[str, Any]) -> None:
        """Writes the run under other goals. The earlier ones are kept, and so is each row that they had filled."""
        ids = (record.status["outcome"] > RUNNING).nonzero()[0].tolist()
        changed = [id for id in ids if before.Y[id].tobytes() != record.Y[id].tobytes()]
        if overwritten(before, record.problem):
            changed = ids
        old, new = before.problem.to_data(), record.problem.to_data()
        if old["variables"] == new["variables"]:
            del old["variables"]  # A catalogue may be long.
        with self._rewriting(record, checkpoint, ids) as db:
            _keep_replaced(db, before, dict.fromkeys(changed, "restated"))
            (earlier,) = db.execute("SELECT value FROM run WHERE key = 'earlier_goals'").fetchone() or ("[]",)
            _put(db, earlier_goals=[*from_json(earlier), {"until": _now()} | old])
            self._write_related(db, record)

    @contextmanager
    def _rewriting(
        self, record: Record, checkpoint: Mapping[str, Any], ids: Collection[int]
    ) -> Iterator[sqlite3.Connection]:
        packed = {name: schema.pack(value) for name, value in checkpoint.items()}
        with self._transaction(record.problem) as db:
            yield db
            db.executemany("DELETE FROM measurements WHERE id = ? AND load_case = ''", zip(ids))
            _write_whole(db, record, ids)
            db.execute("DELETE FROM checkpoint")
            db.executemany("INSERT INTO checkpoint VALUES (?, ?)", packed.items())
            self._write_summary(db, record)
        self._n_designs, self._n_generations = len(record.rows), len(record.history)
        self._checkpoint, self._settings = packed, record.settings

    def mark_running(self, ids: Ints) -> None:
        with self._transaction(self._problem) as db:
            db.executemany(f"UPDATE evaluations SET outcome = {RUNNING} WHERE id = ?", zip(ids.tolist()))

    def save_parts(self, ids: Ints, readings: Readings, still_open: Ints, seconds: float) -> None:
        """The readings hold the earlier parts too."""
        with self._transaction(self._problem) as db:
            db.executemany("DELETE FROM measurements WHERE id = ? AND load_case = ''", zip(ids.tolist()))
            _finish(db, ids.tolist(), readings)
            db.executemany(f"UPDATE evaluations SET outcome = {PARTIAL} WHERE id = ?", zip(still_open.tolist()))
            _put(db, seconds=seconds)

    def save_results(self, problem: Problem, ids: Ints, readings: Readings, seconds: float) -> None:
        with self._transaction(problem) as db:
            _finish(db, ids.tolist(), readings)
            if problem.cases:  # A success holds them as arrays. A failure keeps them for its retry.
                db.executemany(
                    _FORGET_CASES, [(id,) for at, id in enumerate(ids.tolist()) if at not in readings.failures]
                )
            _put(db, seconds=seconds)

    def save_case(self, case: str, outputs: Mapping[int, Mapping[str, Any]]) -> None:
        with self._transaction(self._problem) as db:
            schema.save_case(db, case, outputs)

    def finished_cases(self) -> dict[int, dict[str, dict[str, Any]]]:
        with self._transaction(self._problem) as db:
            return schema.read_cases(db)

    def save_sittings(self, sittings: tuple[Sitting, ...]) -> None:
        with self._transaction(self._problem) as db:
            _put(db, sittings=[sitting._asdict() for sitting in sittings])

    def save_outlook(self, outlook: Outlook, seconds: float) -> None:
        with self._transaction(self._problem) as db:
            _put(db, outlook=outlook._asdict(), seconds=seconds)

    def save_summary(self, record: Record) -> None:
        if self._lock:
            with self._transaction(record.problem) as db:
                self._write_summary(db, record)

    def close(self) -> None:
        if self._connection and self._lock:
            with suppress(sqlite3.Error, OSError, StoreError):
                self._lock.confirm()
                connections.close_as_one_file(self._connection, self._file)
            self._connection.close()
        if self._lock:
            self._lock.release()
        self._connection = self._lock = None

    def _write_related(self, db: sqlite3.Connection, record: Record) -> None:
        db.execute("DELETE FROM run WHERE key = 'related'")
        if record.related:
            _put(db, related=[run.to_data() for run in record.related])
        if not are_same(record.related, self._related):
            self._n_generations = 0  # The history is written anew, without its verdicts on the former runs.

    def _write_summary(self, db: sqlite3.Connection, record: Record) -> None:
        if record.settings is not self._settings:
            _put(db, settings=asdict(record.settings))
        _put(db, stop=record.stop, seconds=record.seconds, population=record.population.tolist())
        db.execute("DELETE FROM history WHERE generation >= ?", (self._n_generations,))
        generations = enumerate(map(to_json, record.history[self._n_generations :]), self._n_generations)
        db.executemany("INSERT INTO history VALUES (?, ?)", generations)

    @contextmanager
    def _transaction(self, problem: Problem | None) -> Iterator[sqlite3.Connection]:
        with schema.explained(self.path, "write to"):
            is_flush_due = self._has_log and time.monotonic() - self._flushed > FLUSH_SECONDS
            db = self._connection if self._connection and self._has_log and not is_flush_due else self._await_turn()
            with db:
                db.execute("BEGIN IMMEDIATE")
                if not self._has_written:
                    schema.migrate(db)
                    checksums.maintain(db, schema.TABLES)
                if problem and problem is not self._problem:
                    _put(db, problem=problem.to_data())
                yield db
            self._problem, self._has_written = problem, True
            if is_flush_due:
                db.execute("PRAGMA wal_checkpoint(PASSIVE)")
                self._flushed = time.monotonic()

    def _await_turn(self) -> sqlite3.Connection:
        if not self._lock:
            raise StoreError(f"The store {self.path} is closed. Open a new Optimizer on it to continue.")
        snapshots.give_way(self._file)
        self._lock.confirm()
        if not self._connection:
            logged = connections.with_log(self._file) if self._lock.is_local else None
            self._connection = logged or connections.with_journal(self._file, locking=self._lock.has_locks)
            self._connection.execute("PRAGMA temp_store = MEMORY")  # For the checksums' triggers.
            self._has_log = logged is not None
        return self._connection


def _put(db: sqlite3.Connection, **values: Any) -> None:
    db.executemany("REPLACE INTO run VALUES (?, ?)", ((key, to_json(value)) for key, value in values.items()))


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _keep_replaced(db: sqlite3.Connection, before: Record, reasons: Mapping[int, str | None]) -> None:
    now = _now()
    for id, reason in reasons.items():
        if reason:
            extras = to_json(before.extras[id]) if id in before.extras else None
            schema.insert(db, "replaced", [(*_evaluation(before, id, extras), now, reason)])


def _finish(db: sqlite3.Connection, ids: list[int], readings: Readings) -> None:
    blobs = _blobs(readings.Y)
    texts = (
        schema.save_extras(db, {ids[at]: values for at, values in readings.extras.items()}) if readings.extras else {}
    )
    if not readings.failures and not texts:  # The usual case, which binds fewer values.
        db.executemany(
            f"UPDATE evaluations SET outcome = {DONE}, outputs = ? WHERE id = ?", zip(blobs, ids, strict=True)
        )
        return
    updates = []
    for at, id in enumerate(ids):
        failure = readings.failures.get(at)
        updates.append((FAILED if failure else DONE, blobs[at], texts.get(id), _failure_text(failure), id))
    db.executemany("UPDATE evaluations SET outcome = ?, outputs = ?, extras = ?, failure = ? WHERE id = ?", updates)


def _write_whole(db: sqlite3.Connection, record: Record, ids: Collection[int]) -> None:
    texts = schema.save_extras(db, {id: record.extras[id] for id in ids if id in record.extras})
    schema.insert(db, "evaluations", [_evaluation(record, id, texts.get(id)) for id in ids])


def _evaluation(record: Record, id: int, extras: str | None) -> schema.Evaluation:
    status = Status.of(record.status, id)
    return schema.Evaluation(
        id,
        *status,
        source=int(record.source[id]),
        cost=float(record.cost[id]),
        design=record.rows[id].astype(schema.FLOAT).tobytes(),
        outputs=record.Y[id].astype(schema.FLOAT).tobytes() if status.outcome > RUNNING else None,
        extras=extras,
        failure=_failure_text(record.failures.get(id)),
    )


def _failure_text(failure: Failure | None) -> str | None:
    return to_json(asdict(failure)) if failure else None


def _reason_for_replacing(before: Record, after: Record, id: int) -> str | None:
    """None where a request merely gets its result, which loses nothing."""
    old = Status.of(before.status, id)
    if Status.of(after.status, id).withdrawn:
        return "withdrawn"
    if old.withdrawn:
        return "restored"
    if old.outcome == PARTIAL and contradicted(after.problem, after.known(id), before.known(id), 0):
        return "corrected"
    if old.is_open:
        return None if (before.rows[id] == after.rows[id]).all() else "run at other settings"
    return "retried" if after.status["outcome"][id] <= RUNNING else "corrected"


def _blobs(rows: Floats) -> list[bytes]:
    return _cut(rows.astype(schema.FLOAT, copy=False).tobytes(), len(rows))


def _cut(data: bytes, count: int) -> list[bytes]:
    width = len(data) // max(count, 1)
    return [data[at * width : (at + 1) * width] for at in range(count)]
