"""A checksum for each table, which shows a row that was edited, added or lost. SQLite itself checks no content.

It is the sum of the rows' CRC-32, so a write only adds the difference. Temporary triggers do that in the write's own
transaction. They belong to our connection alone, so another program's edit leaves the sum behind.
"""

import sqlite3
import zlib
from collections.abc import Iterable


def maintain(db: sqlite3.Connection, tables: Iterable[str]) -> None:
    """Sums the tables as they are, and keeps the sums up to date for as long as the connection lasts."""
    db.create_function("crc32", 1, zlib.crc32)
    db.execute("PRAGMA recursive_triggers = ON")  # Otherwise REPLACE deletes without a trigger.
    for table in tables:
        db.execute("REPLACE INTO checksums VALUES (?, ?)", (table, _total(db, table)))
        new, old = _of_row(db, table, "NEW"), _of_row(db, table, "OLD")
        for event, change in (("INSERT", f"+ {new}"), ("UPDATE", f"+ {new} - {old}"), ("DELETE", f"- {old}")):
            db.execute(
                f"CREATE TEMP TRIGGER IF NOT EXISTS {table}_{event} AFTER {event} ON main.{table} "
                f"BEGIN UPDATE checksums SET value = value {change} WHERE name = '{table}'; END"
            )


def verify(db: sqlite3.Connection, tables: Iterable[str]) -> None:
    """Raises `ValueError`. A checksum that the user has set to NULL is waived."""
    db.create_function("crc32", 1, zlib.crc32)
    stored = dict(db.execute("SELECT name, value FROM checksums"))
    for table in tables:
        if stored.get(table, -1) not in (None, _total(db, table)):
            raise ValueError(f"the table {table} does not match its checksum, so rows were edited or lost")


def _total(db: sqlite3.Connection, table: str) -> int:
    return int(db.execute(f"SELECT ifnull(sum({_of_row(db, table, table)}), 0) FROM {table}").fetchone()[0])


def _of_row(db: sqlite3.Connection, table: str, row: str) -> str:
    """The SQL for one row's CRC. A real counts in billionths, since versions of SQLite print it differently."""
    cells = []
    for name, kind in db.execute("SELECT name, type FROM pragma_table_info(?)", (table,)):
        cell = f'{row}."' + name.replace('"', '""') + '"'
        cells.append(f"CAST({cell} * 1e9 AS INTEGER)" if kind == "REAL" else f"ifnull({cell}, '-')")
    joined = " || ',' || ".join(cells) or "''"
    return f"crc32(CAST({joined} AS BLOB))"
