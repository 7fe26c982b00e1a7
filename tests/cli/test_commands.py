import os
import re
import subprocess
import sys

import pytest
from support import EXAMPLES, read_csv, run_python, start_python, write

import apmode

PROBLEM = """
    [variables]
    x = { low = 0, high = 1 }
    kind = { choices = ["[bold]a", "b"] }
    [objectives]
    cost = "min"
    gain = "max"
    [evaluate]
    function = "model.py:model"
    [run]
    budget = 40
    seed = 1
"""
MODEL = "def model(x, kind):\n    return {'cost': x, 'gain': x - (kind == 'b')}\n"


@pytest.fixture
def problem(tmp_path):
    write(tmp_path / "model.py", MODEL)
    return write(tmp_path / "problem.toml", PROBLEM)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_run_writes_its_files_and_the_same_command_resumes(cli, problem, tmp_path):
    out = tmp_path / "out"
    code, printed = cli("run", problem, "--out", out)
    assert code == 0 and "from 40 evaluations" in printed and "[bold]a" in printed
    assert {path.name for path in out.iterdir()} == {"run.db", "front.csv", "report.html", "provenance"}
    front = [(float(row["x"]), row["kind"]) for row in read_csv(out / "front.csv")]
    assert front == [(design["x"], design["kind"]) for design in apmode.load(out).designs]

    code, printed = cli("run", problem, "--out", out, "--budget", 60, "--workers", 2)
    assert code == 0 and "Resuming after 40 of 60" in printed
    assert "Not running: 60 of 60" in cli("status", out)[1]


def test_the_disc_brake_example_finds_both_known_ends(cli, tmp_path):
    assert cli("run", EXAMPLES / "disc_brake" / "problem.toml", "--out", tmp_path)[0] == 0
    F = apmode.load(tmp_path / "run.db").F
    assert F[0] == pytest.approx([0.1274, 16.654925], rel=1e-3)
    assert F[-1] == pytest.approx([2.793, 2.071040], rel=1e-3)


@pytest.mark.parametrize("example", ["disc_brake", "four_bar_truss"])
def test_check_shows_what_it_read(cli, example):
    code, printed = cli("check", EXAMPLES / example / "problem.toml")
    assert code == 0 and ("1.176" in printed or "2448.5" in printed)


@pytest.mark.parametrize(
    ("old", "new", "code", "message"),
    [
        ("low = 0", "lo = 0", 2, "Did you mean 'low'"),
        ("[objectives]", "[objective]", 2, "Did you mean 'objectives'"),
        ("high = 1", "high = -1", 2, "'x': the bounds"),
        ("high = 1", 'high = "1"', 2, "variables.x.high is '1'"),
        ("high = 1", "high = 1,5", 2, "decimal point"),
        ('"min"', "“min”", 2, "straight quotation marks"),
        ("budget", "budjet", 2, "Did you mean 'budget'"),
        ("model.py:model", "model.py:modle", 2, "Did you mean 'model'"),
        ("model.py:model", "absent.py:model", 2, "absent.py"),
        ('function = "model.py:model"', 'command = "sim -b"', 2, "no shell"),
        ('function = "model.py:model"', 'command = ["no-such-simulator"]', 2, "'no-such-simulator' was not found"),
        ('function = "model.py:model"', "", 2, "apmode ask"),
        ("cost =", "costs =", 2, "Did you mean 'cost'"),
        ("seed = 1", 'algorithm = { name = "mode", strateg = "rand/1" }', 2, "Did you mean 'strategy'"),
        ("[evaluate]", '[constraints]\ncost = ">= 2"\n[evaluate]', 3, "cost is 1 and must be >= 2"),
    ],
)
def test_mistakes_in_the_problem_file(cli, problem, tmp_path, old, new, code, message):
    edit(problem, old, new)
    found, printed = cli("run", problem, "--out", tmp_path / "out")
    assert (found, message in printed, "Traceback" in printed) == (code, True, False), printed


@pytest.mark.parametrize("command", [["run", "--out", "out"], ["check"]])
def test_a_broken_model_shows_its_traceback(cli, problem, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    edit(tmp_path / "model.py", "'cost': x", "'cost': y")
    code, printed = cli(command[0], problem, *command[1:])
    assert code == 1 and "NameError" in printed and 'model.py", line 2' in printed


def test_pick_export_and_report(cli, problem, tmp_path):
    out = tmp_path / "out"
    cli("run", problem, "--out", out)
    picks = tmp_path / "picks.csv"
    wishes = ["--where", "cost <= 0.5", "--extremes", "--weights", "cost=1,gain=3", "-k", 3, "--families", "--knee"]
    assert cli("pick", out, *wishes, "--to", picks)[0] == 0
    rows = {row["pick"]: float(row["cost"]) for row in read_csv(picks)}
    assert {"knee", "best cost", "weighted", "3", "family 1"} <= rows.keys()
    assert rows["best cost"] < rows["knee"] < rows["weighted"] <= rows["best gain"] <= 0.5
    assert cli("pick", out, "--where", "cost < -1")[0] == 3
    assert "Did you mean 'cost'" in cli("pick", out, "--where", "cots < 1")[1]

    assert cli("export", out)[0] == 0
    assert [int(row["id"]) for row in read_csv(out / "evaluations.csv")] == list(range(40))
    assert cli("export", out, "--to", out / "run.db")[0] == 2
    assert cli("report", out / "run.db", "--to", tmp_path / "page.html")[0] == 0
    assert "from 40 evaluations" in (tmp_path / "page.html").read_text("utf-8")


def test_help_imports_neither_numba_nor_numpy():
    listing = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "apmode", "--help"], capture_output=True, text=True
    )
    assert "reproduce" in listing.stdout and "typer" in listing.stderr
    assert "numba" not in listing.stderr and "numpy" not in listing.stderr


def test_loading_a_store_needs_no_compiler(cli, problem, tmp_path):
    cli("run", problem, "--out", tmp_path)
    script = f"import apmode, sys; apmode.load({str(tmp_path)!r}).designs; print('numba' in sys.modules)"
    assert run_python("-c", script).strip() == "False"


@pytest.mark.posix
def test_a_terminal_shows_a_progress_bar(problem, tmp_path):
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    process = start_python("-m", "apmode", "run", problem, "--out", tmp_path, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with pytest.raises((OSError, EOFError)):  # noqa: PT012 - a terminal ends with an error on Linux only.
        while chunk := os.read(ours, 4096):
            shown += chunk
        raise EOFError
    os.close(ours)
    assert process.wait() == 0 and b"40/40" in shown


def test_help_shows_no_python_types(cli):
    from apmode.cli import app

    for command in ([], *([entry.callback.__name__] for entry in app.registered_commands)):
        code, printed = cli(*command, "--help")
        assert code == 0 and not re.search(r"<(bool|int|str|float|path|list)|INTEGER|BOOLEAN", printed)
