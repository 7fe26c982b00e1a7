"""Any number and any table, in any way of writing them, is read right or not at all."""

import csv
import io
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apmode import InputError
from apmode.io.numbers import parse_number
from apmode.io.table_reading import read_table
from apmode.io.tables import write_table
from apmode.problem.design_table import read_design_table
from apmode.problem.problem import Problem

seeded = settings(derandomize=True, max_examples=50, deadline=None)
numbers = st.floats(allow_nan=False, allow_infinity=False)
tables = st.lists(st.tuples(numbers, numbers), min_size=1, max_size=4)
PROBLEM = Problem.define({"Länge": (0, 1)}, {"mass": "min"})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def values_in(path):
    return [tuple(line.values.values()) for line in read_design_table(path, PROBLEM, ["Länge", "mass"])]


@seeded
@given(numbers, st.sampled_from(["", ".3f", ",.2f", ".6E"]), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_a_number_in_any_language(value, form, marks):
    written = format(value, form)
    assert parse_number(written.translate(str.maketrans(",.", marks)), marks[1]) == float(written.replace(",", ""))


@seeded
@given(
    tables,
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], [["Week 3, mass"], []]]),
    st.sampled_from([[["Länge", "mass"]], [["LÄNGE (mm)", " Mass [kg]"]], [["länge", "mass"], ["mm", "kg"], ["", ""]]]),
)
def test_a_csv_file_in_any_dialect(folder, rows, delimiter, mark, encoding, line_end, title, header):
    cells = [[f"{value:.17e}".replace(".", mark) for value in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=line_end).writerows(title + header + cells)
    (folder / "a.csv").write_bytes(text.getvalue().encode(encoding))
    assert values_in(folder / "a.csv") == rows


@seeded
@given(st.lists(st.tuples(numbers, st.text(max_size=8).filter(str.strip)), min_size=1, max_size=4))
def test_any_number_and_text_come_back_from_a_workbook(folder, rows):
    write_table(folder / "a.xlsx", dict(zip("ab", zip(*rows, strict=True), strict=True)), to_fill=True)
    assert [(float(row["a"]), row["b"]) for _, row in read_table(folder / "a.xlsx", "ab", "ab").rows] == rows


@settings(seeded, max_examples=80)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_a_damaged_workbook_is_read_right_or_refused(folder, where, flip):
    if not (whole := folder / "whole.xlsx").exists():
        write_table(whole, {"Länge": [0.5], "mass": [2]})
    data = bytearray(whole.read_bytes())
    data[int(where * len(data))] ^= flip
    (folder / "damaged.xlsx").write_bytes(data)
    with suppress(InputError):
        assert values_in(folder / "damaged.xlsx") == [(0.5, 2)]


@pytest.mark.parametrize(
    ("header", "row", "count", "limit"),
    [("", "\n", 2_000_001, "lines"), ("," * 200_001, "", 0, "columns"), ("," * 1000, "1\n", 20_000, "cells")],
    ids=["lines", "columns", "cells"],
)
def test_a_small_csv_file_that_would_fill_the_memory(folder, header, row, count, limit):
    (folder / "a.csv").write_text(f"Länge,mass{header}\n{row * count}", "utf-8")
    with pytest.raises(InputError, match=rf"limit of [\d,]+ {limit}"):
        values_in(folder / "a.csv")
