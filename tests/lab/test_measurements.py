"""Sheets with errors, bounds and labels, as people type them."""

import openpyxl
import pytest

import apmode
from apmode.cli import by_hand
from apmode.io.numbers import Bound
from apmode.problem.design_table import read_design_table
from apmode.problem.problem import Problem

PROBLEM = Problem.define({"x": (0, 2)}, {"y": "max"})


def read(tmp_path, text, **options):
    (path := tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
    return [line.values for line in read_design_table(path, PROBLEM, ["y"], **options)]


@pytest.mark.parametrize("sheet", ["id;x;y\n0;0.484;1,234", "id;x;y\n0;0.484;1.234", 'id,x,y\n0,0.484,"1,234"'])
def test_our_points_do_not_settle_a_typed_mark(tmp_path, sheet):
    with pytest.raises(apmode.InputError, match=r"could be 1\.234 or 1234"):
        read(tmp_path, sheet)


@pytest.mark.parametrize("decimal", [None, ","])
def test_typed_commas_do_not_change_our_settings(tmp_path, decimal):
    rows = read(tmp_path, "id;x;y\n0;1.234;51,5\n1;1.484;1,234\n2;1,125;3", decimal=decimal)
    assert rows == [{"x": 1.234, "y": 51.5}, {"x": 1.484, "y": 1.234}, {"x": 1.125, "y": 3}]


def test_bounds_and_errors_have_the_mark_of_the_results(tmp_path):
    first, second = read(tmp_path, "x;y;Y stderr\n1;< 0,05;-\n2;1,234;± 0,125")
    assert isinstance(first["y"], Bound) and repr(first) == "{'x': 1.0, 'y': <0.05}"
    assert second == {"x": 2, "y": 1.234, "y_stderr": 0.125}
    with pytest.raises(apmode.InputError, match="cannot be negative"):
        read(tmp_path, "x,y,y_stderr\n1,2,-0.5")


def test_labels_stay_as_typed_and_other_numbers_are_numbers(tmp_path):
    labels = ["007", "12E3", "1.10", "12", "3d2", "12345678901234567890", "inf"]
    rows = read(tmp_path, "x,y,Sample no.,mould,mass\n" + "\n".join(f"0.5,1.5,{label},007,1.10" for label in labels))
    assert [str(row["Sample no."]) for row in rows] == labels
    assert (rows[0]["mould"], rows[0]["mass"]) == ("007", 1.1)


def test_a_hidden_sheet_does_not_stand_in_for_the_visible_one(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "y measured"])
    old = book.create_sheet("old")
    old.sheet_state = "hidden"
    old.append(["id", "y"])
    old.append([0, 510])
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(apmode.InputError, match="hidden sheet 'old'"):
        read_design_table(tmp_path / "book.xlsx", PROBLEM, ["y"])
    book.active.append([0, 51])
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(UserWarning, match="hidden sheet 'old'"):
        (line,) = read_design_table(tmp_path / "book.xlsx", PROBLEM, [])
    assert line.values == {"y measured": 51}


@pytest.mark.parametrize("name", ["all.csv", "all.xlsx"])
def test_bounds_and_errors_survive_an_export(tmp_path, name):
    def evaluations(initial):
        goals = {"objectives": {"y": "max"}, "constraints": {"g": "<= 0.1"}}
        return (
            apmode.Optimizer({"x": (0, 1)}, **goals, budget=9, initial=initial, algorithm="nsga2").result().evaluations
        )

    first = evaluations([{"x": 0.1, "y": ">5", "g": "<0.5"}, {"x": 0.2, "y": 3.0, "g": "<0.05", "y_stderr": 0.5}])
    first.to_csv(tmp_path / name)
    assert repr(evaluations(tmp_path / name).designs) == repr(first.designs)


def test_an_ask_waits_for_another_and_takes_the_next_name(tmp_path, monkeypatch):
    (problem := tmp_path / "p.toml").write_text('[variables]\nx = {low = 0, high = 2}\n[objectives]\ny = "max"\n')
    by_hand.ask(problem, tmp_path, count=1)
    other = apmode.Optimizer(PROBLEM, budget=99, store=tmp_path / "run.db", reissue=False)

    def finish_other(_):
        (tmp_path / "designs-2.csv").write_text("theirs")
        other.close()

    monkeypatch.setattr(by_hand.time, "sleep", finish_other)
    by_hand.ask(problem, tmp_path, count=1)
    assert (tmp_path / "designs-2.csv").read_text() == "theirs" and (tmp_path / "designs-3.csv").exists()
