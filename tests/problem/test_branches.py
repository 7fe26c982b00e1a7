"""Rules with tolerances, alternatives, and variables that do not always apply."""

import itertools
import re

import numpy as np
import pytest

import apmode
from apmode import Choice, Integer, Permutation, Real
from apmode.errors import ApmodeWarning
from apmode.problem.problem import Problem

SHARES = {"x": Real(0, 1, size=5)}, ["sum(x) == 1", "x == 0 or x >= 0.1"]
LAYERS = {"n": Integer(1, 3), "u": (0, 300), "v": Real(0, 300, when="n >= 2"), "w": Real(0, 300, when="n >= 3")}


def allows(variables, rule, rows):
    return Problem.define(variables, rules=[rule]).allows(np.array(rows, float)).tolist()


def starts(variables, rules, count, seed):
    return apmode.Optimizer(variables, objectives={"y": "min"}, rules=rules, budget=99, seed=seed).ask(count)


@pytest.mark.parametrize(
    "rule",
    [
        *(f"a + b == 10{sign}0.5" for sign in (" +- ", "+-", " ± ", "±", " +/- ", " +-")),
        "10 +- 0.5 == a + b",
        "a == 10 - b +- 1 / 2",
        "(a + b == 10+-5e-1) and b > 0",
        "not a + b != 10 +- 0.5",
    ],
)
def test_a_tolerance_reaches_both_ways(rule):
    rows = [[a, 5] for a in (4.4, 4.5, 5, 5.5, 5.6)]
    assert allows({"a": (0, 9), "b": (0, 9)}, rule, rows) == [False, True, True, True, False]


@pytest.mark.parametrize("rule", ["a + b == 10 + -0.5", "a+-1*b == -0.5", "a+-4.5 == 0", "a + b == 9.5 +- 0"])
def test_a_negative_term_is_no_tolerance(rule):
    assert allows({"a": (0, 9), "b": (0, 9)}, rule, [[4.5, 5], [4.6, 5]]) == [True, False]


@pytest.mark.parametrize("rule", ["a <= 5 ± 1", "a<=5+/-1", "a == 2 * (2 ± 1)", "a ± 1 == 5 ± 1", "a == 5 ± -1"])
def test_a_tolerance_without_a_meaning_is_refused(rule):
    with pytest.raises(apmode.InputError, match="tolerance"):
        Problem.define({"a": (0, 9)}, rules=[rule])


@pytest.mark.parametrize(
    "rule",
    [
        *("a + b <= 5 +- 1", "a<=5+-1", "a +- 1 > b", "1 < a < 5 +- 1 * b", "b == 3 +- 1 < a", "a - b >= +-1"),
        *("a == 2 * (3 +- 1)", "a +- 1 == 5 +- 2", "a == 5 +- -1", "a == 7 +- 1 +- 2", "max(a +- 1, b) == 3"),
    ],
)
def test_plus_minus_that_cannot_be_a_tolerance_is_arithmetic_and_says_so(rule):
    rows = list(itertools.product(range(9), repeat=2))
    with pytest.warns(ApmodeWarning, match=re.escape(f"is read as {rule.replace('+-', '-')!r}")):
        verdicts = allows({"a": (0, 9), "b": (0, 9)}, rule, rows)
    assert verdicts == [eval(rule, {"a": a, "b": b}) for a, b in rows]


def test_one_rule_may_hold_a_tolerance_and_a_subtraction():
    with pytest.warns(ApmodeWarning, match=re.escape("read as 'a == 5 +- 1 and b <= 5 - 1'")):
        verdicts = allows({"a": (0, 9), "b": (0, 9)}, "a == 5 +- 1 and b <= 5 +- 1", [[6, 4], [6, 4.5], [6.5, 4]])
    assert verdicts == [True, False, False]


def test_starts_fill_a_tolerance():
    totals = starts(dict.fromkeys("abc", (0, 100)), ["a + b + c == 100 +- 0.5"], 16, 1).X.sum(axis=1)
    assert 99.5 <= totals.min() < 100 < totals.max() <= 100.5


@pytest.mark.parametrize(
    ("rule", "verdicts"),
    [
        ("max(u, v, w) <= 64", [True, False]),
        ("max([u, v, w]) <= 64", [True, False]),
        ("min(u, v, w) >= 20", [False, True]),
        ("mean([u, v, w]) == 20", [True, False]),
        ("prod([u, v, w]) == 300", [True, False]),
        ("sum([u, v, w]) / len([u, v, w]) == 20", [True, False]),
        ("all([u, v, w] <= 64)", [True, False]),
        ("diff([u, v, w]) <= 0", [True, False]),
        ("max(w, 10) >= 200", [True, True]),
        ("u == w +- 1", [True, True]),
    ],
)
def test_a_rule_holds_for_the_variables_that_apply(rule, verdicts):
    assert allows(LAYERS, rule, [[2, 30, 10, 150], [2, 30, 256, 150]]) == verdicts


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("variables", "rules", "is_in_branch"),
    [
        (*SHARES, lambda x: (x == 0).sum() >= 2),
        ({"a": (0, 1), "b": (0, 1)}, ["a == 0 or a >= 0.01"], lambda a, b: a == 0),
        ({"a": (-1, 1)}, ["a == 0 or abs(a) >= 0.01"], lambda a: a == 0),
        ({"a": (0, 1), "b": (0, 1)}, ["a <= 0.001 or a >= 0.5"], lambda a, b: a <= 0.001),
        ({"a": Integer(0, 500), "b": (0, 1)}, ["a == 0 or a >= 20"], lambda a, b: a == 0),
        ({"m": Choice(["tin", "lead"]), "t": (0, 10)}, ["m != 'tin' or t >= 9.9"], lambda m, t: m == "tin"),
        ({"on": Choice([0, 1]), "t": Real(0, 10, when="on == 1"), "b": (0, 1)}, ["t <= 0.1"], lambda on, t, b: on),
        (
            {"on": Choice([0, 1]), "t": Real(0, 10, when="on == 1"), "order": Permutation(3)},
            ["position(order, 0) < position(order, 1)"],
            lambda on, t, order: on,
        ),
    ],
)
def test_starts_lie_in_a_small_branch_and_out_of_it(variables, rules, is_in_branch, seed):
    assert {bool(is_in_branch(**design)) for design in starts(variables, rules, 8, seed).designs} == {True, False}


def test_each_element_moves_to_its_own_nearest_branch():
    region = Problem.define({"x": Real(0, 1, size=4)}, rules=["x == 0 or x >= 0.1"]).region
    assert region.snap(np.array([[0.02, 0.08, 0.5, 0.04]]))[0] == pytest.approx([0, 0.1, 0.5, 0], abs=1e-9)


def test_a_repaired_mixture_is_about_the_nearest_of_all_branches():
    def on_face(point, used):
        """The nearest mixture of these parts, by halving the common shift."""
        low, high = -2.0, 2.0
        for _ in range(40):
            shift = (low + high) / 2
            x = np.where(used, np.maximum(point + shift, 0.1), 0)
            low, high = (shift, high) if x.sum() < 1 else (low, shift)
        return x

    U = np.random.default_rng(0).random((20, 5))
    repaired = Problem.define(SHARES[0], rules=SHARES[1]).region.snap(U)
    faces = list(itertools.product([False, True], repeat=5))[1:]
    least = [min(np.linalg.norm(on_face(point, used) - point) for used in faces) for point in U]
    assert np.linalg.norm(repaired - U, axis=1) == pytest.approx(least, abs=0.02)
    assert ((repaired == 0) | (repaired >= 0.1)).all()
