import numpy as np
import pytest

from apmode import InputError, Integer, Optimizer, Real, load
from apmode.problem.digits import Digits
from apmode.problem.problem import Problem

GOALS = {"f": "min", "g": "min"}


def asked(variables, digits, rules=None, budget=60, **options):
    problem = Problem.define(variables, GOALS, rules=rules)
    if isinstance(digits, Digits):
        digits = dict.fromkeys(problem.space.scalars, digits)
    options, rows = {"algorithm": "nsga2", "seed": 1} | options, []
    with Optimizer(problem.rounded_to(digits), budget=budget, **options) as optimizer:
        while batch := optimizer.ask():
            rows += batch.X.tolist()
            optimizer.tell(batch.ids, np.column_stack([batch.X[:, 0], (batch.X[:, -1] - batch.X[:, 0]) ** 2]))
        assert optimizer.done
    return np.array(rows)


def is_written_exactly(X, spec):
    return all(float(format(value, spec)) == value for value in X.flat)


def test_digits_agree_with_pythons_formats():
    rng = np.random.default_rng(0)
    for value in (rng.normal(size=500) * 10.0 ** rng.integers(-200, 200, 500)).tolist():
        assert Digits(significant=4).round(value) == float(f"{value:.3e}")
        assert Digits(decimals=3).round(value) == float(f"{value:.3f}")
        short = Digits(characters=20).round(value)
        assert len(repr(short)) <= 20
        assert short == (value if len(repr(value)) <= 20 else pytest.approx(value, rel=1e-12, abs=0))


@pytest.mark.parametrize("algorithm", ["nsga2", "ap-mode", "ap-mode-plus"])
def test_a_rounded_space_is_used_up_inside_its_bounds(algorithm):
    X = asked({"a": (0.04, 0.46), "n": Integer(0, 2)}, Digits(decimals=1), algorithm=algorithm)
    assert sorted(X.tolist()) == [[a, n] for a in (0.1, 0.2, 0.3, 0.4) for n in range(3)]


def test_the_rarest_values_of_a_scale_are_found_too():
    X = asked({"a": (0.001, 90)}, Digits(significant=1))
    assert len(X) == len(set(X.flat)) == 45


@pytest.mark.parametrize(("digits", "spec"), [(Digits(decimals=2), ".2f"), (Digits(significant=3), ".2e")])
def test_rounded_shares_add_up(digits, spec):
    X = asked({"x": Real(0, 1, size=7)}, digits, ["sum(x) == 1", "x[0] <= 2 * x[1]"])
    assert len(X) == 60
    assert is_written_exactly(X, spec)
    assert abs(X.sum(axis=1) - 1).max() < 1e-9
    assert (X[:, 0] <= 2 * X[:, 1]).all()


def test_a_variable_with_all_its_digits_takes_up_the_slack():
    X = asked({"w": (1, 4), "h": (1, 4)}, {"w": Digits(decimals=2), "h": Digits(characters=20)}, "w * h == 4")
    assert len(X) == 60
    assert is_written_exactly(X[:, 0], ".2f")
    assert abs(X.prod(axis=1) - 4).max() < 1e-9


def test_a_rounded_region_is_used_up():
    X = asked({"a": (0, 1), "b": (0, 1)}, Digits(decimals=1), "a + b == 1")
    assert sorted(X[:, 0]) == [at / 10 for at in range(11)]


def test_starting_designs_are_rounded():
    assert asked({"a": (0, 1)}, Digits(decimals=2), budget=5, initial=[[0.12345]])[0, 0] == 0.12


def test_resuming_rounds_the_queue_and_keeps_what_was_evaluated(tmp_path):
    store, variables = tmp_path / "run.db", {"a": (0, 1), "b": (0, 1)}
    with Optimizer(variables, objectives=GOALS, budget=10, algorithm="nsga2", seed=1, store=store) as optimizer:
        first = optimizer.ask(3)
        optimizer.tell(0, [1, 1])
    X = asked(variables, Digits(decimals=3), budget=10, store=store)
    assert is_written_exactly(X, ".3f")
    assert X[:2].tolist() == first.X[1:].round(3).tolist()
    assert load(store).evaluations.X.tolist() == [first.X[0].tolist(), *X.tolist()]


@pytest.mark.parametrize(
    ("variables", "rules", "message"),
    [
        ({"a": (2.7e-9, 7.85e-9)}, None, "no value from 2.7e-09 to 7.85e-09"),
        ({"a": Real(0, 1, step=0.125)}, None, "between its steps"),
        ({"a": (0, 1), "b": (0, 1)}, "a + b == 0.555", "Too few designs meet the rule 'a . b == 0.555'"),
    ],
)
def test_too_few_digits_are_refused(variables, rules, message):
    with pytest.raises(InputError, match=message):
        asked(variables, Digits(decimals=2), rules)
