"""Brings a store to today's format. An empty file is format 0, so a new store takes the same steps as an old one."""

import sqlite3

from apmode.data.store import schema


def migrate(db: sqlite3.Connection) -> None:
    """Runs inside the caller's transaction, which also covers the format's number. No step touches what is there."""
    (version,) = db.execute("PRAGMA user_version").fetchone()
    if version == 0:
        db.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    for later in range(version + 1, schema.VERSION + 1):
        for table in schema.TABLES_SINCE[later]:
            db.execute(table)
        db.execute(f"PRAGMA user_version = {later}")
