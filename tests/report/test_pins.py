"""Finding designs by id, pinning them, comparing them and exporting them."""

import pytest
from playwright.sync_api import expect

import apmode
from apmode.errors import ApmodeWarning

VARIABLES = {"t": apmode.Real(0, 10, unit="mm"), "length": (0, 2e6), "metal": apmode.Choice(["=steel", "<b>tin"])}
COLUMNS = ["mass", "life", "t", "length", "metal"]
DESIGNS = [
    (9, 1, 9, 5, "=steel"),  # Dominated, so ids are not places on the front.
    (8, 100, 4, 1e6, "<b>tin"),
    (1, 10, 1, 1e6 + 1e-6, "=steel"),
    (2, 90, 1, 1e6, "=steel"),
    (7, 99, 3.9, 1e6 + 40, "<b>tin"),
]


def known(extra=None):
    designs = [dict(zip(COLUMNS, design, strict=True)) | dict.fromkeys(extra or (), 1) for design in DESIGNS]
    options = {"objectives": {"mass": "min", "life": "max"}, "units": {"mass": "kg"}, "budget": 1}
    return apmode.Optimizer(VARIABLES | (extra or {}), initial=designs, **options).result()


def pinned(page):
    return page.evaluate("[...document.querySelectorAll('#comparison thead th')].map((th) => th.firstChild.data)")


def compared(page):
    return [row.locator("th, td").all_inner_texts() for row in page.locator("#comparison tbody tr").all()]


def test_pinned_designs_are_compared_exported_and_remembered(show, download):
    page = show(known())
    expect(page.locator("#focus-bar h2")).to_have_text("Suggested id 3")
    page.click("#focus-bar .pin")
    page.click("#table [aria-label='Pin id 2']")
    page.click("#picks >> text=best life")
    page.click("#focus-bar .pin")
    assert pinned(page) == ["id 3", "id 2", "id 1"]
    minus = "\N{MINUS SIGN}"
    assert compared(page) == [
        ["mass (kg)\nminimise", "2", f"1\n{minus}1 kg, better", "8\n+6 kg, worse"],
        ["life\nmaximise", "90", f"10\n{minus}80, worse", "100\n+10, better"],
        ["t (mm)", "1", "1", "4\n+3 mm"],
        ["length", "1000000", "1000000", "1000000"],
        ["metal", "=steel", "=steel", "<b>tin"],
    ]
    expect(page.locator(".differs")).to_have_count(6)
    page.check("#only-differences")
    assert [row[0] for row in compared(page)][2:] == ["t (mm)", "metal"]

    rows = download(page, "#download-pinned")
    assert list(rows[0]) == [*COLUMNS, "id"]
    assert [(row["id"], row["metal"]) for row in rows] == [("3", "'=steel"), ("2", "'=steel"), ("1", "<b>tin")]

    page.click("[aria-label='Put first id 1']")
    page.click("#table [aria-label='Pin id 4']")
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert pinned(page) == ["id 1", "id 3", "id 2", "id 4"]
    assert compared(page)[3][-1] == "1000040\n+40"
    page.click("#unpin-all")
    expect(page.locator("#comparison")).to_be_hidden()


def test_pinning_from_the_front_the_picks_and_the_families_and_by_keyboard(show):
    result = known()
    page = show(result)
    page.focus("#scatter")
    for key in ("ArrowRight", "Enter", "ArrowLeft", "ArrowLeft", "Enter"):
        page.keyboard.press(key)
    assert pinned(page) == ["id 4", "id 2"]

    page.focus("#table [aria-label='Pin id 1']")
    page.keyboard.press("Enter")
    assert pinned(page) == ["id 4", "id 2", "id 1"]
    page.keyboard.press("Space")  # The button was drawn anew, and still has the keyboard.
    page.click("#pin-picks")
    assert pinned(page) == ["id 4", "id 2", "id 3", "id 1"]

    page.click("#unpin-all")
    page.locator(".family .pin").last.click()
    exemplar = [design[0] for design in DESIGNS].index(result.families()[-1].exemplar["mass"])
    assert pinned(page) == [f"id {exemplar}"]

    page.click("#unpin-all")
    page.locator("#scatter").scroll_into_view_if_needed()
    box = page.locator("#scatter .point").last.bounding_box()  # The ring around the design in focus.
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#scatter .hovertext")).to_contain_text("id 2")
    page.keyboard.down("Shift")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#pinned")).to_have_text("1 pinned")
    assert pinned(page) == ["id 2"]


def test_finding_by_id_beside_an_id_of_the_user(show, download):
    page = show(known({"id": apmode.Integer(0, 3)}))
    page.locator(".card").first.click()
    page.fill("#find", "4, 0 1")
    expect(page.locator("#not-found")).to_contain_text("No design on the front has _id 0.")
    expect(page.locator("#focus-id")).to_have_text("_id 4")
    rows = download(page)
    assert list(rows[0]) == [*COLUMNS, "id", "_id"]
    assert [(row["mass"], row["id"], row["_id"]) for row in rows] == [("7", "1", "4"), ("8", "1", "1")]
    page.click("#reset")
    expect(page.locator("#selected")).to_have_text("4 of 4 selected")


def test_a_difference_within_the_noise_is_not_called_better(show):
    draws = [(0, 1, 9), (0, 3, 9.1), (0, 2, 8.9), (1, 1.2, 1), (1, 3.2, 1.1), (1, 2.2, 0.9)]
    designs = [dict(zip("xab", draw, strict=True)) for draw in draws]
    with pytest.warns(ApmodeWarning, match="4 repeats"):
        run = apmode.Optimizer(
            {"x": (0, 1)}, objectives={"a": "min", "b": "min"}, initial=designs, noisy=True, budget=1
        )
    page = show(run.result())
    page.click("#pin-picks")
    a, b = (" ".join(row) for row in compared(page)[:2])
    assert "within the noise" in a and "±" in a and "within the noise" not in b


def test_a_bound_is_shown_as_one(show):
    designs = [{"t": 1, "mass": 1, "life": 10}, {"t": 2, "mass": 2, "life": ">1000"}]
    options = {"objectives": {"mass": "min", "life": "max"}, "budget": 1}
    page = show(apmode.Optimizer({"t": (0, 10)}, initial=designs, **options).result())
    expect(page.locator("#table")).to_contain_text(">1000")
