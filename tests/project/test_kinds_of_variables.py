"""Arrays, conditions and orders in the problem file, templates, CSV files and the lab."""

import json
import sys

import pytest
from support import read_csv, write

import apmode
from apmode.io.tables import write_table

PROBLEM = """
[variables]
t = { low = 1, high = 10, size = 2 }
ribs = { low = 0, high = 1, type = "integer" }
height = { low = 2, high = 9, when = "ribs == 0" }
order = { permutation = ["cut", "drill", "hot weld"] }
[objectives]
a = "min"
b = "max"
[run]
budget = 8
seed = 1
"""
VARIABLES = {
    "t": apmode.Real(1, 10, size=2),
    "ribs": apmode.Integer(0, 1),
    "height": apmode.Real(2, 9, when="ribs == 0"),
    "order": apmode.Permutation(["cut", "drill", "hot weld"]),
}


def given(path):
    return apmode.Optimizer(VARIABLES, objectives={"a": "min"}, initial=path, budget=1).result().designs


def test_a_program_gets_elements_whole_lists_and_nothing_for_what_does_not_apply(cli, tmp_path):
    write(tmp_path / "deck.txt", "{{t[1]}}|{{t}}|{{height}}|{{order}}")
    write(tmp_path / "solver.py", "import sys\nopen('first', 'w').write(sys.argv[1])\nprint('a = 1\\nb = 2')")
    command = json.dumps([sys.executable, "solver.py", "{{order[0]}}"])
    evaluate = f'[evaluate]\ncommand = {command}\ntemplates = ["deck.txt"]\nkeep = "all"'
    problem = write(tmp_path / "problem.toml", PROBLEM + evaluate)
    code, printed = cli("check", problem)
    assert code == 0 and "does not apply" in printed and "[5.5, 5.5]" in printed
    assert cli("run", problem, "--out", tmp_path / "out")[0] == 0
    designs = apmode.load(tmp_path / "out").evaluations.designs
    assert {design["ribs"] for design in designs} == {0, 1}
    for id, design in enumerate(designs):
        folder, (first, second) = tmp_path / "out" / "evaluations" / f"{id:06d}", design["t"]
        expected = f"{second}|{first} {second}|{design['height'] or ''}|{' '.join(design['order'])}"
        assert ((folder / "deck.txt").read_text(), (folder / "first").read_text()) == (expected, design["order"][0])

    assert cli("pick", tmp_path / "out", "--to", tmp_path / "picks.csv")[0] == 0
    assert list(read_csv(tmp_path / "picks.csv")[0])[1:10] == list(read_csv(tmp_path / "out" / "front.csv")[0])[:9]
    write(tmp_path / "deck.txt", "{{t[2]}}")
    code, printed = cli("check", problem)
    assert code == 2 and "'t[2]'" in printed


@pytest.mark.parametrize(
    ("entry", "outcome"),
    [
        ("permutation = 8", "is valid"),
        ('type = "permutation", items = ["a", "b"], when = "ribs > 0"', "is valid"),
        ('choices = ["a", "b"], size = 3, when = "ribs > 0"', "is valid"),
        ('permutation = "abc"', "write an order as"),
        ('type = "permutation"', "write an order as"),
        ("permutation = 3, size = 3", "takes no size"),
        ('permutation = ["a", "a"]', "listed twice"),
        ("low = 0, high = 1, size = 0", "size must be"),
        ('low = 0, high = 1, when = "rib > 0"', "'ribs'"),
    ],
)
def test_entries_of_the_problem_file(entry, outcome, cli, tmp_path):
    problem = write(tmp_path / "problem.toml", PROBLEM.replace("[objectives]", f"more = {{ {entry} }}\n[objectives]"))
    assert outcome in cli("check", problem)[1]


@pytest.mark.parametrize(
    ("t", "height", "order"),
    [
        ("[1.5, 2]", "", '["drill", "hot weld", "cut"]'),
        ("[1.5 2. ]", "-", "['drill', 'hot weld', 'cut']"),
        ("1,5; 2", "n/a", "Drill > hot weld > cut"),
        ("1,5 2", "4", "drill,hot weld,cut"),
        ("1.5,2", "NaN", "drill → hot weld → cut"),
    ],
)
def test_a_list_in_one_cell(t, height, order, tmp_path):
    write_table(tmp_path / "old.csv", {"t": [t], "ribs": [1], "height": [height], "order": [order], "a": [7]})
    expected = {"t": [1.5, 2], "ribs": 1, "height": None, "order": ["drill", "hot weld", "cut"], "a": 7}
    assert given(tmp_path / "old.csv") == [expected]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t": "1, 2,5"}, "should hold 2 values, not 3"),
        ({"order": "cut; cut; drill"}, "'hot weld' is missing"),
        ({"ribs": 0}, "no value for the variable 'height'"),
        ({"t[0]": 3}, "Keep one of the two"),
    ],
)
def test_a_wrong_cell_is_named(change, message, tmp_path):
    row = {"t": "1; 2", "ribs": 1, "height": "", "order": "cut; drill; hot weld", "a": 7} | change
    write_table(tmp_path / "old.csv", {name: [cell] for name, cell in row.items()})
    with pytest.raises(apmode.InputError, match=message):
        given(tmp_path / "old.csv")


def test_check_keeps_to_the_rules(cli, tmp_path):
    write(tmp_path / "model.py", "def f(t, **rest):\n    assert t[0] < t[1] - 1\n    return {'a': 1, 'b': 2}")
    text = f'rules = ["t[0] < t[1] - 1"]\n{PROBLEM}[evaluate]\nfunction = "model.py:f"'
    code, printed = cli("check", write(tmp_path / "problem.toml", text))
    assert code == 0 and "1 rule" in printed, printed


def test_the_lab(cli, tmp_path):
    problem, out = write(tmp_path / "problem.toml", PROBLEM), tmp_path / "out"

    def tell(rows):
        write_table(tmp_path / "told.csv", {name: [row[name] for row in rows] for name in rows[0]})
        return cli("tell", problem, tmp_path / "told.csv", "--out", out)

    cli("ask", problem, "--out", out, "--count", 6)
    rows = [row | {"a": row["id"], "b": row["id"]} for row in read_csv(out / "designs-1.csv")]
    assert {(row["ribs"], row["height"] == "") for row in rows} == {("0", False), ("1", True)}
    swapped = rows[0] | {"order[0]": rows[0]["order[1]"], "order[1]": rows[0]["order[0]"]}
    assert "6 new results" in tell([row | {"height": row["height"] or "0"} for row in rows])[1]
    assert "different result (this row has order[0] " in tell([swapped])[1]
    assert "1 of your own design" in tell([swapped | {"id": "", "a": 9, "b": 9}])[1]
    front = read_csv(out / "front.csv")
    for told, kept in zip([*rows, swapped], front, strict=True):
        assert all(kept[name] == told[name] for name in list(told)[1:8])
    assert list(apmode.load(out).designs[0]) == [*VARIABLES, "a", "b"]


def test_limits_on_arrays_and_on_what_does_not_apply(cli, tmp_path):
    write(tmp_path / "model.py", "def f(t, **rest):\n    return {'a': t[0], 'b': t[0], 'stress': 10 * t}")
    limits = '[constraints]\nstress = "<= 100"\nt = "<= 10"\nheight = "<= 9"\n[evaluate]\nfunction = "model.py:f"'
    problem, out = write(tmp_path / "problem.toml", PROBLEM + limits), tmp_path / "out"
    code, printed = cli("check", problem)
    assert (code, printed.count(": met"), "[55, 55]" in printed) == (0, 3, True), printed
    assert cli("run", problem, "--out", out)[0] == 0
    result = apmode.load(out)
    within = [design for design in result.designs if max(design["t"]) <= 7]
    assert 0 < len(within) < 8 and result.where("stress <= 70").designs == within

    cli("export", out)
    assert "8 known already" in cli("tell", problem, out / "evaluations.csv", "--out", out)[1]
    cli("ask", problem, "--out", tmp_path / "again", "--initial", out / "front.csv")
    assert apmode.load(tmp_path / "again").designs == result.designs
