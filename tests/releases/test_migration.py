"""A store of an earlier format is changed only by resuming, and then wholly or not at all."""

import pickle
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import run_python, write

import apmode
from apmode.data.status import ASKED, DONE, FAILED, GIVEN, RUNNING, Status

FORMATS = {1: Path(__file__).parent / "0.1.0", 2: Path(__file__).parent / "0.2.0"}
RUNS = {number: runpy.run_path(str(release / "runs.py")) for number, release in FORMATS.items()}
TODAY = 3
for_each_format = pytest.mark.parametrize("old", FORMATS)

# Resumes each copy in a child that is killed at a later SQL statement than the last, until the migration is in.
KILLER = """
    import itertools, os, runpy, shutil, signal, sys
    from pathlib import Path
    import apmode
    from apmode.data.store import connections, machine, snapshots

    runs, name, folder, journal, stride = runpy.run_path(sys.argv[1]), *sys.argv[2:]
    Optimizer, connect = apmode.Optimizer, connections.connect
    if journal == "rollback":
        machine.is_local = lambda store: False

    def resume(point):
        statements = itertools.count()

        def doomed(*arguments, **options):
            db = connect(*arguments, **options)
            db.execute("PRAGMA cache_size = 1")  # Unfinished work spills to the disk.
            db.set_trace_callback(lambda _: next(statements) == point and os.kill(os.getpid(), signal.SIGKILL))
            return db

        connections.connect = doomed
        store = shutil.copytree(f"{folder}/old", f"{folder}/cut-{point}") + f"/{name}.db"
        Optimizer(runs["VARIABLES"], budget=runs["BUDGET"], store=store, **runs["options"](name)).close()

    resume(-1)  # Loads the kernels once for all.
    for point in itertools.count(0, int(stride)):
        if not os.fork():
            resume(point)
            os._exit(0)
        os.wait()
        with snapshots.snapshot(Path(f"{folder}/cut-{point}/{name}.db")) as db:
            if db.execute("PRAGMA user_version").fetchone() == (3,):
                break
"""


def copy_of(old, name, folder):
    folder.mkdir(exist_ok=True)
    for path in (FORMATS[old] / "stores").glob(f"{name}.db*"):
        shutil.copy(path, folder)
    return folder / f"{name}.db"


def resume(old, store):
    runs = RUNS[old]
    return apmode.Optimizer(runs["VARIABLES"], budget=runs["BUDGET"], store=store, **runs["options"](store.stem))


def look(store):
    """The format with whether today's table is there, and every evaluation, as plain SQLite reads them."""
    with closing(sqlite3.connect(store)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        layout = db.execute("PRAGMA user_version").fetchone()[0], "measurements" in tables
        replaced = (
            db.execute("SELECT id, design, outputs, reason FROM replaced").fetchall() if "replaced" in tables else []
        )
        return layout, (db.execute("SELECT id, design, outputs, failure FROM evaluations").fetchall(), replaced)


@for_each_format
@pytest.mark.parametrize("name", ["lab", "killed"])
def test_reading_or_a_refused_resume_changes_nothing(old, name, tmp_path, cli):
    store = copy_of(old, name, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if not path.name.endswith("-lock")}
    apmode.load(store)
    assert cli("status", store)[0] == 0
    with pytest.raises(apmode.StoreError, match="different run"):
        apmode.Optimizer([(0, 1)], budget=5, store=store)
    assert {path: path.read_bytes() for path in before} == before


def test_each_former_status_becomes_its_separate_facts(tmp_path):
    expected = [
        Status(ASKED, DONE),
        Status(ASKED, DONE, withdrawn=True),
        Status(ASKED, DONE),
        Status(ASKED, FAILED),
        Status(ASKED, DONE, outside=True),
        *[Status(ASKED, RUNNING)] * 3,
        Status(ASKED, RUNNING, withdrawn=True),
        Status(GIVEN, DONE),
        Status(GIVEN, DONE, outside=True),
        Status(GIVEN, FAILED),
        Status(GIVEN, DONE, withdrawn=True),
    ]
    store = copy_of(2, "lab", tmp_path)
    as_it_was = apmode.load(store)
    resume(2, store).close()
    pickled = pickle.loads((FORMATS[2] / "stores" / "lab.pickle").read_bytes())
    for result in (as_it_was, apmode.load(store), pickled):
        record = result.record
        assert record.status.tolist() == expected
        assert (record.source.tolist(), record.cost.tolist()) == ([0] * 13, [1] * 9 + [0] * 4)
        assert record.measured("humidity", np.array([0, 2, 9])).tolist() == [[40.5], [44.5], [43.5]]
    with closing(sqlite3.connect(store)) as db:
        assert db.execute("SELECT id, extras FROM evaluations WHERE id IN (0, 9)").fetchall() == [
            (0, '{"remark": "first"}'),
            (9, None),
        ]


@for_each_format
def test_a_new_store_has_the_tables_of_a_migrated_one(old, tmp_path):
    layouts = []
    for store in (copy_of(old, "lab", tmp_path / "old"), tmp_path / "lab.db"):
        resume(old, store).close()
        assert look(store)[0] == (TODAY, True)  # By this number a release says "newer" before it reads anything.
        with closing(sqlite3.connect(store)) as db:
            layouts.append(set(db.execute("SELECT sql FROM sqlite_master")))
    assert layouts[0] == layouts[1]


@pytest.mark.posix
@pytest.mark.parametrize(("old", "name", "journal", "stride"), [(1, "killed", "log", 4), (2, "lab", "rollback", 3)])
@pytest.mark.slow
def test_a_kill_during_the_migration_loses_nothing(old, name, journal, stride, tmp_path):
    copy_of(old, name, tmp_path / "old")
    reference = copy_of(old, name, tmp_path / "reference")
    designs, evaluations = repr(apmode.load(reference).evaluations.designs), look(reference)[1]
    run_python(write(tmp_path / "killer.py", KILLER), FORMATS[old] / "runs.py", name, tmp_path, journal, stride)
    layouts = []
    for store in tmp_path.glob(f"cut-*/{name}.db"):
        assert repr(apmode.load(store).evaluations.designs) == designs
        layout, found = look(shutil.copytree(store.parent, store.parent / "copy") / store.name)
        assert found == evaluations
        layouts.append(layout)
        with resume(old, store) as resumed:
            assert repr(resumed.result().evaluations.designs) == designs
    assert set(layouts) == {(old, False), (TODAY, True)} and layouts.count((old, False)) > 8


@for_each_format
def test_a_log_that_ends_anywhere_inside_the_migration_loses_nothing(old, tmp_path):
    store = copy_of(old, "lab", tmp_path / "live")
    evaluations = look(copy_of(old, "lab", tmp_path / "reference"))[1]
    with resume(old, store):
        log = store.with_name("lab.db-wal").read_bytes()
        main = store.read_bytes()
    layouts = set()
    for end in [*range(0, len(log), 1500), len(log)]:
        (tmp_path / f"{end}.db").write_bytes(main)
        (tmp_path / f"{end}.db-wal").write_bytes(log[:end])
        layout, found = look(tmp_path / f"{end}.db")
        assert found == evaluations
        layouts.add(layout)
    assert layouts == {(old, False), (TODAY, True)}
