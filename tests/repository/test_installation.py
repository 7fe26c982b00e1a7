"""Installed outside the checkout, in a clean environment with no extras. It needs pip's package index."""

import os
import shutil
import subprocess
import venv

import pytest
from support import ROOT


def call(*command, cwd):
    return subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)


def succeed(*command, cwd):
    done = call(*command, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def start_as_the_readme_does(apmode, folder):
    folder.mkdir()
    succeed(apmode, "init", cwd=folder)
    printed = succeed(apmode, "run", "problem.toml", "--out", "results", cwd=folder)
    assert "from 40 evaluations" in printed and (folder / "results" / "report.html").is_file(), printed
    assert "What matters" in (folder / "results" / "report.html").read_text("utf-8")
    return printed


@pytest.mark.installs
def test_from_a_wheel_and_from_a_git_url(tmp_path, program):
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    source, python, apmode = tmp_path / "source", scripts / "python", scripts / "apmode"
    shutil.copytree(ROOT / "src", source / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = [
        program("git"),
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for step in (["init"], ["add", "."], ["commit", "-m", "A copy"]):
        succeed(*git, *step, cwd=source)
    venv.create(tmp_path / "env", with_pip=True)
    succeed(python, "-m", "pip", "wheel", "--no-deps", "-w", "wheels", source, cwd=tmp_path)

    succeed(python, "-m", "pip", "install", "--no-compile", *(tmp_path / "wheels").iterdir(), cwd=tmp_path)
    assert start_as_the_readme_does(apmode, tmp_path / "from-wheel").count("Compiling the kernels") == 1
    assert "Compiling" not in start_as_the_readme_does(apmode, tmp_path / "again")
    succeed(apmode, "explain", "again/results", "--plots", "plots", cwd=tmp_path)
    assert (tmp_path / "plots" / "importance.png").is_file()
    assert list((tmp_path / "env").rglob("apmode/py.typed"))
    for kind in ("function", "program", "lab"):
        succeed(apmode, "init", kind, "--to", kind, cwd=tmp_path)
        succeed(apmode, "check", f"{kind}/problem.toml", cwd=tmp_path)
    for extra, command in {
        "dask": [apmode, "run", "again/problem.toml", "--out", "third", "--scheduler", "tcp://127.0.0.1:1"],
        "pymoo": [python, "-c", "import apmode.integrations.pymoo"],
        "optuna": [python, "-c", "import apmode.integrations.optuna"],
        "pandas": [python, "-c", "import apmode; apmode.load('again/results').to_pandas()"],
    }.items():
        assert f"apmode[{extra}]" in call(*command, cwd=tmp_path).stderr

    succeed(python, "-m", "pip", "uninstall", "--yes", "apmode", cwd=tmp_path)
    succeed(python, "-m", "pip", "install", "--no-compile", f"git+{source.as_uri()}", cwd=tmp_path)
    start_as_the_readme_does(apmode, tmp_path / "from-git")
