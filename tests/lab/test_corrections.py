import numpy as np
import pytest
from lab_bench import Lab, measured
from support import write

import apmode
from apmode.data.store import reading, schema

OWN = {"id": "", "x": 0.5, "kind": "plain", "a": 510, "b": 2}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("apmode.cli.summary.write_report", lambda *_: None)


@pytest.fixture
def lab(cli, tmp_path):
    return Lab(cli, tmp_path, run='algorithm = "nsga2"')


def held(lab, id):
    evaluations = lab.result.evaluations
    return evaluations.designs[evaluations.ids.tolist().index(id)]


def test_the_advice_corrects_a_result_and_the_store_keeps_the_old_one(lab):
    rows = measured(lab.ask())
    lab.tell([rows[0] | {"a": 510, "note": "first"}, *rows[1:]])
    code, printed = lab.tell([rows[0] | {"a": 51}])
    assert code == 2 and "a 51, not 510" in printed and "--replace" in printed and held(lab, 0)["a"] == 510
    assert "1 corrected" in lab.tell([rows[0] | {"a": 51}], "--replace")[1]
    assert (held(lab, 0)["a"], held(lab, 0)["note"], lab.result.n_evaluations) == (51, "first", 8)
    ((id, outputs, reason),) = lab.query("SELECT id, outputs, reason FROM replaced")
    assert (id, np.frombuffer(outputs)[0], reason) == (0, 510, "corrected")


@pytest.mark.parametrize(
    "run", ["", "noisy = true", *map('algorithm = "{}"'.format, ["ap-mode", "mode", "nsga2", "de"])]
)
def test_the_search_forgets_the_wrong_values(cli, tmp_path, run):
    lab = Lab(cli, tmp_path, run=run, objectives="a" if '"de"' in run else "ab", budget=40)
    rows = measured(lab.ask())
    lab.tell([rows[0] | {"a": 510, "b": 510}, rows[1] | {"a": -510, "b": -510}, *rows[2:]])
    lab.tell(measured(lab.ask()))
    lab.ask()
    assert 1 in lab.result.population.ids

    lab.tell([rows[0] | {"a": -1, "b": -1}], "--replace")
    lab.withdraw(1)
    state = {key: part for key, part in reading.read(lab.folder / "run.db")[1].items() if key.startswith("state.")}
    assert 0 in state["state.population"] and 1 not in state["state.population"]
    for key in {"state.archive", "state.archive.0"} & state.keys():
        assert 1 not in state[key]
    if "state.frame" in state:
        assert np.abs(state["state.frame"]).max() < 10
    assert lab.result.ids.tolist() == [0] or "noisy" in run


@pytest.mark.parametrize("run", ["", "noisy = true", 'algorithm = "mode"'])
def test_a_run_goes_on_after_its_best_design_is_withdrawn(cli, tmp_path, run):
    lab = Lab(cli, tmp_path, run=run)
    rows = measured(lab.ask())
    lab.tell([rows[0] | {"a": -510, "b": -510}, *rows[1:]])
    second = measured(lab.ask("--count", 4))
    assert lab.withdraw(0, second[0]["id"])[0] == 0
    assert lab.ask("--pending") and lab.tell(second[1:])[0] == 0
    while rows := lab.ask():
        assert lab.tell(measured(rows))[0] == 0
    result = lab.result
    assert result.n_evaluations == len(result.evaluations.ids) == 20 and result.F.min() > -1
    assert {0, int(second[0]["id"])}.isdisjoint([*result.evaluations.ids, *result.population.ids])
    assert "-510" not in (lab.folder / "front.csv").read_text()


def test_a_failure_becomes_a_result_and_back(lab):
    (asked,) = lab.ask("--count", 1)
    for rows, failures in (([asked | {"failure": "broke"}], 1), (measured([asked]), 0), ([asked | {"a": "n/a"}], 1)):
        assert lab.tell(rows, "--replace")[0] == 0
        assert (len(lab.result.failures), len(lab.result.F), lab.result.n_evaluations) == (failures, 1 - failures, 1)


def test_a_row_of_ones_own_is_corrected_with_or_without_its_id(lab):
    lab.ask()
    assert "with the id 8" in lab.tell([OWN])[1]
    assert lab.tell([OWN | {"a": 51}])[0] == 2
    for change in ({"a": 51}, {"a": 51, "x": 0.05}, {"id": 8, "a": 5, "x": 0.06}):
        assert lab.tell([OWN | change], "--replace")[0] == 0
        assert (held(lab, 8)["a"], held(lab, 8)["x"]) == (change["a"], change.get("x", 0.5))
    assert (lab.result.evaluations.ids.tolist(), lab.result.n_evaluations) == ([8], 0)


def test_a_withdrawn_result_stays_out_until_it_is_restored(lab):
    rows = measured(lab.ask())
    lab.tell([*rows, OWN])
    assert lab.withdraw(0, 99)[0] == 2 and lab.result.n_evaluations == 8
    lab.withdraw(0, 8)
    assert "withdrawn already" in lab.withdraw(0)[1] and "2 withdrawn" in lab.tell([*rows, OWN])[1]
    assert lab.result.evaluations.ids.tolist() == list(range(1, 8))
    assert "--replace" in lab.tell([rows[0] | {"a": 3}])[1]
    lab.tell([rows[0] | {"a": 3}, OWN | {"id": 8}], "--replace")
    assert (held(lab, 0)["a"], held(lab, 8)["a"], lab.result.n_evaluations) == (3, 510, 8)
    assert sorted(lab.query("SELECT reason FROM replaced WHERE id = 0")) == [("restored",), ("withdrawn",)]


def test_starting_designs_do_not_bring_back_what_was_replaced(cli, tmp_path):
    write(tmp_path / "old.csv", "x,kind,a,b\n0.1,plain,510,1\n0.2,plain,-510,2\n0.3,plain,3,3\n0.41234,plain,,\n")
    lab = Lab(cli, tmp_path, run='initial = "old.csv"')
    assert lab.ask()[0]["x"] == "0.412"
    lab.tell([{"id": 0, "a": 51, "b": 1}], "--replace")
    lab.withdraw(1, 3)
    assert "0.412" not in [row["x"] for row in lab.ask("--count", 3)]
    assert lab.result.evaluations.F.tolist() == [[51, 1], [3, 3]]


@pytest.mark.parametrize("run", ["", 'algorithm = "mode"'])
def test_a_run_goes_on_after_everything_is_withdrawn(cli, tmp_path, run):
    lab = Lab(cli, tmp_path, run=run)
    lab.tell(measured(lab.ask()))
    assert lab.withdraw(*range(8), *(row["id"] for row in lab.ask("--count", 1)))[0] == 0
    for _ in range(2):
        assert lab.tell(measured(lab.ask()))[0] == 0
    assert lab.result.n_evaluations >= 9 and lab.result.evaluations.ids.min() > 8


def test_a_place_in_the_budget_is_not_spent_twice(cli, tmp_path):
    lab = Lab(cli, tmp_path, budget=8)
    rows = measured(lab.ask())
    lab.withdraw(0)
    assert [row["id"] for row in lab.ask()] == ["8"]
    assert "exceed the budget" in lab.tell(rows, "--replace")[1] and lab.result.n_evaluations == 0
    options = {"objectives": {"a": "min", "b": "min"}, "budget": 8, "store": lab.folder / "run.db"}
    with apmode.Optimizer({"x": (0, 1), "kind": apmode.Choice(["=1+1", "plain"])}, **options) as optimizer:
        with pytest.raises(apmode.InputError, match="withdrawn"):
            optimizer.tell(0, [1, 1])
        assert optimizer.ask().ids.tolist() == list(range(1, 9))


def test_a_write_that_fails_halfway_leaves_nothing(lab, monkeypatch):
    rows = measured(lab.ask())
    lab.tell(rows[:2])
    before, to_json = lab.tables(), schema.to_json

    def full_disk(value):
        if value == {"note": "last"}:
            raise OSError(28, "No space left on device")
        return to_json(value)

    monkeypatch.setattr(schema, "to_json", full_disk)
    assert lab.tell([rows[0] | {"a": 9}, rows[2], OWN | {"note": "last"}], "--replace")[0] == 2
    assert lab.tables() == before
