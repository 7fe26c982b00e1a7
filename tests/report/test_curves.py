"""Curves by load case."""

import numpy as np
import pytest
from playwright.sync_api import expect

import apmode
from apmode.report.data import page_data

F = np.geomspace(10, 1e4, 15)
CASES = {"cold": {"corner": 150}, "hot": {"corner": 900}}


def gain(x, corner):
    return x / (1 + F / corner)


def run(model, derived, **options):
    options |= {"cases": CASES, "derived": derived, "objectives": {"y": "min"}}
    return apmode.optimize(model, {"x": (1, 2)}, **options, budget=4, seed=1, algorithm="de")


def charts_of(result):
    page = page_data(result, [], {"best": int(result.ids[0])}, None)
    return {(chart["name"], chart["case"]): chart for chart in page["curves"]}


def test_each_case_has_a_chart_and_only_its_own_measured_curve():
    derived = {"measured": gain(1.5, 900), "y": "rms(gain.hot - measured)", "twice": "2 * gain", "one": "3 * gain.hot"}
    result = run(lambda x, corner: {"f": F, "gain": gain(x, corner)}, derived)
    charts, x = charts_of(result), result.X[0, 0]
    expected = {("gain", "hot"): gain(x, 900), ("gain", "cold"): gain(x, 150), ("one", ""): gain(3 * x, 900)}
    expected |= {("twice", "hot"): gain(2 * x, 900), ("twice", "cold"): gain(2 * x, 150)}
    assert charts.keys() == expected.keys()
    for key, chart in charts.items():
        assert np.array(chart["lines"][0]) == pytest.approx(np.array([F, expected[key]]), rel=1e-3)
        assert (chart["across"], chart["log"], "measured" in chart) == ("f", True, key == ("gain", "hot"))


def test_cases_may_differ_in_their_sweeps_and_lengths():
    def model(x, corner):
        t = np.arange(0, corner, 10.0)
        return {"t": t, "heat": x * t**2, "peak": x * corner}

    charts = charts_of(run(model, {"y": "max(peak)"}))
    assert {key: chart["lines"][0][0][-1] for key, chart in charts.items()} == {
        ("heat", "cold"): 140,
        ("heat", "hot"): 890,
    }


def test_the_page_names_the_cases(show):
    page = show(run(lambda x, corner: {"f": F, "<b>gain": gain(x, corner), "peak": x}, {"y": "max(peak)"}))
    expect(page.locator("#charts .ytitle")).to_have_text(["<b>gain, case cold", "<b>gain, case hot"])
