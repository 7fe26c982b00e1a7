import pytest
from lab_bench import Lab, measured
from support import write

import apmode


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("apmode.cli.summary.write_report", lambda *_: None)


@pytest.fixture
def lab(cli, tmp_path):
    return Lab(cli, tmp_path)


def test_a_whole_run_by_hand_equals_an_automatic_one(cli, tmp_path):
    lab = Lab(cli, tmp_path, x="{ low = 0, high = 1, step = 0.001 }")
    while rows := lab.ask():
        assert lab.tell(measured(rows))[0] == 0
    variables = {"x": apmode.Real(0, 1, step=0.001), "kind": apmode.Choice(["=1+1", "plain"])}
    options = {"objectives": {"a": "min", "b": "min"}, "budget": 20, "population": 8, "seed": 1}
    assert apmode.load(lab.folder).designs == apmode.optimize(lambda x, kind: [x, 1 - x], variables, **options).designs
    assert "budget is spent" in lab.printed


def test_partial_failed_repeated_and_own_rows(lab):
    rows = lab.ask()
    own = {"id": "", "x": 0.5, "kind": "plain", "a": -1, "b": -1}
    sheet = [*measured(rows[:3]), rows[3] | {"failure": "sample broke"}, rows[4] | {"a": "n/a"}, *rows[5:], own]
    assert "3 new results, 2 failed, 1 of your own design, 3 still blank" in lab.tell(sheet)[1]
    assert "0 new results" in lab.tell(sheet)[1]
    result = apmode.load(lab.folder)
    assert (result.n_evaluations, result.failures[0].reason, result.F.tolist()) == (5, "sample broke", [[-1, -1]])

    assert lab.ask() == [] and "3 designs" in lab.printed
    assert lab.ask("--pending") == rows[5:]
    assert {row["id"] for row in lab.ask("--count", 4)}.isdisjoint(row["id"] for row in rows)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"id": 999}, "no design has the id 999"),
        ({"failure": "a bit burnt"}, "has all its outputs, but also 'a bit burnt'"),
        ({"a": "3 kg"}, "'3 kg' is not a number"),
        ({"id": "", "x": ""}, "no value for the variable"),
    ],
)
def test_one_bad_row_records_nothing(lab, change, message):
    rows = measured(lab.ask())
    rows[2] |= change
    code, printed = lab.tell(rows)
    assert code == 2 and "line 4" in printed and message in printed
    assert apmode.load(lab.folder).n_evaluations == 0


def test_all_questions_come_at_once(lab):
    rows = measured(lab.ask())
    lab.tell(rows[:1])
    code, printed = lab.tell(
        [rows[0] | {"a": 5}, rows[1] | {"failure": "burnt"}, rows[2], rows[3] | {"id": 99}, rows[4] | {"a": "3 kg"}]
    )
    assert code == 2 and all(f"line {line}" in printed for line in (2, 3, 5, 6)) and "line 4" not in printed
    assert lab.result.n_evaluations == 1


def test_words_that_deny_a_failure_leave_a_good_result(lab):
    words = ["no", "0", "-", "No.", "\N{EN DASH}", "FALSE", "n/a", "OK"]
    assert lab.tell([row | {"failure": word} for row, word in zip(measured(lab.ask()), words, strict=True)])[0] == 0
    assert (lab.result.n_evaluations, lab.result.failures) == (8, [])


def test_every_row_is_accounted_for_and_a_second_telling_changes_nothing(lab):
    rows = measured(lab.ask())
    own = {"id": "", "x": 0.5, "kind": "plain", "a": 2, "b": 2}
    failed = {"id": "", "x": 0.25, "kind": "plain", "failure": "spilt"}
    sheet = [rows[0], rows[0], rows[0] | {"id": "", "a": 3}, rows[1] | {"id": ""}, own, own, own | {"a": 4}, failed]
    printed = lab.tell(sheet)[1]
    assert all(f"line {line}: " in printed for line in range(2, 10))
    assert "2 new results, 4 of your own design, 2 known already" in printed
    result, before = lab.result, lab.tables()
    assert result.evaluations.ids.tolist() == [0, 1, 8, 9, 10, 11] and result.n_evaluations == 2
    assert [failure.reason for failure in result.failures] == ["spilt"]
    for options in ((), ("--replace",)):
        assert "8 known already" in lab.tell(sheet, *options)[1] and lab.tables() == before
    assert lab.ask("--count", 3)


def test_ask_never_overwrites_a_sheet(lab, tmp_path):
    sheet = write(tmp_path / "sheet.csv", "a night's results")
    lab.ask("--to", sheet)
    assert "exists" in lab.printed and sheet.read_text() == "a night's results"
