"""Problems as people have them."""

import json
from collections import namedtuple
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem
from support import MULTI_OBJECTIVE, UNIT, Spy, bowl, brake, line, truss

import apmode
from apmode import Choice, Integer, Real
from apmode.problem.goals import read_constraint
from apmode.problem.space import Space

ROOT2 = 2**0.5


def test_named_mixed_variables_arrive_and_return_in_native_types():
    def model(radius, gain, gap, surfaces, lining):
        life = radius * (2 if lining == "sintered" else 1)
        return {
            "mass": np.float32(radius * surfaces),
            "life": life,
            "ratio": gain,
            "note": lining,
            "curve": np.arange(2),
        }

    variables = {
        "radius": Real(55, 80),
        "gain": Real(1e-3, 10, log=True),
        "gap": Real(0, 1, step=0.1),
        "surfaces": Integer(2, 11),
        "lining": Choice(["organic", "sintered"]),
    }
    spy = Spy(model)
    result = apmode.optimize(
        spy,
        variables,
        objectives={"mass": "min", "life": "max"},
        constraints={"ratio": ">= 5, <= 7"},
        budget=400,
        seed=1,
    )
    assert {tuple(map(type, call.values())) for call in spy.calls} == {(float, float, float, int, str)}
    assert {call["gap"] for call in spy.calls} <= {tenths / 10 for tenths in range(11)}
    assert json.loads(json.dumps(result.designs)) == result.designs
    assert all(5 <= design["ratio"] <= 7 and design["curve"] == [0, 1] for design in result.designs)
    assert result.F[-1].tolist() == [160, 160]
    assert result.X[-1, [0, 3, 4]].tolist() == [80, 2, "sintered"]


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6), st.sampled_from([None, 1, 3, 17]), st.booleans())
def test_decoding_stays_within_bounds_and_round_trips(low, width, steps, log):
    low = abs(low) + 1e-3 if log else low
    space = Space([Real(low, low + width, log=log, step=steps and width / steps)])
    rows = space.decode(np.linspace(0, 1, 23)[:, None])
    assert rows.min() >= low and rows.max() <= low + width
    assert steps or (rows[0, 0], rows[-1, 0]) == (low, low + width)
    assert space.decode(space.encode(rows)) == pytest.approx(rows)


def test_every_integer_and_every_decade_gets_an_equal_share():
    rows = Space([Integer(0, 3), Real(1e-2, 1e2, log=True)]).decode((np.arange(400)[:, None] + [0.5, 0.5]) / 400)
    assert np.bincount(rows[:, 0].astype(int)).tolist() == [100] * 4
    assert np.histogram(rows[:, 1], [0.01, 0.1, 1, 10, 100])[0].tolist() == [100] * 4


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("<= 0.4", -np.inf, 0.4),
        (">= 5, <= 12", 5, 12),
        ("== 0 +- 0.01", -0.01, 0.01),
        (">0", 5e-324, np.inf),
        ("≥ -1e3", -1000, np.inf),
    ],
)
def test_constraint_texts(text, low, high):
    constraint = read_constraint("c", text)
    assert (constraint.low, constraint.high) == (low, high)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", MULTI_OBJECTIVE)
def test_a_variable_with_equal_bounds(algorithm):
    spy = Spy(line)
    apmode.optimize(
        spy, [(0, 1), (0.1, 0.1), Real(3, 3, log=True)], algorithm=algorithm, population=10, budget=60, seed=1
    )
    assert {tuple(x[1:]) for x in spy.calls} == {(0.1, 3)}


def test_nothing_free_to_vary():
    result = apmode.optimize(line, [(0.25, 0.25)], budget=50)
    assert (result.n_evaluations, result.F.tolist(), result.stop) == (1, [[0.25, 0.75]], "exhausted")


def test_a_small_integer_space():
    spy = Spy(lambda a, b: (a + b, 2 - a + b))
    result = apmode.optimize(spy, {"a": Integer(0, 2), "b": Integer(0, 2)}, budget=200)
    assert len(spy.calls) == len({tuple(call.values()) for call in spy.calls}) == 9
    assert result.F.tolist() == [[0, 2], [1, 1], [2, 0]]


def test_a_noisy_function_may_be_asked_again():
    result = apmode.optimize(lambda x: [x[0], -x[0]], [Integer(0, 2)], noisy=True, budget=50)
    assert (result.n_evaluations, len(result.X)) == (50, 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", MULTI_OBJECTIVE)
def test_a_constant_objective_changes_nothing(algorithm):
    two, three = (
        apmode.optimize(function, UNIT * 4, algorithm=algorithm, population=20, budget=500, seed=1)
        for function in (bowl, lambda x: [*bowl(x), 7])
    )
    assert three.hypervolume([1.1, 1.1, 8]) == pytest.approx(two.hypervolume(1.1), rel=1e-3)
    assert three.select(5).hypervolume([1.1, 1.1, 8]) == pytest.approx(two.select(5).hypervolume(1.1), rel=0.02)


def test_maximising_is_minimising_the_negative():
    minimised = apmode.optimize(bowl, UNIT * 3, budget=100, seed=1)
    maximised = apmode.optimize(
        lambda x: np.multiply(bowl(x), [1, -1]), UNIT * 3, objectives=["min", "max"], budget=100, seed=1
    )
    assert np.array_equal(minimised.F * [1, -1], maximised.F)


def test_vectorised_and_per_design_functions_give_the_same_run():
    options = {"objectives": {"volume": "min", "displacement": "min"}, "budget": 100, "seed": 1}
    one, many = (
        apmode.optimize(truss, {f"x{at}": (1.5, 3) for at in range(1, 5)}, vectorized=v, **options)
        for v in (False, True)
    )
    assert one.designs == many.designs


def test_a_function_that_overwrites_its_argument_changes_nothing():
    def vandal(x):
        outputs = line(x)
        x[:] = -1
        return outputs

    result = apmode.optimize(vandal, UNIT, budget=40, seed=1)
    assert np.array_equal(result.X[:, 0], result.F[:, 0])


def test_starting_designs_come_first_and_exactly():
    spy = Spy(lambda a, b: [a, b])
    apmode.optimize(
        spy, {"a": (-3, 7), "b": Real(1, 9, log=True)}, initial=[{"a": 0.1, "b": 3.3}, [0.7, 1.1], [0.7, 1.1]], budget=9
    )
    assert spy.calls[:2] == [{"a": 0.1, "b": 3.3}, {"a": 0.7, "b": 1.1}]
    assert spy.calls[2] != spy.calls[1]


def test_known_outputs_cost_no_budget():
    spy = Spy(line)
    result = apmode.optimize(spy, UNIT, initial=[{"x0": 0.5, "f0": -1, "f1": -1, "note": "measured"}], budget=20)
    assert len(spy.calls) == result.n_evaluations == 20
    assert result.designs == [{"x0": 0.5, "f0": -1, "f1": -1, "note": "measured"}]


def test_a_pymoo_problem_as_it_is():
    problem = get_problem("bnh")
    result = apmode.optimize(problem, budget=200, seed=1)
    F, G = problem.evaluate(result.X)
    assert np.allclose(F, result.F) and (G <= 0).all() and len(F) > 50


def test_a_pymoo_problem_with_mixed_variables_and_an_equality():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x["r"] + x["b"], 1 - x["r"] + (x["c"] == "bad")]
            out["H"] = [x["n"] - 3]

    kinds = {"r": variable.Real(bounds=(0, 1)), "n": variable.Integer(bounds=(0, 9)), "b": variable.Binary()}
    problem = Mixed(vars=kinds | {"c": variable.Choice(options=["bad", "good"])}, n_obj=2, n_eq_constr=1)
    designs = apmode.optimize(problem, budget=200, seed=1).designs
    assert {(design["n"], design["b"], design["c"]) for design in designs} == {(3, False, "good")}


@pytest.mark.parametrize("algorithm", ["ap-mode", "ap-mode-plus"])
def test_the_truss_reaches_99_percent_of_the_exact_front(algorithm):
    t = np.linspace(1 / ROOT2, 3, 100_000)
    exact = np.column_stack(
        list(truss(t.clip(1, 3), (ROOT2 * t).clip(ROOT2, 3), ROOT2, (ROOT2 * t).clip(1, 3)).values())
    )
    assert exact[[0, -1]] == pytest.approx(np.array([[1400, 0.04], [3048.528, 0.00276142]]), rel=1e-5)
    variables = {"x1": (1, 3), "x2": (ROOT2, 3), "x3": (ROOT2, 3), "x4": (1, 3)}
    goals = {"volume": "min", "displacement": "min"}
    result = apmode.optimize(
        truss, variables, objectives=goals, vectorized=True, algorithm=algorithm, budget=5000, seed=1
    )
    assert result.hypervolume(exact.max(axis=0)) >= 0.99 * apmode.indicators.hypervolume(exact, exact.max(axis=0))


def test_the_brake_has_its_known_values():
    for design, expected in (((55, 75, 3000, 2), (0.1274, 16.654925)), ((80, 110, 3000, 11), (2.793, 2.071040))):
        assert tuple(brake(*design).values())[:2] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("wrap", "vectorized"),
    [
        (namedtuple("Out", "b a"), False),
        (make_dataclass("Out", ["b", "a"]), False),
        (lambda **out: pd.Series(out), False),
        (lambda **out: pd.DataFrame(out), True),
    ],
)
def test_outputs_with_names_go_by_name_whatever_holds_them(wrap, vectorized):
    goals = {"a": "min", "b": "min"}
    result = apmode.optimize(
        lambda x: wrap(b=1 - x, a=x), {"x": (0, 1)}, objectives=goals, vectorized=vectorized, budget=9
    )
    assert result.F[:, 0].tolist() == result.X[:, 0].tolist() and len(result.X) == 9
