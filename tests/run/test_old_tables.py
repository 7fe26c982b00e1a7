"""Tables that people and other optimisers wrote, as files and as frames."""

import io
import math
import re
import warnings

import pandas as pd
import pytest
from support import write

import apmode
from apmode import Choice, InputError, Integer, Real
from apmode.problem.design_table import read_design_table
from apmode.problem.problem import Problem

PLANE = {"a": (0, 1), "b": (0, 1)}
SHARES = dict.fromkeys("abc", Real(0, 100, unit="%"))


@pytest.fixture(params=["file", "frame"])
def table(request, tmp_path):
    def made(text, sep=","):
        return write(tmp_path / "old.csv", text) if request.param == "file" else pd.read_csv(io.StringIO(text), sep=sep)

    return made


def started(initial, variables=PLANE, **options):
    """The optimiser, and all that it said."""
    options = {"objectives": {"y": "min"}, "budget": 9, "seed": 1, "algorithm": "nsga2"} | options
    with warnings.catch_warnings(record=True, action="always") as said:
        optimizer = apmode.Optimizer(variables, initial=initial, **options)
    return optimizer, "\n".join(str(one.message) for one in said)


def results(optimizer):
    return optimizer.result().evaluations.F.tolist()


@pytest.mark.parametrize(
    ("rule", "row", "counts"),
    [
        ("a + b + c == 100", "33.33,33.33,33.33", True),
        ("a + b + c == 100", "33,33,33", True),
        ("a + b + c == 100", "41.27,52.13,6.71", True),
        ("a + b + c == 100", "33.1,33.1,33.1", False),
        ("a + b + c == 100", "50,51,0", False),
        ("a + b + c <= 100", "33.34,33.34,33.33", True),
        ("a + b + c <= 100", "33.36,33.34,33.33", False),
        (lambda a, b, c: a + b + c <= 100, "33.34,33.34,33.33", True),
    ],
)
def test_a_rule_that_is_missed_by_rounding(table, rule, row, counts):
    optimizer, said = started(table(f"a (%),b %,c,y\n{row},1\n"), SHARES, rules=[rule])
    assert optimizer.result().X.tolist() == [list(map(float, row.split(",")))] * counts
    assert ("within rounding" if counts else "breaks a rule") in said


@pytest.mark.parametrize(
    ("kind", "written", "meant"),
    [
        (Real(1e-5, 0.1, log=True), math.exp(math.log(1e-5)), [[1e-5]]),
        (Real(0, 0.1), 0.10000000149011612, [[0.1]]),
        (Real(0, 2 / 3), 0.667, [[2 / 3]]),
        (Real(0, 1, step=0.125), 0.12, []),
        (Real(0, 1, step=0.0625), 0.063, []),
        (Real(0, 0.75, step=0.1875), 0.19, [[0.1875]]),
        (Real(0.25, 1), 0.2, []),
        (Real(0, 0.5), 0.501, []),
        (Integer(0, 1000), 1001, []),
    ],
)
def test_a_bound_or_step_that_is_missed_by_rounding(kind, written, meant):
    assert started([{"a": written, "y": 1}], {"a": kind})[0].result().X.tolist() == meant


OPTUNA = """,number,value,datetime_start,duration,params_a,params_b,user_attrs_host,state
0,0,3.0,2025-01-02 10:00:00.1,0 days 00:00:01,0.1,0.2,p,COMPLETE
1,1,0.5,2025-01-02 10:00:01.1,0 days 00:00:01,0.3,0.4,p,PRUNED
2,2,,2025-01-02 10:00:02.1,0 days 00:00:01,0.5,,p,FAIL
3,3,,2025-01-02 10:00:03.1,,0.7,0.8,p,RUNNING
"""
AX = """trial_index,arm_name,trial_status,status_reason,generation_node,y,a,b
0,0_0,COMPLETED,,CenterOfSearchSpace,3,0.1,0.2
1,1_0,EARLY_STOPPED,slow,Sobol,0.5,0.3,0.4
2,2_0,FAILED,,Sobol,,0.5,0.6
3,3_0,CANDIDATE,,MBM,,0.7,0.8
"""


DASHBOARD = """Number,State,Value,Param a,Param b,UserAttribute host
0,COMPLETE,3.0,0.1,0.2,p
1,PRUNED,0.5,0.3,0.4,p
2,FAIL,,0.5,0.6,p
3,RUNNING,,0.7,0.8,p
"""
BY_HAND = (
    "a,b,y,State\n0.1,0.2,3,Done (twice)\n0.3,0.4,0.5,Stopped: slow\n0.5,0.6,0,Failed - leak\n0.7,0.8,0,in-progress\n"
)


@pytest.mark.parametrize("text", [OPTUNA, re.sub(r",p,", ",p,TrialState.", OPTUNA), DASHBOARD, AX, BY_HAND])
def test_only_finished_trials_are_results(table, text):
    optimizer, said = started(table(text))
    assert results(optimizer) == [[3]] and optimizer.result().X.tolist() == [[0.1, 0.2]]
    assert all(f"1 row {cause}" in said for cause in ("still pending", "stopped early", "marked as failed"))
    assert len(said.splitlines()) == 4


@pytest.mark.parametrize("text", [OPTUNA, AX])
def test_a_parameter_that_is_gone_may_stand_behind_the_results(table, text):
    optimizer, said = started(table(text), {"a": (0, 1)})
    assert not results(optimizer) and "outputs are not used" in said


def test_numbered_objectives_go_in_order(table):
    goals = {"objectives": {"mass": "min", "life": "max"}}
    optimizer, said = started(table("number,values_0,values_1,params_a,params_b,state\n0,3,4,0,1,COMPLETE\n"), **goals)
    assert results(optimizer) == [[3, 4]] and "values_0 as 'mass', values_1 as 'life'" in said
    optimizer, said = started(table("values_life,values_mass,params_a,params_b\n3,4,0,1\n"), **goals)
    assert (results(optimizer), said) == ([[4, 3]], "")
    optimizer, said = started(table("values_0,values_1,params_a,params_b\n3,4,0,1\n"))
    assert not results(optimizer) and "'values_0', 'values_1'" in said


def test_dakota(table):
    text = "%eval_id interface    a     b   obj_fn \n1   NO_ID   0.125   1   1.125 \n2   NO_ID  1  0   2.250 \n"
    optimizer, said = started(table(text, sep=r"\s+"))
    assert (results(optimizer), said) == ([[1.125], [2.25]], "")


def test_a_short_row_between_spaces_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 3: 2 cells under 3"):
        started(write(tmp_path / "old.dat", "a b y\n0 1 2\n1   3\n"))


@pytest.mark.parametrize("name", ["BatchNr", "FitNr", "new_index", "Exp No.", "Run order", "Well", "reaction id"])
def test_bookkeeping_may_stand_anywhere(table, name):
    for header in (f"{name},a,b,y", f"y,a,{name},b"):
        rows = (",".join(str(at if own in (name, "y") else 1) for own in header.split(",")) for at in (1, 2, 3))
        assert len(results(started(table("\n".join([header, *rows])))[0])) == 3


@pytest.mark.parametrize("name", ["run time", "batch size", "order", "melt index", "state"])
def test_a_setting_is_not_taken_for_bookkeeping(table, name):
    assert repr(name) in started(table(f"{name},a,b,y\n2,0,0,1\n8,1,0,2\n4,0,1,3\n"))[1]


@pytest.mark.parametrize("empty", ["PENDING", ""])
def test_a_scope_of_untried_rows_is_not_evaluated(table, empty):
    variables = {"a": Integer(0, 99), "b": Choice(["p", "q"])}
    text = "a,b,y,priority\n" + "".join(f"{at},p,{empty},0\n" for at in range(30)) + "50,q,4.5,-1\n"
    optimizer, said = started(table(text), variables)
    assert results(optimizer) == [[4.5]] and "Left out: 30 rows" in said
    assert [design["a"] for design in optimizer.ask(3).designs] != [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "bad", "good"),
    [
        ("failed", "yes", "no"),
        ("Success", "False", "True"),
        ("error", "leak", ""),
        ("include", "no", "yes"),
        ("completed", "False", "True"),
        ("pruned", "True", "False"),
        ("exit_code", "139", "0"),
    ],
)
def test_other_ways_to_mark_a_failure(table, name, bad, good):
    optimizer, said = started(table(f"a,b,y,{name}\n0,0,1,{bad}\n1,1,2,{good}\n"))
    assert results(optimizer) == [[2]] and f"{name} is {bad}" in said


def test_units_and_states_in_columns_of_their_own(table):
    with pytest.raises(InputError, match="y is in 'g' here"):
        started(table("a,b,y,y unit\n0,0,1,kg\n1,1,2,g\n"), units={"y": "kg"})
    with pytest.raises(InputError, match="y is in 'g' here"):
        started(table("a,b,y (g)\n0,0,1\n"), units={"y": "kg"})
    assert "'unit' (g, kg)" in started(table("a,b,y,unit\n0,0,1,kg\n1,1,2,g\n"))[1]
    assert "'UoM' (g, kg)" in started(table("a,b,y,UoM\n0,0,1,kg\n1,1,2,g\n"))[1]
    assert "'fail' under 'QC'" in started(table("a,b,y,QC\n0,0,1,pass\n1,1,2,fail\n"))[1]
    assert "'<' under 'flag'" in started(table("a,b,y,flag\n0,0,1,<\n1,1,2,\n"))[1]
    assert "'spilt' under 'status'" in started(table("a,b,y,status\n0,0,1,done\n1,1,2,spilt\n"))[1]


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("sample", "Total,0.7,0.6,6"),
        ("sample", "Mean,0.2,0.2,2"),
        ("", ",0.7,0.6,6"),
        ("", "Average,0.2,0.2,2"),
        ("run", "Min,0.1,0.1,1"),
    ],
)
def test_a_row_of_totals_is_not_a_design(table, name, last):
    optimizer, said = started(table(f"{name},a,b,y\np,0.1,0.3,1\nq,0.2,0.1,2\nr,0.4,0.2,3\n{last}\n"))
    assert results(optimizer) == [[1], [2], [3]] and "1 row of totals" in said


def test_what_stands_beside_a_table(tmp_path):
    optimizer, said = started(write(tmp_path / "old.csv", "a,b,y,\n0,0,1,leak\n1,1,2,\nTotal,,3,\n"))
    assert results(optimizer) == [[1], [2]] and "1 row of totals" in said
    assert "line 2: cells without a header are not read, such as 'leak'" in said


def test_a_design_may_be_named_like_a_statistic(table):
    assert results(started(table("name,a,b,y\nmin,0,0,1\nmax,1,1,2\n"))[0]) == [[1], [2]]


def test_an_array_with_an_empty_element_does_not_meet_its_limit(table):
    text = "a,b,y,s[0],s[1],s[2]\n0,0,1,5,,50\n0,1,2,5,5,\n1,1,3,5,5,5\n"
    optimizer, said = started(table(text), constraints={"s": "<= 9"})
    assert results(optimizer) == [[3]] and "missing from 2 designs" in said


def test_a_dash_is_no_result(table):
    optimizer, said = started(table("a,b,y\n0,0,2\n1,1,-\n"))
    assert results(optimizer) == [[2]] and "1 row with empty outputs" in said


@pytest.mark.parametrize(("cell", "advice"), [("<LOD", "such as <0.05"), ("5 ± 0.2", "y_stderr")])
def test_a_result_that_says_more_than_a_number(tmp_path, cell, advice):
    with pytest.raises(InputError, match=advice):
        started(write(tmp_path / "old.csv", f"a,b,y\n0,0,2\n1,1,{cell}\n"))


def test_huge_numbers_do_not_overflow(table):
    penalties = "a,b,y\n0.1,0.1,1e308\n0.2,0.2,1e308\n0.3,0.3,1.5e308\n0.6,0.6,1e308\n"
    optimizer, said = started(table(penalties))
    assert (results(optimizer), said) == ([[1e308], [1e308], [1.5e308], [1e308]], "")
    variables = {"a": Real(0.01, 1, log=True), "b": Real(0, 1, step=0.1)}
    optimizer, said = started(table("a,b,y\n1e308,0,1\n1,1e308,2\n1,1,3\n"), variables)
    assert results(optimizer) == [[3]] and "2 designs that cannot be used" in said and "overflow" not in said
    optimizer, said = started(table("a,b,x\n0,0,>1e308\n"), derived={"y": "x / 2"})
    assert (results(optimizer), said) == ([[5e307]], "")


def test_an_error_behind_a_formula_is_said_to_weigh_nothing(table):
    assert "x_stderr weighs nothing" in started(table("a,b,x,x_stderr\n0,0,1,0.1\n"), derived={"y": "2 * x"})[1]


def test_a_told_design_may_miss_a_rule_by_rounding(tmp_path, cli):
    shares = "".join(f"{name} = {{low = 0, high = 100}}\n" for name in "abc")
    text = f'rules = ["a + b + c == 100"]\n[variables]\n{shares}[objectives]\ny = "min"\n[run]\nbudget = 9\n'
    problem, own = (
        write(tmp_path / "p.toml", text),
        write(tmp_path / "own.csv", "a,b,c,y\n33.3,33.3,33.3,2\n50,51,0,1\n"),
    )
    for words in (["ask", problem, "--count", 1], ["tell", problem, own], ["tell", problem, own]):
        assert cli(*words, "--out", tmp_path)[0] == 0
    result = apmode.load(tmp_path)
    assert result.X.tolist() == [[33.3] * 3] and len(result.evaluations.ids) == 2


def test_a_related_table_is_read_alike(table):
    text = OPTUNA + "".join(f"{at},{at},{at},,,0.{at},0.5,p,COMPLETE\n" for at in (4, 5))
    optimizer, said = started(None, related=table(text))
    assert optimizer.result().record.related[0].Y.tolist() == [[3], [4], [5]] and "1 row stopped early" in said


def test_open_and_failed_designs_of_a_run_are_counted():
    first = started(None)[0]
    ids = first.ask(6).ids
    first.tell(ids[:3], [[1], [2], [3]])
    first.fail(ids[3], "cracked")
    for _, said in (started(first.result()), started(None, related=first.result())):
        assert "2 designs still open" in said and "1 design that failed" in said


def test_results_of_a_cheaper_level_are_counted():
    levelled = PLANE | {"mesh": apmode.Fidelity([8, 2], cost=[1, 5])}
    rows = [{"a": at / 9, "b": 0.5, "mesh": 2 if at < 3 else 8, "y": at} for at in range(5)]
    first = started(rows, levelled, algorithm=None)[0].result()
    optimizer, said = started(first)
    assert results(optimizer) == [[0], [1], [2]] and "2 designs of a cheaper level, such as design 3" in said
    assert "2 designs of a cheaper level" in started(None, related=first)[1]
    assert started(first, levelled, algorithm=None)[1] == ""


def sheet(tmp_path, text):
    problem = Problem.define({"heat": Real(150, 220, unit="°C")}, {"strength": "max", "cost": "min"})
    return read_design_table(write(tmp_path / "sheet.csv", text), problem, problem.reported, keep_faults=True)


@pytest.mark.parametrize("header", ["heat °C", "Heat_°C", "heat°C"])
def test_a_sheet_may_have_a_unit_without_brackets(tmp_path, header):
    assert sheet(tmp_path, f"id,{header},strength,cost\n0,195,51,4\n")[0].values["heat"] == 195


def test_a_sheet_drops_no_column_in_silence(tmp_path):
    with pytest.raises(InputError, match="'heat °F' meant"):
        sheet(tmp_path, "id,heat °F,strength,cost\n0,195,51,4\n")
    with pytest.warns(UserWarning, match="only as notes: 'oven'. "):
        sheet(tmp_path, "id,oven,strength,cost,date\n0,195,51,4,May 3\n")
    failed, pending, waiting = sheet(tmp_path, "id,strength,cost,state\n0,,,FAIL\n1,5,4,running\n2,pending,,\n")
    assert failed.failure == "state is FAIL" and "state is running" in pending.fault
    assert (waiting.values, waiting.failure, waiting.fault) == ({}, None, None)


def test_an_unquoted_decimal_comma_is_questioned(tmp_path):
    lines = sheet(tmp_path, "id,strength,cost,notes\n0,51,5,4.2\n1,51,5,fine\n2,51.5,4.2,7\n3,51.5,4,2\n")
    assert [line.fault and line.fault.split(": ")[1][:16] for line in lines] == [
        "is strength 51,5",
        None,
        None,
        "is cost 4,2? The",
    ]
