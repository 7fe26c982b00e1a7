"""Warm time for 50,000 evaluations of DTLZ2 (12 variables, 3 objectives), beside the peers, on one core."""

from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.problems import Benchmark
from benchmarks.timing import dtlz2, race, run_apmode, search, show_ratios

BUDGET = 50_000


class Unrecorded(Benchmark):
    def __call__(self, X):
        return dtlz2(X if X.ndim == 2 else X[None])


def main():
    problem = Unrecorded(dtlz2, np.zeros(12), np.ones(12), 3)
    for population, ours, repeats in ((100, ["ap-mode-plus", "ap-mode"], 21), (1000, ["ap-mode-plus"], 3)):
        compiled = {
            "fcmaes MODE": partial(peers.run_fcmaes, problem, BUDGET, population),
            "pygmo NSGA-II": partial(peers.run_pygmo, "NSGA-II", problem, BUDGET, population),
        }
        entrants = {name: partial(run_apmode, BUDGET, algorithm=name, population=population) for name in ours}
        if population == 100:
            entrants["ap-mode-plus, search only"] = partial(search, BUDGET, population=population)
            entrants["pymoo NSGA-II"] = partial(peers.run_pymoo, "NSGA-II", problem, BUDGET, population)
        times = race(entrants | compiled, repeats)
        print(f"Population {population}")
        show_ratios(times, min(compiled, key=times.get))

    print("With screening, at 10 variables")
    for budget in (300, 2000, 10_000):
        taken = race({"ours": partial(run_apmode, budget, n_variables=10)}, 3 if budget < 10_000 else 1)["ours"]
        print(f"  budget {budget:<8}{1000 * taken / budget:6.2f} ms per evaluation")


if __name__ == "__main__":
    main()
