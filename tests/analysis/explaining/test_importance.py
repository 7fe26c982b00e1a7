"""Shares against total Sobol indices that are known in closed form."""

import re
import shutil
import warnings

import numpy as np
import pytest
from support import ROOT, UNIT, Spy, result_of

import apmode
from apmode import Choice, Integer, Permutation, Real
from apmode.analysis.explaining import importance
from apmode.analysis.explaining.emulators import THOROUGHNESS, Thoroughness, emulators_of
from apmode.errors import ApmodeWarning

CUBE = np.random.default_rng(0).random((40, 3))


def shares_of(*totals):
    return pytest.approx({f"x{at}": total / sum(totals) for at, total in enumerate(totals)}, abs=0.1)


def words(result):
    finding = importance.explain(result, None)
    return " ".join([*finding.sentences, finding.basis])


def test_ishigami_from_a_run_that_crowds_near_its_front():
    def model(x):
        return [np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2, (x[0] - 1) ** 2]

    found = apmode.optimize(model, [(-np.pi, np.pi)] * 3, budget=150, seed=1).importance()
    assert found == {"f0": shares_of(0.5576, 0.4424, 0.2437), "f1": shares_of(1, 0, 0)}
    assert sum(found["f0"].values()) == pytest.approx(1)
    assert list(found["f0"].values()) == sorted(found["f0"].values(), reverse=True)


def test_sobols_g():
    a = np.array([0, 1, 4.5, 9, 99])
    result = apmode.optimize(lambda x: [np.prod((abs(4 * x - 2) + a) / (1 + a))], UNIT * 5, budget=300, seed=1)
    assert result.importance()["f0"] == shares_of(*1 / (1 + 3 * (1 + a) ** 2))


def test_a_variable_that_is_settled_on_the_front_still_matters():
    result = apmode.optimize(lambda x: [x[0] + 3 * x[1], 1 - x[0] + 3 * x[1]], UNIT * 3, budget=6000, seed=1)
    assert result.X[:, 1].max() < 0.01
    assert result.importance()["f0"] == shares_of(1, 9, 0)


@pytest.mark.full_search
def test_each_kind_of_variable_counts_once_in_its_own_scale():
    def model(metal, gap, ribs, skin, order):
        return {"cost": {"tin": 0, "zinc": 2}[metal] + np.log10(gap) + ribs + 2 * skin.sum() + order.index("b")}

    variables = {"metal": Choice(["tin", "zinc"]), "gap": Real(1e-3, 10, log=True), "ribs": Integer(0, 2)}
    variables |= {"skin": Real(0, 1, size=2), "order": Permutation(["a", "b"])}
    spy, totals = Spy(model), np.array([1, 16 / 12, 2 / 3, 8 / 12, 1 / 4])
    result = apmode.optimize(spy, variables, objectives={"cost": "max"}, budget=60, seed=1)
    assert result.importance()["cost"] == pytest.approx(
        dict(zip(variables, totals / totals.sum(), strict=True)), abs=0.03
    )
    assert "rises with gap" in words(result)
    assert "is best where metal is zinc (worst: tin)" in words(result)
    assert len(spy.calls) == 60


def test_a_conditional_variable_counts_only_where_it_applies():
    variables = {"x0": Choice([0, 1]), "x1": Real(-1, 1, when="x0 == 1"), "x2": (-1, 1)}
    result = apmode.optimize(
        lambda x0, x1, x2: {"f": (x1 or 0) + x2}, variables, objectives={"f": "min"}, budget=50, seed=1
    )
    assert result.importance()["f"] == shares_of(1 / 12, 1 / 6, 1 / 3)


@pytest.mark.full_search
def test_the_shares_of_a_mixture_do_not_depend_on_how_its_model_is_written():
    """On the mixture, 2 x0 + x1 is also 1 + x0 - x2: the middle ingredient changes nothing."""
    result = apmode.optimize(lambda x: [2 * x[0] + x[1], x[1]], UNIT * 3, rules="x0 + x1 + x2 == 1", budget=40, seed=1)
    assert result.importance() == {"f0": shares_of(1, 0, 1), "f1": shares_of(1, 4, 1)}
    assert "The rules keep x0, x1 and x2 from changing alone" in words(result)


def test_rules_narrow_the_range_and_a_store_answers_alike_without_its_functions(tmp_path):
    rules, store = ["x0 <= 0.5", lambda x: bool(x[2] > 0.1)], tmp_path / "run.db"
    result = apmode.optimize(lambda x: [x[0] + x[1]], UNIT * 3, rules=rules, budget=40, seed=1, store=store)
    assert result.importance()["f0"] == shares_of(1, 4, 0)
    assert apmode.load(store).importance() == result.importance()


def test_penalties_failures_and_constraints_that_nothing_meets_do_not_distort_shares():
    def model(x):
        return [1e6 if x[2] > 0.8 else np.nan if x[2] < 0.2 else 2 * x[0] + x[1], 1.0]

    result = apmode.optimize(model, UNIT * 3, n_constraints=1, budget=60, seed=1)
    assert result.importance()["f0"] == shares_of(4, 1, 0)
    assert "Values of f0 that look like penalties were left out." in words(result)


def test_a_few_variables_are_found_among_hundreds():
    X = np.random.default_rng(0).random((80, 300))
    result = result_of(X, 2 * X[:, [7]] - X[:, [250]], "a")
    assert result.importance()["a"] == shares_of(*np.bincount([7, 250, 299], [4, 1, 0]))


@pytest.mark.parametrize(("budget", "noisy"), [(12, False), (25, True), (60, False), (60, True)])
def test_pure_noise_claims_nothing(budget, noisy):
    draw = np.random.default_rng(budget)
    result = apmode.optimize(lambda _: draw.normal(size=3), UNIT * 4, budget=budget, seed=1, noisy=noisy)
    with pytest.warns(UserWarning, match="do not show what matters for f0, f1, f2"):
        assert result.importance() == {"f0": {}, "f1": {}, "f2": {}}
    assert not importance.explain(result, None).pictures


def test_shares_are_withheld_where_the_evaluations_fill_only_a_corner():
    X = 0.1 * CUBE
    result = result_of(X, np.sin(30 * X[:, :1]) + np.sin(30 * X[:, 1:2]) + 0.1 * CUBE[::-1, 2:], "a")
    assert importance.shares(result.record) == {"a": {}}
    assert "leave too much of the range open" in words(result)
    offered = importance.explain(result, None).to_run
    assert len(offered) == 4
    assert all(max(design.values()) > 0.5 for design in offered)


def test_eight_objectives_are_each_explained():
    slopes = np.random.default_rng(2).uniform(0, 3, (3, 8))
    found = result_of(CUBE, CUBE @ slopes, "abcdefgh", ["min", "max"] * 4).importance()
    assert list(found.values()) == [shares_of(*own**2) for own in slopes.T]


def test_a_signal_shows_through_noise():
    noise = 0.2 * np.random.default_rng(1).normal(size=(40, 1))
    assert result_of(CUBE, CUBE @ [[4], [2], [0]] + noise, "a").importance()["a"] == shares_of(4, 1, 0)


@pytest.mark.parametrize(
    ("count", "slope", "reason"),
    [(1, 1, "at least 10 clearly"), (9, 1, "at least 10 clearly"), (40, 0, "did not vary")],
)
def test_it_says_why_nothing_is_claimed(count, slope, reason):
    result = result_of(CUBE[:count], slope * CUBE[:count, :1], "a")
    assert importance.shares(result.record) == {"a": {}}
    assert reason in words(result)


@pytest.mark.parametrize(
    ("direction", "values", "phrase"),
    [
        ("min", CUBE @ [1, 1.2, -1.1], "It rises with x1 and x0, and falls with x2."),
        ("min", (CUBE[:, 0] - 0.5) ** 2, "It is best near x0 = 0.5. It hardly depends on x1 and x2."),
        ("max", (CUBE[:, 0] - 0.5) ** 2, "It is worst near x0 = 0.5."),
        ("min", np.prod(CUBE[:, :2] - 0.5, axis=1), "in a way that depends on the other variables"),
    ],
)
def test_it_says_how_variables_act(direction, values, phrase):
    assert phrase in words(result_of(CUBE, values[:, None], "a", [direction]))


def test_the_claims_are_the_sentences_as_data():
    share, shape, *idle = importance.explain(result_of(CUBE, (CUBE[:, :1] - 0.5) ** 2, "a"), None).claims
    stated = {"value": pytest.approx(1, abs=0.01), "range": pytest.approx((1, 1), abs=0.01)}
    assert share == ("share", {"output": "a", "variable": "x0"} | stated)
    assert shape == ("shape", {"output": "a", "variable": "x0", "shape": "best", "at": 0.5})
    assert idle == [("negligible", {"output": "a", "variable": name}) for name in ("x1", "x2")]


def test_an_effect_that_could_hide_in_the_models_error_is_not_called_negligible():
    noise = 0.3 * np.random.default_rng(1).normal(size=(40, 1))
    said = words(result_of(CUBE, CUBE @ [[4], [0.5], [0]] + noise, "a"))
    assert re.search(r"on x0 \(\d+%( to 100%)?\)", said)
    assert "hardly" not in said


@pytest.mark.parametrize(("cause", "named"), [("density", ["density"]), ("secret", [])])
def test_a_catalogues_property_is_named_only_if_it_ranks_the_options(cause, named):
    table = dict(zip(("density", "colour", "secret"), np.random.default_rng(0).random((3, 10)), strict=True))
    metal = apmode.Catalogue({f"m{at}": {name: table[name][at] for name in ("density", "colour")} for at in range(10)})
    X, y = [[f"m{at % 10}", x] for at, x in enumerate(CUBE[:, 0])], 3 * np.tile(table[cause], 4) + CUBE[:, 0]
    finding = importance.explain(result_of(X, y[:, None], "a", variables={"metal": metal, "x": (0, 1)}), None)
    assert [facts["property"] for kind, facts in finding.claims if kind == "property"] == named
    assert ("it is higher where density is higher" in finding.sentences[0]) == bool(named)


def test_a_chart_shows_the_partial_dependence_as_a_prediction():
    bars, chart = importance.explain(result_of(CUBE, 10 * CUBE[:, :1] ** 2 + CUBE[:, 1:2], "a"), None).pictures
    [curve] = chart.series
    assert [name for name, _ in bars.bars] == ["x0", "x1", "x2"]
    assert curve.mark == "predicted"
    assert curve.y == pytest.approx(10 * np.array(curve.x) ** 2 + 0.5, abs=0.15)


@pytest.mark.parametrize("name", ["ap-mode-plus", "noisy", "lab", "started"])
def test_stores_of_the_first_release_are_explained(name, tmp_path):
    result = apmode.load(shutil.copy(ROOT / "tests/releases/0.1.0/stores" / f"{name}.db", tmp_path))
    found, problem = importance.shares(result.record), result.record.problem
    assert list(found) == [goal.name for goal in problem.objectives]
    assert all(set(own) == set(problem.space.names) for own in found.values() if own)
    assert name != "ap-mode-plus" or all(found.values())
    assert str(result.predict(problem.space.designs(problem.central_row())[0]))


@pytest.mark.parametrize("work", [0, 3])  # Without work only a trend is fitted, as in a long run.
@pytest.mark.parametrize("seed", range(3))
def test_shares_are_right_or_withheld_where_the_search_neglected_options(seed, work):
    """Each option has a slope of its own, which only a few designs away from a crowd at one bound show."""
    draw, shifts, slopes = np.random.default_rng(seed), np.array([0, 1.5, 0.6]), np.array([1, 3, -1])
    options = np.repeat([1, 0, 2, 1, 0], [4, 4, 3, 60, 15])
    X = np.column_stack((draw.random((86, 3)), options))
    X[:, 1] = np.where(np.arange(86) < 11, 2 * X[:, 1] - 1, -1)
    y = 3 * X[:, 0] + slopes[options] * X[:, 1] + shifts[options]
    variables = {"x0": (0, 1), "x1": (-1, 1), "x2": (0, 1), "x3": Choice([0, 1, 2])}
    token = THOROUGHNESS.set(Thoroughness(work=work))
    try:
        with warnings.catch_warnings(action="ignore", category=ApmodeWarning):
            found = result_of(X, y[:, None], "a", variables=variables).importance()["a"]
    finally:
        THOROUGHNESS.reset(token)
    assert found in ({}, shares_of(9 / 12, np.mean(slopes**2) / 3, 0, shifts.var() + slopes.var() / 3))


def test_a_variable_that_does_nothing_is_named_although_a_step_keeps_the_model_rough():
    y = CUBE[:, 0] + CUBE[:, 1] + 0.6 * (CUBE[:, 0] > 0.5)
    assert "It hardly depends on x2." in words(result_of(CUBE, y[:, None], "a"))


def test_an_exact_power_law_is_explained_far_beyond_the_values_that_were_seen():
    X, variables = 1 + CUBE[:25], dict.fromkeys(["x0", "x1", "x2"], (1, 4))
    result = result_of(X, X[:, :1] ** 2 * X[:, 1:2] ** 2, "a", variables=variables)
    assert result.importance()["a"] == shares_of(1, 1, 0)
    assert "It hardly depends on x2." in words(result)


def test_a_share_that_may_be_off_by_over_a_tenth_is_a_range():
    """With this much doubt, a piston's share of 0.56 has come out as 0.70."""
    result = result_of(CUBE, CUBE @ [[0.7**0.5], [0.3**0.5], [0]], "a")
    emulators_of(result.record)["a"].doubt = 0.04
    low, high = importance.explain(result, None).claims[0].facts["range"]
    assert low <= 0.56 and 0.7 < high < 1
