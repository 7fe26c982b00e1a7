"""Predictions against the model's own values, and the words around them."""

import math

import numpy as np
import pytest
from support import UNIT, Spy, result_of, truss

import apmode
from apmode import Choice, Integer, Permutation, Real
from apmode.analysis.explaining import prediction
from apmode.analysis.explaining.prediction import rounded
from apmode.errors import InputError
from apmode.problem.problem import Problem

CUBE = np.random.default_rng(0).random((40, 3))
DESIGN = {"width": 2.5, "ribs": 2, "height": 3.0, "metal": "tin", "gap": 0.1, "order": ["a", "b"]}


def panel(width, ribs, height, metal, gap, order):
    return {"mass": width + (metal == "zinc"), "life": 3 * width + ribs, "stress": 10 - 2 * width}


@pytest.fixture(scope="module")
def panels():
    variables = {"width": Real(1, 4, unit="m"), "ribs": Integer(0, 4), "height": Real(1, 5, when="ribs > 0")}
    variables |= {"metal": Choice(["tin", "zinc"]), "gap": Real(0.01, 1, log=True), "order": Permutation(["a", "b"])}
    goals = {"objectives": {"mass": "min", "life": "max"}, "constraints": {"stress": "<= 6"}, "units": {"mass": "kg"}}
    spy = Spy(panel)
    yield apmode.optimize(spy, variables, rules="width + ribs <= 7.5", budget=40, seed=1, **goals)
    assert len(spy.calls) == 40


@pytest.mark.full_search
def test_intervals_hold_unseen_designs_in_the_box_and_near_the_front():
    def model(x):
        distance = 1 + np.linalg.norm(x[1:] - 0.3) + x[0] * x[3]
        return distance * np.array([np.cos(x[0]), np.sin(x[0])])

    held, widths = [], []
    for seed in range(3):
        result, draw = apmode.optimize(model, UNIT * 4, budget=40, seed=seed), np.random.default_rng(seed)
        for x in *draw.random((50, 4)), *draw.normal(draw.choice(result.X, 50), 0.05).clip(0, 1):
            found = result.predict(x).values()
            held += [own.low <= y <= own.high for own, y in zip(found, model(x), strict=True)]
            widths += [own.high - own.low for own in found]
    in_box, near_front = np.reshape(held, (3, 2, -1)).mean(axis=(0, 2))
    assert min(in_box, near_front) >= 0.85
    assert np.median(widths) < 0.4  # The outputs range over about 2.


def test_an_interval_beside_a_step_reaches_across_it():
    X = np.vstack([CUBE[abs(CUBE[:, 0] - 0.53) > 0.03], CUBE[:8] * [0, 1, 1] + [0.499, 0, 0]])
    result = result_of(X, X.sum(axis=1, keepdims=True) + 2 * (X[:, :1] > 0.5), "a")
    beside, away = (result.predict([x, *CUBE[0, 1:]])["a"] for x in (0.505, 0.15))
    assert beside.low <= 2.505 + CUBE[0, 1:].sum() <= beside.high
    assert away.high - away.low < (beside.high - beside.low) / 2


def test_a_power_law_is_carried_from_one_corner_to_the_other():
    X = 1 + CUBE
    result = result_of(X, X[:, :1] ** 2 / X[:, 1:2] ** 3, "a", variables=dict.fromkeys("xyz", (1, 4)))
    assert result.predict([3, 4, 4])["a"].value == pytest.approx(9 / 64, rel=0.02)


def test_a_prediction_is_in_the_users_units_and_says_what_it_is(panels):
    found = panels.predict(DESIGN)
    assert {name: own.value for name, own in found.items()} == pytest.approx(panel(**DESIGN), abs=1e-3)
    assert str(found).startswith("Predicted, not measured (with 90% intervals): mass 2.5 kg (2.4")
    assert "It probably meets every constraint." in found.sentences
    assert "evaluations that it had not seen" in found.sentences[-1]
    assert panels.predict(list(DESIGN.values())) == found


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"width": 1.5}, "It probably breaks stress <= 6."),
        ({"width": 4.5}, "outside the bounds of width (1 to 4)"),
        ({"width": 3.9, "ribs": 4}, "breaks the rule 'width + ribs <= 7.5'"),
        ({"ribs": 0, "height": None}, "Predicted"),
    ],
)
def test_caveats(panels, change, phrase):
    assert phrase in str(panels.predict(DESIGN | change))


def test_an_evaluated_design_is_named_and_keeps_its_values(panels):
    knee = panels.knee()
    found = panels.predict(knee)
    [sentence] = found.sentences
    assert sentence.startswith("This very design was evaluated")
    assert found["life"][:3] == pytest.approx([knee["life"]] * 3, rel=1e-12)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"width": 2}, "no value for the variable 'ribs'"),
        (DESIGN | {"widht": 2}, "'width'"),
        (DESIGN | {"width": "wide"}, "variable 'width'"),
        (DESIGN | {"width": math.nan}, "variable 'width'"),
        (DESIGN | {"width": math.inf}, "variable 'width'"),
        (DESIGN | {"gap": -1}, "variable 'gap'"),
        (DESIGN | {"metal": "lead"}, "variable 'metal'"),
        (DESIGN | {"order": ["a", "a"]}, "'b' is missing"),
        ([1, 2], "has 2 values"),
        (3, "a dict"),
        ("width=2", "a dict"),
        (None, "a dict"),
        ([DESIGN, DESIGN], "one design"),
    ],
)
def test_a_bad_design_is_refused(panels, design, message):
    with pytest.raises(InputError, match=message):
        panels.predict(design)


def test_an_output_that_is_predicted_badly_gets_no_numbers():
    found = result_of(CUBE, np.column_stack((CUBE[:, 0], np.random.default_rng(1).normal(size=40)))).predict([0.5] * 3)
    assert found["a"].value == pytest.approx(0.5)
    assert np.isnan(found["b"][:3]).all()
    assert "There is no prediction of b: the model predicts badly" in str(found)


def test_there_may_be_no_results():
    assert (
        str(apmode.Optimizer(UNIT * 2, budget=10, seed=1).result().predict([0.5, 0.5])) == "There are no results yet."
    )


@pytest.mark.parametrize("unit", [1e-300, 1.0, 1e300])
def test_exact_outputs_are_written_briefly_at_any_size(unit):
    sentence = result_of(CUBE, unit * CUBE[:, :1], "a").predict([0.5] * 3).sentences[0]
    assert sentence.endswith(f"a {0.5 * unit:g} ({0.49999 * unit:g} to {0.50001 * unit:g}).")


@pytest.mark.parametrize(("value", "phrase"), [(math.nan, "It may fail"), (1e6, "It may get a penalty in f0")])
def test_it_warns_among_failures_and_penalties(value, phrase):
    result = apmode.optimize(lambda x: [value if x[0] > 0.7 else x[1] - x[0]], UNIT * 2, budget=40, seed=1)
    assert phrase in str(result.predict([0.9, 0.0]))
    assert phrase not in str(result.predict([0.2, 0.5]))


def test_a_rounded_pick_is_predicted_closely():
    areas = {"x1": (1, 3), "x2": (2**0.5, 3), "x3": (2**0.5, 3), "x4": (1, 3)}
    result = apmode.optimize(truss, areas, objectives={"volume": "min", "displacement": "min"}, budget=60, seed=1)
    pick = int(result.ids[len(result.ids) // 2])
    design = dict(zip(areas, rounded(result.record.problem, result.record.rows[pick]).tolist(), strict=True))
    assert all(value == round(value, 2) and areas[name][0] <= value <= 3 for name, value in design.items())
    assert {name: own.value for name, own in result.predict(design).items()} == pytest.approx(truss(**design), rel=2e-3)
    assert prediction.explain(result, pick).sentences[1] == result.predict(design).sentences[0]


def test_rounding_keeps_a_mixture_whole_and_clears_dust():
    problem = Problem.define(UNIT * 4, rules="x0 + x1 + x2 == 1")
    row = rounded(problem, np.array([0.3334, 0.3333, 0.3333, 3e-7]))
    assert sorted(row) == [0, 0.33, 0.33, 0.34]


def test_of_many_constraints_the_tightest_are_checked():
    offsets = np.arange(30.0)[::-1] + 0.9
    result = apmode.optimize(
        lambda x: [x[0] ** 2 - x[0] / 3, *x[0] - offsets], UNIT, n_constraints=30, budget=25, seed=1
    )
    finding = prediction.explain(result, int(result.ids[0]))
    assert [f"g{at} " in finding.sentences[1] for at in range(30)] == [False] * 22 + [True] * 8
    assert "22 in all, were left out" in finding.basis


def test_an_output_with_a_pole_elsewhere_is_predicted_near_the_front():
    def pinched(a, b):
        return {"f": a + (b - 0.8) ** 2, "g": 1 - a + (b - 0.8) ** 2, "load": (1 + a) / (b - 0.2)}

    options = {"objectives": {"f": "min", "g": "min"}, "constraints": {"load": "<= 5"}, "algorithm": "nsga2"}
    result = apmode.optimize(pinched, {"a": (0, 1), "b": (0, 1)}, budget=600, seed=1, **options)
    assert result.predict({"a": 0.5, "b": 0.8})["load"].value == pytest.approx(2.5, rel=0.01)
    with pytest.raises(apmode.InputError, match="b = 800 is too far outside"):
        result.predict({"a": 0.5, "b": 800})
