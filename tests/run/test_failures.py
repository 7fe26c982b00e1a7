import numpy as np
import pytest
from support import MULTI_OBJECTIVE, UNIT, Spy, line

import apmode


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, None])
@pytest.mark.parametrize("algorithm", MULTI_OBJECTIVE)
def test_a_non_finite_objective_is_a_failure(bad, algorithm):
    spy = Spy(lambda x: [x[0], bad] if x[0] < 0.3 else line(x))
    result = apmode.optimize(spy, UNIT, budget=60, seed=1, algorithm=algorithm)
    assert np.isfinite(result.F).all() and result.X.min() >= 0.3
    assert result.n_failed == (np.array(spy.calls) < 0.3).sum() == len(result.failures) > 0
    assert "f1" in result.failures[0].reason


@pytest.mark.parametrize("bad", [None, np.nan, [1j, 1]])
def test_other_ways_to_return_nothing(bad):
    result = apmode.optimize(lambda x: bad if x[0] < 0.5 else line(x), UNIT, budget=60, seed=1, initial=[[0.1]])
    assert result.X.min() >= 0.5 and result.n_failed > 0 and result.F.shape[1] == 2


def test_failures_in_a_vectorised_function():
    result = apmode.optimize(
        lambda X: np.where(X < 0.3, np.nan, np.hstack((X, 1 - X))), UNIT, vectorized=True, budget=90, seed=1
    )
    assert result.n_failed == (result.evaluations.X < 0.3).sum() > 0


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": 2}, {"budget": 3}])
def test_a_function_that_always_raises_stops_early_and_shows_its_traceback(options, tmp_path):
    def broken_model(x):
        raise KeyError("no such material")

    with pytest.raises(apmode.EvaluationError, match=r"(?s)no such material.*Traceback[^\n]*\n[^\n]*broken_model"):
        apmode.optimize(broken_model, UNIT, **{"budget": 5000} | options, population=20, store=tmp_path / "run.db")
    assert apmode.load(tmp_path / "run.db").n_evaluations <= 20


def test_a_mended_model_continues_the_store_of_a_broken_one(tmp_path):
    with pytest.raises(apmode.EvaluationError) as caught:
        apmode.optimize(lambda x: 1 / 0, UNIT, budget=100, store=tmp_path / "run.db")
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    result = apmode.optimize(line, UNIT, budget=100, store=tmp_path / "run.db")
    assert (result.n_failed, len(result.X)) == (16, 84)


def test_a_nan_constraint_is_never_feasible_and_never_closest():
    result = apmode.optimize(
        lambda x: [*line(x), np.nan if x[0] < 0.5 else x[0]], UNIT, n_constraints=1, budget=99, seed=1
    )
    assert len(result.X) == 0 and result.n_failed > 0
    assert result.closest["x0"] >= 0.5


def test_nothing_but_nan_ends_with_a_reason():
    result = apmode.optimize(lambda x: [*line(x), np.nan], UNIT, n_constraints=1, budget=5000, seed=1)
    assert (result.stop, result.closest, result.designs, result.n_failed) == ("failures", None, [], 100)
    assert "g0 is NaN" in result.reason


def test_nothing_feasible():
    result = apmode.optimize(
        lambda n: {"up": n, "down": -n},
        {"n": apmode.Integer(0, 5)},
        objectives={"up": "min", "down": "min"},
        constraints={"n": ">= 8"},
        budget=50,
    )
    assert (result.X.shape, result.F.shape, result.designs) == ((0, 1), (0, 2), [])
    assert result.closest == {"n": 5, "up": 5, "down": -5}
    assert "n is 5 and must be >= 8" in result.reason


def test_an_output_that_goes_missing_later_costs_only_that_design():
    def model(x):
        return {"a": x, "b": 1 - x} if x > 0.3 else {"a": x, "bb": 0}

    result = apmode.optimize(
        model, {"x": (0, 1)}, objectives={"a": "min", "b": "min"}, initial=[[0.9]], budget=40, seed=1
    )
    assert result.n_evaluations == 40
    assert "'b' is missing" in result.failures[0].reason


def test_retries_count_against_the_budget():
    tried = set()

    def flaky(x):
        if x[0] < 0.5 and x[0] not in tried:
            tried.add(x[0])
            raise OSError("licence server busy")
        return line(x)

    spy = Spy(flaky)
    result = apmode.optimize(spy, UNIT, retries=1, population=10, budget=80, seed=1)
    assert len(spy.calls) == result.n_evaluations == 80
    assert len(tried - set(result.X[:, 0])) < 10 < len(tried)  # All but those of the last generation came good.


def test_retries_end():
    spy = Spy(lambda x: line(x) if x[0] != 0.25 else 1 / 0)
    apmode.optimize(spy, UNIT, retries=2, initial=[[0.25]], budget=80, seed=1)
    assert np.count_nonzero(np.array(spy.calls) == 0.25) == 3
