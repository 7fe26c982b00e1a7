"""A number is reported only for the design and the problem that it was measured on."""

import enum
import warnings

import numpy as np
import pandas as pd
import pytest
from support import MULTI_OBJECTIVE, Spy, write
from typer.testing import CliRunner

import apmode
from apmode import Choice, Integer, Permutation, Real
from apmode.cli import app

GOALS = {"objectives": {"cost": "min", "loss": "min"}}
WIDE = {"a": (0, 1), "b": (0, 1)}
FORMS = ["result", "store", "csv", "frame", "dicts"]


def model(a, b=0.5):
    return {"cost": a + b, "loss": 1 - a + b, "note": a * b}


def is_true(designs, model=model):
    return all(design == design | model(**{k: design[k] for k in "ab" if k in design}) for design in designs)


def forms_of(result, store):
    result.evaluations.to_csv(table := store.with_suffix(".csv"))
    frame, dicts = result.evaluations.to_pandas(), result.evaluations.designs
    return {"result": result, "store": store, "csv": table, "frame": frame, "dicts": dicts}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    store = tmp_path_factory.mktemp("earlier") / "run.db"
    return forms_of(apmode.optimize(model, WIDE, **GOALS, budget=60, seed=1, store=store), store)


def told(*arguments, match, **options):
    with pytest.warns(UserWarning, match=match) as caught:
        result = apmode.optimize(*arguments, **GOALS | {"budget": 25, "seed": 2} | options)
    assert len(caught) == 1 and caught[0].filename == __file__
    return result


@pytest.mark.parametrize("form", FORMS)
def test_an_unchanged_problem_takes_everything_in_silence(earlier, form):
    with warnings.catch_warnings(action="error"):
        result = apmode.Optimizer(WIDE, **GOALS, initial=earlier[form], budget=1).result()
    assert result.evaluations.designs == earlier["dicts"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kept", "ab")
def test_outputs_are_dropped_with_a_variable(earlier, form, kept):
    def fixed(**design):
        return model(**{"a": 0.5} | design)

    result = told(fixed, {kept: (0, 1)}, initial=earlier[form], match="earlier outputs are not used")
    assert len(result.evaluations.ids) == 25 and is_true(result.evaluations.designs, fixed)
    assert result.evaluations.designs[0][kept] in [design[kept] for design in earlier["result"].designs]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("b", [(0.3, 0.6), (0.5, 0.5), Real(0.25, 1, step=0.25), Real(0.3, 1, log=True)])
def test_measurements_outside_inform_but_never_win(earlier, form, b):
    spy, b = Spy(model), Real(*b) if isinstance(b, tuple) else b
    result = told(spy, WIDE | {"b": b}, initial=earlier[form], match="Left out of the front, but used")
    assert result.evaluations.designs[:60] == earlier["dicts"] or b.log  # A log scale has no place for 0.
    assert is_true(result.evaluations.designs) and "outside" in result.evaluations.columns()["status"]
    assert all(b.to_number(design["b"]) == design["b"] for design in [*spy.calls, *result.designs])


@pytest.mark.parametrize("variables", [WIDE | {"c": (0, 1)}, {"a": (0, 1), "depth": (0, 1)}])
@pytest.mark.parametrize("form", FORMS)
def test_an_added_or_renamed_variable_is_refused(earlier, form, variables):
    with pytest.raises(apmode.InputError, match=r"no (value for the variable|column) '(c|depth)'"):
        apmode.Optimizer(variables, **GOALS, initial=earlier[form], budget=1)


def test_a_variable_that_had_one_value_on_the_front_still_counts():
    front = [{"a": a, "b": 0} | model(a, 0) for a in (0.2, 0.8)]
    assert is_true(told(model, {"a": (0, 1)}, initial=front, match="column 'b'").evaluations.designs)


def test_a_shorter_list_of_variables():
    with pytest.warns(UserWarning, match="variable 'x1'"):
        optimizer = apmode.Optimizer([(0, 1)], initial=[{"f0": 0, "x0": 0.5, "x1": 0.1}], budget=1)
    assert optimizer.ask().X.tolist() == [[0.5]]


def test_changed_options_are_matched_by_value():
    history = [{"m": m, "cost": cost, "loss": -cost} for cost, m in enumerate(["oak", "ash", "elm"])]
    with pytest.warns(UserWarning, match="Left out: 1 design.*'oak'"):
        result = apmode.Optimizer({"m": Choice(["elm", "ash"])}, **GOALS, initial=history, budget=1).result()
    assert result.designs == history[1:]


def test_bookkeeping_columns_are_not_taken_for_variables():
    history = [{"Run no.": at, "date": f"May {at}", "operator": "B", "a": at / 4} | model(at / 4) for at in range(3)]
    with warnings.catch_warnings(action="error"):
        assert apmode.Optimizer({"a": (0, 1)}, **GOALS, initial=history, budget=1).result().designs == history


HISTORY = "a,b,cost,loss\n0.1,1,1.1,1.9\n0.2,2,2.2,\n0.3,0.5,-9,-9\n0.1,1,1.2,1.8\n0.1,1,1.1,1.9\n"
STEPPED = {"a": (0, 1), "b": Integer(0, 3)}


@pytest.mark.parametrize("as_frame", [False, True])
def test_all_that_is_usable_in_a_history_is_used(tmp_path, as_frame):
    spy, file, store = Spy(model), write(tmp_path / "history.csv", HISTORY), tmp_path / "run.db"
    options = {"initial": pd.read_csv(file) if as_frame else file, "store": store}
    summary = r"(?s)5 starting designs.*1 repeat .*1 exact repeat.*between steps.*has no 'loss'.*evaluated again"
    told(spy, STEPPED, **options, match=summary)
    assert spy.calls[0] == {"a": 0.2, "b": 2}
    resumed = told(spy, STEPPED, **options, budget=30, match=summary)
    for result in (resumed, apmode.load(store)):
        assert len(result.evaluations.ids) == 33 and result.F.min() >= 0
        assert [(d["b"], d["cost"]) for d in result.evaluations.designs[:3]] == [(1, 1.1), (0.5, -9), (1, 1.2)]


def test_the_command_line_prints_the_summary_as_a_note(tmp_path):
    problem = (
        '[variables]\na = {low = 0, high = 1}\nb = {low = 0.8, high = 3}\n[objectives]\ncost = "min"\nloss = "min"\n'
    )
    files = write(tmp_path / "p.toml", problem), "--initial", write(tmp_path / "h.csv", HISTORY), "--out", tmp_path
    outcome = CliRunner().invoke(app, ["ask", *map(str, files)])
    assert outcome.exit_code == 0 and "Warning" not in outcome.output
    assert "Note: Read 5 starting designs" in outcome.output and "\n- Left out of the front" in outcome.output
    own = write(tmp_path / "own.csv", "a,b,cost,loss\n7,1,-9,-9\n")
    outcome = CliRunner().invoke(app, ["tell", str(files[0]), str(own), "--out", str(tmp_path)])
    assert "7 is outside the bounds" in outcome.output and apmode.load(tmp_path).record.outside.sum() == 2


def test_adding_a_second_measurement_or_one_that_breaks_a_rule():
    optimizer = apmode.Optimizer(WIDE, **GOALS, constraints={"note": "<= 0"}, rules=["a <= b"], budget=5)
    first = {"a": 0.1, "b": 0.2, "cost": 1, "loss": 1, "note": 2}
    for design in (first, first | {"cost": 2}, first):
        optimizer.add(design)
    with pytest.warns(UserWarning, match="breaks a rule"):
        optimizer.add([first | {"a": 0.9, "note": note} for note in (0, 1)])
    result = optimizer.result()
    assert result.evaluations.F[:, 0].tolist() == [1, 2, 1, 1]
    assert (result.designs, result.closest) == ([], first)


@pytest.mark.parametrize("algorithm", MULTI_OBJECTIVE)
def test_outside_designs_neither_lead_outside_nor_hold_the_population(algorithm):
    def narrow(a, b):
        return model(a, b) | {"gap": abs(a - 0.7) + abs(b - 0.7)}

    history = [{"a": -1 - at, "b": -at, "cost": -at, "loss": at - 99, "gap": 0} for at in range(40)]
    spy, options = Spy(narrow), {"constraints": {"gap": "<= 0.03"}, "algorithm": algorithm, "population": 16}
    result = told(spy, WIDE, **options, initial=history, budget=400, match="40 measured designs")
    assert len(result.X) and all(0 <= value <= 1 for call in spy.calls for value in call.values())


@pytest.mark.parametrize("form", FORMS)
def test_limited_arrays_come_back_whole(form, tmp_path):
    def beam(t):
        return {"cost": t.sum(), "loss": -t.sum(), "stress": 1 / t}

    problem = {"variables": {"t": Real(1, 2, size=2)}, "constraints": {"stress": "<= 0.9", "t": "<= 1.9"}, **GOALS}
    first = apmode.optimize(beam, **problem, budget=12, seed=1, store=tmp_path / "run.db")
    again = apmode.Optimizer(**problem, initial=forms_of(first, tmp_path / "run.db")[form], budget=1).result()
    assert again.evaluations.designs == first.evaluations.designs and again.designs == first.designs


class Metal(enum.Enum):
    STEEL = (7.85, 250)
    TIN = (7.3, 15)


class Finish(str, enum.Enum):  # noqa: UP042 - such a member prints unlike its value.
    RAW = "raw"
    PAINTED = "painted"


OBJECTS = {
    "metal": Choice(Metal),
    "finish": Choice(Finish),
    "section": Choice([(1, 2), (3, 4.5)]),
    "route": Permutation([(0, 0), (0, 1), Metal.TIN]),
    "coat": Real(0, 1, when="metal == 'STEEL' and finish == 'painted'"),
}


def built(metal, finish, section, route, coat):
    assert (type(metal), type(finish), type(section)) == (Metal, Finish, tuple)
    assert (coat is not None) == (metal is Metal.STEEL and finish is Finish.PAINTED)
    return {"cost": metal.value[0] * section[1] + (coat or 0), "loss": route.index(Metal.TIN) - metal.value[1]}


def test_options_that_are_objects_survive_the_store_and_tables(tmp_path):
    store = tmp_path / "run.db"
    apmode.optimize(built, OBJECTS, **GOALS, budget=10, seed=1, store=store)
    result = apmode.optimize(built, OBJECTS, **GOALS, budget=20, store=store)
    assert result.n_failed == 0 and type(result.designs[0]["metal"]) is Metal and result.X.shape[1] == 7
    loaded = apmode.load(store)
    assert loaded.evaluations.designs == result.evaluations.designs
    assert loaded.designs[0]["metal"].value == result.designs[0]["metal"].value
    for source in (result, loaded):
        for initial in forms_of(source, store).values():
            again = apmode.Optimizer(OBJECTS, **GOALS, initial=initial, budget=1).result()
            assert again.evaluations.designs == result.evaluations.designs
    assert result.families() and "Metal." in repr(loaded)
    assert len(result.where("metal == Metal.STEEL").X) == sum(d["metal"] is Metal.STEEL for d in result.designs) > 0
    assert CliRunner().invoke(app, ["report", str(store)]).exit_code == 0


def test_arrays_of_such_options_have_one_dimension():
    def many(metal, finish, section):
        assert metal.shape == finish.shape == section.shape == (len(metal),) and type(finish[0]) is Finish
        return np.array([[m.value[0], -s[1]] for m, s in zip(metal, section, strict=True)])

    variables = {name: OBJECTS[name] for name in ("metal", "finish", "section")}
    result = apmode.optimize(many, variables, vectorized=True, budget=8, seed=1)
    assert result.n_failed == 0 and result.F[0].tolist() == [7.3, -4.5]


def test_a_full_row_that_is_marked_as_failed_is_not_left_out_in_silence(tmp_path):
    (history := tmp_path / "history.csv").write_text("x,a,failure\n0.1,1,\n0.2,2,smelled odd\n0.3,,cracked\n", "utf-8")
    with pytest.warns(UserWarning, match="Left out: 2 rows marked as failed.* line 3 .'smelled odd'"):
        optimizer = apmode.Optimizer({"x": (0, 1)}, objectives={"a": "min"}, budget=5, initial=history)
    assert optimizer.result().evaluations.F.tolist() == [[1]]
