"""The findings on the page, and their pictures."""

import math

import pytest
from playwright.sync_api import expect

import apmode
from apmode.analysis.explaining.finding import Bars, Chart, Finding, Series
from apmode.report.pictures import axis_for, lay_out

TEXT = '"></svg><img src=x onerror=alert(1)> $x$ &lt;'


@pytest.fixture(scope="module")
def result():
    designs = [{"x": x / 4, "a": x, "b": (4 - x) ** 2} for x in range(5)]
    return apmode.Optimizer({"x": (0, 1)}, objectives={"a": "min", "b": "min"}, initial=designs, budget=1).result()


def test_findings_follow_the_front_stay_text_and_outlast_a_fault(show, result, monkeypatch):
    series = [Series(TEXT, [0, 1], [0, 1], mark) for mark in ("dots", "crosses", "line")]
    series.append(Series("model", [0, 1], [0, 1], "predicted", ([-1, 0], [1, 2])))
    pictures = (Bars(TEXT, TEXT, (0, 1), [(TEXT, [(0.25, 0.75)])]), Chart(TEXT, TEXT, TEXT, series, (TEXT, "b")))
    questions = {
        "broken": lambda front, pick: 1 / 0,
        "hostile": lambda front, pick: Finding(TEXT, [f"About {pick}: {TEXT}"], TEXT, pictures),
        "silent": lambda front, pick: None,
        "undrawn": lambda front, pick: Finding("Why?", ["Because."], pictures=(None,)),
    }
    monkeypatch.setattr("apmode.report.page.QUESTIONS", questions)
    page = show(result)
    assert page.locator("section").evaluate_all("(all) => all.map((each) => each.id)")[:2] == ["front", "findings"]
    assert page.locator(".words p").all_inner_texts() == [f"About 2: {TEXT}", TEXT, "Because."]
    assert page.locator("#findings").text_content().count(TEXT) == 13 and page.locator("img").count() == 0
    expect(page.locator(".fault").first).to_contain_text("broken could not be made (ZeroDivisionError")
    expect(page.locator(".fault")).to_have_count(2)

    track, bar = (page.locator(selector).bounding_box() for selector in (".track", ".track span"))
    assert (bar["x"] - track["x"], bar["width"]) == pytest.approx((track["width"] / 4, track["width"] / 2), abs=1)
    expect(page.locator("#findings .mark.line")).to_have_css("stroke-dasharray", "none")
    expect(page.locator(".mark.predicted")).not_to_have_css("stroke-dasharray", "none")
    expect(page.locator("#findings .legend")).to_contain_text("model (predicted)")
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")


@pytest.mark.parametrize(
    ("values", "is_log", "labels"),
    [
        ([0, 1], False, ["0", "0.5", "1"]),
        ([-0.3, 0.3], False, ["-0.2", "0", "0.2"]),
        ([1000.01, 1000.03], False, ["1,000.01", "1,000.015", "1,000.02", "1,000.025", "1,000.03"]),
        ([0, 2e-9, math.nan, math.inf], False, ["0", "5e-10", "1e-09", "1.5e-09", "2e-09"]),
        ([-1e308, 1e308], False, ["-1e+308", "-5e+307", "0", "5e+307", "1e+308"]),
        ([1e-3, 10], True, ["0.001", "0.01", "0.1", "1", "10"]),
        ([0, 0], False, ["-0.4", "-0.2", "0", "0.2", "0.4"]),
    ],
)
def test_ticks(values, is_log, labels):
    assert [label for _, label in axis_for(values, is_log).ticks] == labels


def test_points_and_an_open_region_lie_where_they_belong():
    dots = Series("", [1, 10, 100, 0], [0, 5, math.nan, 10], "dots")
    picture = lay_out(Chart("", "", "", [dots], x_log=True, box=(-math.inf, 10, 5, math.inf)))
    assert picture["series"][0]["points"] == [[3.7, 96.3], [50, 50]]
    assert picture["box"] == {"x": 0, "y": 0, "width": 50, "height": 50}
