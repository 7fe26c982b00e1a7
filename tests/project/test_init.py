import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from support import read_csv, write

import apmode

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(path="problem.toml"):
    return tomllib.loads(Path(path).read_text("utf-8"))


def advised(printed):
    return [shlex.split(line.replace("\\", "/"))[1:] for line in printed.splitlines() if line.startswith("  apmode ")]


@pytest.mark.parametrize("arguments", [[], ["program", "--to", "my plate"]])
def test_a_starter_gives_a_report_by_the_commands_that_it_advises(cli, arguments):
    check, run = advised(cli("init", *arguments)[1])
    assert cli(*check)[0] == 0
    assert cli(*run, "--budget", 8)[0] == 0
    out = Path(run[-1])
    assert (out / "report.html").is_file()
    for design in apmode.load(out).designs:
        assert design["stress"] == pytest.approx(400 / (design["thickness"] ** 2 + design["ribs"]))


def test_the_lab_starter_asks_for_settings_that_can_be_dialled(cli):
    check, ask = advised(cli("init", "lab")[1])
    assert cli(*check)[0] == cli(*ask, "--to", "sheet.csv")[0] == 0
    assert {float(row["temperature (°C)"]) % 5 for row in read_csv("sheet.csv")} == {0}


@pytest.mark.parametrize("taken", ["problem.toml", "model.py"])
def test_nothing_is_overwritten_or_half_written(cli, tmp_path, taken):
    write(tmp_path / taken, "mine")
    code, printed = cli("init")
    assert code == 2 and f"{taken} exists" in printed
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {taken: "mine"}


RANGE = {"low": 1, "high": 10}


@pytest.mark.parametrize(
    ("deck", "variables"),
    [
        ("{{ b }} {{a}}\n{{b}}", {"b": RANGE, "a": RANGE}),
        ("{{b:.4f}} {{n:02d}}", {"b": RANGE, "n": RANGE | {"type": "integer"}}),
        ("{{alpha*2}} {{ sqrt(h) * pi / 2e3 :8.3f}}", {"alpha": RANGE, "h": RANGE}),
        ("{{outer}} {{outer-wall}} {{gap-1}}", {"outer": RANGE, "wall": RANGE, "gap": RANGE}),
        ("{{e}} {{2 * e}}", {"e": RANGE}),
        ("{{t[0]}} {{t[2]:.1f}} {{sum(t[0:2])}}", {"t": RANGE | {"size": 3}}),
        ("{{1 if metal == 'tin' else 2}}", {"metal": {"choices": ["tin", "first"]}}),
        ("int m[2][2] = {{1, 2}, {3, 4}}; {{1, 2}} {{x}}", {"x": RANGE}),
        (
            '{{wall-thickness}} {{rib.height}} {{Höhe}} {{gap (mm)}} {{`a" = 1 # \\b` * 2}}',
            dict.fromkeys(["wall-thickness", "rib.height", "Höhe", "gap (mm)", 'a" = 1 # \\b'], RANGE),
        ),
    ],
)
def test_variables_are_found_in_a_deck(cli, deck, variables):
    write(Path("deck.txt"), deck)
    assert cli("init", "deck.txt")[0] == 0
    assert list(written()["variables"].items()) == list(variables.items())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_deck_from_windows(cli, encoding):
    Path("deck.inp").write_bytes("** Träger\r\n*step\r\n{{width}}\r\n".encode(encoding))
    assert cli("init", "deck.inp", "--to", "study/beam.toml")[0] == 0
    assert written("study/beam.toml")["evaluate"] == {"command": ["ccx", "deck"], "templates": ["../deck.inp"]}
    assert "deck.inp, line 3" in Path("study/beam.toml").read_text("utf-8")


def test_a_deck_that_is_a_script_runs_without_an_edit(cli):
    write(Path("my $model's.py"), "print('result =', {{x}} + {{y:.1f}})")
    assert cli("init", "my $model's.py")[0] == 0
    code, printed = cli("check", "problem.toml")
    assert code == 0 and "result = 11.0" in printed


def test_a_command_is_taken_as_it_is_typed(cli):
    write(Path("keys.txt"), "{{a}}")
    assert cli("init", "keys.txt", "--command", r'C:\bin\mesh "a b" -n {{n * 2}} && solve<keys.txt')[0] == 0
    steps = [[r"C:\bin\mesh", "a b", "-n", "{{n * 2}}"], ["solve"]]
    assert written()["evaluate"] == {"steps": steps, "templates": ["keys.txt"], "stdin": "keys.txt"}
    assert list(written()["variables"]) == ["a", "n"]


def test_a_commands_files_are_found_from_a_problem_in_another_folder(cli):
    write(Path("keys.txt"), "{{a}}")
    write(Path("solve.py"), "print('result =', 2 * float(input()))")
    assert cli("init", "--command", f'"{sys.executable}" solve.py < keys.txt', "--to", "study")[0] == 0
    code, printed = cli("check", "study/problem.toml")
    assert code == 0 and "result = 11.0" in printed


@pytest.mark.parametrize(
    ("deck", "arguments", "message"),
    [
        (b"width 3", ["deck.txt"], "no {{name}} in deck.txt"),
        (b"\n{{a +}}", ["deck.txt"], "deck.txt, line 2"),
        (b"{{H\xf6he}}", ["deck.txt"], "UTF-8"),
        (b"\1\2\0\0{{a}}", ["deck.txt"], "is not text"),
        (b"{{a}}", ["absent.txt"], "Cannot read the deck absent.txt"),
        (b"{{a}}", ["labs"], "function, program, lab"),
        (b"{{a}}", ["lab", "deck.txt"], "belong to a program"),
        (b"{{a}}", ["deck.txt", "--command", "solve | tee log"], "without a shell"),
        (b"{{a}}", ["deck.txt", "--command", "solve 'deck"], "no closing quotation"),
        (b"{{a}}", ["deck.txt", "--to", "deck.txt/problem.toml"], "Cannot write"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(cli, tmp_path, deck, arguments, message):
    Path("deck.txt").write_bytes(deck)
    code, printed = cli("init", *arguments)
    assert code == 2 and message in printed, printed
    assert [path.name for path in tmp_path.iterdir()] == ["deck.txt"]
