import sys

import numpy as np
import pytest
from support import read_csv, write

import apmode

SOLVER = """
import sys
x = float(sys.argv[1])
print(f"a = 4.000  CL = {1 + x!r}")
open("forces.csv", "w").write(f"t,Cd\\n1,9\\n2,{2 + x * x!r}\\n")
"""
PROBLEM = """
[variables]
x = { low = 0, high = 1 }
[objectives]
glide = "max"
cost = "min"
[derived]
glide = "lift / e"
lift = "2 * CL"
cost = "3 * x"
[outputs]
e = %s
[run]
budget = 4
seed = 1
"""


def run(code, **options):
    program = apmode.Program([sys.executable, "-S", "-c", code, "{{x}}"], **options)
    return apmode.optimize(program, {"x": (0, 1)}, objectives={"y": "min"}, budget=1)


@pytest.mark.parametrize(
    ("entry", "evaluate"),
    [
        ('{ file = "forces.csv", column = "Cd" }', f"command = ['{sys.executable}', '-S', 'solver.py', '{{{{x}}}}']"),
        ('{ unit = "N" }', 'function = "model.py:model"'),
        ("{}", 'function = "model.py:model"\nvectorized = true'),
    ],
)
def test_goals_are_derived_from_outputs_and_variables(cli, tmp_path, entry, evaluate):
    write(tmp_path / "solver.py", SOLVER)
    write(tmp_path / "model.py", "def model(x): return {'CL': 1 + x, 'e': 2 + x * x}")
    write(tmp_path / "p.toml", f"{PROBLEM % entry}[evaluate]\n{evaluate}")
    assert cli("run", tmp_path / "p.toml", "--out", tmp_path / "out")[0] == 0
    designs = apmode.load(tmp_path / "out").evaluations.designs
    x, glide, cost, lift = (np.array([one[name] for one in designs]) for name in ("x", "glide", "cost", "CL"))
    assert len(x) == 4 and np.allclose([glide, cost, lift], [2 * (1 + x) / (2 + x * x), 3 * x, 1 + x])


def test_a_run_resumes_with_its_formulas_and_says_if_they_are_others(cli, tmp_path):
    write(tmp_path / "model.py", "def model(x): return {'CL': 1 + x, 'e': 4}")
    text, run = (
        PROBLEM % "{}" + '[evaluate]\nfunction = "model.py:model"',
        ("run", tmp_path / "p.toml", "--out", tmp_path),
    )
    for budget, spelling in ((2, "2 * CL"), (4, "(2*CL)")):
        write(tmp_path / "p.toml", text.replace("2 * CL", spelling))
        assert cli(*run, "--budget", budget)[0] == 0
    designs = apmode.load(tmp_path).evaluations.designs
    assert len(designs) == 4 and all(one["glide"] == pytest.approx((1 + one["x"]) / 2) for one in designs)
    write(tmp_path / "p.toml", text.replace("2 * CL", "3 * CL"))
    code, said = cli(*run, "--budget", 6)[:2]
    assert code == 0 and "formula 'lift' was" in " ".join(said.split())
    designs = apmode.load(tmp_path).evaluations.designs
    assert len(designs) == 6 and all(one["glide"] == pytest.approx((1 + one["x"]) * 3 / 4) for one in designs)


def test_a_lab_measures_what_the_goals_are_derived_from(cli, tmp_path):
    problem, out = tmp_path / "p.toml", tmp_path / "out"
    write(problem, PROBLEM % "{}")
    assert cli("ask", problem, "--out", out, "--count", 1, "--to", tmp_path / "plan.csv")[0] == 0
    assert set(read_csv(tmp_path / "plan.csv")[0]) == {"id", "x", "CL", "e", "failure"}
    write(tmp_path / "told.csv", "id,CL,e\n0,3,4\n")
    for _ in range(2):
        assert cli("tell", problem, tmp_path / "told.csv", "--out", out)[0] == 0
    (design,) = apmode.load(out).designs
    assert (design["glide"], design["cost"]) == (1.5, pytest.approx(3 * design["x"]))


@pytest.mark.parametrize(
    ("old", "new", "returned", "message"),
    [
        ("2 * CL", "2 * glide", "{}", "goes in a circle"),
        ("lift = ", "x = ", "{}", "both a variable and in [derived]"),
        ("2 * CL", "2 * Cl", "{'CL': 1, 'e': 1}", "Did you mean 'CL'"),
        ("", "", "{'CL': 1, 'e': 0}", "glide is infinite"),
        ("", "", "{'CL': float('nan'), 'e': 1}", "glide needs CL, which is nan"),
        ("", "", "1.0, 2.0", "Return a dict"),
        ("e = {}", "e = { column = 2 }", "{}", "only unit applies"),
    ],
)
def test_mistakes_in_derived_goals(cli, tmp_path, old, new, returned, message):
    write(tmp_path / "model.py", f"def model(x): return {returned}")
    write(tmp_path / "p.toml", (PROBLEM % "{}").replace(old, new) + '[evaluate]\nfunction = "model.py:model"')
    code, said = cli("check", tmp_path / "p.toml")[:2]
    assert code and message in " ".join(said.split())


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"colum": 1}, "Did you mean 'column'"),
        ({"column": 0}, "counts from 1"),
        ({"column": 1, "take": "maxabs"}, "Did you mean 'max_abs'"),
        ({"column": 1, "pattern": "y"}, "both a pattern and a column"),
        ({"pattern": "y ("}, "no regular expression"),
        ({"pattern": "((a{999}){999}){999}"}, "repeats more than"),
        ({"file": "..\\old.dat"}, "inside the evaluation's folder"),
        ("y = (.*)", "should be a table"),
    ],
)
def test_mistakes_in_an_entry(entry, message):
    with pytest.raises(apmode.InputError, match=f"In .outputs., y: .*{message}"):
        apmode.Program(["solver"], outputs={"y": entry})


@pytest.mark.parametrize("brought", [{"templates": ["old.dat"]}, {"files": ["*.dat"]}])
def test_a_stale_result_among_the_inputs_is_not_read(tmp_path, brought):
    write(tmp_path / "old.dat", "1 2\n")
    with pytest.raises(apmode.EvaluationError, match=r"did not write old\.dat"):
        run("pass", outputs={"y": {"file": "old.dat", "column": 2}}, base=tmp_path, **brought)
    assert (tmp_path / "old.dat").exists()


def test_the_message_shows_the_file_that_was_searched():
    with pytest.raises(apmode.EvaluationError, match=r"(?s)no 'y' in r\.txt.*1 \| mesh failed") as caught:
        run("print('chat' + 'ter'); open('r.txt', 'w').write('mesh failed')", output="r.txt")
    assert "chatter" not in str(caught.value)


def test_standard_output_may_be_long():
    code = "print(('.' * 999 + '\\n') * 20_000, 'total: 7')"
    assert run(code, outputs={"y": {"pattern": r"total: (\S+)"}}).F.tolist() == [[7]]


def test_ngspice_without_quit_gets_a_hint(program, tmp_path):
    program("ngspice")
    write(tmp_path / "a.cir", "title\nv1 1 0 {{x}}\nr1 1 0 1k\n.control\nop\nlet y = v(1)\nprint y\n.endc\n.end\n")
    model = apmode.Program(["ngspice", "-b", "a.cir"], templates=["a.cir"], base=tmp_path)
    with pytest.raises(apmode.EvaluationError, match="end that block with `quit`"):
        apmode.optimize(model, {"x": (0, 1)}, objectives={"y": "min"}, budget=1)
