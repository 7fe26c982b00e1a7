"""Masks, interp and rms, against NumPy."""

import numpy as np
import pytest

import apmode
from apmode.errors import InputError
from apmode.expressions.evaluation import Values
from apmode.expressions.expression import Expression


def value(text, **arrays):
    named = {name: Values(np.atleast_2d(np.array(array, float))) for name, array in arrays.items()}
    data, absent = Expression.read(text, dict.fromkeys(named), "y").evaluate(named)
    return np.where(absent, np.nan, data)


@pytest.mark.parametrize(
    "text",
    [
        "min(g[f >= 4])",
        "mean(g[g > 0] + 3)",
        "rms(g[f > 2] - 1)",
        "rms(g[f > 2] - f[f > 2])",
        "len(g[g > 9]) + sum(g[g > 9])",
        "f[g > 0][0] + 100 * f[g > 0][-2]",
        "max(diff(f[g > 0])) + mean(diff(g[g > 0]))",
        "sum(g[f == 3] - g[f == 7]) + sum(g[f == 1] + g[f == 2])",
        "max(g[f > 20] - g[f == 0])",
        "rms(g[f >= 20] - g[f < 10])",
        "rms(g[f >= 27] - [1, 2, 3]) + mean(g[g > 0] / g[g == max(g)])",
        "interp(4.25, f, g)",
        "rms(interp(f[1:] - 0.3, f, g) - g[1:])",
        "interp(9.5, f + g / 9, g)",
        "interp(3.5, f[f != 3], g[f != 3])",
    ],
)
def test_many_curves_at_once_give_what_numpy_gives_for_each(text):
    f, G = np.arange(30.0), np.random.default_rng(0).normal(size=(6, 30))
    names = vars(np) | {"rms": lambda x: np.sqrt(np.mean(x**2))}
    assert np.allclose(value(text, f=f, g=G)[:, 0], [eval(text, names, {"f": f, "g": g}) for g in G])


@pytest.mark.parametrize(
    ("at", "x", "expected"),
    [
        (0.5, [1, 2, 3, 4], np.nan),
        (4.5, [1, 2, 3, 4], np.nan),
        (4 + 1e-15, [1, 2, 3, 4], 40),
        (3.5, [4, 3, 2, 1], 15),
        (1.5, [1, 3, 2, 4], np.nan),
        (2, [1, 2, 2, 4], np.nan),
        (3, [1, 2, 2, 4], 35),
    ],
)
def test_interp_has_a_value_only_where_the_curve_says(at, x, expected):
    assert np.allclose(value("interp(at, x, y)", at=at, x=x, y=[10, 20, 30, 40]), expected, equal_nan=True)


def test_selections_of_different_lengths_have_no_value():
    assert np.isnan(value("sum(g[f > 1] - g[f > 2])", f=[1, 2, 3, 4], g=[5, 6, 7, 8])).all()


def test_a_curve_of_one_point_is_not_compared_with_a_whole_measured_one():
    options = {"objectives": {"y": "min"}, "budget": 3, "algorithm": "nsga2"}
    optimizer = apmode.Optimizer({"a": (0, 1)}, derived={"m": [5, 7], "y": "rms(g - m)"}, **options)
    for id, g in zip(optimizer.ask(3).ids, ([5, 7], [6], 6), strict=True):
        optimizer.tell(id, {"g": g})
    result = optimizer.result()
    assert np.array_equal(result.evaluations.F[:, 0], [0, np.nan, 1], equal_nan=True)
    assert "g has only one value" in result.failures[0].reason


def test_the_least_of_nothing_is_no_number_even_in_a_sum():
    assert np.isnan(value("min(g[g > 9]) + 1", g=[1, 2])).all()


@pytest.mark.parametrize("text", ["interp(1, f, g)", "min(g[f > 1])", "rms(g - f)"])
def test_different_lengths_are_refused(text):
    with pytest.raises(InputError, match="arrays of 2 and 3 elements"):
        value(text, f=[1, 2], g=[1, 2, 3])


def test_a_sweep_over_decades_does_not_reach_below_its_start():
    found = value("interp(at, x, y)", at=[0.5, 1 - 1e-12, 1e9 + 1e-4], x=[1, 1e3, 1e6, 1e9], y=[10, 20, 30, 40])
    assert np.allclose(found, [np.nan, 10, 40], equal_nan=True)
