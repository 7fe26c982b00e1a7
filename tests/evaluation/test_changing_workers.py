"""Dask clusters whose workers are late, leave, or live in another PID namespace."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import UNIT, line, start_python, wait_until

import apmode
from apmode.evaluation.cancellation import Cancellation


@pytest.fixture
def client():
    """Of a scheduler with no worker yet."""
    place = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **place) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def add_worker(client):
    started = []

    def add(threads=1):
        place = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        arguments = [client.scheduler.address, "--nthreads", threads, "--no-nanny", *place]
        started.append(start_python("-m", "distributed.cli.dask_worker", *arguments))
        return started[-1]

    yield add
    for worker in started:
        worker.kill()
        worker.wait()


def test_without_workers_the_run_says_so_and_stops_at_its_limit(client, caplog, tmp_path):
    result = apmode.optimize(line, UNIT, budget=20, seed=1, workers=client, time_limit=0.3, store=tmp_path / "run.db")
    assert (result.stop, result.n_evaluations) == ("time", 0) and caplog.text.count("Waiting for workers") == 1
    wait_until(lambda: not client.cluster.scheduler.tasks, seconds=10)
    resumed = apmode.optimize(line, UNIT, budget=20, seed=1, store=tmp_path / "run.db")
    assert resumed.designs == apmode.optimize(line, UNIT, budget=20, seed=1).designs


def test_a_preempted_design_runs_again_and_a_large_model_travels_once_to_each_worker(client, add_worker, tmp_path):
    handlers, deliveries = client.cluster.scheduler.handlers, []

    async def broadcast(*, msg, send=handlers["broadcast"], **options):
        if len(msg.get("args", b"")) > 5000:
            deliveries.append(len(msg["args"]))
        return await send(msg=msg, **options)

    handlers["broadcast"] = broadcast
    table, mark = np.random.default_rng(0).random(1_250_000), tmp_path / "mark"

    def model(x):
        if x[0] == 0.25 and not mark.exists():
            mark.write_text(str(os.getpid()))
            time.sleep(600)
        return [x[0], table[0] - x[0]]

    with ThreadPoolExecutor(1) as background:
        options = {"initial": [[0.25]], "budget": 40, "workers": client, "time_limit": 90}
        run, first = background.submit(apmode.optimize, model, UNIT, **options), add_worker()
        wait_until(lambda: mark.exists() and mark.read_text())
        tasks = list(client.cluster.scheduler.tasks.values())
        os.kill(int(mark.read_text()), signal.SIGTERM)
        time.sleep(0.5)
        first.terminate()
        add_worker()
        result = run.result()
    assert (result.n_evaluations, result.n_failed) == (40, 0)
    assert {task.prefix.name for task in tasks} == {"apmode-evaluation"}
    assert all(len(pickle.dumps(task.run_spec)) < 5000 for task in tasks)
    assert len(deliveries) == 2 and all(10e6 < size < 21e6 for size in deliveries)


def test_a_design_that_only_waited_behind_one_that_killed_its_worker_is_sent_again(client, add_worker):
    client.cluster.scheduler.allowed_failures = 0
    first = add_worker().pid

    def model(x):
        if x[0] == 0.25:
            time.sleep(0.2)
            os.kill(first, signal.SIGKILL)
            os._exit(1)
        return [x[0], 1 - x[0]]

    with ThreadPoolExecutor(1) as background:
        options = {"initial": [[0.25], [0.5], [0.75]], "budget": 3, "workers": client, "time_limit": 90}
        run = background.submit(apmode.optimize, model, UNIT, **options)
        wait_until(lambda: client.cluster.scheduler.erred_tasks)
        add_worker()
        result = run.result()
    assert (result.n_evaluations, result.n_failed) == (3, 1) and sorted(result.X[:, 0]) == [0.5, 0.75]
    assert list(client.get_metadata("apmode-starts").values()) == [{}]


def test_queued_designs_do_not_start_after_a_stop_but_running_ones_finish(client, add_worker, tmp_path):
    def model(x):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(".")
        time.sleep(1.5 * (tmp_path / "slow").exists())
        return line(x)

    def stop(progress):
        if progress.n_evaluations < 40:
            return False
        (tmp_path / "slow").touch()
        stopped_at.append(len((tmp_path / "calls").read_text()))
        return True

    stopped_at = []
    add_worker()
    result = apmode.optimize(model, UNIT, budget=500, population=10, workers=client, asynchronous=True, callback=stop)
    assert result.n_evaluations == len((tmp_path / "calls").read_text()) <= stopped_at[0] + 1


def test_a_slow_design_holds_up_neither_results_nor_designs_sent_with_it(client, add_worker, tmp_path):
    calls, store = tmp_path / "calls", tmp_path / "run.db"

    def model(x):
        with open(calls, "ab", buffering=0) as file:
            file.write(b".")
            is_slow = file.tell() == 100
        while is_slow and not (tmp_path / "go").exists():
            time.sleep(0.05)
        return line(x)

    add_worker(threads=2)
    with ThreadPoolExecutor(1) as background:
        run = background.submit(
            apmode.optimize, model, UNIT, budget=150, workers=client, asynchronous=True, store=store
        )
        try:
            wait_until(lambda: calls.exists() and apmode.load(store).n_evaluations == 149, seconds=40)
        finally:
            (tmp_path / "go").touch()
    assert run.result().n_evaluations == len(calls.read_bytes()) == 150


def test_the_limit_holds_when_all_workers_vanish(client, add_worker, caplog):
    worker = add_worker()
    client.wait_for_workers(1, timeout=90)
    threading.Timer(0.5, worker.kill).start()
    result = apmode.optimize(lambda x: time.sleep(600), UNIT, workers=client, time_limit=2)
    assert (result.stop, result.n_evaluations) == ("time", 0) and "Waiting for workers" in caplog.text


def test_a_pid_from_another_namespace_is_not_trusted(program):
    apart = [program("unshare"), "--user", "--map-root-user", "--pid", "--fork"]
    if subprocess.run([*apart, "true"]).returncode:
        pytest.skip("this system allows no namespaces")
    cancellation = Cancellation()
    cancellation.open(across_processes=True)
    ask = "import pickle, sys; print(pickle.load(sys.stdin.buffer).is_cancelled())"
    answer = subprocess.check_output([*apart, sys.executable, "-c", ask], input=pickle.dumps(cancellation))
    cancellation.cancel()
    assert answer.strip() == b"False" and cancellation.is_cancelled()
