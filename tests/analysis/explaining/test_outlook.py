import moocore
import numpy as np
import pytest
from support import UNIT, line

import apmode
from apmode.analysis.convergence import convergence, trend
from apmode.analysis.explaining import outlook
from apmode.analysis.front import extent
from apmode.pareto.indicators import exact_volume


def replay(outputs, **options):
    """A run whose evaluations give these rows, in order."""
    rows = iter(outputs)
    return apmode.optimize(lambda x: next(rows), UNIT * 2, budget=len(outputs), algorithm="nsga2", seed=1, **options)


def said(result):
    return " ".join(outlook.explain(result, None).sentences)


def test_a_flat_last_half_has_levelled_off_everywhere(tmp_path):
    result = apmode.optimize(line, UNIT, budget=600, seed=1, algorithm="nsga2")
    apmode.write_report(result, page := tmp_path / "report.html")
    for text in (result.reason, repr(result), said(result), page.read_text("utf-8")):
        assert "levelled off" in text and "may improve" not in text


def test_the_gain_is_that_of_the_hypervolume_in_the_last_half():
    t, lag = np.random.default_rng(0).random(80), np.linspace(0.6, 0, 80)
    result = replay(np.column_stack((t + lag, 1 - t + lag)).tolist())
    F, low, high = result.evaluations.F, result.F.min(axis=0), result.F.max(axis=0)
    half, whole = (moocore.hypervolume(part, low + 1.1 * (high - low)) for part in (F[:40], F))
    assert trend(result.record).gain == pytest.approx(1 - half / whole)
    assert (
        f"Probably yes: the search is still gaining. The last 40 of the 80 evaluations added {1 - half / whole:.0%}"
        in said(result)
    )
    assert "may improve" in result.reason


@pytest.mark.parametrize(
    ("values", "is_level"),
    [
        (np.maximum(30 - np.arange(60.0), 5), True),
        (np.maximum(30 - np.arange(60.0), 5) - 5, True),
        (1e6 - np.arange(60.0), False),  # Small beside the value, but not beside the way so far.
        (np.geomspace(1e6, 1, 60), False),  # The other way round.
        (np.geomspace(1, 1e-40, 60), True),
        (np.full(60, 3.0), True),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_one_objective_levels_off_whatever_its_zero(values, is_level, sign):
    result = replay((sign * values).tolist(), objectives=["min" if sign > 0 else "max"])
    assert ("levelled off" in result.reason) == is_level == said(result).startswith("Probably not")


@pytest.mark.parametrize(
    ("outputs", "doubt"),
    [
        ([[1, 1]] * 30, "may only have paused"),
        ([[1, 1]] * 50 + [None, None, [1, 1]] * 16, "later evaluations failed"),
        ([[1, 1], None, None] * 30, "may only have paused"),
    ],
)
def test_neither_a_short_run_nor_failures_level_off(outputs, doubt):
    result = replay(outputs)
    assert said(result).startswith("Hard to say") and doubt in said(result) and "levelled" not in result.reason


@pytest.mark.parametrize("count", [10, 25])
def test_the_curve_of_many_objectives_is_near_the_exact_one(count):
    result = replay(np.random.default_rng(count).random((12, count)).tolist())
    F, curve = result.evaluations.F, convergence(result.record)
    ideal, span = extent(result.F)
    corner = ideal + 1.1 * span
    F = np.minimum(F, corner)
    exact = np.array([exact_volume(F[:spent], corner) for spent in curve.evaluations])
    assert curve.values == pytest.approx(exact / exact[-1], abs=0.01)


def test_with_nothing_feasible_the_violation_is_followed():
    nearing = replay([[0, 0, 100 - at] for at in range(40)], n_constraints=1)
    assert "Probably yes" in said(nearing) and "violation of the constraints from 81 to 61" in said(nearing)
    assert "getting no nearer" in said(stuck := replay([[0, 0, 1]] * 40, n_constraints=1))
    assert "least violation has levelled off" in stuck.reason


def test_short_late_and_exhausted_runs_claim_no_trend():
    assert said(short := replay([[1, 1]] * 10)) == "Probably, but 10 evaluations cannot show a trend."
    assert "levelled" not in short.reason
    assert "first usable design" in said(replay([[0, 1]] * 30 + [[0, 0]] * 10, n_constraints=1))
    assert said(apmode.optimize(line, [apmode.Integer(0, 4)], seed=1)).startswith("No. Every possible design")
