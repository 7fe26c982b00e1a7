"""The keeper of batch jobs, against scripts that answer as the schedulers' manuals say. No Dask is started."""

import os
import subprocess
from contextlib import closing
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import write

from apmode.errors import EvaluationError, InputError
from apmode.evaluation.backends import cluster as keeper
from apmode.evaluation.backends.cluster_settings import Cluster

pytestmark = pytest.mark.posix

COMMANDS = {
    "slurm": ("sbatch", "squeue", "scancel", "Submitted batch job 812"),
    "pbs": ("qsub", "qstat", "qdel", "812.head.example"),
    "sge": ("qsub", "qstat", "qdel", 'Your job 812 ("a") has been submitted'),
    "lsf": ("bsub", "bjobs", "bkill", "Job <812> is submitted to queue <short>."),
    "htcondor": ("condor_submit", "condor_q", "condor_rm", "1 job(s) submitted to cluster 812."),
    "moab": ("msub", "showq", "canceljob", "Moab.812"),
}
PBS_ROW = "812.head.exampl* ann work apmode-1 -- 1 1 4gb 00:30 {} --"
SGE_ROW = "    812 0.5 apmode-1 ann {} 03/02/2026 10:00:00 1"
CONDOR_ROW = " 812.0 ann 3/2 10:00 0+00:00:00 {} 0 0.0 bash -c"


@pytest.fixture(autouse=True)
def commands_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(keeper, "time", SimpleNamespace(monotonic=count(step=0.125).__next__))


def command(name, body):
    write(Path(name).absolute(), f"#!/bin/sh\n{body}\n").chmod(0o755)


def keep(scheduler, listing="", submit=None, cancel="", workers=((),) * 4, **settings):
    """Tends one job, and returns the arguments of each cancelling command."""
    *names, accepted = COMMANDS[scheduler]
    submit = submit or f"echo Welcome to Summit2; echo 44; echo '{accepted}'"
    for name, body in zip(names, [submit, listing, f'echo "$@" >>cancelled; {cancel}'], strict=True):
        command(name, body)
    cluster = Cluster(scheduler=scheduler, memory="1GB", **settings)
    with closing(keeper.BatchJobs(cluster, "tcp://127.0.0.1:1", [], Path("keys"))) as jobs:
        for connected in workers:
            jobs.tend(connected)
    return Path("cancelled").read_text().splitlines()


def script(scheduler, **settings):
    return Cluster(scheduler=scheduler, memory="1GiB", **settings).job("a", "tcp://127.0.0.1:1", []).job_script()


def says(row, option="", more=""):
    return f"""if [ "$1" = "{option}" ]; then printf '{more}\\n'; else echo '{row}'; fi"""


@pytest.mark.parametrize(
    ("scheduler", "row", "job"),
    [
        ("slurm", "812 PENDING Priority", "812"),
        ("pbs", PBS_ROW.format("Q"), "812.head.example"),
        ("sge", SGE_ROW.format("qw"), "812"),
        ("lsf", "812 ann PEND short login", "812"),
        ("htcondor", CONDOR_ROW.format("I"), "812.0"),
        ("moab", "Moab.812 ann Idle 1 00:30:00", "Moab.812"),
    ],
)
def test_a_queued_job_is_left_in_peace_and_it_alone_is_cancelled(scheduler, row, job, caplog):
    assert keep(scheduler, says(row)) == [job] and not caplog.text


@pytest.mark.parametrize("scheduler", COMMANDS)
def test_a_rejection_is_quoted_from_either_stream(scheduler):
    with pytest.raises(InputError, match="rejected the job: 7 hours left\nno such queue"):
        keep(scheduler, submit="echo 7 hours left; echo no such queue >&2; exit 255")


def test_a_job_without_an_id_is_cancelled_by_its_name():
    with pytest.raises(InputError, match=r"gave no id.*3 nodes are down"):
        keep("slurm", submit="echo 3 nodes are down")
    assert Path("cancelled").read_text().startswith("--name=apmode-")


@pytest.mark.parametrize(
    ("scheduler", "listing", "words"),
    [
        ("slurm", says("812 PENDING launch failed requeued held"), "launch failed"),
        ("pbs", says(PBS_ROW.format("H"), "-f", "    comment = too many failed attempts"), "too many failed"),
        ("sge", says(SGE_ROW.format("hqw")), "hqw"),
        ("lsf", says("812 ann PSUSP short", "-l", " PENDING REASONS:\\n Job was suspended"), "was suspended"),
        ("htcondor", says(CONDOR_ROW.format("H"), "-long", 'HoldReason = "No such file"'), "No such file"),
    ],
)
def test_a_held_job_is_reported_once_and_kept(scheduler, listing, words, caplog):
    assert len(keep(scheduler, listing)) == 1
    assert caplog.text.count("is held") == 1 and words in caplog.text


@pytest.mark.parametrize(
    ("scheduler", "listing", "words"),
    [
        ("slurm", says("812 NODE_FAIL NodeDown"), "NODE_FAIL"),
        ("pbs", says(PBS_ROW.format("C"), "-f", "    exit_status = -11"), "exit_status = -11"),
        ("pbs", says("90.head ann work other 812 1 1 4gb 00:30 R 00:01"), "wrote no log"),
        ("sge", says(SGE_ROW.format("Eqw"), "-j", "error reason 1: cannot chdir"), "cannot chdir"),
        ("lsf", "echo No unfinished job found >&2; exit 255", "job 812"),
    ],
)
def test_jobs_that_die_end_the_run_in_the_schedulers_words(scheduler, listing, words):
    with pytest.raises(EvaluationError, match=words):
        keep(scheduler, listing, workers=[()] * 20)


def test_a_long_wait_is_explained_once(caplog, monkeypatch):
    monkeypatch.setattr(keeper, "LONG_WAIT_SECONDS", 0.5)
    keep("pbs", says(PBS_ROW.format("Q"), "-f", "    comment = Can Never Run: too few ncpus"), workers=[()] * 8)
    assert caplog.text.count("Can Never Run") == 1


def test_lsf_gives_the_id_where_it_is_looked_for(monkeypatch):
    monkeypatch.setenv("BSUB_STDERR", "2")
    submit = 'echo "Job <812> is submitted to queue <q>." >&${BSUB_STDERR:-1}'
    assert keep("lsf", says("812 ann PEND q"), submit) == ["812"]


def test_the_id_of_a_job_that_has_left_the_queue_is_not_used_again():
    submit = 'echo >>count; echo "Job <$(grep -c "" count)> is submitted to queue <q>."'
    assert keep("lsf", says("2 ann PEND q"), submit, cancel="exit 255", workers=[()] * 8) == ["1", "2"]


def test_a_silent_scheduler_is_reported_once_and_its_jobs_are_kept(caplog):
    assert keep("slurm", "echo Socket timed out >&2; exit 1") == ["812"]
    assert caplog.text.count("Socket timed out") == 1


@pytest.mark.parametrize("reply", ["Submitted batch job 812 on cluster east", "812;east"])
def test_slurm_follows_a_job_to_another_cluster_whatever_filters_the_user_has_set(reply, monkeypatch):
    monkeypatch.setenv("SQUEUE_STATES", "R")
    monkeypatch.setenv("SCANCEL_PARTITION", "other")
    listing = 'case "$SQUEUE_STATES$*" in --*--clusters=east) echo 812 PENDING None;; esac'
    cancel = 'printf "$SCANCEL_PARTITION" >>cancelled'
    assert keep("slurm", listing, f"echo '{reply}'", cancel, [()] * 8) == ["--clusters=east 812"]


@pytest.mark.parametrize(
    ("scheduler", "walltime", "line"),
    [
        ("lsf", "12:00:01", "-W 12:01"),
        ("lsf", "1:30", "-W 1:30"),
        ("lsf", "2-1", "-W 49:00"),
        ("sge", "1-02:03:04", "h_rt=26:03:04"),
        ("pbs", "1:00:00:00", "walltime=24:00:00"),
        ("slurm", "1-12", "-t 1-12"),
    ],
)
def test_a_walltime_is_spelt_as_the_scheduler_reads_it(scheduler, walltime, line):
    assert f"{line}\n" in script(scheduler, walltime=walltime)


def test_requests_do_not_clash_with_directives():
    assert "--mem=" in script("slurm") and "--mem=" not in script("slurm", directives=["--mem-per-cpu=2G"])
    assert "select=" not in script("pbs", directives=["-l nodes=1:ppn=4"])


@pytest.mark.parametrize(
    ("scheduler", "directive", "key"),
    [
        ("pbs", "-l walltime=12:00:00", "walltime="),
        ("lsf", "-W 12:00", "-W "),
        ("lsf", "-M 8GB", "-M "),
        ("lsf", '-R "span[ptile=4]"', "span["),
    ],
)
def test_a_directive_replaces_a_default_and_does_not_follow_it(scheduler, directive, key):
    assert script(scheduler, cores=4).count(key) == 1
    text = script(scheduler, cores=4, directives=[directive])
    assert text.count(key) == 1 and directive in text


@pytest.mark.parametrize(
    ("version", "line"), [("Version: 6.1.3", "nodes=1:ppn=4,mem=1024mb"), ("pbs_version = 22.05", "select=1:ncpus=4")]
)
def test_each_kind_of_pbs_is_asked_for_cores_in_its_own_way(version, line):
    command("qstat", f"echo {version} >&2")
    assert f"#PBS -l {line}" in script("pbs", cores=4)


def test_grid_engine_is_told_the_shell_and_the_user_of_the_missing_cores(caplog):
    assert "#$ -S /bin/bash" in script("sge")
    for directives in ([], ["-pe smp 4"]):
        Cluster(scheduler="sge", memory="1GB", cores=4, directives=directives).system().warn()
    assert caplog.text.count("-pe smp 4") == 1


def test_a_pbs_job_starts_where_the_run_did_with_its_share_of_threads(tmp_path):
    command("worker", "pwd -P; echo $OMP_NUM_THREADS $MKL_NUM_THREADS")
    Path("cluster").mkdir()
    job = script("pbs", cores=6, cores_per_evaluation=3, python="worker", prologue=["export MKL_NUM_THREADS=2"])
    subprocess.run(["bash", "-c", job], cwd="/", check=True)
    assert Path("cluster/a.log").read_text() == f"{tmp_path.resolve()}\n3 2\n"


def test_htcondor_gets_the_prologue_on_one_line_without_macros():
    command("worker", "printenv WORDS")
    Path("cluster").mkdir()
    prologue = ["# A comment", "if true; then", r"""export WORDS="it's $(echo two) a\b" """, "fi"]
    job = script("htcondor", python="worker", prologue=prologue)
    line = job.partition("Arguments = \"-c '")[2].partition("\n")[0].removesuffix("'\"")
    subprocess.run(["bash", "-c", line.replace("''", "'").replace('""', '"')], check=True)
    assert "$(" not in line and Path("cluster/a.log").read_text() == "it's two a\\b\n"
