import shutil
import sys

import pytest
from support import EXAMPLES, write

from apmode.evaluation.backends.cluster_settings import Cluster
from apmode.evaluation.backends.schedulers import SYSTEMS

PROBLEM = (EXAMPLES / "disc_brake" / "cluster.toml").read_text("utf-8").partition("\n[cluster]")[0]
VALID = 'scheduler = "slurm"\nmemory = "1GB"\n'


@pytest.mark.parametrize(
    ("section", "message"),
    [
        (VALID + 'waltime = "1:00:00"', "Did you mean 'walltime'?"),
        (VALID.replace("slurm", "slrum"), "Did you mean 'slurm'?"),
        (VALID.replace("1GB", "4"), "with its unit"),
        ('scheduler = "slurm"', "needs the key memory"),
        (VALID + "walltime = 12:00:00", 'walltime = "12:00:00"'),
        (VALID + "jobs = 0", "In [cluster]: jobs must be a whole number of at least 1"),
        (VALID + 'folder = "logs"', "key 'folder'"),
        (VALID + "cores_per_evaluation = 4", "cores must be a whole number of at least 4"),
        (VALID + 'directives = ["#SBATCH --qos=long"]', "without its prefix"),
        (VALID, "sbatch, which was not found"),
    ],
)
def test_check_names_the_mistake(section, message, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    code, printed = cli("check", write(tmp_path / "problem.toml", f"{PROBLEM}\n[cluster]\n{section}"))
    assert code == 2 and message in printed


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    assert "apmode[cluster]" in cli("check", EXAMPLES / "disc_brake" / "cluster.toml")[1]


@pytest.mark.parametrize("scheduler", SYSTEMS)
def test_every_scheduler_takes_the_same_keys(scheduler):
    requests = {} if scheduler == "htcondor" else {"queue": "quick", "account": "brakes", "walltime": "01:30:00"}
    settings = {"cores": 8, "cores_per_evaluation": 4, "directives": ["extra = yes"], "prologue": ["module load fem"]}
    cluster = Cluster(scheduler=scheduler, memory="2GB", **requests, **settings)
    script = cluster.job("one", "tcp://127.0.0.1:1", []).job_script()
    words = [value.removesuffix(":00") for value in requests.values()]  # LSF takes no seconds.
    assert all(word in script for word in [*words, "extra = yes", "module load fem"])
    assert script.rpartition("--nthreads")[2].split()[0] == "2"


@pytest.mark.posix
def test_a_run_submits_its_job_with_a_log_in_its_own_folder(cli, tmp_path, monkeypatch):
    """The scheduler's commands are scripts here, and the one that submits refuses the job."""
    for command, body in {
        "sbatch": f'cp "$1" "{tmp_path}/job"; echo full >&2; exit 1',
        "scancel": "",
        "squeue": "",
    }.items():
        write(tmp_path / command, f"#!/bin/sh\n{body}\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    shutil.copy(EXAMPLES / "disc_brake" / "model.py", tmp_path)
    problem = write(tmp_path / "problem.toml", f'{PROBLEM}\n[cluster]\n{VALID}host = "127.0.0.1"\ntls = false')
    code, printed = cli("run", problem, "--out", tmp_path / "out")
    assert code == 2 and "Check [cluster]" in printed
    assert f'--output="{tmp_path / "out" / "cluster"}' in (tmp_path / "job").read_text()
