import pickle
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import apmode
from apmode.errors import InputError

VARIABLES = {"a": (0, 1), "b": apmode.Real(1, 2, size=2)}
GOALS = {"size": "min", "peak": "max"}


def model(a, b):
    return {"grid": a * np.outer(b, [1, 2, 3]), "mode": "soft"}


def run(derived, fun=model, budget=6, **more):
    settings = {"objectives": GOALS, "algorithm": "nsga2", "population": 4, "seed": 1} | more
    return apmode.optimize(fun, VARIABLES, derived=derived, budget=budget, **settings)


def scaled(grid, mode, factor):
    grid *= factor if mode == "soft" else 0
    return grid[1]


FORMULAS = {
    "peak": "max(row)",
    "size": lambda total, **x: total + x["b"] @ x["b"],
    "row": partial(scaled, factor=10),
    "total": "2 * a",
}


def check(designs):
    assert designs
    for design in designs:
        a, b = design["a"], np.array(design["b"])
        assert (design["size"], design["peak"]) == pytest.approx((2 * a + b @ b, 30 * a * b[1]))
        assert np.allclose(design["grid"], model(a, b)["grid"])


def test_functions_and_expressions_use_each_other_and_leave_the_outputs_as_they_were():
    check(run(FORMULAS).designs)


def test_a_vectorized_model_has_its_functions_called_for_each_design():
    def many(a, b):
        return {"grid": a[:, None, None] * b[:, :, None] * [1, 2, 3], "mode": "soft"}

    check(run(FORMULAS, many, vectorized=True).designs)


def test_told_and_given_outputs_are_derived_from():
    given = {"a": 0.5, "b": [1, 2]}
    optimizer = apmode.Optimizer(
        VARIABLES, objectives=GOALS, derived=FORMULAS, budget=3, initial=given | model(**given)
    )
    for trial in optimizer.ask(2):
        optimizer.tell(trial.id, model(**trial.design))
    assert len(optimizer.result().evaluations.designs) == 3
    check(optimizer.result().evaluations.designs)


def test_variables_in_a_list_come_as_x():
    derived = {"f": lambda x, x1: x[0] - x1}
    result = apmode.optimize(lambda x: {}, [(0, 1)] * 2, objectives={"f": "min"}, derived=derived, budget=4)
    assert result.F[0, 0] == result.X[0, 0] - result.X[0, 1]


def test_a_program_gets_no_function_but_its_outputs_go_through_one():
    program = apmode.Program([sys.executable, "-S", "-c", "print('y =', 3 * {{a}})"])
    settings = {"objectives": {"f": "min"}, "derived": {"f": lambda y, b: y + b}, "budget": 1}
    (design,) = apmode.optimize(program, {"a": (0, 1), "b": (0, 1)}, **settings).designs
    assert design["f"] == pytest.approx(3 * design["a"] + design["b"])
    with pytest.raises(InputError, match="rests on a Python function"):
        apmode.optimize(program, {"b": (0, 1)}, **settings | {"derived": {"a": lambda b: b, "f": "y"}})


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivision"),
        (lambda: np.nan, "NaN"),
        (str, "number"),
        (lambda: np.timedelta64("NaT"), "number"),
    ],
)
def test_a_function_that_fails_fails_that_design_and_its_outputs_are_kept(bad, reason):
    result = run(FORMULAS | {"peak": lambda a, grid: bad() if a > 0.5 else grid.max()}, budget=16)
    designs = result.evaluations.designs
    assert 0 < len(result.failures) == sum(design["a"] > 0.5 for design in designs) < 16
    assert all(reason in failure.reason for failure in result.failures)
    assert all(np.shape(design["grid"]) == (2, 3) for design in designs)


def test_a_store_opens_without_the_functions_and_notices_another(tmp_path):
    store = tmp_path / "run.db"
    first = run(FORMULAS, store=store)
    for copy in (apmode.load(store), pickle.loads(pickle.dumps(first))):
        assert copy.designs == first.designs
    assert run(FORMULAS, store=store, budget=9).designs == run(FORMULAS, budget=9).designs
    with pytest.warns(UserWarning, match="function for peak has changed"):
        run(FORMULAS | {"row": partial(scaled, factor=10.001)}, store=store, budget=9)
    with pytest.warns(UserWarning, match="formula 'size' was"):
        assert all(one["size"] == one["a"] for one in run(FORMULAS | {"size": "a"}, store=store, budget=9).designs)


def test_a_changed_function_that_is_no_goal_leaves_no_stale_values(tmp_path):
    run(FORMULAS | {"price": lambda a: 2 * a}, store=tmp_path / "run.db")
    with pytest.warns(UserWarning, match="function for price has changed"):
        run(FORMULAS | {"price": lambda a: 3 * a}, store=tmp_path / "run.db", budget=8)
    designs = apmode.load(tmp_path / "run.db").evaluations.designs
    assert [design["price"] for design in designs] == [3 * design["a"] for design in designs]


@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [(SimpleNamespace, lambda solved: solved.u.sum()), (dict, lambda solved: solved["u"].sum())],
)
def test_a_function_of_an_object_resumes_with_its_stored_values(tmp_path, wrap, unwrap):
    def solver(a, b):
        return {"solved": wrap(u=np.array([a, a]))}

    options = {"derived": {"size": "a", "peak": unwrap, "spare": unwrap}, "fun": solver, "store": tmp_path / "run.db"}
    run(**options)
    with pytest.warns(UserWarning, match="cannot work on 'solved' as it is stored|goals have changed"):
        result = run(**options, budget=8, constraints={"peak": "<= 3"})
    values = [(design["peak"], design["spare"]) for design in result.evaluations.designs]
    assert len(values) == 8 and values == [(2 * a, 2 * a) for a in result.evaluations.X[:, 0]]
    with pytest.warns(UserWarning, match="cannot work on"), pytest.raises(InputError, match="ZeroDivisionError"):
        result.restate(derived={"peak": lambda solved: 1 / 0})


def test_a_prediction_is_exact_where_it_has_the_formula_and_says_where_it_has_not(tmp_path):
    result = run({"size": lambda a: 3 * a, "peak": "a * sum(b)"}, store=tmp_path / "run.db", budget=20)
    design = {"a": 0.25, "b": [1, 2]}
    assert [own[:3] for own in result.predict(design).values()] == [(0.75,) * 3] * 2
    loaded = apmode.load(tmp_path / "run.db").predict(design)
    assert loaded["peak"].low == 0.75 and "size needs the function" in repr(loaded)


@pytest.mark.parametrize(
    ("derived", "message"),
    [
        ({"size": lambda peak: peak, "peak": "size"}, "circle"),
        ({"a": "1"}, "both a variable"),
        ({"size": 3}, "or a function"),
        ({"size": lambda *values: 0}, "by name"),
        ({"size": "b[2]"}, "no such element"),
        (["a"], "as a dict"),
        ({1: "a"}, "must be text"),
    ],
)
def test_bad_formulas_are_refused_before_anything_runs(derived, message):
    with pytest.raises(InputError, match=message):
        run(derived, lambda a, b: pytest.fail("It ran."))
