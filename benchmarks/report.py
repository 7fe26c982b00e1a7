"""How long the report of 100,000 evaluations takes to write and to open in Chromium, beside release 0.1.0.

Both versions report the same stored run, and take turns. Each writes in a process of its own: the first report of a
process pays for imports and kernels, and the second does not. Times are medians, on the clock and of the processors.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import release
from benchmarks.timing import show_ratios

EVALUATIONS = 100_000
ROUNDS = 7


def store_a_run(store):
    from benchmarks.timing import search

    print(len(search(EVALUATIONS, seed=1, store=store).ids))


def write_twice(store, page):
    import apmode

    for _ in range(2):
        result = apmode.load(store)  # Anew, so that nothing is remembered of it.
        clock, processors = time.perf_counter(), time.process_time()
        apmode.write_report(result, page)
        print(time.perf_counter() - clock, time.process_time() - processors)


def in_a_process(environment, function, *paths):
    """The numbers that the function prints."""
    code = f"import sys, benchmarks.report as report; report.{function.__name__}(*sys.argv[1:])"
    printed = subprocess.check_output([sys.executable, "-c", code, *paths], env=environment, cwd=release.ROOT)
    return [float(word) for word in printed.split()]


def open_in_a_new_tab(browser, path):
    """Until the page is drawn and painted. The processors' time is that of all the browser's processes."""
    session = browser.new_browser_cdp_session()

    def used():
        return {
            process["id"]: process["cpuTime"] for process in session.send("SystemInfo.getProcessInfo")["processInfo"]
        }

    with browser.new_context(offline=True) as context:
        page = context.new_page()
        before, clock = used(), time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        page.evaluate("new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))")
        return time.perf_counter() - clock, sum(seconds - before.get(id, 0) for id, seconds in used().items())


def show(titles, rounds):
    """`rounds` holds, for each round and version, a time for each title. The first round only warms the caches."""
    medians = {name: np.median([times[name] for times in rounds[1:]], axis=0) for name in rounds[0]}
    for at, title in enumerate(titles):
        print(title)
        show_ratios({name: times[at] for name, times in medians.items()}, release.NAME)


def main():
    from playwright.sync_api import sync_playwright

    versions = {"today": os.environ, release.NAME: release.environment()}
    kinds = ("on the clock", "processor time")
    with tempfile.TemporaryDirectory() as folder:
        store, pages = Path(folder, "run.db"), {name: Path(folder, f"{name}.html") for name in versions}
        [front] = in_a_process(versions[release.NAME], store_a_run, store)
        print(f"{EVALUATIONS:,} evaluations, {front:,.0f} of them on the front")
        rounds = [
            {name: in_a_process(versions[name], write_twice, store, pages[name]) for name in versions}
            for _ in range(ROUNDS + 1)
        ]
        show([f"Writing the {turn} report, {kind}" for turn in ("first", "second") for kind in kinds], rounds)
        if 'class="notice fault"' in pages["today"].read_text("utf-8"):
            raise SystemExit("An explanation failed, so these times leave it out.")
        print("Size:", ", ".join(f"{name} {page.stat().st_size / 2**20:.1f} MB" for name, page in pages.items()))
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            rounds = [{name: open_in_a_new_tab(browser, pages[name]) for name in pages} for _ in range(ROUNDS + 1)]
        show([f"Opening, {kind}" for kind in kinds], rounds)


if __name__ == "__main__":
    main()
