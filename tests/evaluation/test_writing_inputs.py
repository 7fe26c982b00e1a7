import sys
from pathlib import Path

import numpy as np
import pytest
from support import read_csv, write

import apmode
from apmode import Choice, InputError, Integer, Program, Real
from apmode.evaluation.models.program_inputs import ProgramInputs
from apmode.problem.design_reading import read_design
from apmode.problem.problem import Problem

VARIABLES = {
    "b": Real(0, 10),
    "n": Integer(0, 12),
    "alpha": Real(-5, 5),
    "t": Real(1e-3, 1e3, size=3),
    "metal": Choice(["tin", "brass"]),
    "gauge": Choice([0.5, 1.25]),
    "rib": Real(1, 2, when="n > 8"),
    "a:b, c": Real(0, 1),
    "density": Real(2.7e-9, 7.85e-9),
}
DESIGN = dict(zip(VARIABLES, [2.5, 7, -1.25, [1, 2, 345.6], "tin", 0.5, None, 0.25, 3e-9], strict=True))
DERIVED = {"half": "b / 2", "quarter": "half / 2", "more": "n + 1", "breadth": "b", "glide": "CL / b"}


def inputs_of(folder, content, variables=VARIABLES, derived=DERIVED):
    (folder / "deck.inp").write_text(content, "utf-8")
    problem = Problem.define(variables, {"f": "min"}).with_derived(derived)
    return ProgramInputs.read(Program(["solver"], templates=["deck.inp"], base=folder), problem)


def filled(inputs, design=DESIGN):
    return next(iter(inputs.filled(read_design(inputs.problem.space, design, "It")).values()))


@pytest.mark.parametrize(
    ("place", "text"),
    [
        ("{{b:.4f}} {{ b : .1f }}|{{b: .1f}}", "2.5000  2.5| 2.5"),
        ("{{n:02d}} {{n:.1f}} {{N}}", "07 7.0 7"),
        ("{{alpha*2}} {{b-alpha}} {{-b}} {{ sqrt(b * 10):+.2e }}", "-2.5 3.75 -2.5 +5.00e+00"),
        ("{{t[2]:10.3E}}|{{t[-1]}}|{{t[:2]:.1f}}|{{t * 2}}", " 3.456E+02|345.6|1.0 2.0|2.0 4.0 691.2"),
        ("{{n*2}} {{n/7}} {{n*2.0}} {{more}} {{round(b*2)}} {{b*2}} {{n*2:3d}}", "14 1.0 14.0 8 5 5.0  14"),
        ("{{half}} {{quarter:.3f}} {{half + 1}}", "1.25 0.625 2.25"),
        ("{{metal:>6}}|{{'a:b' if metal == 'tin' else 'c'}}|{{gauge:.2f}}", "   tin|a:b|0.50"),
        ("[{{rib}}|{{rib:5.2f}}|{{rib * 2}}]", "[|     |]"),
        ("{{a:b, c}} {{a:b, c:.0%}}", "0.25 25%"),
        ("{{density / 7}} {{2 * pi:.2f}} {{{b}}}", "4.28571428571429e-10 6.28 {2.5}"),
    ],
)
def test_places_are_filled(tmp_path, place, text):
    assert filled(inputs_of(tmp_path, place)) == text


@pytest.mark.parametrize(
    "own",
    [
        "{{1, 2}}",
        "{{0}}",
        "{{-1.5e3}}",
        "{{b, n}}",
        '{{"b": 1}}',
        "{{b: 1, n: 2}}",
        "{{ x | upper }}",
        "{{ }}",
        "{{b\n*2}}",
    ],
)
def test_other_languages_braces_stay(tmp_path, own):
    assert filled(inputs_of(tmp_path, own)) == own


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ("{{alpah*2}}", "Did you mean 'alpha'"),
        ("{{alpah:.2f}}", "Did you mean 'alpha'"),
        ("{{alpha*}}", "cannot be read"),
        ("{{alpha^2}}", r"power with \*\*"),
        ("{{b:.4q}}", "not a format"),
        ("{{b:%8.3f}}", "not a format"),
        ("{{b:999999999999d}}", "200 at most"),
        ("{{b:.2000000000f}}", "200 at most"),
        ("{{b:d}}", "not a whole number"),
        ("{{n:1d}}", "wider than the 1 characters"),
        ("{{alpha:4.2f}}", "-5.00 is wider"),
        ("{{metal:.2f}}", "does not suit"),
        ("{{metal:.3}}", "cut short"),
        ("{{metal * 2}}", "this is text"),
        ("{{gauge:.1f}}", "the option 1.25 as 1.2"),
        ("{{density:.4f}}", "so few digits"),
        ("{{t[3]:.1f}}", r"t\[3\]"),
        ("{{glide}}", "needs 'CL'"),
        ("{{sqrt(-1 - b)}}", "no finite value"),
        ("{{__import__('os').getcwd()}} {{open(b)}}", "Unknown function"),
    ],
)
def test_what_cannot_be_filled_is_refused_by_file_and_line(tmp_path, place, cause):
    with pytest.raises(InputError, match=rf"deck\.inp, line 3.*{cause}"):
        inputs_of(tmp_path, "{{n}}\n\n" + place)


def test_every_place_shows_the_recorded_value(tmp_path):
    places = "{{b:.3f}} {{breadth:.1f}} {{b}} {{t[-1]:.2E}} {{t[2]:.0f}} {{alpha:6}} {{density}} {{t[0]:g}} {{n:2}}"
    inputs = inputs_of(tmp_path, places)
    problem = inputs.rounded_problem()
    rows, _ = problem.rounding(problem.space.decode(np.random.default_rng(0).random((200, problem.space.dimension))))
    for row, design in zip(rows, problem.space.designs(rows), strict=True):
        words, (first, _, last) = inputs.filled(row)[tmp_path / "deck.inp"].split(), design["t"]
        assert list(map(float, words)) == [
            *[design["b"]] * 3,
            last,
            last,
            design["alpha"],
            design["density"],
            first,
            design["n"],
        ]
        assert max(map(len, words)) <= 20


def test_unused_variables_are_named(tmp_path):
    inputs = inputs_of(tmp_path, "{{quarter}} {{t[0] + t[2]}} {{rib}} {{metal}} {{gauge}} {{a:b, c}}")
    assert inputs.unused() == ["alpha", "t[1]", "density"]
    program = Program([sys.executable, "-S", "-c", "print('f = {{x}}')"])
    with pytest.warns(UserWarning, match="No template or command uses 'y'"):
        apmode.optimize(program, {"x": (0, 1), "y": (0, 1)}, objectives={"f": "min"}, budget=1)


def test_a_value_too_wide_for_its_field_fails_that_design_alone():
    program = Program([sys.executable, "-S", "-c", "print('f = {{x * 20:3.1f}}')"])
    result = apmode.optimize(program, {"x": (0, 1)}, objectives={"f": "min"}, budget=2, initial=[[0.75], [0.25]])
    assert (result.n_failed, result.F.tolist()) == (1, [[5.0]])


def test_a_fortran_reader_gets_the_design_that_is_recorded(tmp_path, cli):
    write(tmp_path / "deck.inp", "{{density}}\n{{a:.2f}}\n{{b:.2f}}\n")
    write(
        tmp_path / "solver.py",
        """
        density, a, b = (float(line[:20]) for line in open("deck.inp"))
        print(f"mass = {density!r}\\nread_a = {a}\\nread_b = {b}")
        """,
    )
    problem = write(
        tmp_path / "problem.toml",
        f"""
        rules = ["a + b == 1"]
        variables = {{ density = {{ low = 2.7e-9, high = 7.85e-9 }}, a.low = 0, a.high = 1, b.low = 0, b.high = 1 }}
        objectives = {{ mass = "min", read_a = "min", read_b = "min" }}
        evaluate = {{ command = ["{Path(sys.executable).as_posix()}", "-S", "solver.py"], templates = ["deck.inp"] }}
        run = {{ budget = 8, seed = 1, algorithm = "nsga2" }}
        """,
    )
    assert cli("run", problem, "--out", tmp_path / "out")[0] == 0
    evaluations = apmode.load(tmp_path / "out").evaluations
    assert evaluations.X.tolist() == evaluations.F.tolist()
    assert abs(evaluations.X[:, 1:].sum(axis=1) - 1).max() < 1e-9
    assert all(float(row["density"]) == float(row["mass"]) for row in read_csv(tmp_path / "out" / "front.csv"))
