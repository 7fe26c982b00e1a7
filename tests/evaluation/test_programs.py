import io
import sys

import numpy as np
import pytest
from support import EXAMPLES, is_alive, read_csv, write

import apmode
from apmode.evaluation.models.reading.report import ReportReader

pytestmark = pytest.mark.filterwarnings("ignore:No template or command uses")

GOALS = {"objectives": {"a": "min", "b": "min"}}


def python(code, *arguments, **options):
    return apmode.Program([sys.executable, "-S", "-c", code, *arguments], **options)


def read_report(report, names):
    return ReportReader({}, tuple(names)).read(None, io.BytesIO(report.encode()))


def evaluate(program, variables=None, budget=1, **options):
    return apmode.optimize(program, variables or {"x": (0, 1)}, budget=budget, seed=1, **GOALS, **options)


@pytest.mark.parametrize(
    ("report", "expected"),
    [
        ("a = 2.5D+02\nb = -.5E-01", {"a": 250, "b": -0.05}),
        ("a = 1.5-100\nb=+3.", {"a": 1.5e-100, "b": 3}),
        ("Solving...\n  A   =  1.0e+03 at= 5\nb = 2 kg\nsteps = 7\nmode = fast", {"a": 1000, "b": 2, "steps": 7}),
        ("a = 1\nb = 1\na = 2;", {"a": 2, "b": 1}),
        ('{"a": 1, "b": "2D0", "note": "ok"}', {"a": 1, "b": 2, "note": "ok"}),
        (
            'log {x}\n{"step": 1}\n{\n "a": 1,\n "b": 2,\n "c":\n {"a": 9}\n}\n{"done": true}',
            {"a": 1, "b": 2, "c": {"a": 9}},
        ),
    ],
)
def test_reports(report, expected):
    assert read_report(report, ["a", "b"]) == expected


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        ("", "reported nothing"),
        ("mass = 1", "no 'life'"),
        ('{"mass": 1, "life": 2,}', "JSON cannot be read"),
        ("mass = 1\nlifes = 2", "is 'lifes' meant"),
        ("mass = 1,5\nlife = 2", "use a decimal point"),
        ("mass = 1.5k\nlife = 2", "'1.5k', which is not a number"),
        ("mass = 1\nlife = 2\nlife = ******", "not a number"),
    ],
)
def test_reports_that_cannot_be_trusted(report, reason):
    assert reason in read_report(report, ["mass", "life"]).reason


def test_templates_and_arguments_are_filled_in_a_fresh_folder(tmp_path):
    write(tmp_path / "deck" / "in.txt", "{{ x }} {{1, 2}}")
    code = """
import os, sys
assert os.listdir() == ["deck"]
print("a =", open("deck/in.txt").read(), "\\nb =", sys.argv[1][2:], file=open("r.txt", "w"))
"""
    result = evaluate(python(code, "x=-{{x}}", templates=["deck/in.txt"], output="r.txt", base=tmp_path), budget=4)
    assert np.array_equal(result.F, result.X * [1, -1]) and len(result.X) == 4


def test_an_old_output_among_the_templates_is_not_inherited(tmp_path):
    write(tmp_path / "out.txt", "a = 1\nb = 2")
    with pytest.raises(apmode.EvaluationError, match=r"did not write out\.txt"):
        evaluate(python("pass", templates=["out.txt"], output="out.txt", base=tmp_path))


@pytest.mark.parametrize("option", ["a b; echo $HOME", "{{x}}", "'\"`*é"])
def test_a_choice_arrives_as_one_unchanged_argument(option):
    program = python("import json, sys; print(json.dumps({'a': 1, 'b': 2, 'got': sys.argv[1:]}))", "{{c}}")
    assert evaluate(program, {"c": apmode.Choice([option]), "x": (0, 1)}).designs[0]["got"] == [option]


@pytest.mark.posix
def test_a_timeout_ends_the_whole_tree_and_the_run_goes_on(tmp_path):
    code = f"""
import os, subprocess, sys, time
if sys.argv[1] == "0.25":
    child = subprocess.Popen(["sh", "-c", "trap '' TERM; sleep 600"], start_new_session=sys.platform == "linux")
    open({str(tmp_path / "pids")!r}, "w").write(f"{{os.getpid()}} {{child.pid}}")
    time.sleep(600)
print("a = 1\\nb = 2")
"""
    result = evaluate(python(code, "{{x}}"), budget=3, initial=[[0.25]], timeout=2)
    assert [failure.reason for failure in result.failures] == ["timed out after 2 s"]
    assert result.n_evaluations == 3
    assert [is_alive(pid) for pid in (tmp_path / "pids").read_text().split()] == [False, False]


@pytest.mark.posix
def test_a_child_left_behind_by_a_finished_program_is_ended():
    program = python("import subprocess; print('a = 1\\nb =', subprocess.Popen(['sleep', '600']).pid)")
    assert not is_alive(int(evaluate(program).F[0, 1]))


@pytest.mark.parametrize(("keep", "kept"), [("failed", ["000000"]), ("all", ["000000", "000001"]), ("none", [])])
def test_logs_stay_and_folders_follow_the_rule(tmp_path, keep, kept):
    code = "import sys; print('a = 1\\nb = 2'); sys.exit('mesh too coarse' if sys.argv[1] == '0.25' else 0)"
    result = evaluate(python(code, "{{x}}", folder=tmp_path, keep=keep), budget=2, initial=[[0.25]])
    assert result.failures[0].reason == "the program exited with code 1"
    assert "[stderr]\nmesh too coarse" in result.failures[0].details
    assert sorted(path.name for path in (tmp_path / "evaluations").iterdir()) == kept
    assert "[stdout]\na = 1" in (tmp_path / "logs" / "000001.log").read_text()


def test_endless_output_is_cut_off(monkeypatch):
    monkeypatch.setattr("apmode.evaluation.models.steps.STREAM_LIMIT", 16 * 2**20)
    with pytest.raises(apmode.EvaluationError, match="more than the limit of 16 MB"):
        evaluate(python("import time\nwhile True: print('x' * 10**6); time.sleep(0.001)"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"templates": ["in.txt"]}, r"in\.txt, line 2.*Did you mean 'radius'"),
        ({"templates": ["absent.txt"]}, r"Cannot read the template.*absent\.txt"),
        ({"output": "../out.txt"}, "inside the evaluation's folder"),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, options, message):
    write(tmp_path / "in.txt", "title\n{{radus}}")
    with pytest.raises(apmode.InputError, match=message):
        evaluate(python("pass", base=tmp_path, **options), {"radius": (0, 1)})


def test_the_ngspice_example_agrees_with_the_filters_formula(program, cli, tmp_path):
    program("ngspice")
    problem = EXAMPLES / "low_pass_filter" / "problem.toml"
    assert "42.738" in cli("check", problem)[1]
    assert cli("run", problem, "--out", tmp_path, "--budget", 50, "--workers", 2)[0] == 0
    front = read_csv(tmp_path / "front.csv")
    assert len(front) >= 4 and apmode.load(tmp_path).n_failed == 0
    s = 2j * np.pi * np.logspace(1, 4, 301)
    for row in front:
        r1, r2, c1, c2 = (float(row[part].replace("k", "e3").replace("n", "e-9")) for part in ("r1", "r2", "c1", "c2"))
        loss = 20 * np.log10(np.abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2))
        assert float(row["attenuation"]) == pytest.approx(loss[-1], abs=0.01)
        assert float(row["ripple"]) == pytest.approx(np.abs(loss[:201]).max(), abs=0.01)
        assert float(row["impedance"]) >= 10_000
