import os
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing

import numpy as np
import pytest
from support import ROOT, UNIT, Spy, bowl, line, run_python, start_python, write

import apmode

FIXTURE = ROOT / "tests" / "releases" / "0.1.0" / "stores" / "first.db"
VARIABLES = {"x": apmode.Real(0.1, 1, log=True), "n": apmode.Integer(0, 5), "kind": apmode.Choice(["=1+1", "é", None])}
GOALS = {"objectives": {"cost": "min", "gain": "max"}, "constraints": {"load": "<= 4"}}


def model(x, n, kind):
    return {"cost": x + n, "gain": x * 5 / (5 - n) + (kind == "é"), "load": n + x, "note": [kind, n]}


@pytest.fixture
def store(tmp_path):
    apmode.optimize(model, VARIABLES, budget=30, seed=1, store=tmp_path / "run.db", **GOALS)
    return tmp_path / "run.db"


def test_load_gives_back_the_whole_result(tmp_path):
    store = tmp_path / ("a#%.db" if os.name == "nt" else "a?#%.db")  # Windows allows no ? in a name.
    result = apmode.optimize(model, VARIABLES, budget=75, seed=1, store=store, **GOALS)
    loaded = apmode.load(store)
    assert result.n_failed > 0
    for name in ("designs", "failures", "history", "seed", "stop", "n_evaluations"):
        assert getattr(loaded, name) == getattr(result, name)
    assert np.array_equal(loaded.population.ids, result.population.ids)
    assert list(tmp_path.iterdir()) == [store]


@pytest.mark.slow
def test_interrupted_twice_and_resumed_in_new_processes(tmp_path):
    script = write(
        tmp_path / "script.py",
        """
        import signal, sys, apmode
        calls = int(sys.argv[1])
        def model(x):
            global calls
            if not calls:
                signal.raise_signal(signal.SIGINT)
            calls -= 1
            print(*x.tolist())
            return [x[0] + x[1], 1 - x[0] + x[2]]
        apmode.optimize(model, [(0, 1)] * 3, budget=90, seed=5, store=sys.argv[2])
        """,
    )
    parts = [run_python(script, calls, tmp_path / "parts.db") for calls in (25, 30, 99)]
    assert [part.count("\n") for part in parts] == [25, 30, 35]
    assert "".join(parts) == run_python(script, 99, tmp_path / "whole.db")


def test_only_data_is_saved(tmp_path):
    lock = threading.Lock()

    def guarded(x):
        with lock:
            return line(x)

    assert apmode.optimize(guarded, UNIT, budget=20, store=tmp_path / "run.db").n_evaluations == 20
    with pytest.raises(apmode.InputError, match="cannot be sent to a worker"):
        apmode.optimize(guarded, UNIT, budget=20, workers=2)


def test_a_finished_run_evaluates_nothing_and_keeps_its_seed(store):
    spy = Spy(model)
    for budget in (30, 10):
        result = apmode.optimize(spy, VARIABLES, budget=budget, store=store, **GOALS)
        assert (spy.calls, result.seed, result.n_evaluations) == ([], 1, 30)


def test_a_store_extends_whatever_budgets_it_was_promised(tmp_path):
    for budget, stop_at in ((100, 100), (10**5, 400), (900, 900)):
        options = {"store": tmp_path / "run.db", "callback": lambda progress, at=stop_at: progress.n_evaluations >= at}
        result = apmode.optimize(bowl, UNIT * 3, budget=budget, seed=1, **options)
    assert result.n_evaluations == 900 and result.hypervolume(1) > 0.49


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables": VARIABLES | {"n": apmode.Integer(0, 6)}}, "variable 'n' was high = 5 and is now high = 6"),
        ({"variables": dict(reversed(VARIABLES.items()))}, "order"),
        ({"objectives": {"gain": "max", "cost": "min"}}, "objectives were in the order"),
        ({"seed": 2}, "seed was 1"),
        ({"population": 9}, "population was automatic"),
        ({"algorithm": "nsga2"}, "algorithm was 'ap-mode-plus'"),
        ({"algorithm": apmode.APMODEPlus(screening=False)}, "setting 'screening'"),
    ],
)
def test_a_changed_run_is_refused_by_name(store, change, message):
    before = store.read_bytes()
    with pytest.raises(apmode.StoreError, match=message):
        apmode.optimize(model, **{"variables": VARIABLES} | GOALS | change, budget=60, store=store)
    assert store.read_bytes() == before


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 4"), "format 4, which is newer"),
        (lambda path: path.write_text("my notes\n" * 200), "not an apmode store"),
        (lambda path: path.write_text("x"), "not an apmode store"),
        (lambda path: path.unlink() or execute(path, "CREATE TABLE customers (name)"), "not an apmode store"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: execute(path, "UPDATE evaluations SET design = x'00' WHERE id = 3"), "damaged"),
    ],
)
def test_a_file_that_is_not_ours_to_write_is_left_untouched(store, spoil, message):
    spoil(store)
    before = store.read_bytes()
    with pytest.raises(apmode.StoreError, match=message):
        apmode.optimize(model, VARIABLES, budget=60, store=store, **GOALS)
    with pytest.raises(apmode.StoreError, match=message):
        apmode.load(store)
    assert store.read_bytes() == before
    assert list(store.parent.iterdir()) == [store]


def test_a_second_writer_is_refused_while_readers_see_each_result(tmp_path, cli):
    store = tmp_path / "run.db"
    with apmode.Optimizer(UNIT, budget=9, store=store) as optimizer:
        trial, _ = optimizer.ask(2)
        optimizer.tell(trial.id, [1, 2])
        assert apmode.load(store).F.tolist() == [[1, 2]]
        assert "Running: 1 of 9" in cli("status", store)[1]
        with pytest.raises(apmode.StoreError, match="Another run"):
            apmode.Optimizer(UNIT, budget=9, store=store)
        script = "import apmode, sys; apmode.Optimizer([(0, 1)], budget=9, store=sys.argv[1])"
        assert b"Another run" in start_python("-c", script, store, stderr=subprocess.PIPE).communicate()[1]
    assert apmode.optimize(line, UNIT, budget=9, store=store).n_evaluations == 9


@pytest.mark.posix
def test_a_full_disk_stops_the_run_and_loses_nothing_saved(tmp_path):
    script = """
import resource, sys, apmode
apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=50)  # The kernels' cache must not meet the limit.
calls = []
resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))
try:
    apmode.optimize(lambda x: calls.append(x) or [x[0], 1 - x[0]], [(0, 1)], budget=300, seed=1, store=sys.argv[1])
except apmode.StoreError as error:
    print(len(calls), error)
"""
    calls, message = run_python("-c", script, tmp_path / "run.db").split(" ", 1)
    assert "disk may be full" in message
    assert 0 < int(calls) - 1 <= apmode.load(tmp_path / "run.db").n_evaluations <= int(calls) < 300
    resumed = apmode.optimize(line, UNIT, budget=300, store=tmp_path / "run.db")
    assert resumed.designs == apmode.optimize(line, UNIT, budget=300, seed=1).designs


def test_an_earlier_store_starts_a_changed_problem_for_free(store):
    earlier, spy = apmode.load(store), Spy(model)
    result = apmode.optimize(spy, VARIABLES, objectives=GOALS["objectives"], initial=store, budget=5, seed=2)
    assert len(spy.calls) == result.n_evaluations == 5
    assert len(result.evaluations.ids) == 5 + earlier.n_evaluations - earlier.n_failed
    with pytest.warns(UserWarning, match="Left out"):
        apmode.optimize(model, VARIABLES | {"n": apmode.Integer(0, 2)}, initial=store, budget=5, **GOALS)


def test_a_store_of_format_1_opens_whole_and_resumes(tmp_path):
    store = shutil.copy(FIXTURE, tmp_path)
    stored = apmode.load(store)
    assert (stored.n_evaluations, stored.seed, stored.stop) == (40, 7, "budget")
    assert {failure.reason for failure in stored.failures} == {"ZeroDivisionError: float division by zero"}
    for design in stored.designs:
        assert design == design | model(design["x"], design["n"], design["kind"])
    resumed = apmode.optimize(model, VARIABLES, budget=80, store=store, **GOALS)
    assert resumed.n_evaluations == 80
    assert resumed.evaluations.X[:40].tolist() == stored.evaluations.X.tolist()
