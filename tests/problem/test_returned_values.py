"""Whatever a model returns is read right, or fails that design alone."""

import asyncio
import itertools
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from support import MULTI_OBJECTIVE, UNIT, Spy, line

import apmode
from apmode.run.optimizer import session_of

TWO = {"objectives": {"a": "min", "b": "min"}}
ODD = [7.0, pd.NA, "diverged", np.ma.masked, [], [1, 2, 3], [0.5, "diverged"], [0.5, pd.NA], object(), [[1, 2], [3, 4]]]


@pytest.mark.parametrize(
    "masked",
    [
        lambda a: [a, np.ma.masked],
        lambda a: np.ma.array([a, -5.0], mask=[False, True]),
        lambda a: [np.array([a]), np.ma.array([-5.0], mask=True)],
        lambda a: {"a": a, "b": np.ma.masked},
        lambda a: {"a": a, "b": np.ma.array([-5.0], mask=True)},
    ],
)
def test_a_masked_objective_fails_its_design(masked):
    result = apmode.optimize(lambda x: masked(x[0]) if x[0] < 0.4 else line(x), UNIT, **TWO, budget=30, seed=1)
    assert result.n_failed == (result.evaluations.X < 0.4).sum() > 0


@pytest.mark.parametrize("pack", [lambda a, b: np.ma.column_stack((a, b)), lambda a, b: {"a": a, "b": b}])
def test_masks_in_a_batch(pack):
    def model(X):
        return pack(X[:, 0], np.ma.masked_greater(1 - X[:, 0], 0.6))

    result = apmode.optimize(model, UNIT, **TWO, vectorized=True, budget=30, seed=1)
    assert result.n_failed == (result.evaluations.X < 0.4).sum() > 0


def test_plain_columns_keep_their_extras_and_fail_by_row():
    def model(x):
        return {"a": x, "b": np.where(x < 0.4, np.nan, 1 - x), "twice": 2 * x, "solver": "direct", "x": x}

    result = apmode.optimize(model, {"x": (0, 1)}, **TWO, vectorized=True, budget=20, seed=1)
    assert result.n_failed == (result.evaluations.X < 0.4).sum() > 0
    assert result.designs == [{"x": x, "a": x, "b": 1 - x, "twice": 2 * x, "solver": "direct"} for (x,) in result.X]


@pytest.mark.parametrize("odd", ODD, ids=lambda odd: type(odd).__name__)
def test_one_odd_result_costs_one_design(odd):
    calls = itertools.count(1)
    result = apmode.optimize(lambda x: odd if next(calls) == 9 else line(x), UNIT, budget=12, seed=1)
    assert (result.n_evaluations, result.n_failed, len(result.X)) == (12, 1, 11)

    batch = apmode.optimize(lambda X: [odd, *map(line, X[1:])], UNIT, vectorized=True, population=12, budget=12)
    assert ([failure.id for failure in batch.failures], batch.F.shape) == ([0], (11, 2))

    optimizer = apmode.Optimizer(UNIT, budget=4)
    asked = optimizer.ask(4)
    optimizer.tell(asked.ids[:3], [odd, *map(line, asked.X[1:3])])
    optimizer.tell(asked.ids[3:], [odd])
    assert [failure.id for failure in optimizer.result().failures] == [0, 3]


@pytest.mark.parametrize("odd", [7.0, "diverged", pd.NA], ids=str)
def test_the_odd_result_may_be_the_first(odd):
    result = apmode.optimize(lambda x: line(x) if x[0] else odd, UNIT, **TWO, initial=[[0]], budget=12)
    assert (result.n_failed, len(result.X)) == (1, 11)


@pytest.mark.parametrize("odd", [7.0, "diverged"])
def test_a_model_that_never_gives_a_good_row_is_refused(odd):
    spy = Spy(lambda x: odd)
    with pytest.raises(apmode.InputError, match=r"shape \(2,\) was expected|'diverged', which is not a number"):
        apmode.optimize(spy, UNIT, **TWO, population=8, budget=500)
    assert len(spy.calls) == 16


def test_a_first_lone_number_that_set_the_objectives_is_pointed_out():
    with pytest.warns(UserWarning, match="first result had one objective") as caught:
        apmode.optimize(lambda x: line(x) if x[0] else 1e9, UNIT, initial=[[0]], budget=12)
    assert len(caught) == 1


def test_a_batch_of_the_wrong_shape_costs_that_batch_but_can_be_told_again():
    calls = itertools.count(1)
    result = apmode.optimize(
        lambda X: 7.0 if next(calls) == 2 else np.hstack((X, 1 - X)), UNIT, vectorized=True, population=10, budget=30
    )
    assert result.n_evaluations == 30 and 0 < result.n_failed <= 10

    optimizer = apmode.Optimizer(UNIT, budget=4)
    ids = optimizer.ask(4).ids
    optimizer.tell(ids[0], [0, 1])
    with pytest.raises(apmode.InputError, match="transposed"):
        optimizer.tell(ids[1:], np.zeros((2, 3)))
    assert len(optimizer.pending) == 3


@pytest.mark.parametrize("goals", [{}, TWO])
@pytest.mark.parametrize(
    "pack",
    [
        lambda a, b: np.array([[a, b]]),
        lambda a, b: np.array([[a], [b]]),
        lambda a, b: [np.array([a]), b],
        lambda a, b: [[a, np.array([[b]])]],
        lambda a, b: (Decimal(a), pd.Series([b])),
    ],
)
def test_brackets_around_objectives_are_dropped(pack, goals):
    plain = apmode.optimize(lambda x: pack(*line(x)), UNIT, **goals, budget=8)
    batch = apmode.optimize(lambda X: [pack(*line(x)) for x in X], UNIT, **goals, vectorized=True, budget=8)
    for result in (plain, batch):
        assert result.F.tolist() == [line(x) for x in result.X] and len(result.X) == 8


def in_order(x):
    """Defined on one part in 5,040 of the space."""
    gaps = x[:-1] - x[1:]
    return [np.nan if gaps.max() > 0 else ((x - np.linspace(0.2, 0.8, 7)) ** 2).sum(), *gaps]


@pytest.mark.parametrize("algorithm", [None, "de"])
def test_constraint_values_guide_where_the_objective_is_nan(algorithm):
    options = {"population": 30, "budget": 3000} if algorithm else {"budget": 600}
    result = apmode.optimize(in_order, UNIT * 7, n_constraints=6, seed=1, algorithm=algorithm, **options)
    assert result.stop == "budget" and result.F.min() < 0.01


@pytest.mark.parametrize("algorithm", MULTI_OBJECTIVE)
def test_every_algorithm_is_guided_by_them(algorithm):
    def model(x):
        value, *gaps = in_order(x)
        return [value, value + x[0], *gaps]

    result = apmode.optimize(model, UNIT * 7, n_constraints=6, population=20, budget=600, seed=2, algorithm=algorithm)
    assert len(result.X) > 0


def test_guidance_that_leads_nowhere_ends():
    result = apmode.optimize(lambda x: [np.nan, 1.0], UNIT, n_constraints=1, population=10, budget=5000)
    assert (result.stop, result.closest) == ("failures", None) and result.n_evaluations < 200


def test_what_algorithms_see_of_failures():
    optimizer = apmode.Optimizer(UNIT, objectives=["max"], n_constraints=2, budget=5)
    ids = optimizer.ask(5).ids
    optimizer.tell(ids, [[3, -2, -np.inf], [np.nan, 2, -4], [np.nan, -1, -1], [1, np.nan, 5], None])
    ledger, nan = session_of(optimizer).ledger, np.nan
    assert ledger.population(ids).violation.tolist() == [0, 2, np.inf, np.inf, np.inf]
    assert ledger.population(ids).F[:, 0].tolist() == [-3, 0, 0, 0, 0]
    expected = [[3, -2, -4], [nan, 2, -4], [nan, -1, -1], [nan, nan, 5], [nan, nan, nan]]
    np.testing.assert_array_equal(ledger.outputs(ids), expected)


@pytest.mark.parametrize(("limit", "margin"), [("<= 0", -np.inf), (">= 0", np.inf)])
def test_an_infinite_margin_is_feasible(limit, margin, tmp_path):
    def model(x):
        return [*line(x), margin if x[0] < 0.5 else -margin if x[0] > 0.9 else 0]

    result = apmode.optimize(model, UNIT, constraints={"g": limit}, budget=80, seed=1, store=tmp_path / "run.db")
    assert result.n_failed == (result.evaluations.X > 0.9).sum() and len(result.X) == 80 - result.n_failed
    assert apmode.load(tmp_path / "run.db").designs[0]["g"] == margin


@pytest.mark.parametrize(
    ("model", "vectorized"),
    [
        (lambda x: [x, 1 - x, x > 0.5], False),
        (lambda x: {"a": x, "b": 1 - x, "bad": x > 0.5}, False),
        (lambda x: {"a": x, "b": 1 - x, "bad": x > 0.5}, True),
    ],
)
def test_a_boolean_constraint_is_warned_of_once(model, vectorized):
    options = {**TWO, "vectorized": vectorized, "budget": 30, "seed": 1}
    with pytest.warns(UserWarning, match="True means infeasible.*'== 1'") as caught:
        result = apmode.optimize(model, {"x": (0, 1)}, constraints={"bad": "<= 0"}, **options)
    assert len(caught) == 1 and result.X.max() <= 0.5
    assert apmode.optimize(model, {"x": (0, 1)}, constraints={"bad": "== 1"}, **options).X.min() > 0.5


async def awaited(x):
    await asyncio.sleep(0)
    if x[0] == 0:
        raise OSError("no answer")
    return line(x)


def test_an_async_model():
    def run():
        return apmode.optimize(awaited, UNIT, initial=[[0]], budget=10, seed=1)

    async def in_a_notebook():
        return run()

    for result in (run(), asyncio.run(in_a_notebook())):
        assert len(result.X) == 9 and result.failures[0].reason == "OSError: no answer"


def test_an_async_model_with_odd_results_on_workers():
    async def model(x):
        await asyncio.sleep(0)
        odd = {0: "diverged", 0.1: {"a": x, "b": np.ma.masked, "s": 0}, 0.2: {"a": x, "b": 0, "s": [0, np.nan]}}
        return odd.get(x, {"a": x, "b": Decimal(1 - x), "s": np.array([x, 2 * x])})

    options = {"constraints": {"s": "<= 1"}, "initial": [[0], [0.1], [0.2]], "workers": 2}
    result = apmode.optimize(model, {"x": (0, 1)}, **TWO, **options, budget=12, seed=1)
    assert [failure.id for failure in result.failures] == [0, 1, 2]
    assert result.designs and all(d["s"] == [d["x"], 2 * d["x"]] and d["x"] <= 0.5 for d in result.designs)


def beam(x):
    return {"a": x, "b": 1 - x, "stress": np.multiply.outer(x, [1, 4, 2])}


@pytest.mark.parametrize(("limit", "low", "high"), [("<= 2", 0, 0.5), (">= 0.2", 0.2, 1), (">= 0.2, <= 2", 0.2, 0.5)])
@pytest.mark.parametrize(
    ("model", "vectorized"), [(beam, False), (beam, True), (lambda x: list(beam(x).values()), False)]
)
def test_a_limit_on_an_array_holds_for_every_element(model, vectorized, limit, low, high):
    options = {"constraints": {"stress": limit}, "vectorized": vectorized}
    result = apmode.optimize(model, {"x": (0, 1)}, **TWO, **options, budget=30, seed=1)
    X = result.evaluations.X[:, 0]
    assert result.evaluations.feasible.tolist() == ((low <= X) & (high >= X)).tolist()
    assert result.columns()["stress"] == [d["stress"] for d in result.designs] == (result.X * [1, 4, 2]).tolist()


@pytest.mark.parametrize(
    "stress", [[1, np.nan], [1, None], np.ma.array([1, 1], mask=[0, 1]), [1, "x"], [], [1, np.inf]]
)
def test_a_bad_element_fails_the_design(stress):
    optimizer = apmode.Optimizer(UNIT, **TWO, constraints={"stress": "<= 2"}, budget=1)
    optimizer.tell(optimizer.ask().ids[0], {"a": 0, "b": 0, "stress": stress})
    assert optimizer.result().failures[0].reason.startswith("stress is")


@pytest.mark.parametrize(
    ("name", "watched"), [("t", lambda X: X.max(axis=1)), ("t[1]", lambda X: X[:, 1]), ("twice[0]", lambda X: X[:, 0])]
)
def test_a_limit_on_an_array_variable_or_an_element(name, watched):
    def model(t):
        return {"a": t.sum(), "b": -t.sum(), "twice": t}

    result = apmode.optimize(model, {"t": apmode.Real(0, 1, size=2)}, **TWO, constraints={name: "<= 0.6"}, budget=30)
    assert result.evaluations.feasible.tolist() == (watched(result.evaluations.X) <= 0.6).tolist()


def test_a_limit_on_a_variable_that_does_not_apply_is_met():
    variables = {"on": apmode.Choice([False, True]), "h": apmode.Integer(0, 2, when="on")}
    result = apmode.optimize(lambda on, h: [on, -(h or 0)], variables, **TWO, constraints={"h": "<= 1"}, budget=9)
    assert [design["h"] for design in result.designs] == [None, 1]


def test_an_array_in_the_json_of_a_program():
    code = "import json, sys; x = float(sys.argv[1]); print(json.dumps({'a': x, 'b': -x, 'stress': [x, 4 * x]}))"
    program = apmode.Program([sys.executable, "-S", "-c", code, "{{x}}"])
    options = {"constraints": {"stress": "<= 2"}, "initial": [[0.25], [0.75]]}
    result = apmode.optimize(program, {"x": (0, 1)}, **TWO, **options, budget=2)
    assert result.designs == [{"x": 0.25, "a": 0.25, "b": -0.25, "stress": [0.25, 1]}]
