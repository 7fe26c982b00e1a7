"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import re
import shutil
import tomllib

import pytest
from support import EXAMPLES, ROOT, run_examples

import apmode

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = [path for path in sorted((ROOT / "src").rglob("*.py")) if ">>> " in path.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order_and_its_links_lead_somewhere(page, tmp_path, monkeypatch, cli):
    text = page.read_text("utf-8")
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    run_examples(page, tmp_path, monkeypatch, cli)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_docstring_examples(source):
    module = importlib.import_module(".".join(source.relative_to(ROOT / "src").with_suffix("").parts))
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_the_package_its_metadata_and_the_changelog_name_one_version():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    headings = re.findall(r"^## (.+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)
    newest = headings[1] if headings[0] == "Unreleased" else headings[0]
    assert apmode.__version__ == declared == newest


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name})" not in readme] == []
