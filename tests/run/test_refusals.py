"""Bad input is refused before the budget is spent, naming the item and the fix."""

import numpy as np
import pytest
from support import UNIT, Spy, line

import apmode
from apmode import Choice, Integer, Real


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ((2, 1), "reversed"),
        (Real(0, np.nan), "finite"),
        (Real(-np.inf, 0), "finite"),
        (Real("0", 1), "finite"),
        (Real(0, 1, log=True), "above zero"),
        (Real(0, 1, step=0), "step"),
        (Integer(0.5, 3), "whole"),
        (Choice([]), "at least one"),
        (Choice(["a", "a"]), "twice"),
        (Choice([print]), "not text"),
        (3, "pair"),
    ],
)
def test_variables(variable, message):
    with pytest.raises(apmode.InputError, match=f"'radius'.*{message}"):
        apmode.optimize(pytest.fail, {"radius": variable}, budget=9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": [(0, 1), (1, 0)]}, r"index 1.*reversed"),
        ({"variables": []}, "no variables"),
        ({"variables": None}, "Give the variables"),
        ({"budjet": 9}, "'budjet'.*Did you mean 'budget'"),
        ({"algorithm": "nsga-2"}, "Did you mean 'nsga2'"),
        ({"algorithm": apmode.APMODE}, "settings object"),
        ({"budget": 0}, "budget"),
        ({"budget": 2.5}, "budget"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"timeout": -1}, "timeout"),
        ({"stall": 0}, "stall"),
        ({"population": 10**6}, "at most 20,000"),
        ({"objectives": {"a": "mni"}}, "Objective 'a'.*Did you mean 'min'"),
        ({"constraints": {"a": "=< 1"}}, "Constraint 'a': cannot read"),
        ({"constraints": {"a": "<= 0,4"}}, "decimal point"),
        ({"constraints": {"a": ">= 2, <= 1"}}, "no value can meet"),
        ({"constraints": {"a": "<= 1"}, "n_constraints": 1}, "not both"),
        ({"initial": [[0.5], [1.5]]}, "Row 1.*'x0'.*outside"),
        ({"initial": [[np.nan]]}, "Row 0.*'x0'.*not a finite"),
        ({"initial": [[0.1, 0.2]]}, "Row 0.*2 values"),
        ({"initial": [{"x00": 0.1}]}, "Row 0.*Did you mean 'x0'"),
    ],
)
def test_options(options, message, tmp_path):
    spy = Spy(line)
    with pytest.raises(apmode.InputError, match=message):
        apmode.optimize(spy, **{"variables": UNIT, "budget": 9} | options, store=tmp_path / "run.db")
    assert not spy.calls
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: apmode.APMODE(dampin=0.5), "Did you mean 'damping'"),
        (lambda: apmode.APMODE(beta=2), "beta"),
        (lambda: apmode.DE(strategy="rand1"), "Did you mean 'rand/1'"),
        (lambda: Real(0, 1, logs=True), "Did you mean 'log'"),
        (lambda: Choice("abc"), "list of options"),
        (lambda: apmode.Program("sim -b"), "no shell"),
    ],
)
def test_settings(make, message):
    with pytest.raises(apmode.InputError, match=message):
        make()


def test_a_misspelt_output_is_refused_at_the_first_call():
    spy = Spy(lambda x: {"mass": x, "life": x})
    with pytest.raises(apmode.InputError, match=r"'mas'.*Did you mean 'mass'"):
        apmode.optimize(spy, {"x": (0, 1)}, objectives={"mas": "min", "life": "max"}, budget=99)
    assert len(spy.calls) == 1


def test_a_misspelt_variable():
    with pytest.raises(apmode.InputError, match="'radus' meant to be 'radius'"):
        apmode.optimize(lambda radius: radius, {"radus": (0, 1)}, budget=9)


def test_a_row_of_the_wrong_length():
    with pytest.raises(apmode.InputError, match=r"\(3,\).*\(2,\)"):
        apmode.optimize(lambda x: [0, 1, 2], UNIT, objectives=["min", "min"], budget=9)


def test_a_transposed_batch():
    with pytest.raises(apmode.InputError, match=r"\(2, 10\).*\(10, 2\).*transposed"):
        apmode.optimize(lambda X: [X[:, 0], 1 - X[:, 0]], UNIT, vectorized=True, population=10, budget=99)


def test_a_row_with_no_room_for_objectives():
    with pytest.raises(apmode.InputError, match=r"\(2,\).*3 or more"):
        apmode.optimize(line, UNIT, n_constraints=2, budget=9)
