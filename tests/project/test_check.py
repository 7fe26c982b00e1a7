import json
import math
import re
import sys

import pytest
from support import write

from apmode.data.outlook import in_words
from apmode.project.duration import schedule
from apmode.project.problem_file import ProblemFile

PROBLEM = f"""
[variables]
width = {{ low = 1, high = 2.1, unit = "mm" }}
ribs = {{ low = 3, high = 3, type = "integer" }}
card = {{ choices = ["one\\ntwo"] }}
[derived]
glide = "CL / CD"
[objectives]
glide = "max"
tip = "min"
[outputs]
tip = {{ file = "out.dat", after = "nodes", column = 2, take = "max_abs" }}
[evaluate]
steps = [[{json.dumps(sys.executable)}, "solver.py", "ribs {{{{ribs}}}}"]]
templates = ["deck.txt"]
[run]
budget = 1000
"""


@pytest.fixture
def problem(tmp_path):
    write(tmp_path / "deck.txt", "title\n{{card}}\nfixed {{1, 2}}\nw={{width:.3f}}, n={{ribs:02d}};\n\n{{ribs * 2}}")
    solver = "print('start\\nCL = 0.8  CD = 0.01')\nopen('out.dat', 'w').write('nodes\\n1 0.5\\n2 -7.0\\n3 1.0\\n')"
    write(tmp_path / "solver.py", solver)
    return write(tmp_path / "problem.toml", PROBLEM)


def test_changed_lines_and_the_line_of_each_output_are_shown(cli, problem):
    code, printed = cli("check", problem)
    assert code == 0, printed
    assert re.findall(r"(\d+) - (.*)\n +\+ (.*)", printed) == [
        ("2", "{{card}}", "one\\ntwo"),
        ("4", "w={{width:.3f}}, n={{ribs:02d}};", "w=1.550, n=03;"),
        ("6", "{{ribs * 2}}", "6"),
    ]
    assert re.search(r"width \(mm\) +variable +1.55", printed)
    assert "solver.py 'ribs 3'" in printed
    assert re.search(r"tip +out.dat, line 3 \(max_abs of 3\): 2 -7.0", printed)
    assert re.search(r"CD +.*output, line 2: CL = 0.8  CD = 0.01", printed)
    assert re.search(r"glide +\[derived\]: CL / CD", printed)


def test_a_failure_shows_the_deck_and_can_keep_the_files(cli, problem, tmp_path):
    write(tmp_path / "solver.py", "open('out.dat', 'w').write('diverged')")
    code, printed = cli("check", problem)
    assert code == 1 and "w=1.550" in printed and "diverged" in printed and "--out" in printed
    assert "held deck.txt, out.dat." in printed and "The budget" not in printed
    assert cli("check", problem, "--out", tmp_path / "out")[0] == 1
    assert [path.read_text() for path in (tmp_path / "out" / "check").rglob("out.dat")] == ["diverged"]


def test_a_long_template_is_cut_short(cli, problem, tmp_path):
    write(tmp_path / "deck.txt", "{{width}} {{card}}\n" * 1000)
    printed = cli("check", problem)[1]
    assert "1,000 lines filled in" in printed and "960 more" in printed and printed.count("\n") < 130


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], ["1,000 evaluations will take about 17 hours with 1 worker,"]),
        (["--budget", 40, "--workers", 16], ["about 9 minutes with 16 workers", "4.4 of the 16 workers are busy"]),
    ],
)
def test_the_time_of_the_whole_budget(cli, problem, monkeypatch, flags, expected):
    from apmode.project import check

    evaluate = check.evaluate_once
    monkeypatch.setattr(check, "evaluate_once", lambda *given: evaluate(*given)._replace(seconds=60))
    printed = cli("check", problem, *flags)[1]
    assert all(text in printed for text in expected), printed


@pytest.mark.parametrize(
    "settings", [{"budget": 30}, {"budget": 30, "population": 12}, {"budget": 250, "algorithm": "nsga2"}]
)
def test_the_schedule_is_that_of_a_real_search(problem, settings):
    file = ProblemFile.read(problem, workers=7, seed=1, **settings)
    optimizer, rounds = file.optimizer(None), 0
    planned = schedule(file, optimizer)
    while batch := optimizer.ask():
        rounds += math.ceil(len(batch) / 7)
        for trial in batch:
            optimizer.tell(trial.id, {"CL": trial.x[0], "CD": 1, "tip": trial.x[0]})
    assert planned.rounds == pytest.approx(rounds, abs=1)


def test_an_asynchronous_run_keeps_every_worker_busy(problem):
    file = ProblemFile.read(problem, workers=50, asynchronous=True)
    assert schedule(file, file.optimizer(None)).rounds == 20


def test_times_in_words():
    times = [0.01234, 99, 150, 7200, 1e7]
    assert list(map(in_words, times)) == ["0.012 s", "99 s", "2.5 minutes", "2 hours", "120 days"]
