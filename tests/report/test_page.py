"""report.html in a real browser, offline."""

import numpy as np
import pytest
from playwright.sync_api import expect
from support import UNIT, line

import apmode
from apmode.study import dtlz

HOSTILE = ["=1+1", "</script><b>x</b>", "<img src=x onerror=alert(1)>"]


@pytest.fixture(scope="module")
def result():
    def model(x, kind):
        if 0.5 < x < 0.6:
            raise ValueError("<b>bad</b> mesh")
        return {"<i>cost": x, "gain": x if kind == HOSTILE[min(int(3 * x), 2)] else -1}

    variables = {"x": (0, 1), "kind": apmode.Choice(HOSTILE)}
    return apmode.optimize(model, variables, objectives={"<i>cost": "min", "gain": "max"}, budget=300, seed=12345)


def drag(page, target, start, end):
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    page.mouse.move(box["x"] + start[0] * box["width"], box["y"] + start[1] * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + end[0] * box["width"], box["y"] + end[1] * box["height"], steps=4)
    page.mouse.up()


def test_the_page_shows_the_run_and_keeps_text_as_text(show, result, download):
    page = show(result)
    assert page.locator("#scatter .point").count() > len(result.X)
    expect(page.locator("#failures")).to_contain_text(f"{result.n_failed} × ValueError: <b>bad</b> mesh")  # noqa: RUF001
    expect(page.locator("#settings")).to_contain_text("12345")
    expect(page.locator("#families")).to_contain_text(HOSTILE[1])
    page.select_option("#y-axis", label="kind")
    expect(page.locator("#scatter")).to_contain_text(HOSTILE[1])
    assert page.locator("main img, main i, td b, dd b").count() == 0
    assert page.evaluate("data.columns.find((column) => column.name === 'kind').levels") == HOSTILE

    rows = download(page)
    assert [float(row["x"]) for row in rows] == result.X[:, 0].tolist()
    assert {row["kind"] for row in rows} == {"'=1+1", *HOSTILE[1:]}


def test_brushing_an_axis_filters_the_table_and_the_download(show, result, download):
    page = show(result)
    drag(page, page.locator(".grip").first, (0.5, 0.01), (0.5, 0.5))
    upper = [x for x in result.X[:, 0] if x > 0.55]  # Nothing lies between 0.5 and 0.6.
    expect(page.locator("#selected")).to_have_text(f"{len(upper)} of {len(result.X)} selected")
    assert [float(row["x"]) for row in download(page)] == upper
    page.click("#reset")
    expect(page.locator("#selected")).to_have_text(f"{len(result.X)} of {len(result.X)} selected")


def test_a_box_on_the_front_filters_and_shows_on_the_axes(show, result, download):
    page = show(result)
    drag(page, page.locator("#scatter .nsewdrag"), (0.01, 0.99), (0.3, 0.4))
    expect(page.locator(".brush")).to_have_count(2)
    assert 0.2 < max(float(row["x"]) for row in download(page)) < 0.3


def test_families_picks_and_sorting(show, result):
    page = show(result)
    page.click("#picks >> text=best gain")
    expect(page.locator("#focus dd").first).to_have_text("1")
    page.click("#table th >> text=<i>cost")
    expect(page.locator("#table tbody td").first).to_have_text("1")
    page.locator(".card").first.click()
    expect(page.locator("#selected")).to_contain_text(f"{len(result.families()[0].members.X)} of")


def test_a_large_run_says_what_it_thinned_and_keeps_every_digit(show, download):
    case = dtlz(2)
    options = {"algorithm": apmode.APMODEPlus(screening=False), "population": 100, "budget": 30_000, "seed": 1}
    result = apmode.optimize(case.function, case.variables, vectorized=True, **options)
    page = show(result)
    expect(page.locator("#thinned")).to_contain_text(f"of the front's {len(result.X):,} designs")
    assert page.locator("#scatter .point").count() < 1600
    rows = download(page)
    assert len(rows) > 2000
    assert [float(row["x3"]) for row in rows] == result.record.rows[[int(row["id"]) for row in rows], 3].tolist()


def test_an_empty_front(show):
    result = apmode.optimize(lambda x: [*line(x), 2 - x[0]], UNIT, n_constraints=1, budget=60, seed=1)
    page = show(result)
    expect(page.locator("#empty h3")).to_have_text(f"The closest design, id {result.evaluations.X[:, 0].argmax()}")
    expect(page.locator("#empty")).to_contain_text("g0 is 1 and must be <= 0")
    assert page.locator("#front, #designs").count() == 0


def test_a_single_objective(show):
    page = show(apmode.optimize(np.sum, UNIT * 2, budget=60, seed=1))
    expect(page.locator("#best")).to_contain_text("With one objective there is no trade-off")
    expect(page.locator("figure").filter(has_text="best f0")).to_have_count(1)


def test_a_run_that_has_not_begun(show):
    page = show(apmode.Optimizer(UNIT, budget=9).result())
    expect(page.locator("header")).to_contain_text("has not finished")
    expect(page.locator("#empty")).to_contain_text("Nothing has been evaluated yet")


def test_arrays_orders_conditions_and_rules(show, download, tmp_path):
    variables = {
        "t": apmode.Real(0, 1, size=2),
        "height": apmode.Real(2, 9, when="t[0] > 0.5"),
        "order": apmode.Permutation(["cut", "<b>drill"]),
    }
    designs = [{"t": [x, 1], "height": 3, "order": ["<b>drill", "cut"], "a": x, "b": -x} for x in (0.25, 0.75)]
    options = {"objectives": {"a": "min", "b": "min"}, "rules": ["t[0] < t[1]"], "initial": designs, "budget": 1}
    result = apmode.Optimizer(variables, **options).result()
    page = show(result)
    cells = ["0.25", "-0.25", "0.25", "1", "", "<b>drill → cut"]
    assert page.locator("#table tbody tr").first.locator("td").all_text_contents() == cells
    expect(page.locator("#rules")).to_have_text("t[0] < t[1]")
    expect(page.locator("#settings")).to_contain_text("2 to 9, when t[0] > 0.5")
    download(page)
    again = apmode.Optimizer(variables, **options | {"initial": tmp_path / "selection.csv"})
    assert again.result().designs == result.designs


def test_variables_stand_against_their_bounds(show, download):
    variables = {
        "heat": apmode.Real(30, 100, unit="°C"),
        "rate": apmode.Real(1e-4, 1, log=True),
        "n": apmode.Real(0, 5, step=2),
    }
    settings = [(99.4, 1e-3), (99.7, 3e-3), (100, 1e-2)]  # On a linear scale, rate would sit on a bound too.
    designs = [{"heat": heat, "rate": rate, "n": 4, "a": heat, "b": -heat} for heat, rate in settings]
    page = show(apmode.Optimizer(variables, objectives={"a": "min", "b": "min"}, initial=designs, budget=1).result())
    said = "heat sits on its upper bound of 100 °C all along the front."
    expect(page.locator("#seats")).to_have_text(f"{said} n sits on its upper bound of 4 all along the front.")
    labels = page.locator("#parallel text").all_text_contents()
    assert labels[labels.index("heat") :][:9] == ["heat", "°C", "100", "30", "on bound", "rate", "log", "1", "0.0001"]

    drag(page, page.locator(".grip").nth(3), (0.5, 0.55), (0.5, 0.68))  # From 0.006 to 0.0016.
    assert [row["rate"] for row in download(page)] == ["0.003"]
    page.click("#reset")
    page.select_option("#x-axis", label="rate")
    page.select_option("#y-axis", label="heat")
    page.select_option("#colour", label="rate")
    assert page.evaluate("scatter.layout.yaxis.range") == pytest.approx([27.2, 102.8])
    drag(page, page.locator("#scatter .nsewdrag"), (0.1, 0.5), (0.32, 0.01))
    expect(page.locator("#selected")).to_have_text("1 of 3 selected")
    assert [row["rate"] for row in download(page)] == ["0.001"]


def test_the_3d_view_outlines_each_target(show):
    designs = [{"x": x, "a": x, "b": 1 - x, "c": x * x} for x in (0.1, 0.5, 0.9)]
    options = {"objectives": {"a": "min", "b": "min", "c": "max"}, "targets": {"a": 0.6, "c": 2}}
    page = show(apmode.Optimizer({"x": (0, 1)}, **options, initial=designs, budget=1).result())
    page.check("#solid")
    first, second = page.evaluate("scatter.data.filter((trace) => trace.name === 'target')")
    assert set(first["x"]) == {0.6} and set(second["z"]) == {2}
    assert min(first["y"]) < 0.1 and max(first["z"]) > 2
    expect(page.locator("#scatter .annotation tspan")).to_have_text(["a: target ≤ 0.6", "c: target ≥ 2"])
