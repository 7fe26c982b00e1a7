"""Runs the examples that docs/gallery.md lists, and makes a page of each.

An example is a script in examples/python, or a folder with a problem.toml, whose opening comment gives the command that
runs it, and a plot.py.
"""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from cells import cells, fenced, printed
from sources import ROOT, listing

EXAMPLES = ROOT / "examples"
SOLVERS = {
    "aerofoil": ["xfoil", "xvfb-run"],
    "cantilever": ["ccx"],
    "low_pass_filter": ["ngspice"],
    "shelf": ["ccx"],
    "shunt_regulator": ["gnucap"],
    "yagi": ["nec2c"],
}
ENTRY = re.compile(r"^- \[(.+?)\]\(\.\./(examples/.+?)\): (.+(?:\n  .+)*)\n", re.MULTILINE)


@dataclass(frozen=True)
class Example:
    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def script(self) -> Path:
        return self.path / "plot.py" if self.path.is_dir() else self.path

    @property
    def page(self) -> str:
        return f"gallery/{self.name}/index.md"

    def why_not_run(self) -> str | None:
        if not fnmatch(self.name, pattern := os.environ.get("GALLERY") or "*"):
            return f"GALLERY={pattern} leaves it out"
        if missing := [solver for solver in SOLVERS.get(self.name, []) if not shutil.which(solver)]:
            reason = f"it needs {' and '.join(missing)}, which this machine lacks"
            if os.environ.get("CI"):
                sys.exit(f"The example {self.name} cannot run: {reason}. With CI set, every example must.")
            return reason
        return None


def all_examples() -> list[Example]:
    paths = [*(problem.parent for problem in EXAMPLES.glob("*/problem.toml")), *EXAMPLES.glob("python/*.py")]
    return [Example(path) for path in sorted(paths)]


def write_pages(pages: Path) -> None:
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        for outcome in pool.map(lambda example: _write_page(example, pages), all_examples()):
            print(outcome, flush=True)


def as_cards(overview: str, pages: Path) -> str:
    """The overview's lists of examples, with each entry as a card that shows its first figure."""
    listed = {ROOT / path for _, path, _ in ENTRY.findall(overview)}
    if unlisted := [example.name for example in all_examples() if example.path not in listed]:
        sys.exit(f"docs/gallery.md does not list {', '.join(unlisted)}. Add a line like the others.")

    def card(entry: re.Match[str]) -> str:
        title, path, text = entry.groups()
        figure = f"gallery/{Path(path).stem}/figure-1.png"
        picture = f'<img src="{figure}" alt="">' if (pages / figure).exists() else "*Not run in this build.*<br>"
        return f"<div markdown>\n\n[{picture}**{title}**](../{path})\n\n{text[0].upper()}{text[1:]}\n\n</div>\n"

    lists = re.compile(f"(?:{ENTRY.pattern})+", re.MULTILINE)
    return lists.sub(lambda found: f'<div class="gallery" markdown>\n{ENTRY.sub(card, found[0])}</div>\n', overview)


def _write_page(example: Example, pages: Path) -> str:
    folder, started = (pages / example.page).parent, time.monotonic()
    folder.mkdir(parents=True)
    title, _, introduction = (ast.get_docstring(ast.parse(example.script.read_text("utf-8"))) or "").partition("\n")
    parts = ["---\nhide: [toc]\n---", f"# {title.rstrip('.')}", introduction.strip()]
    if reason := example.why_not_run():
        parts.append(f"**This example was not run in this build: {reason}.** So its output and figures are missing.")
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(EXAMPLES, Path(scratch, "examples"))
        if example.path.is_dir():
            parts += _problem_file(example, None if reason else Path(scratch), folder)
        script = example.script.relative_to(ROOT).as_posix()
        parts.append(fenced(f"$ python {script}", "console"))
        if reason:
            parts += [f"{text}\n\n{fenced(code, 'python')}" for text, code, _ in cells(example.script)]
        else:
            _python(example, Path(scratch), str(Path(__file__).with_name("cells.py")), script, str(folder))
            parts.append((folder / "script.md").read_text("utf-8"))
            (folder / "script.md").unlink()
    if example.path.is_dir():
        others = sorted(set(example.path.glob("*.*")) - {example.script, example.path / "problem.toml"})
        parts += ["## Its other files", *map(listing, others)]
    (pages / example.page).write_text("\n\n".join([*parts, "[All examples](../../gallery.md)\n"]), "utf-8")
    return f"Example {example.name}: " + (f"NOT RUN: {reason}" if reason else f"{time.monotonic() - started:.0f} s")


def _problem_file(example: Example, scratch: Path | None, folder: Path) -> list[str]:
    problem = example.path / "problem.toml"
    (command,) = re.findall(r"^#\s+(apmode run .*)", problem.read_text("utf-8"), re.MULTILINE)
    parts = ["## The problem", listing(problem), "## The run", fenced(f"$ {command}", "console")]
    if scratch:
        summary = _python(example, scratch, "-m", *shlex.split(command))
        if not (report := scratch / "out" / example.name / "report.html").exists():
            sys.exit(f"The example {example.name} left no out/{example.name}/report.html:\n{summary}")
        shutil.copy(report, folder)
        parts += [printed(summary), "[Open its report](report.html){ .md-button }"]
    return [*parts, "## The result"]


def _python(example: Example, scratch: Path, *arguments: str) -> str:
    environment = os.environ | {"COLUMNS": "120", "NO_COLOR": "1", "OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"The example {example.name} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
