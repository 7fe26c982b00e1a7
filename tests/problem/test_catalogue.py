"""Options with properties: how they are read, what expressions and models see of them, and what a store keeps."""

import pickle
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import apmode
from apmode import Catalogue, InputError, StoreError
from apmode.errors import ApmodeWarning
from apmode.problem.problem import Problem
from apmode.problem.space import Space
from apmode.project.problem_file import ProblemFile

METALS = {
    "steel": {"density": 7.85, "E": 210, "kind": "ferrous", "magnetic": True},
    "aluminium": {"density": 2.7, "E": 70, "kind": "light", "magnetic": False},
    "titanium": {"density": 4.5, "kind": "light"},
    "iron": {"density": 7.2, "E": 100, "magnetic": True},
}
CSV = """name,density,E,kind,magnetic
steel,7.85,210,ferrous,TRUE
aluminium,2.7,70,light,FALSE
titanium,4.5,n/a,light,
iron,7.2,100,,TRUE
"""
GOAL = {"objectives": {"y": "min"}}


def from_text(folder, content):
    (folder / "metals.csv").write_text(content, "utf-8")
    return Catalogue(folder / "metals.csv")


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace(",", ";").replace(".", ","),
        "Metals in stock,,,,\n\n" + CSV.replace("density", "density (g/cm³)"),
        CSV.replace("name", ""),
        CSV.replace("magnetic\n", "magnetic\n,g/cm3,GPa,,\n"),
        CSV.replace("magnetic\n", "magnetic\nUnit,g/cm3,GPa,-,-\n"),
        "".join(f"{at - 1 if at else ''},{line}\n" for at, line in enumerate(CSV.splitlines())),
    ],
    ids=["plain", "decimal commas", "title and unit", "unnamed first column", "row of units", "named", "numbered rows"],
)
def test_a_file_gives_the_same_catalogue_as_a_mapping(tmp_path, content):
    assert from_text(tmp_path, content) == Catalogue(METALS)


def test_so_do_frames_and_workbooks(tmp_path):
    frame = pd.DataFrame.from_dict(METALS, orient="index").loc[list(METALS)]
    assert Catalogue(frame) == Catalogue(frame.reset_index().convert_dtypes()) == Catalogue(METALS)
    book = openpyxl.Workbook()
    book.active.append([None, *METALS["steel"]])
    for name, row in METALS.items():
        book.active.append([name, *map(row.get, METALS["steel"])])
    book.save(tmp_path / "metals.xlsx")
    assert Catalogue(tmp_path / "metals.xlsx") == Catalogue(METALS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV + "steel,8,200,,\n", "line 6: the option 'steel' is listed twice"),
        (CSV + ",8,200,,\n", "line 6: the first column is empty"),
        (CSV.replace("kind", "E"), "'E' appears twice"),
        (CSV.replace("210", "inf"), "the E of 'steel' is inf"),
        ("name;density\nsteel;7.850\n", "could be 7.85 or 7850"),
        ("steel,7.85\niron,7.2\n", "needs a header"),
        ("name\nsteel\n", "needs a header"),
        ("name,density\n", "has no options"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, content)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (["steel"], "takes a mapping"),
        ({"steel": 7.85}, "properties of 'steel' by name"),
        ({"steel": {"E": [1, 2]}}, "the E of 'steel'"),
        ({"steel": {"lead": np.timedelta64(3, "ns")}}, "the lead of 'steel'"),
        ({"steel": {}}, "need properties"),
        ({}, "at least one option"),
        (pd.DataFrame({"name": ["a", "a"], "E": [1, 2]}), "'a' is listed twice"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        Space({"metal": Catalogue(table)})


def test_a_row_of_totals_is_no_option(tmp_path):
    with pytest.warns(ApmodeWarning, match="line 6: the row 'Total' is left out"):
        assert from_text(tmp_path, CSV + "Total,22.25,380,,\n") == Catalogue(METALS)


@pytest.mark.parametrize("form", ["${}", "{}%", "{} kg", "{}.5"])
def test_amounts_that_are_text_are_pointed_out_and_codes_are_not(form):
    with pytest.warns(ApmodeWarning, match="all of price is read as text"):
        Catalogue({name: {"price": form.format(at)} for at, name in enumerate(METALS)})
    catalogue = Catalogue({"a": {"grade": "316L", "price": Decimal("1.5")}, "b": {"grade": "6061", "price": 2}})
    assert catalogue.properties == {"grade": ("316L", "6061"), "price": (1.5, 2)}


def test_a_stray_word_among_numbers_is_pointed_out(tmp_path):
    with pytest.warns(ApmodeWarning, match="the E of 'iron' is 'about 100'"):
        assert from_text(tmp_path, CSV.replace("100", "about 100"))["steel"]["E"] == "210"


@pytest.mark.parametrize(
    ("rule", "allowed"),
    [
        ("metal.density < 5", {"aluminium", "titanium"}),
        ("metal.E / metal.density > 20", {"steel", "aluminium"}),
        ("metal.kind in ['light']", {"aluminium", "titanium"}),
        ("metal.kind != 'light'", {"steel", "iron"}),
        ("metal.magnetic", {"steel", "iron"}),
    ],
)
def test_rules_use_properties_and_a_missing_one_meets_no_limit(rule, allowed):
    problem = Problem.define({"metal": Catalogue(METALS)}, rules=[rule])
    assert set(np.array(list(METALS))[problem.allows(np.arange(4.0)[:, None])]) == allowed


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("metal.densty < 5", "Unknown property 'densty'. Did you mean 'density'"),
        ("metal.kind == 'ligth'", "Did you mean 'light'"),
        ("metal.E == 'stiff'", "metal.E is a number"),
        ("wall.E > 1", "only a catalogue has properties"),
    ],
)
def test_a_misspelling_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        Problem.define({"metal": Catalogue(METALS), "wall": (1, 2)}, rules=[rule])


def test_a_rule_may_leave_a_few_options_of_many():
    variables = {"part": Catalogue({at: {"price": at % 10_000} for at in range(30_000)}), "x": (0, 1)}
    search = apmode.Optimizer(variables, rules="part.price == 7", budget=20, seed=1, **GOAL)
    assert {design["part"] for design in search.ask(8).designs} == {7, 10_007, 20_007}


def test_arrays_and_conditions_use_properties():
    variables = {"ply": Catalogue(METALS, size=2), "coat": apmode.Real(0, 1, when="ply[0].kind == 'ferrous'")}
    search = apmode.Optimizer(variables, rules="sum(ply.density) <= 11", budget=20, seed=1, algorithm="nsga2", **GOAL)
    designs = search.ask(20).designs
    assert all(sum(METALS[name]["density"] for name in design["ply"]) <= 11 for design in designs)
    assert {(design["ply"][0] == "steel", design["coat"] is None) for design in designs} == {
        (True, False),
        (False, True),
    }


def test_a_problem_file_reads_it_from_beside_itself_for_formulas_and_templates(tmp_path):
    from apmode.evaluation.models.program_inputs import ProgramInputs

    from_text(tmp_path, CSV)
    (tmp_path / "deck.txt").write_text("{{metal}} {{metal.E}} {{metal.kind}} {{metal.density:.1f}} {{mass}}")
    (tmp_path / "p.toml").write_text(
        '[variables]\nmetal = { catalogue = "metals.csv" }\nwall = { low = 1, high = 4 }\n[objectives]\ny = "min"\n'
        '[derived]\nmass = "metal.density * wall"\n[evaluate]\ncommand = ["solve"]\ntemplates = ["deck.txt"]\n'
    )
    file = ProblemFile.read(tmp_path / "p.toml")
    filled = ProgramInputs.read(file.model(), file.problem).filled(np.array([1.0, 2.0]))
    assert list(filled.values()) == ["aluminium 70 light 2.7 5.4"]


def test_a_store_holds_the_catalogue_and_notices_a_change(tmp_path):
    def run(table, **more):
        options = {"budget": 8, "seed": 1, "algorithm": "nsga2"} | GOAL
        return apmode.optimize(lambda metal, x: {"y": x}, {"metal": Catalogue(table), "x": (0, 1)}, **options | more)

    store, changed = tmp_path / "run.db", METALS | {"iron": METALS["iron"] | {"E": 120}}
    run(METALS, store=store)
    loaded = pickle.loads(pickle.dumps(apmode.load(store)))
    assert loaded.record.problem.space.variables["metal"] == Catalogue(METALS)
    with pytest.raises(StoreError, match=r"run: in the catalogue 'metal', the E of 'iron' was 100 and is now 120\."):
        run(changed, store=store)
    with pytest.raises(StoreError, match=r"run: in the catalogue 'metal', the option 'lead' is new\."):
        run(METALS | {"lead": {"E": 16}}, store=store)
    with pytest.warns(ApmodeWarning, match="not used: in the catalogue 'metal', the E of 'iron'"):
        run(changed, initial=store)
    assert run(METALS, store=store, budget=10).n_evaluations == 10


@pytest.mark.parametrize("n_properties", [10, 200])
def test_many_properties_weigh_no_more_than_a_few_variables(n_properties):
    values = np.random.default_rng(0).random((300, n_properties))
    catalogue = Catalogue({at: dict(enumerate(row)) for at, row in enumerate(values)})
    variance = catalogue.features((np.arange(300) + 0.5) / 300).var(axis=0).sum()
    assert 1 / 12 < variance < 4 / 12


def test_steps_lead_to_similar_options_whatever_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    sizes = rng.permutation(2000)
    space = Catalogue({f"P{size}": {"size": size} for size in sizes}).property_space
    gaps = np.abs(sizes[space.neighbours(np.arange(200), rng)] - sizes[:200])
    assert gaps.min() == 1
    assert np.median(gaps) < 20


@pytest.mark.full_search
def test_the_search_finds_one_of_the_best_few_among_thousands():
    points = np.random.default_rng(0).random((3000, 3))
    y = ((points[:, :2] - [0.3, 0.6]) ** 2).sum(axis=1)
    parts = Catalogue({at: dict(zip("abc", row, strict=True)) for at, row in enumerate(points)})
    result = apmode.optimize(lambda part: {"y": y[part]}, {"part": parts}, budget=28, seed=1, **GOAL)
    assert (y < result.F[0, 0]).sum() < 5  # Chance would do it once in twenty runs.
