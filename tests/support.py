"""Models and helpers that several test files use."""

import csv
import os
import re
import runpy
import shlex
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np

import apmode

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
MULTI_OBJECTIVE = ["ap-mode-plus", "ap-mode", "mode", "nsga2"]
UNIT = [(0, 1)]
BLOCK = re.compile(r"^```(\w+)(?: title=\"(.+?)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)

brake = runpy.run_path(str(EXAMPLES / "disc_brake" / "model.py"))["brake"]
truss = runpy.run_path(str(EXAMPLES / "four_bar_truss" / "model.py"))["truss"]


def line(x):
    return [x[0], 1 - x[0]]


def bowl(x):
    """Its front is the line, where every variable but the first is 0.3."""
    distance = float(((np.asarray(x[1:]) - 0.3) ** 2).sum())
    return [x[0] + distance, 1 - x[0] + distance]


class Spy:
    """Wraps a function, and keeps each design that it was called with."""

    def __init__(self, function):
        self.function, self.calls = function, []

    def __call__(self, *x, **design):
        self.calls.append(np.array(x[0]) if x else design)
        return self.function(*x, **design)


def result_of(X, F, names="ab", directions=None, variables=None):
    """A result whose evaluations are exactly these."""
    variables = variables or {f"x{at}": (0, 1) for at in range(np.shape(X)[1])}
    objectives = dict(zip(names, directions or ["min"] * len(names), strict=True))
    known = [dict(zip([*variables, *objectives], [*x, *f], strict=True)) for x, f in zip(X, F, strict=True)]
    return apmode.Optimizer(variables, objectives=objectives, initial=known, budget=1, seed=0).result()


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), "utf-8")
    return path


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def run_examples(page, folder, monkeypatch, cli):
    """Runs a page's blocks in order, and counts them. One with a title is that file; `console` ones run apmode."""
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    blocks, names = BLOCK.findall(page.read_text("utf-8")), {"__name__": "example"}
    for language, title, code in blocks:
        if title:
            (folder / title).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, f"{page.name} example", "exec"), names)
        elif language == "console":
            for command in re.findall(r"^\$ apmode (.*)", code, re.MULTILINE):
                exit_code, printed = cli(*shlex.split(command, comments=True))
                assert exit_code == 0, printed
    return len(blocks)


def start_python(*arguments, **options):
    return subprocess.Popen([sys.executable, *map(str, arguments)], **options)


def run_python(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def is_alive(pid):
    """A dead process that nobody has collected yet does not count."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def descendants(pid=None):
    listing = subprocess.Popen(["ps", "-A", "-o", "pid=,ppid="], stdout=subprocess.PIPE, text=True)
    pairs = [tuple(map(int, row.split())) for row in listing.communicate()[0].splitlines()]
    found = [pid or os.getpid()]
    for ancestor in found:
        found += [child for child, parent in pairs if parent == ancestor and child != listing.pid]
    return set(found[1:])
