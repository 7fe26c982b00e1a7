import pickle
import shutil

import pytest
from support import EXAMPLES, ROOT, Spy, read_csv

import apmode
from apmode import Choice, InputError, Permutation, Real
from apmode.errors import ApmodeWarning
from apmode.problem.design_reading import read_settings

STORES = ROOT / "tests/releases/0.1.0/stores"
HOSTILE = "<b>$x^$ [red]"


def can(**design):
    radius, height = design["radius"], design[HOSTILE]
    if radius > 5.5:
        raise ValueError("<i>too wide</i>")
    return {"metal": 6.283 * radius * (radius + height), "volume": 3.142 * radius**2 * height}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    store, spy = tmp_path_factory.mktemp("can") / "run.db", Spy(can)
    options = {"objectives": {"metal": "min", "volume": "max"}, "units": {"metal": "cm2"}, "store": store}
    variables = {"radius": Real(2, 6, unit="cm"), HOSTILE: (4, 15)}
    return apmode.optimize(spy, variables, budget=200, seed=1, algorithm="nsga2", **options), spy, store


def test_every_question_is_answered_without_a_call_of_the_model(run):
    result, spy, store = run
    explanation = result.explain()
    assert list(explanation) == ["importance", "limits", "trades", "failures", "outlook", "rounding"]
    assert explanation.id == result.id_of(result.knee())
    assert [sum(shares.values()) for shares in result.importance().values()] == pytest.approx([1, 1])
    assert result.predict({"radius": 3, HOSTILE: 10})["volume"].value == pytest.approx(282.8, rel=0.02)
    assert len(spy.calls) == 200
    assert repr(apmode.load(store).explain()) == repr(explanation)
    assert "<b>$" not in explanation._repr_html_() and "<i>" not in explanation._repr_html_()


def test_a_finding_unpacks_into_four_as_in_earlier_releases(run):
    finding = pickle.loads(pickle.dumps(run[0].explain()["importance"]))
    question, sentences, basis, pictures = finding
    assert finding._asdict() == {"question": question, "sentences": sentences, "basis": basis, "pictures": pictures}
    assert finding[-1] is finding.pictures and finding.claims


def test_the_design_under_review_is_a_pick_or_an_id(run):
    result = run[0]
    assert result.explain(result.designs[3]).id == result.explain(result.ids[3]).id == result.ids[3]
    assert result.where("metal < 200").explain().id == result.id_of(result.where("metal < 200").knee())
    not_run = {"radius": 3, HOSTILE: 5}
    for design, cause in [(900, "no design"), (result.failures[0].id, "no result"), (not_run, "predict")]:
        with pytest.raises(InputError, match=cause):
            result.explain(design)
    with pytest.raises(InputError, match="Did you mean 'importance'"):
        result.explain().plot("importances")


def test_the_commands_explain_draw_and_predict(run, cli, tmp_path):
    result, _, store = run
    code, printed = cli("explain", store, "--id", id := result.ids[5], "--plots", tmp_path / "pictures")
    assert code == 0 and all(line in printed for own in result.explain(id).values() for line in own.sentences)
    drawn = {path.stem for path in (tmp_path / "pictures").iterdir() if path.read_bytes().startswith(b"\x89PNG")}
    assert drawn == {"importance", "limits", "trades", "failures", "outlook"}
    expected = result.predict(result.designs[5] | {"radius": 3.5})
    assert cli("predict", store, "--id", id, "radius=3,5 cm") == (0, f"{expected}\n")
    code, printed = cli("predict", store, "radius=3")
    assert code == 2 and "no value for the variable" in printed


def test_an_objective_that_cannot_be_predicted_has_no_shares_and_a_warning():
    with pytest.warns(ApmodeWarning, match="what matters for f0"):
        assert apmode.optimize(lambda x: x[0], [(0, 1)], budget=3, seed=1).importance() == {"f0": {}}


@pytest.mark.parametrize("store", sorted(STORES.glob("*.db")), ids=lambda path: path.stem)
def test_a_released_store_is_explained_and_left_as_it_is(store, tmp_path):
    copy = shutil.copytree(STORES, tmp_path / "stores") / store.name
    assert "outlook" in apmode.load(copy).explain()
    assert copy.read_bytes() == store.read_bytes()


def test_one_id_names_a_design_in_the_front_the_picks_the_table_and_the_terminal(cli, tmp_path):
    arguments = ("run", EXAMPLES / "disc_brake/problem.toml", "--out", tmp_path, "--algorithm", "nsga2", "--budget")
    cli(*arguments, 120)
    cli("export", tmp_path)
    printed = cli("pick", tmp_path, "--to", tmp_path / "picks.csv")[1]
    evaluations = {row["id"]: row for row in read_csv(tmp_path / "evaluations.csv")}
    for row in read_csv(tmp_path / "front.csv") + (picks := read_csv(tmp_path / "picks.csv")):
        assert list(row)[-1] == "id" and row["mass"] == evaluations[row["id"]]["mass"]
    assert next(line for line in printed.splitlines() if "knee" in line).split()[-1] == picks[0]["id"]
    assert apmode.load(tmp_path).where(f"id == {picks[0]['id']}").ids.tolist() == [int(picks[0]["id"])]
    again = cli(*arguments[:3], tmp_path / "again", "--initial", tmp_path / "picks.csv", "--budget", 1)[1]
    assert "evaluated again" not in again and "from 1 evaluation" in again
    for printed in (cli(*arguments, 80)[1], cli("status", tmp_path)[1]):
        assert "120 of 80" not in printed and "120 evaluations (the budget is now only 80)" in printed


PROBLEM = {
    "a=b": Real(0, 5000, unit="mm"),
    "t": Real(0, 9, size=2),
    "metal": Choice(["a,b", "tin"]),
    "order": Permutation(["cut", "weld"]),
}


def typed(*settings):
    return read_settings(apmode.Optimizer(PROBLEM, budget=1).result().record.problem, settings)


def test_typed_settings():
    assert typed("a=b=1.250", "t=1,5; 2", "metal=a,b", "order=weld>cut") == (
        {"a=b": 1.25, "t[0]": 1.5, "t[1]": 2, "metal": "a,b", "order[0]": "weld", "order[1]": "cut"}
    )
    assert typed("a=b = 12 mm", "t[1]=3e0") == {"a=b": 12, "t[1]": 3}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["a=b=1,250"], "two ways"),
        (["a=b=3 cm"], "not a number in mm"),
        (["t=1"], "needs 2 values"),
        (["t=1,2", "t[0]=1"], "twice"),
        (["metall=tin"], "Did you mean 'metal'"),
        (["tin"], "NAME=VALUE"),
    ],
)
def test_unclear_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        typed(*settings)
