"""The store under real faults of the system's calls, as NFS and Lustre show them."""

import errno
import gc
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from support import ROOT, UNIT, line, start_python, wait_until

import apmode
from apmode.data.store import connections, lock, machine, schema
from apmode.data.store.lock import is_being_written
from apmode.io.paths import without_length_limit

KILLED = ROOT / "tests" / "releases" / "0.1.0" / "stores" / "killed.db"
FAULTS = {
    "ENOLCK": {"FAULT_LOCKS": str(errno.ENOLCK)},
    "ENOSYS and no mmap": {"FAULT_LOCKS": str(errno.ENOSYS), "FAULT_MMAP": "1"},
    "no mmap": {"FAULT_MMAP": "1"},
    "locks that exclude nobody": {"FAULT_LOCKS": "0"},
}
# Imports once. Each request runs in a fork of its own, with its own faults.
SERVER = """
import json, os, pathlib, signal, sys, apmode
from apmode import load
from apmode.data.store.lock import is_being_written
def optimizer(store):
    return apmode.Optimizer([(0, 1)], budget=9, seed=1, store=store)
def finish(optimizer, count):
    for trial in optimizer.ask(count):
        optimizer.tell(trial.id, [trial.id, -trial.id])
def die(answer):
    print(json.dumps(answer), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
finish(optimizer(None), 1)
for request in sys.stdin:
    code, store, faults = json.loads(request)
    if not os.fork():
        os.environ.update(faults)
        store = pathlib.Path(store)
        answer = None
        try:
            exec(code)
        except BaseException as error:
            answer = f"{type(error).__name__}: {error}"
        die(answer)
    os.wait()
    print(flush=True)
"""


@pytest.fixture(scope="module")
def under(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("gcc"):
        pytest.skip("needs Linux and gcc")
    shim = tmp_path_factory.mktemp("shim") / "faults.so"
    source = Path(__file__).with_name("file_system_faults.c")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", shim, source, "-ldl"], check=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with start_python("-c", SERVER, env=os.environ | {"LD_PRELOAD": str(shim)}, **pipes) as server:

        def run(faults, store, code):
            """The code's `answer`, or its error. Its process is killed afterwards."""
            print(json.dumps([code, str(store), faults]), file=server.stdin)
            return json.loads(server.stdout.readline() + server.stdout.readline())

        yield run


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def on_nfs(monkeypatch):
    monkeypatch.setattr(machine, "mounts", lambda: [mount("/", "nfs4")])


def mount(folder, kind, options="rw"):
    return machine.Mount(folder, kind, options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def copy_of_killed(store):
    for suffix in ("", "-wal", "-lock"):
        shutil.copyfile(f"{KILLED}{suffix}", f"{store}{suffix}")


LOOK = "answer = [load(store).n_evaluations, is_being_written(store)]"


@pytest.mark.parametrize("faults", FAULTS.values(), ids=FAULTS)
def test_a_run_is_killed_read_and_resumed(under, store, faults):
    assert under(faults, store, "finish(held := optimizer(store), 4)") is None
    assert under(faults, store, LOOK) == [4, False]
    assert under(faults, store, "with optimizer(store) as held: finish(held, 5)") is None
    assert apmode.load(store).evaluations.F[:, 0].tolist() == list(range(9))
    assert list(contents(store.parent)) == ["run.db"]


@pytest.mark.parametrize("host", [{}, {"FAULT_HOST": "node-2"}], ids=["same host", "other host"])
@pytest.mark.parametrize("faults", ["ENOLCK", "locks that exclude nobody"])
def test_a_live_run_keeps_writers_out_and_lets_readers_in(under, store, faults, host, monkeypatch):
    monkeypatch.setattr(lock, "RENEWAL_SECONDS", 0.05)
    if not host and faults != "ENOLCK":
        monkeypatch.setattr(machine, "is_local", lambda store: False)
    with apmode.Optimizer(UNIT, budget=9, seed=1, store=store) as optimizer:
        optimizer.tell(next(iter(optimizer.ask(1))).id, [1, 2])
        assert f"(process {os.getpid()} on" in under(FAULTS[faults] | host, store, "optimizer(store)")
        assert under(FAULTS[faults] | host, store, LOOK) == [1, True]
        optimizer.tell(next(iter(optimizer.ask(1))).id, [2, 1])
    assert apmode.load(store).F.tolist() == [[1, 2], [2, 1]]


def test_the_lease_of_a_run_killed_on_another_host_lapses(under, store, monkeypatch):
    under(FAULTS["ENOLCK"] | {"FAULT_HOST": "node-2"}, store, "finish(held := optimizer(store), 4)")
    assert is_being_written(store)
    for name in ("LAPSE_SECONDS", "LOCAL_LAPSE_SECONDS"):
        monkeypatch.setattr(lock, name, 0.3)
    assert apmode.optimize(line, UNIT, budget=9, store=store).evaluations.F[:4, 0].tolist() == [0, 1, 2, 3]


def test_a_store_that_is_dropped_or_copied_has_no_writer(store, tmp_path_factory):
    optimizer = apmode.Optimizer(UNIT, budget=9, store=store)
    copy = shutil.copytree(store.parent, tmp_path_factory.mktemp("copy") / "run") / store.name
    assert lock.is_taken(store) and not is_being_written(copy)
    del optimizer
    gc.collect()
    for path in (store, copy):
        assert apmode.optimize(line, UNIT, budget=9, store=path).n_evaluations == 9


@pytest.mark.parametrize("has_proc", {False, machine.HAS_PROC})
def test_each_way_of_asking_the_system_sees_mounts_and_processes(has_proc, monkeypatch):
    psutil = pytest.importorskip("psutil")
    monkeypatch.setattr(machine, "HAS_PROC", has_proc)
    assert [each[:2] for each in machine.mounts()] == [each[1:3] for each in psutil.disk_partitions(all=True)]
    with start_python("-c", "input()", stdin=subprocess.PIPE) as child:
        assert machine.start_of(child.pid) > machine.start_of(os.getpid()) > 0
        child.kill()
        wait_until(lambda: machine.start_of(child.pid) is None, 10)  # Though nobody has collected it yet.


def test_one_of_many_heirs_gets_a_lapsed_lease(store):
    store.with_name("run.db-writer").write_text("{}", "ascii")
    os.utime(store.with_name("run.db-writer"), (0, 0))
    held, start = [], threading.Barrier(8)

    def inherit():
        start.wait()
        try:
            held.append(lock.Lease(store, is_locked_locally=False))
        except apmode.StoreError:
            held.append(None)

    heirs = [threading.Thread(target=inherit) for _ in range(8)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, heirs))
    assert [heir.is_held() for heir in held if heir] == [True] and len(held) == 8


def test_a_writer_that_lost_its_lease_writes_no_more(store, on_nfs):
    with pytest.raises(apmode.StoreError, match="taken over"), apmode.Optimizer(UNIT, budget=9, store=store) as run:  # noqa: PT012
        (trial,) = run.ask(1)
        store.with_name("run.db-writer").write_text('{"token": "heir"}', "ascii")
        before = store.read_bytes()
        run.tell(trial.id, [1, 2])
    assert store.read_bytes() == before and lock.look(store).holder.token == "heir"


def test_the_lock_of_release_0_1_is_respected_and_taken(store):
    with closing(sqlite3.connect(f"{store}-lock", timeout=0, isolation_level=None)) as older:
        older.execute("BEGIN EXCLUSIVE")
        assert is_being_written(store)
        with pytest.raises(apmode.StoreError, match="Another run"):
            apmode.Optimizer(UNIT, budget=9, store=store)
        older.execute("ROLLBACK")
        with apmode.Optimizer(UNIT, budget=9, store=store), pytest.raises(sqlite3.OperationalError, match="locked"):
            older.execute("BEGIN EXCLUSIVE")


@pytest.mark.parametrize("faults", FAULTS.values(), ids=FAULTS)
def test_a_killed_store_of_release_0_1_opens_and_takes_its_log_in(under, store, faults):
    copy_of_killed(store)
    whole = apmode.load(store).n_evaluations
    assert under(faults, store, LOOK) == [whole, False]
    resume = """
record = apmode.load(store).record
with apmode.Optimizer(record.problem, budget=record.settings.budget, store=store) as held:
    held.tell(next(iter(held.ask(1))).id, dict.fromkeys(record.problem.outputs, 1.0))
"""
    assert under(faults, store, resume) is None
    assert list(contents(store.parent)) == ["run.db"] and apmode.load(store).n_evaluations == whole + 1


@pytest.mark.parametrize("with_index", [False, True])
def test_a_store_and_its_log_open_whole_in_a_read_only_folder(under, store, with_index):
    copy_of_killed(store)
    whole = apmode.load(store).n_evaluations
    with tempfile.TemporaryDirectory() as name:  # Unlike pytest's folders, within reach of other users.
        folder = Path(name)
        for name in ("run.db", "run.db-wal"):
            shutil.copyfile(store.with_name(name), folder / name)
        if with_index:
            (folder / "run.db-shm").touch()
        before = contents(folder)
        for path in (*folder.iterdir(), folder):
            path.chmod(0o555)
        assert under({}, folder / "run.db", f"os.getuid() or os.setuid(65534)\n{LOOK}") == [whole, False]
        assert contents(folder) == before
    store.with_name("run.db-wal").unlink()
    with closing(sqlite3.connect(store)) as alone:  # So the log did matter.
        tables = alone.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        assert not tables or alone.execute("SELECT count(outputs) FROM evaluations").fetchone()[0] < whole


def test_a_reader_leaves_a_transaction_under_way_alone(under, store):
    apmode.optimize(line, UNIT, budget=9, store=store)
    with closing(connections.with_journal(store, locking=False)) as writer:
        writer.executescript("PRAGMA cache_size=1; BEGIN; UPDATE evaluations SET outcome = 0, extras = zeroblob(99999)")
        before = contents(store.parent)
        assert len(before["run.db"]) > 500_000  # The change has reached the store itself.
        assert under({}, store, LOOK) == [9, False]
        assert contents(store.parent) == before


def test_readers_see_whole_moments_of_a_busy_run_on_nfs(store, on_nfs):
    seen, deadline = [], time.monotonic() + 60
    with apmode.Optimizer(UNIT, budget=10**5, algorithm="nsga2", store=store) as optimizer:
        optimizer.tell(next(iter(optimizer.ask(1))).id, [0, 0])
        reader = threading.Thread(target=lambda: seen.extend(apmode.load(store).evaluations for _ in range(20)))
        reader.start()
        while reader.is_alive() and time.monotonic() < deadline:
            (trial,) = optimizer.ask(1)
            optimizer.tell(trial.id, [trial.id, -trial.id])
        assert not {"run.db-wal", "run.db-shm"} & set(os.listdir(store.parent))
    assert len(seen) == 20 and len(seen[-1].ids) > len(seen[0].ids)
    assert all(moment.F[:, 0].tolist() == list(range(len(moment.ids))) for moment in seen)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (PurePosixPath("/tmp/run.db"), True),
        (PurePosixPath("/home/a/run.db"), False),
        (PurePosixPath("/homework/run.db"), True),
        (PurePosixPath("/scratch/run.db"), False),
        (PurePosixPath("/new/run.db"), False),
        (PurePosixPath("/Users/run.db"), True),
        (PureWindowsPath("c:/run.db"), True),
        (PureWindowsPath(r"\\?\C:\run.db"), True),
        (PureWindowsPath("Z:/run.db"), False),
        (PureWindowsPath(r"\\server\share\run.db"), False),
    ],
)
def test_only_a_known_disk_counts_as_local(path, expected, monkeypatch):
    mounts = [mount("/", "ext4"), mount("/home", "xfs"), mount("/home", "nfs"), mount("/scratch", "lustre")]
    mounts += [mount("/new", "unheard-of"), mount("/Users", "apfs", "rw,local")]
    if isinstance(path, PureWindowsPath):
        mounts = [mount("C:\\", "NTFS", "rw,fixed"), mount("Z:\\", "NTFS", "rw,remote")]
    monkeypatch.setattr(machine, "mounts", lambda: mounts)
    assert machine.is_local(path) is expected


@pytest.mark.parametrize(
    ("code", "cause"),
    [("IOERR_LOCK", "locks fail"), ("IOERR_SHMMAP", "into memory"), ("IOERR_READ", "file server"), ("FULL", "full")],
)
def test_an_error_names_its_own_cause(code, cause, store):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorname = f"SQLITE_{code}"
    with pytest.raises(apmode.StoreError, match=cause), schema.explained(store, "write to"):
        raise error


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (r"\\server\share\run.db", "file:////server/share/run.db?mode=ro"),
        (r"C:\a b\é#?%.db", "file:///C:/a%20b/%C3%A9%23%3F%25.db?mode=ro"),
        (r"\\?\C:\run.db", "file:%5C%5C%3F%5CC%3A%5Crun.db?mode=ro&vfs=win32-longpath"),
        (r"\\?\UNC\s\t\run.db", "file:%5C%5C%3F%5CUNC%5Cs%5Ct%5Crun.db?mode=ro&vfs=win32-longpath"),
    ],
)
def test_windows_paths_become_uris_without_a_host(path, expected):
    assert connections.uri(PureWindowsPath(path), "ro") == expected


@pytest.mark.skipif(os.name == "nt", reason="Only here does a path of this form name a local file")
def test_sqlite_takes_the_uri_of_a_share(store):
    apmode.optimize(line, UNIT, budget=9, store=store)
    with closing(sqlite3.connect(connections.uri(PureWindowsPath(f"/{store}"), "ro"), uri=True)) as connection:
        assert connection.execute("SELECT count(outputs) FROM evaluations").fetchone() == (9,)


def test_long_windows_paths_get_their_prefix_once():
    long = "\\".join(["folder"] * 40)
    for start, lifted in (("C:", r"\\?\C:"), (r"\\server\share", r"\\?\UNC\server\share"), (r"\\?\C:", r"\\?\C:")):
        assert str(without_length_limit(PureWindowsPath(f"{start}\\{long}"))) == f"{lifted}\\{long}"
    assert str(without_length_limit(PureWindowsPath(r"C:\short"))) == r"C:\short"
