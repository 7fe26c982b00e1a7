"""Values that JSON has no word for."""

import json
import math
import sqlite3
from contextlib import closing

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import UNIT, read_csv

import apmode
from apmode.io.json_text import MARKED_NAN, from_json, to_json

TEXTS = st.text('"\\Nau04eé') | st.sampled_from(["NaN", "-Infinity", MARKED_NAN, MARKED_NAN[1:-1], '"NaN', "\\"])
VALUES = st.recursive(
    st.none() | st.floats() | TEXTS, lambda part: st.lists(part) | st.dictionaries(TEXTS, part), max_leaves=6
)
EXTRAS = {"gap": math.nan, "top": math.inf, "deep": {"a": [-math.inf, math.nan, None, "NaN"]}}
GOALS = {"a": "min", "b": "min"}


def strictly(text):
    return json.loads(text, parse_constant=pytest.fail)


@given(VALUES)
@example([EXTRAS, "\\", math.nan, MARKED_NAN, {MARKED_NAN[1:-1]: '"NaN'}])
def test_json_is_valid_and_reads_back(value):
    strictly(to_json(value))
    assert repr(from_json(to_json(value))) == repr(from_json(json.dumps(value))) == repr(value)


def test_extras_that_are_not_finite_are_stored_and_exported_as_valid_json(tmp_path):
    store = tmp_path / "run.db"
    result = apmode.optimize(
        lambda x: {"a": x[0], "b": -x[0]} | EXTRAS, UNIT, objectives=GOALS, budget=30, seed=1, store=store
    )
    columns = {"run": "value", "evaluations": "extras", "history": "figures", "checkpoint": "value"}
    with closing(sqlite3.connect(store)) as connection:
        for table, column in columns.items():
            query = f"SELECT DISTINCT json_valid({column}) FROM {table} WHERE typeof({column}) = 'text'"
            assert connection.execute(query).fetchall() == [(1,)]
    loaded = apmode.load(store)
    assert repr(loaded.designs) == repr(result.designs)
    assert repr({name: loaded.designs[0][name] for name in EXTRAS}) == repr(EXTRAS)
    loaded.to_csv(tmp_path / "front.csv")
    assert strictly(read_csv(tmp_path / "front.csv")[0]["deep"]) == {"a": [-math.inf, None, None, "NaN"]}
