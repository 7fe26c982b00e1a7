"""What was stored with a release opens and resumes, and what was written against it runs.

Nothing in a release's folder may be edited: it stands for files that users have.
"""

import json
import pickle
import runpy
import shutil
from pathlib import Path

import pytest
from support import Spy, run_examples

import apmode
from apmode.run.generations import Search

HERE = Path(__file__).parent
RELEASE = HERE / "0.1.0"
runs = runpy.run_path(str(RELEASE / "runs.py"))
CONTENTS, CONTINUED = (
    json.loads((RELEASE / "stores" / name).read_text("utf-8")) for name in ("contents.json", "continued.json")
)


def copy_of(name, folder):
    for path in (RELEASE / "stores").glob(f"{name}.db*"):
        shutil.copy(path, folder)
    return folder / f"{name}.db"


def assert_holds(result, name):
    found, stored = runs["content"](result), dict(CONTENTS[name])
    found["evaluations"] = {column: found["evaluations"][column] for column in stored["evaluations"]}
    if name == "noisy":  # Its front rests on estimates, which may improve.
        del stored["front"]
    assert {key: json.dumps(found[key]) for key in stored} == {key: json.dumps(stored[key]) for key in stored}


@pytest.mark.parametrize("name", CONTENTS)
def test_a_store_opens_whole(name, tmp_path):
    assert_holds(apmode.load(copy_of(name, tmp_path)), name)


def test_a_pickled_result_opens_whole():
    result = pickle.loads((RELEASE / "stores" / "result.pickle").read_bytes())
    assert_holds(result, "ap-mode-plus")
    assert result.knee() in result.designs


@pytest.mark.parametrize("name", CONTENTS)
def test_a_store_resumes_and_repeats_no_finished_evaluation(name, tmp_path):
    store, spy, budget = copy_of(name, tmp_path), Spy(runs["model"]), 2 * runs["BUDGET"]
    before = apmode.load(store).evaluations
    result = apmode.optimize(spy, runs["VARIABLES"], budget=budget, store=store, **runs["options"](name))
    assert len(spy.calls) == budget - CONTENTS[name]["n_evaluations"]
    after = apmode.load(store).evaluations
    assert after.X.tolist() == result.evaluations.X.tolist()
    assert repr(after.designs[: len(before.ids)]) == repr(before.designs)
    if name != "noisy":
        succeeded = [x for x, id in zip(before.X.tolist(), before.ids, strict=True) if result.record.succeeded[id]]
        assert not [call for call in spy.calls if list(call.values()) in succeeded]


@pytest.mark.parametrize("name", CONTINUED)
def test_a_published_algorithm_goes_on_as_it_did_in_the_release(name, tmp_path, monkeypatch):
    """Whether a copy of a design keeps its last bit through log and exp depends on the processor. Here it does."""
    enlist = Search.enlist

    def enlist_copies_exactly(search, rows, *tags):
        known = search.ledger.rows[: search.ledger.count]
        offsets = abs(rows[:, None] - known).max(axis=2)
        is_copy = offsets.min(axis=1) < 1e-15
        rows[is_copy] = known[offsets.argmin(axis=1)[is_copy]]
        return enlist(search, rows, *tags)

    monkeypatch.setattr(Search, "enlist", enlist_copies_exactly)
    options = runs["options"](name) | {"store": copy_of(name, tmp_path), "budget": 2 * runs["BUDGET"]}
    X = apmode.optimize(runs["model"], runs["VARIABLES"], **options).evaluations.X
    assert X.ravel().tolist() == pytest.approx([value for x in CONTINUED[name] for value in x])


def test_a_lab_run_still_awaits_its_open_designs(tmp_path):
    options = runs["options"]("lab") | {"store": copy_of("lab", tmp_path), "budget": runs["BUDGET"], "reissue": False}
    with apmode.Optimizer(runs["VARIABLES"], **options) as lab:
        assert lab.pending.ids.tolist() == [5, 6, 7]
        lab.tell([5, 6, 7], [{"cost": 1, "gain": 1, "load": 1}] * 3)
        assert (lab.n_evaluations, len(lab.ask(12))) == (8, 12)


@pytest.mark.parametrize("path", sorted((RELEASE / "programs").iterdir()), ids=lambda path: path.stem)
def test_the_programs_of_its_manual_run_unchanged(path, tmp_path, monkeypatch, cli):
    shutil.copytree(RELEASE / "problems", tmp_path / "examples")
    assert run_examples(path, tmp_path, monkeypatch, cli)


@pytest.mark.parametrize("name", ["disc_brake", "four_bar_truss", "low_pass_filter"])
def test_its_problem_files_run_unchanged(name, tmp_path, cli, program):
    if name == "low_pass_filter":
        program("ngspice")
    code, printed = cli("run", RELEASE / "problems" / name / "problem.toml", "--out", tmp_path, "--budget", 30)
    assert code == 0, printed
    assert apmode.load(tmp_path).n_evaluations == 30


def test_every_name_argument_and_flag_is_still_there():
    today = runpy.run_path(str(HERE / "surface.py"))["surface"]()
    for name, arguments in json.loads((RELEASE / "surface.json").read_text("utf-8")).items():
        assert today[name] == today[name] | arguments, name
