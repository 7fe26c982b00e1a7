"""A sheet that is filled in over several days."""

import numpy as np
import pytest
from lab_bench import Lab, measured

import apmode
from apmode.lab import settings
from apmode.problem.space import Space


@pytest.fixture
def lab(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("apmode.cli.summary.write_report", lambda *_: None)
    return Lab(cli, tmp_path)


@pytest.mark.parametrize("id", [{}, {"id": ""}])
def test_parts_come_in_any_order_and_an_old_sheet_changes_nothing(lab, id):
    rows = measured(lab.ask("--count", 3))
    monday = [rows[0] | {"b": ""} | id, rows[1] | {"a": ""} | id]
    assert "2 in part" in lab.tell(monday)[1] and not len(lab.result.F)
    status = lab.cli("status", lab.folder)[1]
    assert "3 designs await" in status and "b of 1 design told in part (0)" in status
    pending = lab.ask("--pending")
    assert [(bool(row["a"]), bool(row["b"])) for row in pending] == [(True, False), (False, True), (False, False)]
    assert "2 known already" in lab.tell(pending)[1]
    assert "2 new results" in lab.tell([rows[0] | {"a": ""} | id, rows[1] | id])[1]
    assert lab.result.evaluations.F.tolist() == [[float(row["a"]), row["b"]] for row in rows[:2]]
    before = lab.tables()
    assert "2 known already" in lab.tell(monday)[1] and lab.tables() == before


def test_a_sheet_may_have_one_output_or_a_row_for_each_part(lab):
    lab.ask("--count", 2)
    assert lab.tell([{"id": 0, "a": 1}])[0] == 0
    assert lab.tell([{"id": 1, "a": 2}, {"id": 0, "b": 4}, {"id": 1, "b": 3}])[0] == 0
    assert lab.result.F.tolist() == [[1, 4], [2, 3]]
    assert lab.tell([{"id": 0, "colour": "red"}])[0] == 2


def test_another_value_for_a_part_needs_replace(lab):
    lab.ask("--count", 1)
    lab.tell([{"id": 0, "a": 510, "b": ""}])
    code, printed = lab.tell([{"id": 0, "a": 51, "b": 4}])
    assert code == 2 and "a 51, not 510" in printed
    lab.tell([{"id": 0, "a": 51, "b": 4}], "--replace")
    assert lab.result.F.tolist() == [[51, 4]] and lab.query("SELECT reason FROM replaced") == [("corrected",)]


def test_a_part_may_be_followed_by_a_failure_or_be_withdrawn(lab):
    lab.ask("--count", 2)
    monday = [{"id": id, "a": 1, "b": ""} for id in (0, 1)]
    lab.tell(monday)
    lab.tell([monday[0] | {"b": "n/a"}])
    lab.withdraw(1)
    assert "1 known already, 1 withdrawn" in lab.tell(monday)[1]
    assert (lab.result.n_evaluations, lab.result.n_failed, lab.ask("--pending")) == (1, 1, [])


def test_settings_beyond_a_bound_stay_with_the_design(lab):
    lab.ask("--count", 1)
    lab.tell([{"id": 0, "x": 1.02, "a": 1, "b": ""}])
    lab.tell([{"id": 0, "a": "", "b": 2}])
    assert lab.result.record.outside[0] and lab.result.record.rows[0, 0] == 1.02


def test_half_a_design_of_ones_own_waits_in_the_sheet(lab):
    lab.ask("--count", 1)
    code, printed = lab.tell([{"x": 0.12345, "kind": "plain", "a": 1, "b": ""}])
    assert code == 0 and "1 left out until whole" in printed


def test_neighbours_are_those_that_comparing_all_rows_finds():
    kinds = {"a": apmode.Real(1, 99, log=True), "b": apmode.Real(0, 360, periodic=True), "c": apmode.Choice(["p", "q"])}
    space = Space(kinds)
    rows = space.decode(np.random.default_rng(0).random((300, space.dimension)))
    neighbours = settings.Neighbours(space, rows, range(3))
    for row in rows[:50]:
        expected = np.flatnonzero(settings.gaps(space, row, rows).max(axis=1) <= 0.1)
        assert sorted(neighbours.within(row, 0.1)) == expected.tolist()


def test_a_note_or_an_error_may_come_on_another_day(lab):
    lab.ask("--count", 1)
    lab.tell([{"id": 0, "a": 1}])
    lab.tell([{"id": 0, "a": 1, "notes": "door open"}])
    lab.tell([{"id": 0, "b": 2}])
    late = [{"id": 0, "a": 1, "a_stderr": 0.5}]
    assert "1 known already" in lab.tell(late)[1]
    assert "1 corrected" in lab.tell(late, "--replace")[1]
    design = lab.result.evaluations.designs[0]
    assert (design["a"], design["b"], design["notes"], design["a_stderr"]) == (1, 2, "door open", 0.5)
