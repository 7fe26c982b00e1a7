import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client
from support import UNIT, bowl, descendants, is_alive, line, start_python, wait_until, write

import apmode


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two workers on loopback, each a process with a working folder of its own."""
    card = tmp_path_factory.mktemp("scheduler") / "address.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card]
    members = [start_python("-m", "distributed.cli.dask_scheduler", "--port", 0, *common, cwd=card.parent)]
    try:
        for name in ("one", "two"):
            home = tmp_path_factory.mktemp(name)
            place = {"cwd": home, "env": os.environ | {"NODE": name, "TMPDIR": str(home)}}
            members.append(
                start_python("-m", "distributed.cli.dask_worker", "--nthreads", 1, "--no-nanny", *common, **place)
            )
        with Client(scheduler_file=str(card), timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield client
    finally:
        for member in reversed(members):
            member.kill()
            member.wait()


@pytest.fixture(params=["processes", "threads", "executor", "dask"])
def workers(request):
    if request.param in ("processes", "dask"):
        yield 2 if request.param == "processes" else request.getfixturevalue("cluster")
        return
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) if request.param == "threads" else ProcessPoolExecutor(2, spawn) as executor:
        yield executor


def test_any_workers_give_the_serial_designs(workers):
    serial = apmode.optimize(bowl, UNIT * 3, budget=70, seed=1)
    parallel = apmode.optimize(
        lambda x: time.sleep(x[1] / 100) or bowl(x), UNIT * 3, budget=70, seed=1, workers=workers
    )
    assert np.array_equal(parallel.evaluations.X, serial.evaluations.X)
    assert parallel.designs == serial.designs


def test_a_vectorised_function_is_shared_out():
    def run(**options):
        return apmode.optimize(lambda X: np.hstack((X, 1 - X)), UNIT, vectorized=True, budget=50, seed=1, **options)

    assert run(workers=3).designs == run(timeout=30).designs == run().designs


def test_a_timeout_holds_for_python_functions(workers):
    def sometimes_hangs(x):
        time.sleep(600 if x[0] == 0.25 else 0)
        return line(x)

    result = apmode.optimize(sometimes_hangs, UNIT, initial=[[0.25]], budget=20, seed=1, workers=workers, timeout=1.5)
    assert [failure.reason for failure in result.failures] == ["timed out after 1.5 s"]
    assert result.n_evaluations == 20


def test_a_worker_that_dies_costs_only_its_own_evaluation(workers, tmp_path):
    def sometimes_dies(x):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(".")
        return os.kill(os.getpid(), 9) if x[0] == 0.25 else line(x)

    timeout = 60 if isinstance(workers, ThreadPoolExecutor) else None  # Without one, a thread dies with the driver.
    result = apmode.optimize(
        sometimes_dies, UNIT, initial=[[0.25]], budget=20, seed=1, workers=workers, timeout=timeout
    )
    ended = "exited with code 9" if os.name == "nt" else "was ended by SIGKILL"
    assert [failure.reason for failure in result.failures] == [f"the worker process {ended}"]
    assert result.n_evaluations == len((tmp_path / "calls").read_text()) == 20


@pytest.mark.posix
def test_local_workers_are_gone_when_the_run_returns():
    before = descendants()
    result = apmode.optimize(
        lambda x: {"a": x, "pid": os.getpid()}, {"x": (0, 1)}, objectives={"a": "min"}, budget=9, workers=2
    )
    assert os.getpid() not in result.evaluations.columns()["pid"]
    assert descendants() <= before


def test_the_asynchronous_mode_does_not_wait_for_a_slow_design():
    others_are_done, calls = threading.Event(), []

    def model(x):
        calls.append(x)
        if len(calls) == 60:
            others_are_done.set()
        return line(x) if x[0] != 0.25 or others_are_done.wait(60) else None

    with ThreadPoolExecutor(2) as threads:
        result = apmode.optimize(
            model, UNIT, initial=[[0.25]], population=8, budget=60, workers=threads, asynchronous=True
        )
    assert (result.n_evaluations, result.n_failed, len(calls)) == (60, 0, 60)


def test_a_closed_executor_is_named():
    with ThreadPoolExecutor(1) as closed:
        pass
    with pytest.raises(apmode.EvaluationError, match="workers stopped"):
        apmode.optimize(line, UNIT, budget=9, workers=closed)


def test_templates_and_scripts_travel_to_the_cluster_and_logs_come_back(cluster, tmp_path):
    home = tmp_path / "home"
    write(home / "input.txt", "{{x}}")
    simulator = """
        import os
        x = float(open("input.txt").read())
        print(f"a = {x}\\nb = {1 - x}\\n", os.environ["NODE"], os.getcwd())
    """
    write(home / "sim.py", simulator)
    program = apmode.Program(
        [sys.executable, "sim.py"], templates=["input.txt"], base=home, folder=tmp_path / "out", keep="all"
    )

    def remove_the_originals(_):
        for path in home.iterdir():
            path.unlink()

    options = {"objectives": {"a": "min", "b": "min"}, "budget": 24, "population": 8, "callback": remove_the_originals}
    result = apmode.optimize(program, {"x": (0, 1)}, workers=cluster, **options)
    assert result.n_failed == 0 and np.array_equal(result.X[:, 0], result.F[:, 0])
    logs = [path.read_text() for path in (tmp_path / "out" / "logs").iterdir()]
    assert len(logs) == 24 and all(any(f" {node} " in log for log in logs) for node in ("one", "two"))
    assert not any(str(tmp_path / "out") in log for log in logs)
    assert float((tmp_path / "out" / "evaluations" / "000000" / "input.txt").read_text()) == result.evaluations.X[0, 0]


def cluster_problem(folder, body):
    write(folder / "model.py", f"import os, pathlib, time\ndef model(x):\n    {body}\n")
    text = "[variables]\nx = { low = 0, high = 1 }\n[objectives]\na = 'min'\n[evaluate]\nfunction = 'model.py:model'"
    return ["run", write(folder / "problem.toml", text), "--out", folder / "out", "--budget", 20, "--scheduler"]


def test_the_command_line_takes_a_scheduler(cluster, cli, tmp_path):
    assert (
        cli(*cluster_problem(tmp_path, "return {'a': x, 'node': os.environ['NODE']}"), cluster.scheduler.address)[0]
        == 0
    )
    assert set(apmode.load(tmp_path / "out").evaluations.columns()["node"]) == {"one", "two"}


@pytest.mark.posix
def test_killing_the_driver_ends_its_evaluations_on_the_cluster(cluster, tmp_path):
    (marks := tmp_path / "marks").mkdir()
    command = cluster_problem(tmp_path, f"pathlib.Path({str(marks)!r}, str(os.getpid())).touch(); time.sleep(600)")
    with start_python("-m", "apmode", *command, cluster.scheduler.address) as driver:
        try:
            wait_until(lambda: len(list(marks.iterdir())) == 2)
        finally:
            driver.kill()
    wait_until(lambda: not any(is_alive(mark.name) for mark in marks.iterdir()), seconds=30)
