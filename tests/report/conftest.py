"""A real browser, offline, in which any error, dialog or request fails the test."""

import pytest
from playwright.sync_api import sync_playwright
from support import read_csv

import apmode


@pytest.fixture(scope="module")
def browser(program):
    quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def show(browser, tmp_path):
    page, faults = browser.new_page(viewport={"width": 1280, "height": 1200}, offline=True), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request))

    def open_report(result):
        apmode.write_report(result, tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    page.close()
    assert not faults


@pytest.fixture
def download(tmp_path):
    def rows(page, button="#download"):
        with page.expect_download() as started:
            page.click(button)
        started.value.save_as(tmp_path / "selection.csv")
        return read_csv(tmp_path / "selection.csv")

    return rows
