import json
import os
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support import write

import apmode
from apmode import InputError, Program
from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.models import brought_files
from apmode.evaluation.models.program_call import ProgramCall
from apmode.evaluation.tasks import Job
from apmode.problem.problem import Problem

PROBLEM = Problem.define({"x": (0, 1)}, {"f": "min"})
LISTING = "import json, pathlib; print(json.dumps({'f': {{x}}, 'seen': sorted(map(str, pathlib.Path().rglob('*')))}))"


def python(code, *arguments):
    return [sys.executable, "-S", "-c", code, *arguments]


def prepared(*command, timeout=None, **options):
    cancellation = Cancellation()
    cancellation.open(across_processes=False)
    return ProgramCall.prepare(Program(*command, **options), PROBLEM, cancellation, timeout)


def outcome(call):
    return call(Job(np.zeros(1, np.int64), np.array([[0.25]]))).deliver()


@pytest.mark.parametrize(("listed", "got"), [("templates", "0.250"), (None, "0.250"), ("files", "{{x:.3f}}")])
def test_stdin(tmp_path, listed, got):
    write(tmp_path / "commands.txt", "{{x:.3f}}")
    command = python("import json; print(json.dumps({'f': {{x}}, 'got': [input()]}))")
    options = {listed: ["commands.txt"]} if listed else {}
    assert outcome(prepared(command, stdin="commands.txt", base=tmp_path, **options))["got"] == [got]


def test_env_is_filled_and_stays_text(monkeypatch):
    monkeypatch.setenv("KEPT", "yes")
    command = python("import json, os; print(json.dumps({'f': 1, 'got': [os.environ[n] for n in ('A', 'B', 'KEPT')]}))")
    assert outcome(prepared(command, env={"A": "$HOME; `id` {{x * 2}}", "B": 1}))["got"] == [
        "$HOME; `id` 0.5",
        "1",
        "yes",
    ]
    assert "A" not in os.environ


@pytest.mark.skipif(sys.platform == "win32", reason="The script is for sh.")
def test_the_program_is_found_on_the_path_in_env(tmp_path):
    write(tmp_path / "bin" / "only-here", "#!/bin/sh\necho f = $1").chmod(0o755)
    assert outcome(prepared(["only-here", "{{x}}"], env={"PATH": str(tmp_path / "bin")})) == {"f": 0.25}


def test_files_reach_a_worker_that_lacks_them(tmp_path):
    home = tmp_path / "home"
    for name in ("mesh/deep/a.msh", "b.dat", "deck.dat", "result.dat", "c[1].txt", "other.txt", "../lib/x/m.inc"):
        write(home / name, "{{x}}")
    (home / "mesh" / "empty").mkdir()
    files = ["mesh", "*.dat", "c[1].txt", "../lib/*/*.inc"]
    command = python(
        LISTING.replace("print(", "print(file=open('r', 'w'), end=") + "; pathlib.Path('r').rename('result.dat')"
    )
    call = prepared(
        command,
        files=files,
        templates=["deck.dat"],
        output="result.dat",
        base=home,
        folder=tmp_path / "out",
        keep="all",
    )
    sent = pickle.dumps(call)
    shutil.rmtree(home)
    seen = {Path(name).as_posix() for name in outcome(pickle.loads(sent))["seen"]}
    assert seen == {
        "mesh",
        "mesh/deep",
        "mesh/deep/a.msh",
        "mesh/empty",
        "b.dat",
        "deck.dat",
        "c[1].txt",
        "x",
        "x/m.inc",
        "r",
    }
    kept = tmp_path / "out" / "evaluations" / "000000"
    assert [(kept / name).read_text() for name in ("b.dat", "deck.dat")] == ["{{x}}", "0.25"]


@pytest.mark.skipif(sys.platform == "win32", reason="Links need a privilege there.")
def test_a_pattern_brings_no_circle_of_links_and_not_the_runs_own_folder(tmp_path):
    write(tmp_path / "mesh" / "a.db", "")
    write(tmp_path / "out" / "run.db", "")
    (tmp_path / "mesh" / "again").symlink_to(tmp_path / "mesh")
    call = prepared(python(LISTING), files=["*", "*/*.db"], base=tmp_path, folder=tmp_path / "out")
    assert outcome(call)["seen"] == ["mesh", "mesh/a.db"]


def test_steps_share_a_folder_and_leave_the_users_files_alone(tmp_path):
    write(tmp_path / "beam.msh", "9")
    mesh = python("import sys; open(sys.argv[1], 'w').write('{{x}}'); print('cells = 3', end='')", "beam.msh")
    solve = python("import sys; print('f =', open(sys.argv[1]).read())", "beam.msh")
    assert outcome(prepared(steps=[mesh, solve], base=tmp_path, folder=tmp_path)) == {"cells": 3, "f": 0.25}
    assert (tmp_path / "beam.msh").read_text() == "9"
    first, second = (tmp_path / "logs" / "000000.log").read_text().split("step 2 of 2")
    assert "step 1 of 2" in first and "\ncells = 3" in first
    assert "\nf = 0.25" in second and "cells" not in second


def test_a_failure_names_its_step_and_ends_the_rest(tmp_path):
    steps = [python("{{x}}"), python("raise SystemExit('no mesh')"), python(f"open({str(tmp_path / 'ran')!r}, 'w')")]
    failure = outcome(prepared(steps=steps))
    assert failure.reason.startswith("step 2 of 3 (python") and "code 1" in failure.reason
    assert failure.details.endswith("no mesh" + os.linesep)
    assert not (tmp_path / "ran").exists()


def test_one_timeout_covers_all_steps():
    failure = outcome(prepared(steps=[python("import time; time.sleep({{x}})")] * 8, timeout=0.6))
    assert "timed out after 0.6 s" in failure.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"files": ["*.msh"]}, r"'\*\.msh' matches nothing"),
        ({"files": "mesh"}, "must be a list"),
        ({"files": ["a", "../far/a"]}, "would be copied to a"),
        ({"files": ["a", "b", "c"]}, "limit of 2 files"),
        ({"files": ["large"]}, "limit of 256 MB"),
        ({"stdin": "../far/a"}, "inside the evaluation's folder"),
        ({"stdin": "absent.txt"}, "The file for stdin, absent.txt, is not in"),
        ({"env": {"A=B": "1"}}, "cannot be a name"),
        ({"env": {"A": "{{y}}"}}, "In env, A: Unknown variable 'y'"),
        ({"steps": [["a"]]}, "both a command and steps"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(tmp_path, monkeypatch, options, message):
    monkeypatch.setattr(brought_files, "MOST_FILES", 2)
    for name in ("a", "b", "c", "../far/a", "large"):
        write(tmp_path / "home" / name, "")
    if options.get("files") == ["large"]:
        os.truncate(tmp_path / "home" / "large", brought_files.SIZE_LIMIT + 1)
    with pytest.raises(InputError, match=message):
        prepared(["solver", "{{x}}"], base=tmp_path / "home", **options)


def test_the_problem_file_takes_every_key(tmp_path, cli):
    write(tmp_path / "data" / "k.txt", "100")
    write(tmp_path / "commands.txt", "{{twice:.1f}}")
    solve = python("import os; print('f =', float(input()) + int(os.environ['N']) + int(open('k').read()))")
    steps = json.dumps([python("import shutil; shutil.copy('data/k.txt', 'k')"), solve])
    problem = write(
        tmp_path / "problem.toml",
        f"""
        variables.x = {{ low = 1, high = 3, type = "integer" }}
        derived.twice = "2 * x"
        objectives.f = "min"
        evaluate = {{ steps = {steps}, files = ["data"], stdin = "commands.txt", env = {{ N = 10 }} }}
        """,
    )
    assert "114" in cli("check", problem)[1]
    assert cli("run", problem, "--out", tmp_path / "out", "--algorithm", "nsga2")[0] == 0
    assert sorted(apmode.load(tmp_path / "out").evaluations.F.flat) == [112, 114, 116]
