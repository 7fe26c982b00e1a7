"""Results such as "<0.05"."""

import csv
import pickle

import numpy as np
import pytest

import apmode
from apmode import Optimizer


def told(outputs, **options):
    options = {"objectives": {"y": "max"}} | options
    run = Optimizer({"a": (0, 1)}, budget=9, seed=1, algorithm="nsga2", **options)
    run.tell(run.ask(len(outputs)).ids, outputs)
    run.close()
    return run.result()


@pytest.mark.parametrize(
    ("value", "limit", "status"),
    [
        ("<0.05", "<= 0.1", "feasible"),
        ("<0.05", "< 0.05", "feasible"),
        ("≤ 0.05", "< 0.05", "undecided"),
        ("<0.05", "<= 0.01", "undecided"),
        ("<0.05", ">= 0.01", "undecided"),
        ("<0.05", ">= 0.05", "infeasible"),
        (">1000", "> 1000", "feasible"),
        (">1000", ">= 500, <= 2000", "undecided"),
        (">1000", "<= 1000", "infeasible"),
        ("<0", "<= 0", "feasible"),
    ],
)
def test_a_bound_meets_or_breaks_a_limit_only_where_that_is_certain(value, limit, status):
    result = told([{"y": 1, "g": value}], constraints={"g": limit})
    assert result.evaluations.columns()["status"] == [status]
    assert len(result.ids) == (status == "feasible")


def test_a_bound_is_shown_as_one_and_survives_the_store_restating_and_a_new_run(tmp_path):
    outputs = [{"y": ">1000", "g": "<0.05"}, {"y": 900, "g": 0.005}]
    told(outputs, constraints={"g": "<= 0.1"}, store=tmp_path / "run.db")
    result = apmode.load(tmp_path / "run.db")
    assert result.F.tolist() == [[1000]] and ">1000" in repr(result)
    assert str(pickle.loads(pickle.dumps(result.designs))[0]["g"]) == "<0.05"
    result.to_csv(tmp_path / "front.csv")
    (row,) = csv.DictReader((tmp_path / "front.csv").read_text().splitlines())
    assert (row["y"], row["g"]) == (">1000", "<0.05")
    assert [len(result.where(limit).ids) for limit in ("y > 1000", "y <= 1500", "g >= 0.01")] == [1, 0, 0]
    tighter = result.restate(constraints={"g": "<= 0.01"})
    assert tighter.F.tolist() == [[900]] and tighter.restate(constraints={"g": "<= 1"}).F.tolist() == [[1000]]
    for initial in (result, result.designs):
        again = Optimizer({"a": (0, 1)}, objectives={"y": "max"}, budget=9, initial=initial).result()
        assert (str(again.designs[0]["y"]), again.designs[0]["g"]) == (">1000", "<0.05")


def test_a_formula_passes_a_bound_on_or_fails_the_design():
    derived = {"y": "100 - 2 * g", "wobble": "abs(g - 0.4)", "capped": "max(g, 1)"}
    (design,) = told([{"g": "<0.5"}], derived=derived).designs
    assert [str(design[name]) for name in derived] == [">=99", "?", "1.0"]
    failed = told([{"g": "<0.5"}], derived=derived, constraints={"wobble": "<= 0.2"})
    assert "where g is <0.5" in failed.failures[0].reason


def test_a_bound_may_come_as_one_part_of_a_result():
    run = Optimizer({"a": (0, 1)}, objectives={"y": "max"}, constraints={"g": "<= 1"}, budget=9, algorithm="nsga2")
    (trial,) = run.ask(1)
    run.tell(trial.id, {"g": ">0.5"}, partial=True)
    run.tell(trial.id, {"y": 3})
    columns = run.result().evaluations.columns()
    assert (str(columns["g"][0]), columns["status"]) == (">0.5", ["undecided"])


def test_under_noise_bounds_do_not_drag_the_estimates_towards_them():
    draw = np.random.default_rng(0)
    a = np.repeat(np.linspace(0, 1, 15), 8)
    y = 10 * a + 2 * draw.normal(size=len(a))
    rows = [{"a": x, "y": ">7" if value > 7 else value} for x, value in zip(a, y, strict=True)]
    run = Optimizer({"a": (0, 1)}, objectives={"y": "min"}, noisy=True, budget=200, algorithm="nsga2")
    with pytest.warns(UserWarning, match="repeat"):
        run.add(rows)
    record = run.result().record
    values, errors = record.estimates.Y[record.succeeded, 0], record.estimates.errors[record.succeeded, 0]
    truth = 10 * record.rows[record.succeeded, 0]
    near = (truth > 6) & (errors > 0)
    assert values[near].max() > 7 and abs((values - truth)[near].mean()) < 1
