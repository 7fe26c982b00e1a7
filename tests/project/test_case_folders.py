"""Decks that lie in a folder of their own, or beside old results."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support import write

import apmode


def python(code, *words):
    return [sys.executable, "-S", "-c", code, *words]


def run(**program):
    return apmode.optimize(apmode.Program(**program), {"x": (1, 3)}, objectives={"y": "min"}, budget=1, seed=1)


@pytest.mark.parametrize("mesh", ["part.msh", "grid.msh"])
def test_a_solver_that_looks_beside_its_deck_finds_this_designs_mesh(mesh, tmp_path):
    write(tmp_path / mesh, "99")
    write(tmp_path / "part.pro", "")
    mesher = python(f"open('{mesh}', 'w').write('{{{{x}}}}')")
    solver = python(f"import pathlib, sys; print('y =', pathlib.Path(sys.argv[1]).with_name('{mesh}').read_text())")
    result = run(steps=[mesher, [*solver, "part.pro"]], base=tmp_path)
    assert np.array_equal(result.F, result.X)


def test_so_does_one_whose_deck_is_in_a_folder(tmp_path):
    for name, text in {"part.geo": "{{x}}", "part.msh": "99", "part.pro": ""}.items():
        write(tmp_path / "model" / name, text)
    mesher = python("import shutil; shutil.copy('model/part.geo', 'model/part.msh')")
    solver = python("import pathlib, sys; print('y =', pathlib.Path(sys.argv[1]).with_suffix('.msh').read_text())")
    result = run(steps=[mesher, [*solver, "model/part.pro"]], templates=["model/part.geo"], base=tmp_path)
    assert np.allclose(result.F, result.X)


def test_a_table_spans_steps():
    result = run(steps=[python("print(1, 9)"), python("print(2, {{x}})")], outputs={"y": {"column": 2}})
    assert np.array_equal(result.F, result.X)


@pytest.mark.parametrize("to", [".", "study"])
def test_init_takes_a_case_folder(to, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "case" / "0" / "U", "{{speed}}")
    write(tmp_path / "case" / "1" / "U", "{{2 * speed}}")
    Path("case/mesh").write_bytes(b"\0{{other}}")
    code = "print('result =', sum(float(open(f'case/{n}/U').read()) for n in '01') + len(open('case/mesh').read()))"
    write(tmp_path / "case" / "solve.py", code)
    assert cli("init", "case", "--to", to, "--command", f'"{sys.executable}" case/solve.py')[0] == 0
    status, printed = cli("check", f"{to}/problem.toml")
    assert status == 0 and "result = 26.5" in printed, printed
