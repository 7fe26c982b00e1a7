"""A penalty value stays on the front, and sets no scale."""

import io
import json
import re

import numpy as np
import pytest
from support import UNIT, result_of

import apmode
from apmode.analysis.convergence import convergence
from apmode.pareto import outliers
from apmode.pareto.indicators import hypervolume

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

T = np.linspace(0.2, 1, 41)
PENALTIES = {
    "1e3": [1e3],
    "1e6": [1e6],
    "1e300": [1e300],
    "the largest float": [np.finfo(float).max],
    "several": [1e12, 1e6, 1e3],
    "several, far apart": [1e300, 1e30, 1e9],
    "varying": 1e3 * np.linspace(2, 1, 10),
    "the majority": 1e6 * np.linspace(2, 1, 60),
}


def front(penalties=(), sign=1, t=T):
    """A bent curve, after the penalised designs, which are better in the first objective."""
    x = np.append(np.linspace(0, 0.19, len(penalties)), t)
    b = sign * np.append(penalties, 1 - np.sqrt(t))
    return result_of(x[:, None], np.column_stack((x, b)), directions=["min", "min" if sign > 0 else "max"])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("penalties", PENALTIES.values(), ids=PENALTIES)
def test_picks_are_those_of_the_front_without_its_penalties(penalties, sign):
    spoilt, clean = front(penalties, sign), front(sign=sign)
    assert len(spoilt.X) == len(T) + len(penalties)
    assert spoilt.knee() == clean.knee()
    assert spoilt.weighted([1, 1]) == clean.weighted([1, 1]) and spoilt.weighted([5, 1]) == clean.weighted([5, 1])
    assert spoilt.select(5).designs == clean.select(5).designs
    assert spoilt.hypervolume() == clean.hypervolume()
    assert spoilt.extremes() == {"a": spoilt.designs[0], "b": clean.designs[-1]}
    assert spoilt.weighted({"a": 1}) == spoilt.designs[0]


@pytest.mark.parametrize("last", [3, 5, 20])
def test_the_knee_of_n_against_its_inverse(last):
    def model(n):
        return [n, 1 / n if n else 1e6]

    result = apmode.optimize(model, {"n": apmode.Integer(0, last)}, budget=last + 1, seed=1)
    fewest, most = (3, 6) if last == 20 else (2, 2)
    assert len(result.X) == last + 1
    assert fewest <= result.knee()["n"] <= most and fewest <= result.weighted([1, 1])["n"] <= most


@pytest.mark.parametrize("t", [[0.5], [0.3, 0.9], [0.3, 0.5, 0.9]])
def test_the_smallest_fronts(t):
    result = front([1e6], t=np.array(t))
    assert result.knee()["b"] < 1 and result.weighted([1, 1])["b"] < 1
    assert result.select(len(t)).F[:, 0].tolist() == t


def test_spare_places_in_a_selection_go_to_outliers():
    assert np.count_nonzero(front(PENALTIES["several"]).select(len(T) + 2).F[:, 1] > 1) == 2


def test_penalties_in_different_objectives():
    F = np.random.default_rng(0).dirichlet(np.ones(3), 60) + 0.1
    spoilt = np.vstack((F, 1e9 * np.eye(3)))
    results = [result_of(np.arange(len(rows))[:, None] / 100, rows, names="abc") for rows in (F, spoilt)]
    assert results[0].knee() == results[1].knee() and results[0].select(8).designs == results[1].select(8).designs
    assert hypervolume(spoilt) == hypervolume(F)


def test_a_penalty_among_tiny_values():
    assert outliers.regular(np.append(1e-12 * T, 1e6)[:, None]).tolist() == [True] * len(T) + [False]


HONEST = {
    "an inverse": 1 / np.linspace(0.001, 1, 30) ** 0.5,
    "powers of ten": 10.0 ** np.arange(12),
    "powers of a hundred": 100.0 ** np.arange(8),
    "powers of a thousand, from far below one": 1000.0 ** np.arange(-6, 3),
    "an exponential": np.exp(np.linspace(0, 60, 50)),
    "two pieces": np.append(np.linspace(1, 2, 30), np.linspace(100, 110, 10)),
    "a small piece far below the rest": np.append(np.linspace(1, 1.001, 5), np.linspace(50, 60, 30)),
    "rounding about zero": np.append(1e-13 * np.arange(5), np.linspace(1000, 5000, 30)),
    "a floor at zero": np.append(1e-17 * np.arange(20), [0.3, 1]),
    "doing nothing is free": np.array([0, 1e6]),
    "two close values": np.array([1, 1.01, 3]),
    "one value": np.ones(5),
    "no value": np.array([np.nan]),
}


@pytest.mark.parametrize("values", HONEST.values(), ids=HONEST)
def test_honest_values_are_no_outliers(values):
    assert outliers.ceilings(values[:, None]) == [np.inf]


@pytest.mark.parametrize("draw", ["normal", "exponential", "lognormal"])
@pytest.mark.parametrize("count", [3, 5, 10, 100])
def test_chance_seldom_makes_an_outlier(draw, count):
    F = getattr(np.random.default_rng(0), draw)(size=(count, 500))
    assert np.isfinite(outliers.ceilings(F)).mean() < 0.01


def test_no_family_is_led_by_a_penalised_design():
    result = front(PENALTIES["the majority"])
    families = result.families()
    assert all(family.exemplar["b"] < 1 for family in families)
    assert sum(len(family.members.X) for family in families) == len(result.X)


def penalised(penalty):
    return lambda x: [x[0], penalty if x[0] < 0.2 else 1 - np.sqrt(x[0]) + x[1]]


def test_convergence_does_not_depend_on_the_size_of_the_penalty():
    X = np.random.default_rng(0).random((200, 2))
    mild, huge = (convergence(result_of(X, list(map(penalised(p), X))).record).values for p in (1e3, 1e308))
    assert mild == pytest.approx(huge) and mild[len(mild) // 3] < 0.9


def test_the_best_value_so_far_starts_after_the_penalties():
    curve = convergence(result_of(T[:7, None], [[1e9], [1e9], [5], [3], [4], [2], [1]], names="a").record)
    assert curve.values.tolist() == [5, 3, 2, 1, 1] and "outliers" in curve.label


@pytest.mark.parametrize("penalty", [1e6, 1e300])
def test_a_penalty_does_not_make_progress_look_like_a_stall(penalty):
    calls = []

    def ever_better(x):
        calls.append(x)
        step = len(calls)
        return [0, penalty] if step == 3 else [1 + step % 5, 5 - step % 5 - step / 50]

    assert apmode.optimize(ever_better, UNIT, budget=200, stall=40, algorithm="nsga2", population=10).stop == "budget"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_scatter_shows_the_others_and_names_the_outlier(sign):
    figure = front([1e300], sign).plot()
    figure.savefig(io.BytesIO(), format="png")
    (axes,), label = figure.axes, f"1 design off the scale (b = {sign * 1e300:.3g})"
    ((x, y),) = next(marks for marks in axes.collections if marks.get_label() == label).get_offsets()
    assert axes.get_xlim()[0] < x == 0 and -1 < axes.get_ylim()[0] < y < axes.get_ylim()[1] < 1


def test_parallel_axes_span_the_others():
    (axes,) = front([1e6]).plot("parallel").axes
    assert [text.get_text() for text in axes.texts] == ["0", "1", "0", "0.553"]
    assert "off the scale (b = 1e+06)" in axes.get_legend().get_texts()[-1].get_text()


def test_the_report_draws_an_outlier_at_the_edge_and_keeps_its_value(tmp_path):
    apmode.write_report(front([1e300]), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    column = json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', page, re.DOTALL)[1])["columns"][1]
    assert column["values"][0] == 1e300 and column["pinned"][1] < column["pinned"][0] < 1
    assert column["pinned"][1:] == column["values"][1:]
    assert "1 design off the scale (b = 1e+300)" in page and "to 1e+300" in page
