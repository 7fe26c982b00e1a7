"""How busy the workers are, what the store costs, how long a large one takes to resume, and a driver's limit."""

import random
import tempfile
import time
from pathlib import Path

from distributed import Client

import apmode
from benchmarks.timing import race, run_apmode, seconds

WORKERS = 16
BOUNDS = [(0, 1)] * 5


def cheap(x):
    return [x[0] + x[1], 1 - x[0] + x[2]]


def sleeper(**design):
    started = time.time()
    time.sleep(random.uniform(0.1, 1))
    return dict(zip("ab", cheap(list(design.values())), strict=True)) | {"seconds": time.time() - started}


def busy_share(asynchronous):
    """Of the whole call, with the start of the workers and the last stragglers."""
    variables, goals = dict(zip("vwxyz", BOUNDS, strict=True)), {"a": "min", "b": "min"}
    started = time.perf_counter()
    result = apmode.optimize(
        sleeper, variables, objectives=goals, budget=1200, workers=WORKERS, asynchronous=asynchronous
    )
    return sum(result.evaluations.columns()["seconds"]) / WORKERS / (time.perf_counter() - started)


def driver_rate(workers, store):
    """Evaluations per second of a function that takes no time, each sent to a worker and saved on its own."""
    budget, options = 2000, {"workers": workers, "asynchronous": True, "store": store}
    return budget / seconds(
        lambda: apmode.optimize(lambda x: [x[0], 1 - x[0] + x[1]], BOUNDS, budget=budget, **options)
    )


def main():
    with tempfile.TemporaryDirectory(dir=".") as folder:  # Beside the project: /tmp may be in memory.
        budget = 2000
        entrants = {
            "with": lambda seed: apmode.optimize(
                cheap, BOUNDS, budget=budget, seed=seed, store=Path(folder, f"{seed}.db")
            ),
            "without": lambda seed: apmode.optimize(cheap, BOUNDS, budget=budget, seed=seed),
        }
        times = race(entrants, 3)
        added = 1000 * (times["with"] - times["without"]) / budget
        print(f"The store adds {added:.3f} ms per evaluation, saved one by one")
        large = Path(folder, "large.db")
        for what, budget in (
            ("Writing 100,000 evaluations by batch", 100_000),
            ("Resuming them, for 100 more", 100_100),
        ):
            print(f"{what}: {seconds(lambda total=budget: run_apmode(total, 1, store=large)):.2f} s")
        print(f"One driver, local workers: {driver_rate(2, Path(folder, 'local.db')):.0f} evaluations per second")
        with Client(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
            print(f"One driver, Dask: {driver_rate(client, Path(folder, 'dask.db')):.0f} evaluations per second")
    for asynchronous in (True, False):
        print(f"{WORKERS} workers, asynchronous={asynchronous}: {busy_share(asynchronous):.1%} busy")


if __name__ == "__main__":
    main()
