"""How long the report of 100,000 evaluations takes to write, and to open in Chromium."""

import shutil
import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import apmode
from benchmarks.timing import search, seconds


def main():
    result = search(100_000, seed=1)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "report.html")
        print(f"Written in {seconds(apmode.write_report, result, path):.1f} s, {path.stat().st_size / 2**20:.1f} MB")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))

        def load(page):
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-ready]")
            page.evaluate("new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))")

        def in_a_new_tab():
            with browser.new_context(offline=True) as context:
                return seconds(load, context.new_page())

        taken = statistics.median(in_a_new_tab() for _ in range(9))
        print(f"Opened in {taken:.1f} s, with a front of {len(result.X):,} designs")


if __name__ == "__main__":
    main()
