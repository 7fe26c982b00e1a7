"""The command line in processes of its own, with a batch file as the model. `make test-windows` runs it under Wine."""

import csv
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from support import read_csv, run_python, start_python, wait_until, write

import apmode

pytestmark = pytest.mark.skipif(os.name != "nt", reason="needs Windows")

PROBLEM = r"""
    [variables]
    x = { low = 0, high = 1 }
    [objectives]
    "Größe" = "min"
    loss = "min"
    [run]
    budget = 8
    population = 4
    algorithm = "nsga2"
    seed = 1
    [evaluate]
    command = ['my tools\solve', "{{x}}"]
"""
# An evaluation whose id names a file in the folder `stuck` writes its process id there, and hangs.
SOLVER = """
    import os, sys, time
    home, name, x = os.path.dirname(__file__), os.path.basename(os.getcwd()), float(sys.argv[1])
    if os.path.exists(stuck := os.path.join(home, "stuck", name)):
        with open(stuck, "w") as file:
            file.write(str(os.getpid()))
        time.sleep(600)
    open(os.path.join(home, f"finished-{name}-{os.getpid()}"), "w").close()
    sys.stdout.buffer.write(f"Größe = {x}\\r\\nloss = {1 - x}\\r\\n".encode())
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    folder = write(tmp_path / "Prüfung (2)" / "problem.toml", PROBLEM).parent
    write(folder / "my tools" / "solver.py", SOLVER)
    write(folder / "my tools" / "solve.bat", f'@"{sys.executable}" -S "%~dp0solver.py" %*\n')
    monkeypatch.chdir(folder)


def command_line(*arguments):
    return run_python("-m", "apmode", *arguments, errors="replace")


def wait_for_its_end(stuck):
    import psutil

    wait_until(lambda: not psutil.pid_exists(int(stuck.read_text())))


@pytest.mark.parametrize("kind", ["function", "program"])
def test_what_init_writes_passes_the_check_and_runs_on_workers(cli, monkeypatch, kind):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    problem = Path("new", "problem.toml")
    assert cli("init", kind, "--to", problem)[0] == 0
    code, printed = cli("check", problem)
    assert code == 0, printed
    command_line("run", problem, "--out", "out", "--budget", 6, "--workers", 2)
    result = apmode.load("out")
    assert (result.n_evaluations, result.n_failed) == (6, 0)


def test_a_killed_run_resumes_and_is_reported_and_rerun(cli):
    run, stuck = ("run", "problem.toml", "--out", "out"), write(Path("my tools/stuck/000005"), "")
    with start_python("-m", "apmode", *run, stdout=subprocess.DEVNULL) as driver:
        try:
            wait_until(stuck.read_text, seconds=300)
            assert cli(*run)[0] != 0  # The store is taken.
            assert apmode.load("out").n_evaluations == 5
        finally:
            driver.kill()
    wait_for_its_end(stuck)
    stuck.unlink()

    command_line(*run, "--workers", 2)
    finished = sorted(int(path.name.split("-")[1]) for path in Path("my tools").glob("finished-*"))
    assert finished == list(range(8))
    front = read_csv("out/front.csv")
    assert len(front) == 8 and all(row["Größe"] == row["x"] for row in front)

    assert cli("report", "out", "--to", "again.html")[0] == 0
    assert "Größe" in Path("again.html").read_text("utf-8")
    code, printed = cli("rerun", "problem.toml", "--out", "out", "--id", 5)
    assert code == 0, printed
    assert "Größe" in Path("design-5/apmode-000005.log").read_text("utf-8")


def test_a_timeout_ends_what_the_batch_file_started(cli):
    write(Path("problem.toml"), PROBLEM + "    timeout = 10\n")
    stuck = write(Path("my tools/stuck/000001"), "")
    assert cli("run", "problem.toml", "--out", "out", "--budget", 4)[0] == 0
    assert [failure.reason for failure in apmode.load("out").failures] == ["timed out after 10 s"]
    wait_for_its_end(stuck)


def test_ask_and_tell(cli):
    assert cli("ask", "problem.toml", "--out", "out", "--to", "sheet.csv")[0] == 0
    rows = [row | {"Größe": row["x"], "loss": -float(row["x"])} for row in read_csv("sheet.csv")]
    with open("sheet.csv", "w", encoding="cp1252", newline="") as file:  # As Excel saves it, and keeps it open.
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
        file.flush()
        code, printed = cli("tell", "problem.toml", "sheet.csv", "--out", "out")
    assert code == 0, printed
    assert sorted(apmode.load("out").F[:, 0]) == sorted(float(row["x"]) for row in rows)


def test_files_that_other_programs_hold_cost_no_result(cli):
    run = ("run", "problem.toml", "--out", "out", "--budget")
    assert cli(*run, 4)[0] == 0
    with open("out/front.csv", "rb"), closing(sqlite3.connect("out/run.db")) as viewer:
        viewer.execute("PRAGMA journal_mode = WAL")  # As it is for a viewer that opened the store during a run.
        viewer.execute("SELECT count(*) FROM evaluations").fetchall()
        code, printed = cli(*run, 6)
        assert code == 0 and "front-2.csv" in printed, printed
        shutil.copy("out/run.db", "copy.db")
    assert len(read_csv("out/front-2.csv")) == 6
    assert apmode.load("copy.db").n_evaluations == apmode.load("out").n_evaluations == 6
