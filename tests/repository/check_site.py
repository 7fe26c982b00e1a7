"""The manual as a site. `make test-docs` builds it, and then runs these."""

import importlib
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright
from support import ROOT, write

import apmode

SITE = ROOT / "build" / "site"


@pytest.fixture(params=["from disk", "from a server"])
def address(request):
    if request.param == "from disk":
        yield SITE.as_uri()
        return
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def page(address, program):
    """It must meet no error, and ask for nothing outside the site."""
    faults, path = [], program("chromium", "chromium-browser", "google-chrome")
    quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.route(lambda url: not url.startswith(address), refuse)
        page.on("pageerror", faults.append)
        yield page
        browser.close()
    assert faults == []


@pytest.fixture
def site_module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "site")
    return importlib.import_module


def test_search_leads_to_a_page_and_to_a_docstring(page, address):
    for words, target in {"withdraw": "lab.html", "knee": "#apmode.Result.knee"}.items():
        page.goto(f"{address}/index.html")
        page.get_by_placeholder("Search").press_sequentially(words, delay=50)
        expect(page.locator(f".md-search-result a[href*='{target}']").first).to_be_attached(timeout=30_000)


def test_the_gallery_shows_its_pictures(page, address):
    page.goto(f"{address}/gallery.html")
    widths = page.locator(".gallery img").evaluate_all("pictures => pictures.map(picture => picture.naturalWidth)")
    assert len(widths) == len(list(SITE.glob("gallery/*/figure-1.png"))) and all(widths)


def test_every_public_name_and_member_is_on_the_api_page(site_module):
    internal = site_module("api").INTERNAL_MEMBERS
    members = [f"{kind.__name__}.{name}" for kind in (apmode.Result, apmode.Optimizer) for name in dir(kind)]
    names = [name for name in (*apmode.__all__, *members) if "._" not in name and not name.endswith(internal)]
    text = (SITE / "api.html").read_text("utf-8")
    assert [name for name in names if f'"apmode.{name}"' not in text] == []


@pytest.mark.parametrize(
    ("link", "complaint"), [("index.md#here", None), ("index.md#gone", "no such anchor"), ("gone.md", "'gone.md'")]
)
def test_a_broken_link_or_anchor_fails_the_build(link, complaint, tmp_path):
    write(tmp_path / "build" / "pages" / "index.md", f"# Here\n\n[A link]({link})\n")
    write(tmp_path / "mkdocs.yml", f"INHERIT: {(ROOT / 'mkdocs.yml').as_posix()}\nnav: [index.md]\nplugins: []\n")
    built = subprocess.run([sys.executable, "-m", "mkdocs", "build"], cwd=tmp_path, capture_output=True, text=True)
    assert bool(built.returncode) == bool(complaint) and (complaint or "") in built.stderr, built.stderr


def test_a_link_to_a_source_file_leads_to_its_text_or_fails(site_module, tmp_path, monkeypatch):
    gather, source = site_module("gather"), ROOT / "docs" / "page.md"
    monkeypatch.setattr(gather, "PAGES", tmp_path)
    assert gather.relinked("[It](../LICENSE), `a[0](b)`", source, {}) == "[It](source/LICENSE.md), `a[0](b)`"
    assert "MIT License" in (tmp_path / "source" / "LICENSE.md").read_text("utf-8")
    with pytest.raises(SystemExit, match=r"links to \.\./gone\.py"):
        gather.relinked("[It](../gone.py)", source, {})


def test_a_missing_solver_is_named_and_fails_only_in_ci(site_module, tmp_path, monkeypatch):
    gallery = site_module("gallery")
    example = gallery.Example(ROOT / "examples" / "cantilever")
    monkeypatch.setattr(shutil, "which", lambda _: None)
    for name in ("CI", "GALLERY"):
        monkeypatch.delenv(name, raising=False)
    assert "NOT RUN: it needs ccx" in gallery._write_page(example, tmp_path)
    assert "not run in this build: it needs ccx" in (tmp_path / example.page).read_text("utf-8")
    monkeypatch.setenv("CI", "true")
    with pytest.raises(SystemExit, match="needs ccx"):
        example.why_not_run()
