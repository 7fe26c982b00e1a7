"""A run keeps what produced it, notices a changed model, and gives a design's own folder again."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest
from support import write

import apmode
from apmode.run import provenance

PROBLEM = """variables.x = { low = 1, high = 5 }
objectives = { mass = "min", sag = "min" }
run = { seed = 1, algorithm = "nsga2", population = 4 }
"""
PROGRAM = 'evaluate = { command = ["sh", "solver.sh"], templates = ["deck.txt"], files = ["mesh.dat"] }\n'
FILES = {
    "program.toml": PROBLEM + PROGRAM,
    "solver.sh": "cat deck.txt\n",
    "deck.txt": "mass = {{x}}\nsag = {{1 / x}}\n",
    "mesh.dat": "node\n" * 400,
    "function.toml": PROBLEM + 'evaluate.function = "beam_model.py:beam"\n',
    "beam_model.py": "def beam(x):\n    import beam_steel\n    return {'mass': 2 * x, 'sag': 1 / x, 'curve': [x, 1]}\n",
    "beam_steel.py": "E = 210\n",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("apmode.cli.summary.finish", lambda result, out: None)  # Writing reports is slow.
    for name, content in FILES.items():
        Path(name).write_bytes(content.encode())


def edit(name, old, new):
    Path(name).write_bytes(Path(name).read_bytes().replace(old.encode(), new.encode()))


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.posix
def test_each_sitting_that_differs_is_kept_and_a_changed_deck_needs_consent(cli, monkeypatch):
    monkeypatch.setattr(provenance, "LARGEST_COPY", 1000)
    run = ("run", "program.toml", "--out", "a", "--budget")
    assert cli(*run, 1)[0] == cli(*run, 2)[0] == 0
    small = ("program.toml", "solver.sh", "deck.txt")
    assert contents("a/provenance/1") == {name: FILES[name].encode() for name in small}
    listed = json.loads(Path("a/provenance/1.json").read_text())
    assert listed["files"]["mesh.dat"] == hashlib.sha256(FILES["mesh.dat"].encode()).hexdigest()
    assert listed["versions"]["apmode"] == apmode.__version__ and not Path("a/provenance/2").exists()

    edit("deck.txt", "mass", "<comment>\nmass")
    code, said = cli(*run, 3)
    assert code == 0 and "deck.txt" in said and "<comment>" in Path("a/provenance/2/deck.txt").read_text()
    assert cli(*run, 4)[0] == 0
    assert [sitting.first_id for sitting in apmode.load("a").record.sittings] == [0, 2]
    apmode.write_report(apmode.load("a"), "report.html")
    assert "The model changed here:</b> deck.txt." in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("problem", "change", "named"),
    [
        pytest.param("program.toml", ("program.toml", '.sh"', '.sh", "-v"'), "command", marks=pytest.mark.posix),
        pytest.param("program.toml", ("solver.sh", "cat", "sort"), "solver.sh", marks=pytest.mark.posix),
        pytest.param("program.toml", ("mesh.dat", "node", "edge"), "mesh.dat", marks=pytest.mark.posix),
        ("function.toml", ("beam_steel.py", "210", "70"), "beam_steel.py"),
        ("function.toml", ("function.toml", "seed", "budget = 9, seed"), None),
        ("function.toml", ("beam_model.py", "\n", "\r\n"), None),
    ],
)
def test_what_counts_as_a_change(cli, problem, change, named):
    assert cli("run", problem, "--out", "a", "--budget", 1)[0] == 0
    edit(*change)
    code, said = cli("run", problem, "--out", "a", "--budget", 2)
    assert code == 0 and ("model has changed" in said) == bool(named) and (named or "") in said


def test_a_model_that_only_failed_may_be_mended(cli):
    edit("beam_model.py", "1 / x", "1 / 0")
    assert cli("run", "function.toml", "--out", "a", "--budget", 1)[0] == 1
    edit("beam_model.py", "1 / 0", "1 / x")
    assert cli("run", "function.toml", "--out", "a", "--budget", 2)[0] == 0


def test_in_python_a_changed_function_is_warned_of():
    def model(x):
        return [x[0]]

    apmode.optimize(model, [(0, 1)], budget=2, store="run.db")

    def model(x):
        return [-x[0]]

    with pytest.warns(UserWarning, match="model has changed.*from design 2 on"):
        apmode.optimize(model, [(0, 1)], budget=3, store="run.db")


@pytest.mark.posix
def test_rerun_keeps_the_folder_and_leaves_the_run_alone(cli):
    cli("run", "program.toml", "--out", "a", "--budget", 2)
    before, x = contents("a"), apmode.load("a").evaluations.X[1, 0]
    rerun = ("rerun", "program.toml", "--out", "a", "--id")
    code, said = cli(*rerun, 1, "--to", "winner")
    assert code == 0 and "came out the same" in said and contents("a") == before
    assert float(Path("winner/deck.txt").read_text().split()[2]) == x
    for flags, cause in (((1, "--to", "winner"), "Nothing is overwritten"), ((99,), "No design"), ((-1,), "No design")):
        code, said = cli(*rerun, *flags)
        assert code == 2 and cause in said
    edit("solver.sh", "cat deck.txt", "exit 3")
    code, said = cli(*rerun, 1)
    assert code == 1 and "changed since: solver.sh" in said and Path("design-1/deck.txt").exists()


def test_rerun_of_a_function_names_the_outputs_that_differ(cli):
    cli("run", "function.toml", "--out", "a", "--budget", 2)
    rerun = ("rerun", "function.toml", "--out", "a", "--id", 0, "--to")
    assert "came out the same" in cli(*rerun, "first")[1]
    edit("beam_model.py", "[x, 1]", "[x, 1.000001]")
    assert "differ from the stored ones: curve." in cli(*rerun, "second")[1]
    summary = json.loads(Path("second/apmode-rerun.json").read_text())
    assert summary["now"]["mass"] == summary["stored"]["mass"] == 2 * summary["design"]["x"]


def test_the_kept_problem_file_runs_without_the_originals_and_a_new_price_is_no_difference(cli):
    problem = """
        variables = { x = { low = 1, high = 5 }, metal.catalogue = "../metals.csv" }
        objectives = { cost = "min", misfit = "min" }
        data.measured = { file = "../tests/metals.csv", column = "y" }
        derived = { cost = "metal.price * mass", misfit = "rms(curve - measured)" }
        evaluate.function = "code/priced.py:beam"
        run = { seed = 1, algorithm = "nsga2", population = 4 }
    """
    write(Path("work/inner/p.toml"), problem)
    write(Path("work/inner/code/priced.py"), "def beam(x, metal): return {'mass': x, 'curve': [x, 1]}")
    write(Path("work/metals.csv"), "name,price\nsteel,1\niron,2")
    write(Path("work/tests/metals.csv"), "t,y\n0,2\n1,1")
    assert cli("run", "work/inner/p.toml", "--out", "a", "--budget", 2)[0] == 0
    write(Path("work/metals.csv"), "name,price\nsteel,3\niron,4")
    said = cli("rerun", "work/inner/p.toml", "--out", "a", "--id", 0, "--to", "priced")[1]
    assert "came out the same" in said and "a catalogue has changed: cost." in said

    shutil.rmtree("work")
    code, said = cli("rerun", "a/provenance/1/p.toml", "--out", "a", "--id", 0)
    assert code == 0 and "came out the same" in said and "changed" not in said


@pytest.mark.posix
def test_the_kept_problem_file_finds_decks_from_outside_its_folder(cli):
    outside = 'evaluate = { command = ["sh", "solver.sh"], templates = ["../deck.txt"], files = ["../solver.sh"] }'
    assert cli("run", write(Path("inner/p.toml"), PROBLEM + outside), "--out", "a", "--budget", 1)[0] == 0
    code, said = cli("rerun", "a/provenance/1/p.toml", "--out", "a", "--id", 0)
    assert code == 0 and "came out the same" in said and "changed" not in said


def test_a_lab_run_keeps_its_catalogue_and_a_related_run_that_is_not_there_is_named(cli):
    write(Path("metals.csv"), "name,price\nsteel,1\niron,2")
    lab = 'variables.metal.catalogue = "metals.csv"\nobjectives.y = "min"\n'
    assert cli("ask", write(Path("lab.toml"), lab), "--out", "a", "--count", 1)[0] == 0
    assert contents("a/provenance/1").keys() == {"lab.toml", "metals.csv"}
    code, said = cli("ask", write(Path("lab.toml"), lab + 'run.related = ["typo"]'), "--out", "a", "--pending")
    assert code == 0 and "There is no related run typo" in said


@pytest.mark.posix
def test_a_catalogue_that_the_program_is_given_is_a_part_of_the_model(cli):
    write(Path("metals.csv"), "name,price\nsteel,1\niron,2")
    priced = 'variables.metal.catalogue = "metals.csv"\nderived.cost = "metal.price * mass"\n'
    write(Path("p.toml"), PROBLEM + priced + PROGRAM.replace("mesh.dat", "metals.csv"))
    run = ("run", "p.toml", "--out", "a", "--budget")
    assert cli(*run, 1)[0] == 0
    edit("metals.csv", "2", "3")
    assert "since the stored results were made: metals.csv." in cli(*run, 2)[1]
