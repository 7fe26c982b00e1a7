"""[cluster] on a real Grid Engine of one node."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import write

import apmode

pytestmark = pytest.mark.programs

PROBLEM = """
variables.x = { low = 0, high = 1 }
objectives = { threads = "min", job = "min" }
evaluate.function = "model.py:model"
run = { budget = 4 }

[cluster]
scheduler = "sge"
memory = "1GB"
walltime = "1-00:00:00"
host = "127.0.0.1"
"""
MODEL = """
import os

def model(x):
    return {"threads": int(os.environ["MKL_NUM_THREADS"]), "job": int(os.environ["JOB_ID"])}
"""


@pytest.fixture
def run(tmp_path):
    """Runs the problem, sees that it leaves only a bystander's job in the queue, and returns what it said."""
    if not all(map(shutil.which, ["/usr/sbin/sge_qmaster", "/usr/sbin/sge_execd", "qsub", "ip", "unshare"])):
        pytest.skip("Grid Engine is not installed")
    if subprocess.run(["unshare", "--net", "--uts", "true"]).returncode:
        pytest.skip("Grid Engine cannot be kept to loopback here")

    def run(more="", *options):
        write(tmp_path / "model.py", MODEL)
        write(tmp_path / "problem.toml", PROBLEM + more)
        steps = 'qsub -h -N bystander -b y true; "$@" >&2; qstat -s p'
        driver = [sys.executable, "-m", "apmode", "run", "problem.toml", "--out", "out", *options]
        command = [sys.executable, Path(__file__).with_name("gridengine.py"), "sh", "-c", steps, "sh", *driver]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)
        assert "hqw" in done.stdout and "apmode-" not in done.stdout, done.stdout + done.stderr
        return " ".join(done.stderr.split())

    return run


def test_a_job_evaluates_the_designs(run, tmp_path):
    printed = run()
    result = apmode.load(tmp_path / "out")
    assert result.n_evaluations == 4 and result.F[0].tolist() == [1, 2], printed


def test_a_rejected_job(run):
    assert 'unknown queue "nowhere"' in run('queue = "nowhere"')


def test_a_held_job(run):
    assert "Job 2 is held" in run('directives = ["-h"]', "--time-limit", "5")


def test_jobs_in_the_error_state(run):
    printed = run('directives = ["-i /no/such/input"]')
    assert "Jobs keep ending" in printed and "error reason" in printed and "/no/such/input" in printed, printed
