"""A unit is a label: it is shown and stored, and tables are held against it."""

import openpyxl
import pytest
from support import read_csv, write

import apmode
from apmode.problem.design_table import read_design_table
from apmode.problem.problem import Problem

PROBLEM = """
    [variables]
    heat = { low = 150, high = 220, unit = "°C" }
    [objectives]
    strength = "max"
    cost = "min"
    [outputs]
    strength = { unit = "MPa" }
"""
GOALS = {"strength": "max", "cost": "min"}


def designs_in(tmp_path, text, units=None, encoding="utf-8"):
    (path := tmp_path / "old.csv").write_text(text, encoding)
    variables = {"t": apmode.Real(0, 9, size=2, unit="µm")}
    optimizer = apmode.Optimizer(variables, objectives={"strength": "max"}, units=units, initial=path, budget=1)
    return optimizer.result().evaluations.designs


def run(unit=None, budget=12, **options):
    options |= {"objectives": GOALS, "budget": budget, "algorithm": "nsga2", "seed": 0}
    return apmode.optimize(lambda heat: [heat, heat**2], {"heat": apmode.Real(1, 2, unit=unit)}, **options)


@pytest.mark.parametrize("units", [None, {"strength": "N/mm²"}])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    "header",
    [
        "t[0] (µm),t[1] [um],strength (N/mm²)",
        "t[0],t[1],Strength[N / mm^2]",
        "t[0]/µm,t[1] in µm,strength / N/mm2",
        "t[0],t[1],strength\nµm,-,N/mm²",
        "t[0],t[1],strength\n\n[µm],,(N/mm²)",
    ],
)
def test_units_in_a_table(tmp_path, header, units, encoding):
    assert designs_in(tmp_path, f"{header}\n1,2,51\n", units, encoding) == [{"t": [1, 2], "strength": 51}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t[0],t[1],strength (mPa)\n1,2,3", "strength is in 'mPa' here, but its unit is 'MPa'"),
        ("t[0],t[1],strength\nmm,µm,MPa\n1,2,3", r"line 2: t\[0\] is in 'mm'"),
        ("t[0],t[1],strength\n1 µm,2 µm,3 MPa\n1,2,3", "line 2.*not a number"),
        ("t[0],t[1],strength (MPa),strength (psi)\n1,2,3,4", "appears twice"),
        ("t[0],t[1],strenght (MPa)\n1,2,3", r"Is 'strenght \(MPa\)' meant"),
    ],
)
def test_tables_that_are_questioned(tmp_path, text, message):
    with pytest.raises(apmode.InputError, match=message):
        designs_in(tmp_path, text, {"strength": "MPa"})


def test_a_remark_in_brackets_beside_the_plain_name_is_another_column(tmp_path):
    (design,) = designs_in(tmp_path, "t[0],t[1],strength,strength (wet),failure (kN)\n1,2,3,4,5", {"strength": "MPa"})
    assert design == {"t": [1, 2], "strength": 3, "strength (wet)": 4, "failure (kN)": 5}


def test_wide_brackets(tmp_path):
    assert designs_in(tmp_path, "t[0],t[1],strength\uff08MPa\uff09\n1,2,3")[0]["strength"] == 3


def test_a_setting_under_a_misspelt_header_is_not_overlooked(tmp_path):
    problem = Problem.define({"heat": (0, 200), "time": (0, 9)}, {"strength": "max"})
    with pytest.raises(apmode.InputError, match=r"no column 'heat'. Is 'haet \(°C\)' meant"):
        read_design_table(write(tmp_path / "told.csv", "id,haet (°C),time,strength\n0,185,2,3"), problem, ["strength"])


def test_a_unit_may_be_added_to_a_run_but_not_changed(tmp_path):
    store = tmp_path / "run.db"
    run(store=store)
    assert run("K", 14, store=store, units={"cost": "€"}).n_evaluations == 14
    assert "cost (€)  heat (K)" in str(apmode.load(store))
    with pytest.raises(apmode.StoreError, match="the unit of 'heat' was 'K' and is now '°C'"):
        run("°C", store=store)
    with pytest.raises(apmode.InputError, match="the unit of 'cost' was '€' and is now 'k€'"):
        run(initial=store, units={"cost": "k€"})


def test_units_stay_text_in_plots_and_the_report(tmp_path):
    result = run("<i>", units={"cost": "$/$"})
    assert result.plot().axes[0].get_ylabel() == r"cost (\$/\$), minimise"
    apmode.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<dt>heat (&lt;i&gt;)</dt>" in page and "(<i>)" not in page


@pytest.mark.parametrize("options", [{"unit": 5}, {"units": {"cost": "a\nb"}}, {"unit": "K", "units": {"heat": "°C"}}])
def test_units_that_are_refused(options):
    with pytest.raises(apmode.InputError, match="unit"):
        run(**options)


def test_a_lab_fills_in_a_workbook(tmp_path, cli):
    problem, plan, out = write(tmp_path / "problem.toml", PROBLEM), tmp_path / "plan.xlsx", tmp_path / "lab"
    assert cli("ask", problem, "--out", out, "--to", plan.with_suffix(".xls"))[0] == 2 and not out.exists()
    assert cli("ask", problem, "--out", out, "--count", 2, "--to", plan)[0] == 0
    book = openpyxl.load_workbook(plan)
    sheet = book.active
    assert [cell.value for cell in sheet[1]] == ["id", "heat (°C)", "strength (MPa)", "cost", "failure"]
    sheet["C2"], sheet["D2"] = 51.125, 3
    book.save(plan)
    code, printed = cli("tell", problem, plan, "--out", out)
    assert code == 0 and "strength (MPa)" in printed
    (row,) = read_csv(out / "front.csv")
    assert (float(row["heat"]), float(row["strength"])) == (sheet["B2"].value, 51.125)


def test_a_history_needs_only_the_outputs_that_a_goal_is_derived_from(tmp_path, cli):
    problem = write(tmp_path / "problem.toml", PROBLEM + '    [derived]\n    cost = "2 * price"\n')
    history = write(tmp_path / "old.csv", "heat,price (€),strength\n160,4,51\n")
    assert cli("ask", problem, "--out", tmp_path, "--count", 1, "--initial", history)[0] == 0
    assert apmode.load(tmp_path).F.tolist() == [[51, 8]]
