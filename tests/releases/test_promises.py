"""What was stored with a release opens and resumes, and what was written against it runs.

Nothing in a release's folder may be edited: it stands for files that users have.
"""

import json
import pickle
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import Spy, run_examples

import apmode

HERE = Path(__file__).parent
PROGRAMS = {"aerofoil": ["xfoil", "xvfb-run"], "cantilever": ["ccx"], "low_pass_filter": ["ngspice"]}
PROGRAMS |= {"yagi": ["nec2c"], "shunt_regulator": ["gnucap"]}

pytestmark = pytest.mark.filterwarnings("ignore:Read 2 starting designs", "ignore:No template or command uses")


class Release:
    def __init__(self, version):
        self.version = version
        self.folder = HERE / version
        self.runs = runpy.run_path(str(self.folder / "runs.py"))
        self.contents = self.json("stores/contents.json")
        self.continued = self.json("stores/continued.json")

    def json(self, name):
        return json.loads((self.folder / name).read_text("utf-8"))

    def unpickle(self, name):
        return pickle.loads((self.folder / "stores" / f"{name}.pickle").read_bytes())

    def copy_of(self, name, folder):
        for path in (self.folder / "stores").glob(f"{name}.db*"):
            shutil.copy(path, folder)
        return folder / f"{name}.db"

    def arguments(self, name):
        """Those that `optimize` had for this store."""
        usual = {"fun": self.runs["model"], "variables": self.runs["VARIABLES"], "budget": self.runs["BUDGET"]}
        return usual | self.runs["options"](name)

    def assert_holds(self, result, name):
        found, stored = self.runs["content"](result), dict(self.contents[name])
        found["evaluations"] = {column: found["evaluations"][column] for column in stored["evaluations"]}
        if name == "noisy":  # Its front rests on estimates, which may improve.
            del stored["front"]
        if name == "noisy" and self.version != "0.1.0":  # Later releases show estimates in their tables too.
            outputs = result.record.problem.outputs
            kept = [column for column in stored["evaluations"] if column.removesuffix("_stderr") not in outputs]
            for content in (found, stored):
                content["evaluations"] = {column: content["evaluations"][column] for column in kept}
        for key, value in stored.items():
            assert json.dumps(found[key]) == json.dumps(value), key


FIRST, SECOND, THIRD = RELEASES = [Release("0.1.0"), Release("0.2.0"), Release("0.3.0")]


def for_each(names):
    """Runs a test for each release, and each of the `names` that it has."""
    cases = [pytest.param(one, name, id=f"{one.version}-{name}") for one in RELEASES for name in names(one)]
    return pytest.mark.parametrize(("release", "name"), cases)


def files_in(folder):
    return lambda release: sorted(path.name for path in (release.folder / folder).iterdir())


for_each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.version)


@for_each(lambda release: release.contents)
def test_a_store_opens_whole(release, name, tmp_path):
    release.assert_holds(apmode.load(release.copy_of(name, tmp_path)), name)


@for_each(lambda release: release.runs["RUNS"])
def test_a_store_is_whole_once_it_has_todays_format(release, name, tmp_path):
    arguments = release.arguments(name) | {"store": release.copy_of(name, tmp_path), "reissue": False}
    before = apmode.load(arguments["store"])
    del arguments["fun"]
    apmode.Optimizer(**arguments).close()
    after = apmode.load(arguments["store"])
    assert repr(after.evaluations.designs) == repr(before.evaluations.designs)
    assert (after.ids.tolist(), after.n_evaluations) == (before.ids.tolist(), before.n_evaluations)
    assert repr(after.failures) == repr(before.failures)


@for_each(lambda release: release.runs["RUNS"])
def test_a_store_resumes_and_repeats_no_finished_evaluation(release, name, tmp_path):
    store, arguments = release.copy_of(name, tmp_path), release.arguments(name)
    spy, budget = Spy(arguments["fun"]), arguments["budget"] + 10
    before = apmode.load(store).evaluations
    result = apmode.optimize(**arguments | {"fun": spy, "budget": budget, "store": store})
    assert len(spy.calls) == budget - release.contents[name]["n_evaluations"]
    after = apmode.load(store).evaluations
    assert repr(after.designs) == repr(result.evaluations.designs)
    earlier = np.isin(after.ids, before.ids)
    assert repr(after.X[earlier].tolist()) == repr(before.X.tolist())
    if name != "noisy":
        assert repr([after.designs[at] for at in np.flatnonzero(earlier)]) == repr(before.designs)
        record = result.record
        succeeded = record.rows[before.ids[record.succeeded[before.ids]]].tolist()
        assert not [row for row in record.rows[after.ids[~earlier]].tolist() if row in succeeded]


@for_each(lambda release: release.continued)
def test_a_published_algorithm_goes_on_as_it_did_in_the_release(release, name, tmp_path):
    changes = {"store": release.copy_of(name, tmp_path), "budget": 2 * release.runs["BUDGET"]}
    found = apmode.optimize(**release.arguments(name) | changes).evaluations.X.tolist()
    expected = release.continued[name]
    if release is FIRST:
        # Its variable is on a log scale, where the processor decides whether a parent's copy keeps its last bit, and
        # so counts as known. Such copies shift the ids, so look for the designs of the next generations anywhere.
        assert all(pytest.approx(x) in found for x in expected[:60])
    else:
        assert found == [pytest.approx(x) for x in expected]


@for_each_release
def test_a_lab_run_still_awaits_its_open_designs(release, tmp_path):
    arguments = release.arguments("lab") | {"store": release.copy_of("lab", tmp_path), "reissue": False}
    del arguments["fun"]
    with apmode.Optimizer(**arguments) as lab:
        assert lab.pending.ids.tolist() == [5, 6, 7]
        lab.tell([5, 6, 7], [{"cost": 1, "gain": 1, "load": 1}] * 3)
        assert (lab.n_evaluations, len(lab.ask(12))) == (release.contents["lab"]["n_evaluations"] + 3, 12)


def test_a_lab_run_knows_its_corrections(tmp_path, cli):
    store = SECOND.copy_of("lab", tmp_path).rename(tmp_path / "run.db")
    (tmp_path / "lab.toml").write_text(SECOND.runs["LAB"], "utf-8")
    (tmp_path / "again.csv").write_text("id,cost,gain,load\n1,2,3,1\n2,3,4,2\n", "utf-8")
    code, printed = cli("tell", tmp_path / "lab.toml", tmp_path / "again.csv", "--out", tmp_path)
    assert code == 0 and "1 withdrawn" in printed and "1 known already" in printed, printed
    with closing(sqlite3.connect(store)) as db:
        ((outputs, extras),) = db.execute("SELECT outputs, extras FROM replaced WHERE reason = 'corrected'")
    assert (np.frombuffer(outputs).tolist(), json.loads(extras)) == (
        [3, 40, 2],
        {"humidity": 42.5, "remark": "mistyped"},
    )


def test_a_run_with_derived_goals_resumes_from_its_problem_file(tmp_path, cli):
    before = apmode.load(SECOND.copy_of("derived", tmp_path).rename(tmp_path / "run.db")).evaluations.designs
    code, printed = cli("run", SECOND.folder / "problems/derived/problem.toml", "--out", tmp_path, "--budget", 30)
    assert code == 0, printed
    after = apmode.load(tmp_path).evaluations.designs
    assert (len(after), repr(after[: len(before)])) == (30, repr(before))


@for_each(lambda release: ["result"] if release is FIRST else ["result", "derived", "kinds", "noisy", "lab"])
def test_a_pickled_result_opens_whole(release, name):
    result = release.unpickle(name)
    release.assert_holds(result, "ap-mode-plus" if name == "result" else name)
    assert result.knee() in result.designs
    assert repr(pickle.loads(pickle.dumps(result)).designs) == repr(result.designs)


@pytest.mark.filterwarnings("ignore:The model has changed")
@pytest.mark.parametrize("name", THIRD.runs["NEW"])
def test_a_store_with_knowledge_or_cases_resumes_and_repeats_nothing(name, tmp_path):
    store, arguments = THIRD.copy_of(name, tmp_path), THIRD.runs["NEW"][name]
    THIRD.assert_holds(THIRD.unpickle(name), name)
    spy, before = Spy(arguments["fun"]), apmode.load(store)
    result = apmode.optimize(**arguments | {"fun": spy, "budget": 16, "store": store, "related": None})
    assert repr(result.evaluations.designs[: before.n_evaluations]) == repr(before.evaluations.designs)
    assert len(spy.calls) == (result.n_evaluations - before.n_evaluations) * len(arguments.get("cases", [None])) > 0
    assert [source.name for source in result.sources] == [source.name for source in before.sources]


def test_a_result_in_parts_can_still_be_completed(tmp_path):
    stored = {"constraints": {"tar": "<= 0.1"}, "store": THIRD.copy_of("parts", tmp_path)}
    with apmode.Optimizer(**THIRD.runs["PARTS"], **stored) as lab:
        lab.tell(1, {"life": 40, "tar": 0.02})
        assert lab.result().F.tolist() == [[1, 40], [2, 50]]


def test_a_pickled_subset_explanation_and_prediction_show_what_they_did():
    shown = SECOND.json("stores/shown.json")
    assert json.dumps(SECOND.unpickle("subset").designs) == json.dumps(shown["subset"])
    for name in ("explanation", "prediction"):
        assert str(SECOND.unpickle(name)) == shown[name]


def test_pickled_variables_and_algorithm_settings_are_what_they_were():
    assert SECOND.unpickle("settings") == SECOND.runs["settings"]()


@pytest.mark.posix
def test_a_pickled_program_runs():
    arguments = SECOND.arguments("ap-mode") | {"fun": SECOND.unpickle("program"), "budget": 3}
    designs = apmode.optimize(**arguments).evaluations.designs
    assert [(one["cost"], one["gain"]) for one in designs] == [(pytest.approx(one["x"]), one["n"]) for one in designs]
    assert len(designs) == 3


def test_a_pickled_optuna_study_goes_on():
    study = SECOND.unpickle("study")
    study.optimize(SECOND.runs["objective"], n_trials=20)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 41
    assert study.best_value < 0.05


@for_each(files_in("programs"))
@pytest.mark.slow
def test_the_programs_of_its_manual_run_unchanged(release, name, tmp_path, monkeypatch, cli):
    shutil.copytree(release.folder / "problems", tmp_path / "examples")
    assert run_examples(release.folder / "programs" / name, tmp_path, monkeypatch, cli)


@for_each(lambda release: [name for name in files_in("problems")(release) if name not in PROGRAMS])
def test_its_problem_files_run_unchanged(release, name, tmp_path, cli):
    assert_runs(release, name, tmp_path, cli)


@for_each(lambda release: [name for name in files_in("problems")(release) if name in PROGRAMS])
def test_its_problem_files_for_solvers_run_unchanged(release, name, tmp_path, cli, program):
    for needed in PROGRAMS[name]:
        program(needed)
    assert_runs(release, name, tmp_path, cli)


def assert_runs(release, name, tmp_path, cli):
    code, printed = cli("run", release.folder / "problems" / name / "problem.toml", "--out", tmp_path, "--budget", 12)
    assert code in (0, 3), printed  # So few designs may all be infeasible.
    result = apmode.load(tmp_path)
    assert result.n_evaluations == 12 > result.n_failed


@for_each_release
def test_every_name_argument_and_flag_is_still_there(release):
    today = runpy.run_path(str(HERE / "surface.py"))["surface"]()
    for name, arguments in release.json("surface.json").items():
        assert today[name] == today[name] | arguments, name


@pytest.mark.filterwarnings("ignore:Rule 1.* is read as")
@pytest.mark.parametrize(("name", "least", "most"), [("equality", 99.5, 100.5), ("inequality", 0, 99.5)])
def test_a_store_whose_rule_has_plus_minus_opens_and_resumes(name, least, most, tmp_path):
    script = runpy.run_path(str(SECOND.folder / "plus_minus.py"))
    store, spy = SECOND.copy_of(f"plus-minus-{name}", tmp_path), Spy(script["model"])
    before = apmode.load(store).evaluations.X
    after = script["run"](name, store, 28, spy).evaluations.X
    assert (len(spy.calls), after[:16].tolist()) == (12, before.tolist())
    assert least - 1e-9 <= after.sum(axis=1).min() <= after.sum(axis=1).max() <= most + 1e-9
    assert (after.sum(axis=1).max() > 99.501) == (name == "equality")  # New designs use the tolerance.
