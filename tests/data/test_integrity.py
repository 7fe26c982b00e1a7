"""A store is read right or refused, and is one file once it is closed."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from support import ROOT

import apmode

PROBLEM = {"variables": {"x": (1, 5)}, "objectives": {"mass": "min", "sag": "min"}, "algorithm": "nsga2", "seed": 1}
EARLIER = [ROOT / "tests" / "releases" / release / "stores" / "lab.db" for release in ("0.1.0", "0.2.0")]


def bar(x):
    return {"mass": x, "sag": 1 / x, "stress": 100 / x, "note": "fine"}


@pytest.fixture
def store(tmp_path):
    apmode.optimize(bar, **PROBLEM, budget=24, population=8, store=tmp_path / "run.db")
    return tmp_path / "run.db"


def edit(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


@pytest.mark.parametrize("earlier", [None, *EARLIER])
def test_a_store_that_is_cut_short_is_refused(store, earlier, tmp_path):
    whole = (earlier or store).read_bytes()
    for end in [*range(0, 110, 9), *range(1024, len(whole), 3072), *range(len(whole) - 50, len(whole), 7)]:
        (tmp_path / "cut.db").write_bytes(whole[:end])
        with pytest.raises(apmode.StoreError):
            apmode.load(tmp_path / "cut.db")


def test_a_garbled_schema_is_refused(store):
    store.write_bytes(store.read_bytes().replace(b"CREATE TABLE history", b"CREATE T\xffBLE history"))
    with pytest.raises(apmode.StoreError, match="damaged"):
        apmode.load(store)


def test_every_edit_is_refused(store, tmp_path):
    for script in (
        "DELETE FROM evaluations WHERE id = 23",
        "UPDATE evaluations SET outputs = zeroblob(16) WHERE id = 3",
        "UPDATE evaluations SET design = (SELECT design FROM evaluations WHERE id = 4) WHERE id = 3",
        "UPDATE evaluations SET withdrawn = 1 WHERE id = 3",
        "UPDATE evaluations SET cost = 0.5 WHERE id = 3",
        "UPDATE evaluations SET extras = NULL WHERE id = 3",
        "DELETE FROM measurements WHERE id = 23",
        "UPDATE run SET value = replace(value, 'min', 'max') WHERE key = 'problem'",
        "DELETE FROM history",
        "DELETE FROM checkpoint",
        "DELETE FROM checksums",
        "DROP TABLE measurements",
    ):
        edit(copy := shutil.copy(store, tmp_path / "copy.db"), script)
        with pytest.raises(apmode.StoreError, match="damaged"):
            apmode.load(copy)


@pytest.mark.parametrize("earlier", EARLIER)
@pytest.mark.parametrize(
    "script",
    [
        "DELETE FROM evaluations WHERE id > 5",
        "UPDATE evaluations SET outputs = x'00' WHERE status = 3",
        "UPDATE evaluations SET design = zeroblob(length(design) + 8 - 16 * id) WHERE id < 2",
    ],
)
def test_a_store_without_checksums_is_refused_where_it_contradicts_itself(earlier, script, tmp_path):
    edit(copy := shutil.copy(earlier, tmp_path), script)
    with pytest.raises(apmode.StoreError, match="damaged"):
        apmode.load(copy)


def test_an_edit_can_be_owned_up_to_and_resuming_guards_the_store_again(store):
    edit(store, "VACUUM")
    assert apmode.load(store).n_evaluations == 24
    edit(store, "UPDATE evaluations SET extras = NULL; UPDATE checksums SET value = NULL")
    assert apmode.optimize(bar, **PROBLEM, budget=30, store=store).n_evaluations == 30
    edit(store, "UPDATE evaluations SET extras = NULL")
    with pytest.raises(apmode.StoreError, match="checksum"):
        apmode.load(store)


@pytest.mark.posix
@pytest.mark.parametrize(("mode", "query"), [("ro", "SELECT 1 FROM run"), ("rw", "BEGIN; SELECT 1 FROM run")])
def test_a_viewer_does_not_keep_the_store_from_being_one_file(tmp_path, mode, query):
    store = tmp_path / "run.db"
    with apmode.Optimizer(**PROBLEM, budget=9, store=store) as optimizer:
        viewer = sqlite3.connect(f"file:{store}?mode={mode}", uri=True)
        viewer.executescript(query)
        optimizer.add([{"x": 2, **bar(2)}])
    assert list(tmp_path.iterdir()) == [store]
    assert apmode.load(store).F.tolist() == [[2, 0.5]]
    with apmode.Optimizer(**PROBLEM, budget=9, store=store) as optimizer:
        optimizer.add([{"x": 4, **bar(4)}])
        viewer.close()  # It must not take the new log along.
        assert len(apmode.load(store).F) == 2


def test_a_store_without_the_searchs_state_is_read_and_not_resumed(tmp_path):
    options = {"variables": [(0, 1)], "algorithm": "nsga2", "store": tmp_path / "run.db"}
    apmode.optimize(lambda x: x[0], budget=3, **options)
    with closing(sqlite3.connect(options["store"])) as db:
        db.executescript("UPDATE checksums SET value = NULL; DELETE FROM checkpoint")
    assert apmode.load(options["store"]).n_evaluations == 3
    with pytest.raises(apmode.StoreError, match="lost the search's state"):
        apmode.optimize(lambda x: x[0], budget=5, **options)
