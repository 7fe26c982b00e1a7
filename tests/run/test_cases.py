"""Load cases and tolerances."""

import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

import apmode
from apmode import InputError, StoreError

CASES = {"light": {"load": 2}, "heavy": {"load": 5}, "thin": {"load": 5, "x": "x - 0.5"}}


def beam(x, load):
    return {"stress": load / x, "price": 7 + 0 * x}


def run(model=beam, **options):
    usual = {"cases": CASES, "objectives": {"y": "min"}, "derived": {"y": "max(stress)"}}
    usual |= {"budget": 6, "seed": 1, "algorithm": "nsga2", "population": 4}
    return apmode.optimize(model, {"x": (1, 3)}, **usual | options)


@pytest.mark.parametrize("vectorized", [False, True])
def test_outputs_are_arrays_by_case_and_a_limit_holds_in_each(vectorized):
    derived = {"y": "stress.light + max(stress / load)", "mass": "3 * x", "half": "x / 2", "own": "max(load / half)"}
    goals = {"objectives": dict.fromkeys(["y", "mass", "price", "own"], "min"), "constraints": {"stress": "<= 3.3"}}
    every = run(derived=derived, vectorized=vectorized, **goals).evaluations
    x = every.X[:, 0]
    assert len(x) == 6 and np.allclose(every.columns()["stress"], np.c_[2 / x, 5 / x, 5 / (x - 0.5)])
    assert np.allclose(every.F, np.c_[2 / x + 1 / (x - 0.5), 3 * x, 7 + 0 * x, 10 / (x - 0.5)])
    assert (every.feasible == (5 / (x - 0.5) <= 3.3)).all()


def test_the_cases_of_one_design_run_at_once():
    barrier = Barrier(3, timeout=20)
    with ThreadPoolExecutor(3) as pool:
        assert not run(lambda x, load: {"stress": load / x + 0 * barrier.wait()}, workers=pool, budget=1).failures


def test_curves_by_case():
    derived = {"y": "sum(shape.heavy) + max(shape)"}
    every = run(lambda x, load: {"shape": load * x * np.arange(4)}, derived=derived).evaluations
    assert np.allclose(every.F, 45 * every.X)
    with pytest.raises(InputError, match="'heavy', shape has another length"):
        run(lambda x, load: {"shape": np.arange(load) * x}, derived=derived)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cases": {"a": {"lod": 1}}}, "takes no 'lod'. Did you mean 'load'"),
        ({"cases": {"a": {"load": 1}, "b": {}}}, "case 'b'.*load"),
        ({"cases": {"a": {"load": 1, "x": "y - 1"}}}, "case 'a', x: Unknown name 'y'"),
        ({"cases": {"a": {"load": 1, "x": "sqrt(x - 2)"}}}, "no value for some designs"),
        ({"cases": {"a/b": {"load": 1}}}, "names a folder"),
        ({"cases": {"a": {"load": 1}, "A": {"load": 2}}}, "share the folder"),
        ({"cases": {"a": {"load": None}}}, "Give a number"),
        ({"cases": [{"load": 1}]}, "Give the cases as a dict"),
        ({"derived": {"y": "stress.hevy"}}, "Did you mean 'heavy'"),
        ({"derived": {"y": "max(stress)", "load": "x"}}, "both a case's constant"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(options, message):
    with pytest.raises(InputError, match=message):
        run(lambda x, load: pytest.fail("It ran."), **options)


def test_an_objective_that_differs_by_case_needs_a_formula():
    with pytest.raises(InputError, match=r"stress differs by case.*max\(stress\)"):
        run(objectives={"stress": "min"})


@pytest.mark.parametrize(("fault", "retries"), [("raise", 0), ("raise", 1), ("nan", 0)])
def test_a_failure_names_its_case_and_only_that_is_repeated(tmp_path, fault, retries):
    calls = []

    def model(x, load):
        calls.append((x, load))
        if len(calls) == 5:
            return {"stress": np.nan if fault == "nan" else 1 / 0}
        return beam(x, load)

    result = run(model, store=tmp_path / "run.db", retries=retries)
    (failure,) = result.failures
    assert failure.reason.startswith("in the case 'heavy', ")
    if not retries:
        assert len(calls) == (18 if fault == "nan" else 17)  # A crash spares the case that had not started.
        result = run(model, store=tmp_path / "run.db", retry_failed=True)
        assert not result.failures and np.allclose(result.evaluations.F, 5 / (result.evaluations.X - 0.5))
    assert [call for call, count in Counter(calls).items() if count > 1] == [calls[4]]


@pytest.mark.posix
def test_a_kill_repeats_no_finished_case(tmp_path):
    script = f"""
import os, apmode
calls = []
def model(x, load):
    calls.append(x)
    if len(calls) == 6:
        os.kill(os.getpid(), 9)
    return dict(stress=load / x, note="first")
apmode.optimize(model, dict(x=(1, 3)), cases={CASES}, objectives=dict(y="min"), derived=dict(y="max(stress)"),
                budget=6, seed=1, algorithm="nsga2", population=4, store="run.db")
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -9
    calls = []
    every = run(lambda x, load: calls.append(x) or {"stress": load / x, "note": "second"}, store=tmp_path / "run.db")
    assert len(calls) == 18 - 5
    assert every.evaluations.designs[1]["note"] == ["first", "first", "second"]
    assert np.allclose(every.evaluations.F, 5 / (every.evaluations.X - 0.5))


def test_a_stored_run_is_restated_explained_exported_and_guarded(tmp_path):
    limit = {"constraints": {"stress": "<= 9"}}
    run(store=tmp_path / "run.db", **limit)
    result = apmode.load(tmp_path / "run.db")
    assert ["is thin" in sentence for sentence in result.explain()["cases"].sentences] == [True, True]
    light = result.restate(derived={"y": "stress.light"})
    assert np.allclose(light.F, 2 / light.X)

    result.evaluations.to_csv(tmp_path / "all.csv")
    for initial in (tmp_path / "all.csv", result):
        again = run(initial=initial, budget=1).evaluations
        assert again.columns()["stress"][:6] == result.evaluations.columns()["stress"]
    other = CASES | {"heavy": {"load": 6}}
    with pytest.warns(UserWarning, match="the cases have changed"):
        run(initial=result, cases=other, budget=1)
    with pytest.raises(StoreError, match="the case 'heavy' was load = 5 and is now load = 6"):
        run(store=tmp_path / "run.db", cases=other, **limit)


PROBLEM = """
[variables]
x = { low = 1, high = 3 }
[cases]
light = { load = 2, kind = "calm" }
thin = { load = 5, kind = "gust", x = "x - 0.5" }
[derived]
area = "2 * x"
y = "max(stress)"
[objectives]
y = "min"
[evaluate]
command = ["cat", "deck"]
templates = ["deck"]
[run]
budget = 2
"""


@pytest.mark.posix
def test_a_program_has_a_folder_for_each_case(cli, tmp_path):
    problem, out, deck = tmp_path / "p.toml", tmp_path / "out", tmp_path / "deck"
    problem.write_text(PROBLEM)
    deck.write_text("{{kind}} {{load}}\nstress = {{load / area}}\n")
    code, printed = cli("check", problem)
    assert code == 0 and "2 cases" in printed, printed
    assert cli("run", problem, "--out", out, "--workers", 2)[0] == 0
    every = apmode.load(out).evaluations
    assert np.allclose(every.F, 2.5 / (every.X - 0.5)) and (out / "logs" / "000001-thin.log").exists()
    assert "Which case limits" in (out / "report.html").read_text("utf-8")
    code, printed = cli("rerun", problem, "--out", out, "--id", 1, "--to", tmp_path / "again")
    assert "the same" in printed and (tmp_path / "again" / "thin" / "deck").read_text().startswith("gust 5\n")

    for text, message in (("{{load}} {{x}}", "uses 'kind'"), ("{{kind}} {{load}} {{x:.0f}}", "more digits")):
        deck.write_text(text)
        code, printed = cli("check", problem)
        assert code and message in " ".join(printed.split())


@pytest.mark.full_search
def test_the_search_finds_the_kink_where_two_cases_meet():
    """Each case is a straight line, which a model of the cases' outputs learns from a few designs."""
    cases = {"up": {"slope": 1.0}, "down": {"slope": -3.0}}
    result = run(
        lambda x, slope: {"stress": slope * (x - 1.7)}, cases=cases, algorithm=None, population=None, budget=14
    )
    assert result.X[0, 0] == pytest.approx(1.7, abs=0.005)
