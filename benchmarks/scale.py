"""Time and peak memory of long runs and of a huge population, each in a process of its own."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks.timing import race, run_apmode


def measure(budget, population):
    run_apmode(30_000, 0)
    taken = race({"ours": partial(run_apmode, budget, population=population)}, 7 if population is None else 1)["ours"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return taken, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    first = None
    for budget, population in ((100_000, None), (1_000_000, None), (100_000, 10_000)):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            taken, megabytes = fresh.submit(measure, budget, population).result()
        first = first or taken
        print(f"{budget:>9,} evaluations, population {population or 'default':<8}", end="")
        print(f"{taken:6.2f} s ({taken / first:4.1f} x the first), peak {megabytes:4.0f} MB")


if __name__ == "__main__":
    main()
