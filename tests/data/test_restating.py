"""Stored outputs under other goals: `restate`, resuming and `initial`."""

import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import apmode
from apmode.errors import ApmodeWarning, InputError, StoreError

GOALS = {
    "objectives": {"cost": "min", "sag": "min"},
    "constraints": {"stress": "<= 40"},
    "derived": {"cost": "10 * mass"},
}
PROBLEM = """variables.x = { low = 1, high = 5 }
objectives = { cost = "min", sag = "min" }
derived.cost = "10 * mass"
evaluate.function = "model.py:bar"
run = { seed = 1, budget = 12, algorithm = "nsga2" }
"""


def bar(x):
    if 3 < x < 3.5:
        raise RuntimeError("no convergence")
    return {"mass": x, "sag": 1 / x, "stress": [100 / x, -20 * x], "grade": "A"}


def run(model=bar, **changes):
    options = GOALS | {"budget": 24, "population": 12, "seed": 1, "algorithm": "nsga2"} | changes
    return apmode.optimize(model, {"x": (1, 5)}, **options)


def tried(result):
    x = result.evaluations.X[:, 0]
    return np.sort(x[(x <= 3) | (x >= 3.5)])


def test_a_new_price_and_a_looser_limit_are_judged_from_the_stored_outputs():
    first = run()
    second = first.restate(derived={"cost": "20 * mass"}, constraints={"stress": "<= 80"})
    x = tried(first)[tried(first) >= 1.25]
    assert np.allclose(second.F, np.column_stack((20 * x, 1 / x))) and len(x) > len(first.F)
    assert second.evaluations.X.tolist() == first.evaluations.X.tolist() and second.failures == first.failures
    assert second.restate(**GOALS).designs == first.designs


def test_a_limited_array_is_judged_whole_again():
    first = run()
    assert first.restate(constraints={"stress": ">= -50"}).X[:, 0].tolist() == [x for x in tried(first) if x <= 2.5]


def test_a_design_that_failed_only_for_a_formula_comes_back():
    first = run(derived={"cost": "sqrt(mass - 2)"}, constraints={})
    mended = first.restate(derived={"cost": "mass"})
    assert mended.X[:, 0].tolist() == tried(first).tolist() and mended.n_failed < first.n_failed
    assert all("no convergence" in failure.reason for failure in mended.failures)
    with pytest.warns(ApmodeWarning, match="now count as failed"):
        assert mended.restate(derived={"cost": "sqrt(mass - 2)"}).ids.tolist() == first.ids.tolist()
    assert set(run(initial=first, constraints={}, budget=1).X[:, 0]) >= set(tried(first))


def test_a_target_goes_with_its_objective():
    first = run(targets={"cost": 30, "sag": 0.5})
    assert first.restate(objectives={"mass": "min", "sag": "min"}).record.problem.targets == (("sag", 0.5),)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objectives": {"life": "max"}}, "'life' was never stored"),
        ({"derived": {"cost": "2 * mas"}}, "never stored. Did you mean 'mass'"),
        ({"objectives": {"grade": "min"}}, "not a number"),
    ],
)
def test_a_goal_without_stored_numbers_is_refused(tmp_path, change, message):
    store = tmp_path / "run.db"
    first, before = run(store=store), store.read_bytes()
    with pytest.raises(InputError, match=message):
        first.restate(**change)
    with pytest.raises(StoreError, match=message):
        run(store=store, **change)
    assert store.read_bytes() == before


@pytest.mark.parametrize("algorithm", ["nsga2", "ap-mode-plus"])
def test_a_run_goes_on_under_new_goals_and_keeps_the_old(tmp_path, algorithm):
    calls, options = [], {"store": tmp_path / "run.db", "algorithm": algorithm}
    related = [{"x": x} | bar(x) for x in (1, 2, 4, 5)] if algorithm != "nsga2" else None
    first = run(related=related, **options)
    new = {"derived": {"cost": "20 * mass"}, "constraints": {}, "budget": 30}
    with pytest.warns(ApmodeWarning, match=r"'stress' is gone.*'10 \* mass' and is now '20 \* mass'.*judged again"):
        second = run(lambda x: calls.append(x) or bar(x), **new, **options)
    assert len(calls) == 6 and second.evaluations.X[:24].tolist() == first.evaluations.X.tolist()
    assert np.allclose(second.F[:, 0], 20 * tried(second))
    assert run(**new, **options).designs == apmode.load(tmp_path).designs == second.designs
    assert all(own.Y[:, 0].tolist() == [20, 40, 80, 100] for own in apmode.load(tmp_path).record.related)
    with closing(sqlite3.connect(options["store"])) as db:
        (earlier,) = json.loads(db.execute("SELECT value FROM run WHERE key = 'earlier_goals'").fetchone()[0])
    assert earlier["constraints"] == GOALS["constraints"] and earlier["derived"]["formulas"] == GOALS["derived"]


def test_a_withdrawn_starting_design_stays_out_after_a_new_price(tmp_path, cli):
    known = [{"x": x} | bar(x) for x in (2.6, 4.1)]
    run(initial=known, store=tmp_path / "run.db")
    assert cli("withdraw", 0, "--out", tmp_path)[0] == 0
    with pytest.warns(ApmodeWarning, match="judged again"):
        result = run(initial=known, store=tmp_path / "run.db", derived={"cost": "20 * mass"})
    assert [result.evaluations.X[:, 0].tolist().count(x) for x in (2.6, 4.1)] == [0, 1]


def test_earlier_runs_merge_and_each_design_says_where_it_came_from(tmp_path):
    paths = [(tmp_path / name).as_posix() for name in ("a.db", "b.db")]
    runs = {path: run(store=path, seed=seed) for seed, path in enumerate(paths)}
    run(initial=[*paths, paths[0]], derived={"cost": "3 * mass"}, budget=1, store=tmp_path / "run.db")
    table = apmode.load(tmp_path).evaluations.table()
    given = [own for own in zip(*map(table.get, ("x", "cost", "from_run", "from_id")), strict=True) if own[2]]
    assert sorted(x for x, *_ in given) == sorted({x for own in runs.values() for x in tried(own)})
    assert all(runs[path].evaluations.X[id, 0] == x and cost == 3 * x for x, cost, path, id in given)


def test_only_what_a_program_is_not_given_may_change(tmp_path):
    code = "import sys; print('mass =', sys.argv[1]); print('sag =', sys.argv[2])"
    program = apmode.Program([sys.executable, "-S", "-c", code, "{{weight}}", "{{1 / metal.E}}"])

    def search(price=2, E=70, density=3, weight="metal.density * 2"):
        metals = {"steel": {"price": 1, "E": 210, "density": 8}, "alloy": {"price": price, "E": E, "density": density}}
        goals = {"objectives": GOALS["objectives"], "derived": {"weight": weight, "cost": "metal.price * mass"}}
        options = {"budget": 2, "seed": 1, "algorithm": "nsga2", "store": tmp_path / "run.db"}
        return apmode.optimize(program, {"metal": apmode.Catalogue(metals)}, **goals, **options)

    search()
    for change in ({"E": 75}, {"density": 4}, {"weight": "metal.density * 3"}):
        with pytest.raises(StoreError, match="different run"):
            search(**change)
    with pytest.raises(InputError, match="'weight', which the program is given"):
        apmode.load(tmp_path).restate(derived={"weight": "1"})
    with pytest.warns(ApmodeWarning, match="the price of 'alloy' was 2 and is now 1"):
        assert search(price=1).F[:, 0].tolist() == [6, 16]


def test_the_command_restates_a_run_or_a_copy_and_runs_nothing(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text("def bar(x): return {'mass': x, 'sag': 1 / x}")
    Path("p.toml").write_text(PROBLEM)
    assert cli("run", "p.toml", "--out", "a")[0] == 0
    Path("model.py").unlink()
    Path("p.toml").write_text(PROBLEM.replace("10 * mass", "life"))
    assert cli("restate", "p.toml", "--out", "a", "--to", "b")[0] == 2 and not Path("b/run.db").exists()
    Path("p.toml").write_text(PROBLEM.replace("10 *", "20 *"))
    for words, prices in ((["--to", "b"], [10, 20]), ([], [20, 20])):
        assert cli("restate", "p.toml", "--out", "a", *words)[0] == 0
        for result, price in zip(map(apmode.load, "ab"), prices, strict=True):
            assert result.n_evaluations == 12 and np.allclose(result.F[:, 0], price * result.X[:, 0])
    assert Path("b/front.csv").read_text() == Path("a/front.csv").read_text() and Path("b/report.html").exists()


def test_where_says_that_it_hides_a_better_design():
    known = [{"h": h, "a": a, "b": b} for h, a, b in ((0.9, 1, 3), (0.4, 5, 1), (0.3, 2, 4))]
    result = apmode.Optimizer({"h": (0, 1)}, objectives={"a": "min", "b": "min"}, initial=known, budget=1).result()
    with pytest.warns(ApmodeWarning, match="hides 1 design"):
        within = result.where("h <= 0.5")
    assert within.F.tolist() == [[5, 1]] and "beyond_front" in within.reason
    assert "hides" not in result.where("h <= 0.5", beyond_front=True).reason


def test_an_output_that_a_new_formula_overwrites_is_named_and_kept(tmp_path):
    options = {"store": tmp_path / "run.db", "budget": 4, "model": lambda x: bar(1) | {"price": 5 * x}}
    x = run(**options).evaluations.X[:, 0]
    with pytest.warns(ApmodeWarning, match="'price' takes the place of the stored output"):
        run(**options, derived=GOALS["derived"] | {"price": "7 * mass"})
    with closing(sqlite3.connect(options["store"])) as db:
        kept = [json.loads(extras)["price"] for (extras,) in db.execute("SELECT extras FROM replaced ORDER BY id")]
    assert kept == (5 * x).tolist()
