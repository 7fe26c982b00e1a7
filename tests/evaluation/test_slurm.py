"""[cluster] on a real SLURM of one node."""

import os
import runpy
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import EXAMPLES, start_python, wait_until, write

import apmode

EXAMPLE = (EXAMPLES / "disc_brake" / "cluster.toml").read_text("utf-8") + 'host = "127.0.0.1"\n'
MODEL = (EXAMPLES / "disc_brake" / "model.py").read_text("utf-8")
# The first call after `pause` appears tells its job's id, and then never ends.
PAUSES = """
def brake(*, brake=brake, **design):
    import os, time
    try:
        os.rename({pause!r}, {pause!r} + "-" + os.environ["SLURM_JOB_ID"])
        time.sleep(600)
    except (KeyError, FileNotFoundError):
        return brake(**design)
"""


@pytest.fixture(scope="module", autouse=True)
def slurm(program):
    for name in ("slurmctld", "slurmd", "sbatch"):
        program(name, f"/usr/sbin/{name}")
    start = runpy.run_path(str(Path(__file__).with_name("slurm.py")))["one_node_slurm"]
    with start() as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        yield


def queue():
    return subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()


def run_of(folder, more="", model=MODEL):
    write(folder / "model.py", model)
    return ["run", write(folder / "problem.toml", EXAMPLE + more), "--out", folder / "my results"]


@contextmanager
def driver_of(command):
    with start_python("-m", "apmode", *command, stderr=subprocess.PIPE, text=True) as driver:
        try:
            yield driver
        finally:
            driver.kill()


def test_the_example_survives_a_cancelled_job_and_gives_the_serial_front(tmp_path):
    command = run_of(tmp_path, model=MODEL + PAUSES.format(pause=str(tmp_path / "pause")))
    # In a process of its own, like the other: the tests change the search's constants in theirs.
    with driver_of([*command[:2], "--out", tmp_path / "serial", "--workers", 1]) as driver:
        driver.communicate(timeout=600)
    assert not queue()
    (tmp_path / "pause").touch()
    with driver_of(command) as driver:
        wait_until(lambda: any(tmp_path.glob("pause-*")) or driver.poll() is not None)
        ours = [one for one in psutil.process_iter(["cmdline"]) if str(tmp_path) in " ".join(one.info["cmdline"] or ())]
        listening = [link.laddr.ip for one in ours for link in one.net_connections() if link.status == "LISTEN"]
        assert len(listening) > 2 and set(listening) == {"127.0.0.1"}
        assert any(word.startswith("tls://") for one in ours for word in one.info["cmdline"])
        job = next(tmp_path.glob("pause-*")).name.removeprefix("pause-")
        subprocess.run(["scancel", job], check=True)
        printed = driver.communicate(timeout=600)[1]
    assert driver.returncode == 0 and "Waiting for workers" in printed and "Traceback" not in printed, printed
    serial, result = apmode.load(tmp_path / "serial"), apmode.load(command[3])
    assert (result.n_evaluations, result.n_failed) == (200, 0)
    assert np.array_equal(result.evaluations.X, serial.evaluations.X) and np.array_equal(result.F, serial.F)
    assert f"Job {job} has ended. Another takes its place." in printed
    wait_until(lambda: not queue(), seconds=20)
    assert not list(command[3].glob("cluster/keys-*"))


def test_the_time_limit_holds_while_jobs_are_queued(tmp_path, cli):
    code, printed = cli(*run_of(tmp_path, 'queue = "closed"'), "--time-limit", 1)
    assert code == 1 and "Waiting for workers from slurm" in printed
    assert apmode.load(tmp_path / "my results").stop == "time" and not queue()


@pytest.mark.parametrize("number", ["SIGINT", "SIGKILL"])
def test_no_job_outlives_its_driver(tmp_path, number):
    with driver_of(run_of(tmp_path, 'queue = "closed"')) as driver:
        wait_until(queue)  # Often in the middle of a submission.
        os.kill(driver.pid, getattr(signal, number))
        driver.wait(30)
    wait_until(lambda: not queue(), seconds=20)


def test_a_job_whose_id_the_driver_never_learnt_is_cancelled_too(tmp_path, monkeypatch):
    write(tmp_path / "bin" / "sbatch", f'#!/bin/sh\nkill -9 $PPID\n{shutil.which("sbatch")} "$@" >{tmp_path}/id').chmod(
        0o755
    )
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    with driver_of(run_of(tmp_path, 'queue = "closed"')) as driver:
        assert driver.wait(90) == -signal.SIGKILL
    wait_until(lambda: (tmp_path / "id").exists() and "Submitted" in (tmp_path / "id").read_text())
    wait_until(lambda: not queue(), seconds=20)


def test_a_held_job_is_reported_whatever_the_users_filters(tmp_path, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("SQUEUE_STATES", "RUNNING")
        patch.setenv("SCANCEL_PARTITION", "closed")
        _, printed = cli(*run_of(tmp_path, 'directives = ["--hold", "--mem-per-cpu=500M"]'), "--time-limit", 4)
    assert "JobHeldUser" in printed and "has ended" not in printed and not queue()


def test_a_rejected_job_is_named_at_once(tmp_path, cli):
    code, printed = cli(*run_of(tmp_path, 'queue = "nowhere"'))
    assert code == 2 and "rejected the job" in printed and "invalid partition" in printed


def test_jobs_that_keep_dying_end_the_run_with_their_log(tmp_path, cli):
    code, printed = cli(*run_of(tmp_path, 'prologue = ["echo no such module: solver >&2", "exit 1"]'))
    assert code == 1 and "before their worker connects" in printed and "no such module: solver" in printed
    assert apmode.load(tmp_path / "my results").n_failed == 0 and not queue()


def test_check_submits_nothing(tmp_path, cli):
    code, printed = cli("check", run_of(tmp_path)[1])
    assert code == 0 and "2 jobs of 1 core and 1GB" in printed and not queue()
