"""What a new problem must not have."""

import pytest

import apmode
from apmode import Choice, Optimizer, Permutation, Real
from apmode.problem import sizes
from apmode.problem.problem import Problem

HUGE = 10**9


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"variables": {"x": Real(0, 1, size=100_000)}}, "10,000"),
        ({"rules": ["x0 < 2"] * 100_000}, "1,000"),
        ({"objectives": ["min"] * 1000}, "500"),
        ({"n_constraints": HUGE}, "100,000"),
        ({"population": HUGE, "algorithm": "nsga2"}, "100,000"),
    ],
)
def test_an_absurd_size_is_refused_with_its_limit(options, limit):
    with pytest.raises(apmode.InputError, match=f"limit of {limit}\\."):
        Optimizer(**{"variables": [(0, 1)], "budget": HUGE} | options)


def test_too_many_cases_are_refused():
    with pytest.raises(apmode.InputError, match="limit of 1,000"):
        apmode.optimize(dict, [(0, 1)], objectives={"y": "min"}, budget=5, cases={f"c{at}": {} for at in range(5000)})


def test_a_huge_request_is_refused_unless_the_budget_cuts_it_short():
    with pytest.raises(apmode.InputError, match="limit of 100,000"):
        Optimizer([(0, 1)], budget=HUGE, algorithm="nsga2").ask(HUGE)
    assert len(Optimizer([(0, 1)], budget=5, algorithm="nsga2").ask(HUGE)) == 5


@pytest.mark.parametrize("kind", [Choice, Permutation])
@pytest.mark.parametrize("options", [[" a", "a"], [1, "1"], ["1.0", 1], [True, "True"], [None, ""]])
def test_options_that_look_the_same_in_a_table_are_refused(kind, options):
    with pytest.raises(apmode.InputError, match="look the same"):
        Optimizer({"x": kind(options)}, budget=5)


def test_a_stored_run_with_such_options_opens_and_resumes(tmp_path, monkeypatch):
    def run(budget):
        variables = {"x": Choice([1, "1"]), "a": (0, 1)}
        return apmode.optimize(lambda x, a: a, variables, budget=budget, algorithm="nsga2", store=tmp_path / "run.db")

    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Problem, "check_new", lambda _: None)
        run(4)
    assert len(apmode.load(tmp_path / "run.db").evaluations.ids) == 4
    assert len(run(6).evaluations.ids) == 6


@pytest.mark.parametrize("what", ["variables", "constraints", "rules", "designs in a population"])
def test_a_stored_run_beyond_a_limit_opens_and_resumes(what, tmp_path, monkeypatch):
    def run(budget, store):
        options = {"n_constraints": 2, "rules": ["x0 <= 2", "x1 <= 2"], "algorithm": "nsga2", "population": 4}
        return apmode.optimize(lambda x: [*x, -1, -1], [(0, 1)] * 2, budget=budget, store=tmp_path / store, **options)

    run(4, "old.db")
    monkeypatch.setitem(sizes.MOST, what, 1)
    assert apmode.load(tmp_path / "old.db").n_evaluations == 4
    assert run(6, "old.db").n_evaluations == 6
    with pytest.raises(apmode.InputError, match="limit of 1\\."):
        run(4, "new.db")


def test_a_problem_file_beyond_a_limit_resumes_and_begins_no_new_run(tmp_path, monkeypatch, cli):
    problem = tmp_path / "p.toml"
    problem.write_text('rules = ["x <= 2", "x >= -1"]\nvariables.x = { low = 0, high = 1 }\nobjectives.y = "min"')
    assert cli("ask", problem, "--out", tmp_path / "old", "--count", 1)[0] == 0
    monkeypatch.setitem(sizes.MOST, "rules", 1)
    assert "Wrote 1 design" in cli("ask", problem, "--out", tmp_path / "old", "--count", 1)[1]
    assert "2 rules are more than the limit of 1." in cli("ask", problem, "--out", tmp_path / "new")[1]


@pytest.mark.parametrize("command", ["ask", "run"])
def test_too_many_rules_are_refused_before_any_is_read(command, tmp_path, monkeypatch, cli):
    problem = tmp_path / "p.toml"
    problem.write_text('rules = ["x <=", "x >="]\nvariables.x = { low = 0, high = 1 }\nobjectives.y = "min"')
    monkeypatch.setitem(sizes.MOST, "rules", 1)
    assert "2 rules are more than the limit of 1." in cli(command, problem, "--out", tmp_path / "new")[1]
