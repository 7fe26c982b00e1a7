"""Rules in whole runs: their starts, their refusals, their ends, and the store."""

import itertools
import pickle
import subprocess
import sys

import moocore
import numpy as np
import pytest
from scipy import optimize, stats

import apmode
from apmode import Choice, Integer, Real
from apmode.errors import InputError, StoreError
from apmode.problem.problem import Problem
from apmode.study import Case, compare

SQUARE = {"a": (0, 1), "b": (0, 1)}


def both(a, b):
    return [a, b]


def starts(variable, rules, count=100):
    return np.array(
        [
            trial.x
            for trial in apmode.Optimizer(
                [variable[0]] * variable[1], rules=rules, budget=count, population=count, seed=1
            ).ask()
        ]
    )


def test_five_shares_reach_the_best_front_in_100_calls():
    """The front of squared distances to two recipes is the line between them, which covers 5/6 of its box."""
    one, other, sums = np.array([0.5, 0.3, 0.2, 0, 0]), np.array([0, 0.1, 0.2, 0.3, 0.4]), []

    def model(x):
        sums.append(sum(x))
        return np.array([((x - one) ** 2).sum(), ((x - other) ** 2).sum()]) / ((one - other) ** 2).sum()

    result = apmode.optimize(model, [(0, 1)] * 5, rules=["x0 + x1 + x2 + x3 + x4 == 1"], budget=100, seed=1)
    assert sums == pytest.approx([1] * 100, abs=1e-12)
    assert moocore.hypervolume(result.F, ref=[1.1, 1.1]) >= 0.98 * (0.21 + 5 / 6)


@pytest.mark.parametrize(
    ("variable", "rule", "measure", "law"),
    [
        (((0, 1), 5), "x0 + x1 + x2 + x3 + x4 == 1", lambda X: X[:, 2], stats.beta(1, 4)),
        (((0, 1), 12), " < ".join(f"x{at}" for at in range(12)), lambda X: X[:, 3], stats.beta(4, 9)),
        (((0, 1), 3), "x0 + x1 + x2 >= 2.9999", lambda X: (1 - X[:, 0]) * 1e4, stats.beta(1, 3)),
        (((-9, 9), 3), "x0**2 + x1**2 + x2**2 <= 0.01", lambda X: (100 * (X**2).sum(axis=1)) ** 1.5, stats.uniform()),
        ((Real(1e-6, 1, log=True), 2), "x0 <= x1", lambda X: -np.log10(X[:, 1]) / 6, stats.beta(1, 2)),
    ],
)
def test_starts_follow_the_even_law_of_the_region(variable, rule, measure, law):
    assert stats.kstest(measure(starts(variable, [rule])), law.cdf).statistic < 0.13


@pytest.mark.parametrize("seed", range(4))
def test_a_repair_is_the_nearest_allowed_point(seed):
    rng = np.random.default_rng(seed)
    A, inside = rng.normal(size=(9, 5)).round(2), rng.random(5)
    b = (A @ inside + 0.1).round(2)
    region = Problem.define(
        {"x": Real(0, 1, size=5)},
        rules=[f"sum({row} * x) <= {limit}" for row, limit in zip(A.tolist(), b, strict=True)],
    ).region
    U = rng.random((10, 5))
    for u, repaired in zip(U, region.snap(U), strict=True):
        limits = {"bounds": [(0, 1)] * 5, "constraints": optimize.LinearConstraint(A, ub=b), "tol": 1e-13}
        assert repaired == pytest.approx(
            optimize.minimize(lambda x, u=u: ((x - u) ** 2).sum(), inside, **limits).x, abs=1e-5
        )


def test_repairs_reach_corners_exactly():
    problem = Problem.define({"x": Real(0, 1, size=4)}, rules="sum(x) == 1")
    assert problem.region.snap(np.array([[1, 1, 0, 0.0], [1, 0, 0, 0]])).round(15).tolist() == [
        [0.5, 0.5, 0, 0],
        [1, 0, 0, 0],
    ]


def test_repairs_that_reach_one_corner_are_one_design():
    region = Problem.define(
        SQUARE, rules=["a + 3 * b <= 1", "a - b >= 0.3", "a + b >= 0.65 - 1e-3", "a <= 0.475"]
    ).region
    U = np.random.default_rng(0).uniform([0.7, 0.8], 1, (50, 2))
    assert np.unique(region.snap(U), axis=0) == pytest.approx(np.array([[0.475, 0.175]]))


def never(**_):
    return False


@pytest.mark.parametrize(
    ("conflict", "is_proven"),
    [
        (["a + b == 1", "a >= 0.7", "b >= 0.4"], True),
        (["2 * n + 4 * m == 7"], True),
        (["n < m", "m < n + 1"], True),
        (["1 > 2"], True),
        (["a < b", "b < a"], False),
        (["a * b >= 0.5", "a + b <= 1"], False),
        (["metal == 'tin'", "metal != 'tin' or a > 2"], False),
    ],
)
def test_a_conflict_is_named_without_bystanders(conflict, is_proven, tmp_path):
    variables = SQUARE | {"n": Integer(0, 9), "m": Integer(0, 9), "metal": Choice(["tin", "lead"])}
    with pytest.raises(InputError, match="can meet" if is_proven else "was found") as caught:
        apmode.Optimizer(variables, rules=["a <= 0.95", *conflict, "n + m >= 1"], budget=9, store=tmp_path / "run.db")
    assert all(rule in str(caught.value) for rule in conflict)
    assert "0.95" not in str(caught.value) and "n + m" not in str(caught.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (never, "rule in the function never"),
        (lambda a, b: 1 / 0, "raised ZeroDivisionError"),
        (lambda x: True, "called like the model"),
        (lambda a, b: a - b, "True or False"),
        (lambda a, b: None, "True or False"),
        ("a + b", "not a condition"),
        (3, "as text"),
    ],
)
def test_a_bad_rule_is_explained(rule, words):
    with pytest.raises(InputError, match=words):
        apmode.optimize(both, SQUARE, rules=[rule], budget=9)


@pytest.mark.parametrize(
    ("top", "rule", "oracle"),
    [
        (10**9, "x0 + x1 + x2 == 4", lambda x: sum(x) == 4),
        (10**6, "x0 < x1 < x2 <= 5", lambda x: x[0] < x[1] < x[2] <= 5),
        (12, "x0 * x1 * x2 == 12", lambda x: np.prod(x) == 12),
        (12, lambda x: x.sum() < 3, lambda x: sum(x) < 3),
    ],
)
def test_a_used_up_region_ends_the_run(top, rule, oracle):
    seen = []
    result = apmode.optimize(
        lambda x: seen.append(tuple(x)) or x[:2],
        [Integer(0, top)] * 3,
        rules=[rule],
        budget=99,
        algorithm="nsga2",
        population=6,
        seed=1,
    )
    assert result.stop == "exhausted"
    assert sorted(seen) == list(filter(oracle, itertools.product(range(13), repeat=3)))


def test_a_vectorised_model_has_vectorised_rules():
    result = apmode.optimize(lambda X: X, [(0, 1)] * 2, rules=[lambda X: X.sum(axis=1) > 1], vectorized=True, budget=40)
    assert (result.evaluations.X.sum(axis=1) > 1).all()


def test_resuming_compares_text_and_keeps_functions(tmp_path):
    def run(budget, *rules):
        return apmode.optimize(
            both, SQUARE, rules=rules, budget=budget, population=8, seed=1, store=tmp_path / "run.db"
        )

    run(16, "a + b >= 1", lambda a, b: a > 0.3)
    with pytest.raises(StoreError, match=r"'a \+ b >= 1' is gone"):
        run(40, "a + b >= 0.5")
    with pytest.raises(StoreError, match="refuses designs of the stored run"):
        run(40, "a + b >= 1", lambda a, b: a > 0.9)
    result = run(40, "a+b >= 1.0", lambda a, b: a > 0.3)
    assert result.n_evaluations == 40 and all(a + b >= 1 and a > 0.3 for a, b in result.evaluations.X)
    for copy in (apmode.load(tmp_path / "run.db"), pickle.loads(pickle.dumps(result))):
        assert [text.replace(" ", "")[:6] for text in copy.record.problem.rule_texts] == ["a+b>=1"]


def test_a_study_keeps_to_the_rules():
    seen = []
    case = Case("line", lambda a, b: seen.append(a + b) or [a, b], SQUARE, rules=["a + b == 1"])
    compare(["nsga2"], [case], runs=1, budget=30, population=10)
    assert seen == pytest.approx([1] * 30)


def test_a_problem_without_rules_is_stored_as_before_and_loads_no_solver():
    assert "rules" not in Problem.define(SQUARE).to_data()
    code = "import sys, apmode; apmode.Optimizer([(0, 1)], budget=9).ask(); "
    code += "print([name for name in sys.modules if 'scipy.optimize' in name or 'rules.region' in name])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
