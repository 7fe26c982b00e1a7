"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import re
import shlex
import shutil
import sys

import pytest
from support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=\"(.+?)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)
SOURCES = [path for path in sorted((ROOT / "src").rglob("*.py")) if ">>> " in path.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order_and_its_links_lead_somewhere(page, tmp_path, monkeypatch, cli, program):
    """A block with a title is that file; `console` blocks run their apmode commands."""
    text, names = page.read_text("utf-8"), {"__name__": "example"}
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sys.executable.rpartition("/")[0], prepend=":")
    if "low_pass_filter/problem.toml --out" in text:
        program("ngspice")
    for language, title, code in BLOCK.findall(text):
        if title:
            (tmp_path / title).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, f"{page.name} example", "exec"), names)
        elif language == "console":
            for command in re.findall(r"^\$ apmode (.*)", code, re.MULTILINE):
                exit_code, printed = cli(*shlex.split(command, comments=True))
                assert exit_code == 0, printed
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_docstring_examples(source):
    module = importlib.import_module(".".join(source.relative_to(ROOT / "src").with_suffix("").parts))
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
