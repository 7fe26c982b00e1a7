"""A store of format 1 is changed only by resuming, and then wholly or not at all."""

import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support import run_python, write

import apmode
from apmode.data.record import Status
from apmode.data.store.store import Store

RELEASE = Path(__file__).parent / "0.1.0"
runs = runpy.run_path(str(RELEASE / "runs.py"))

# Resumes each copy in a child that is killed at a later SQL statement than the last, until the migration is in.
KILLER = """
    import itertools, os, runpy, shutil, signal, sys
    from pathlib import Path
    import apmode
    from apmode.data.store import connections, filesystem, snapshots

    runs, name, folder, journal, stride = runpy.run_path(sys.argv[1]), *sys.argv[2:]
    Optimizer, connect = apmode.Optimizer, connections.connect
    if journal == "rollback":
        filesystem.is_local = lambda store: False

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
            if db.execute("PRAGMA user_version").fetchone() == (2,):
                break
"""


def copy_of(name, folder):
    folder.mkdir(exist_ok=True)
    for path in (RELEASE / "stores").glob(f"{name}.db*"):
        shutil.copy(path, folder)
    return folder / f"{name}.db"


def resume(store):
    return apmode.Optimizer(runs["VARIABLES"], budget=runs["BUDGET"], store=store, **runs["options"](store.stem))


def look(store):
    """The format, whether format 2's table is there, and every evaluation, as plain SQLite reads them."""
    with closing(sqlite3.connect(store)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        is_new = ("replaced",) in db.execute("SELECT name FROM sqlite_master").fetchall()
        return (
            db.execute("PRAGMA user_version").fetchone()[0],
            is_new,
            db.execute("SELECT * FROM evaluations").fetchall(),
        )


@pytest.mark.parametrize("name", ["lab", "killed"])
def test_reading_or_a_refused_resume_changes_nothing(name, tmp_path, cli):
    store = copy_of(name, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if not path.name.endswith("-lock")}
    apmode.load(store)
    assert cli("status", store)[0] == 0
    with pytest.raises(apmode.StoreError, match="different run"):
        apmode.Optimizer([(0, 1)], budget=5, store=store)
    assert {path: path.read_bytes() for path in before} == before


def test_outputs_given_for_a_design_outside_the_problem_are_kept(tmp_path):
    given = [{"x": 0.25, "a": 1, "note": "first"}, {"x": 0.5, "a": 2, "note": "second"}]
    record = apmode.Optimizer({"x": (0, 1)}, objectives={"a": "min"}, initial=given, budget=1).result().record
    record.status[1] = Status.OUTSIDE
    with closing(Store(tmp_path / "run.db")) as store:
        store.save_checkpoint(record, {"generations": 0})
    loaded = apmode.load(tmp_path).record
    assert (loaded.status[:2].tolist(), loaded.Y[:2, 0].tolist()) == ([4, 5], [1, 2])
    assert loaded.extras[1] == {"note": "second"}


def test_a_new_store_has_the_tables_of_a_migrated_one(tmp_path):
    layouts = []
    for store in (copy_of("lab", tmp_path / "old"), tmp_path / "lab.db"):
        resume(store).close()
        assert look(store)[:2] == (2, True)  # By this number 0.1.0 says "newer" before it reads anything.
        with closing(sqlite3.connect(store)) as db:
            layouts.append(db.execute("SELECT sql FROM sqlite_master").fetchall())
    assert layouts[0] == layouts[1]


@pytest.mark.posix
@pytest.mark.parametrize(("name", "journal", "stride"), [("killed", "log", 1), ("lab", "rollback", 3)])
def test_a_kill_at_any_statement_loses_nothing(name, journal, stride, tmp_path):
    copy_of(name, tmp_path / "old")
    reference = copy_of(name, tmp_path / "reference")
    designs, evaluations = repr(apmode.load(reference).evaluations.designs), look(reference)[2]
    run_python(write(tmp_path / "killer.py", KILLER), RELEASE / "runs.py", name, tmp_path, journal, stride)
    stores, formats = list(tmp_path.glob(f"cut-*/{name}.db")), []
    for store in stores:
        assert repr(apmode.load(store).evaluations.designs) == designs
        *layout, found = look(shutil.copytree(store.parent, store.parent / "copy") / store.name)
        assert found == evaluations
        formats.append(tuple(layout))
        with resume(store) as resumed:
            assert repr(resumed.result().evaluations.designs) == designs
    assert set(formats) == {(1, False), (2, True)} and formats.count((1, False)) > 10 / stride


def test_a_log_that_ends_anywhere_inside_the_migration_loses_nothing(tmp_path):
    store, evaluations = copy_of("lab", tmp_path / "live"), look(copy_of("lab", tmp_path / "reference"))[2]
    with resume(store):
        log = store.with_name("lab.db-wal").read_bytes()
        main = store.read_bytes()
    layouts = set()
    for end in [*range(0, len(log), 1500), len(log)]:
        (tmp_path / f"{end}.db").write_bytes(main)
        (tmp_path / f"{end}.db-wal").write_bytes(log[:end])
        *layout, found = look(tmp_path / f"{end}.db")
        assert found == evaluations
        layouts.add(tuple(layout))
    assert layouts == {(1, False), (2, True)}
