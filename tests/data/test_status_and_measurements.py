"""What a run knows of each design is the same in memory and in its store."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import apmode
from apmode.data.status import ASKED, DONE, FAILED, GIVEN, QUEUED, RUNNING, Status
from apmode.run.optimizer import session_of

NAN = float("nan")
GOALS = {"objectives": {"mass": "min"}, "constraints": {"stress": "<= 9"}, "budget": 20, "seed": 1}
TOLD = [
    {"mass": 1.0, "stress": [2.0, 5.0, 3.0], "gain": [[0.1, 0.2], [0.3, 0.4]], "steps": 7, "label": "12"},
    {"mass": 2.0, "stress": 4.0, "gain": [0.5, None], "label": "a"},
    {"mass": None, "stress": [1.0, 6.0], "steps": 9},
]


@pytest.fixture
def optimizer(tmp_path):
    """It has two given designs, of which one is outside; then two done, one failed and one running."""
    known = [{"x": x, "mass": 3.0, "stress": 1.0, "steps": 2, "label": "old"} for x in (0.5, 1.5)]
    with pytest.warns(match="outside this problem"):
        optimizer = apmode.Optimizer({"x": (0, 1)}, initial=known, store=tmp_path / "run.db", **GOALS)
    with optimizer:
        optimizer.tell(optimizer.ask(4).ids[:3], TOLD)
        yield optimizer


def views(optimizer, folder):
    return session_of(optimizer).ledger, optimizer.result().record, apmode.load(folder).record


def test_origin_outcome_source_and_cost_are_known_for_each_design(optimizer, tmp_path):
    expected = [Status(GIVEN, DONE), Status(GIVEN, DONE, outside=True)]
    expected += [Status(ASKED, outcome) for outcome in (DONE, DONE, FAILED, RUNNING, QUEUED)]
    for view in views(optimizer, tmp_path):
        assert view.status[:7].tolist() == expected
        assert (view.source[:7].tolist(), view.cost[:7].tolist()) == ([0] * 7, [0, 0, 1, 1, 1, 1, 1])
    assert apmode.load(tmp_path).record.extras[1] == {"steps": 2, "label": "old"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mass", [[NAN], [NAN], [2], [1], [3]]),
        ("stress", [[NAN] * 3, [1, 6, NAN], [4, NAN, NAN], [2, 5, 3], [1, NAN, NAN]]),
        ("gain", [[NAN] * 4, [NAN] * 4, [0.5, NAN, NAN, NAN], [0.1, 0.2, 0.3, 0.4], [NAN] * 4]),
        ("steps", [[NAN], [9], [NAN], [7], [2]]),
        ("label", [[NAN]] * 5),
        ("unheard of", [[NAN]] * 5),
    ],
)
def test_one_output_of_many_designs_is_a_table_with_nan_where_it_is_missing(optimizer, tmp_path, name, expected):
    for view in views(optimizer, tmp_path):
        assert_array_equal(view.measured(name, np.array([5, 4, 3, 2, 0])), np.array(expected, float), strict=True)


def test_numbers_are_stored_as_float64_by_name(optimizer, tmp_path):
    with closing(sqlite3.connect(tmp_path / "run.db")) as db:
        rows = db.execute("SELECT name, shape, value FROM measurements WHERE id = 2").fetchall()
        assert db.execute("SELECT extras FROM evaluations WHERE id = 2").fetchone() == ('{"label": "12"}',)
    assert {name: (shape, np.frombuffer(value, "<f8").tolist()) for name, shape, value in rows} == {
        "gain": ("[2, 2]", [0.1, 0.2, 0.3, 0.4]),
        "steps": ("[]", [7]),
        "stress": ("[3]", [2, 5, 3]),
    }


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE evaluations SET outcome = 9 WHERE id = 2",
        "DELETE FROM evaluations WHERE id = 1",
        "UPDATE measurements SET value = zeroblob(16) WHERE id = 2",
    ],
)
def test_an_edited_store_is_refused(optimizer, tmp_path, edit):
    with closing(sqlite3.connect(tmp_path / "run.db")) as db, db:
        db.execute(edit)
    with pytest.raises(apmode.StoreError, match="damaged"):
        apmode.load(tmp_path)


VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.none() | st.text(max_size=2), st.lists, max_leaves=5
)


@given(st.dictionaries(st.text("abc é", min_size=1, max_size=3), VALUES, max_size=5))
@example(
    {"a": 2**53 + 1, "b": [1, 0.5], "c": [[]], "d": [True], "e": -0.0, "f": [[1.0], []], "g": 10**400, "\udc80": 1.0}
)
def test_other_outputs_come_back_as_they_were_and_in_order(tmp_path_factory, others):
    store = tmp_path_factory.mktemp("store") / "run.db"
    with apmode.Optimizer({"x": (0, 1)}, objectives={"mass": "min"}, budget=1, store=store) as optimizer:
        optimizer.tell(optimizer.ask(1).ids, [{"mass": 1.0} | others])
    assert repr(apmode.load(store).record.extras.get(0, {})) == repr(others)
