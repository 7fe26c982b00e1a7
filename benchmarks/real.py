"""Compares apmode's default with its peers on other people's simulators, and prints Markdown tables.

    pip install ".[real]"
    python -m benchmarks.real [--run apmode] [--seeds 5] [--problems truss grid] [--cache FOLDER]

The peers' evaluations are kept in the cache, so only the first call runs them. apmode always runs afresh. Peers that
`--run` leaves out are shown as far as the cache has them.
"""

import argparse
import time
import warnings
from dataclasses import replace
from functools import cache
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from benchmarks import gaussian, peers, problems
from benchmarks.cache import FOLDER, cache_file, cached
from benchmarks.real_problems import PROBLEMS

BUDGETS = (40, 100, 300)
POPULATION = 20
OURS = "apmode"
FAILED = 1e20


def relaxed(benchmark):
    """For optimisers of real numbers only. Discrete variables are rounded, and a failure is the worst of all."""
    whole = np.array([kind != "r" for kind, _, _ in benchmark.variables])

    def function(X):
        return np.nan_to_num(benchmark(np.where(whole, X.round(), X)), nan=FAILED)

    low, high = benchmark.low - 0.499 * whole, benchmark.high + 0.499 * whole
    return replace(benchmark, function=function, low=low, high=high, kinds="", seen=[])


def run_nsga2(benchmark, budget, population, seed):
    peers.run_pymoo("NSGA-II", relaxed(benchmark), budget, population, seed)


def run_random(benchmark, budget, population, seed):
    benchmark, draw = relaxed(benchmark), np.random.default_rng(seed)
    for _ in range(budget):
        benchmark(draw.uniform(benchmark.low, benchmark.high))


# How each is run, for how many evaluations, and with how many seeds.
OPTIMISERS = {
    OURS: (lambda benchmark, budget, _, seed: benchmark.optimised(budget, seed), 300, 5),
    "random": (run_random, 300, 5),
    "NSGA-II": (run_nsga2, 300, 5),
    "TPE": (peers.run_optuna, 300, 5),
    "GPSampler": (gaussian.run_gp_sampler, 100, 3),
    "Ax": (gaussian.run_ax, 40, 1),
}


@cache
def warm_up(optimiser):
    """Keeps imports and the loading of compiled code out of the times."""
    OPTIMISERS[optimiser][0](problems.build("pymoo:zdt1:3"), 100 if optimiser == OURS else 12, POPULATION, 0)


def fresh_run(optimiser, name, budget, seed):
    """For each evaluation: its outputs, and the CPU time that the optimiser had used by then, without the simulator."""
    benchmark, clock = PROBLEMS[name].build(), []
    simulate, used = benchmark.function, 0.0

    def timed(X):
        nonlocal used, resumed
        used += time.process_time() - resumed
        clock.extend([used] * len(X))
        Y = simulate(X)
        resumed = time.process_time()
        return Y

    benchmark.function = timed
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warm_up(optimiser)
        resumed = time.process_time()
        OPTIMISERS[optimiser][0](benchmark, budget, POPULATION, seed)
    return {"outputs": np.concatenate(benchmark.seen), "cpu_seconds": np.array(clock)}


def peer_run(peer, name, seed, folder):
    def make():
        run = fresh_run(peer, name, OPTIMISERS[peer][1], seed)
        print(f"Ran {peer} on {name}, seed {seed}, in {run['cpu_seconds'][-1]:.1f} s of CPU", flush=True)
        return run

    return cached(f"{name} {peer} {seed}", make, folder)


def runs(optimiser, name, budget, args):
    """Ours are new. A peer is not told the budget, so its short runs are the starts of its cached ones."""
    if optimiser == OURS:
        return [fresh_run(OURS, name, budget, seed) for seed in seeds(OURS, args)]
    kept = takewhile(lambda seed: cache_file(f"{name} {optimiser} {seed}", args.cache).exists(), count(1))
    return [peer_run(optimiser, name, seed, args.cache) for seed in kept]


def seeds(optimiser, args):
    return range(1, 1 + (args.seeds or OPTIMISERS[optimiser][2])) if optimiser in args.run else ()


def cell(name, budget, runs):
    if not runs:
        return ""
    problem = PROBLEMS[name]
    scores = [problem.score(replace(problem.build(), seen=[run["outputs"]]), budget) for run in runs]
    seconds = np.median([run["cpu_seconds"][:budget][-1] for run in runs])
    return f"{np.median(scores):.3f} / {min(scores):.3f} ({len(runs)}), {seconds:.1f} s"


def show_table(budget, args):
    entrants = [who for who, (_, longest, _) in OPTIMISERS.items() if budget <= longest]
    entrants = [who for who in entrants if who != OURS or OURS in args.run]
    print(f"\nAfter {budget} evaluations: median / worst score (seeds), and the optimiser's median CPU time\n")
    print("| Problem |", " | ".join(entrants), "|\n|---|" + "---|" * len(entrants))
    for name in args.problems:
        cells = [cell(name, budget, runs(who, name, budget, args)) for who in entrants]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def show_box(name, budget=4000, early=100):
    """The extent of a long run's front, and of its early front, so that short runs have something to score."""
    run_nsga2(benchmark := PROBLEMS[name].build(), budget, population=40, seed=0)
    both = np.vstack([benchmark.front(budget), benchmark.front(early)])
    print(f"{name}: ideal ({both[:, 0].min():.4g}, {both[:, 1].min():.4g}),", end=" ")
    print(f"nadir ({both[:, 0].max():.4g}, {both[:, 1].max():.4g})", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--run", nargs="*", choices=OPTIMISERS, default=list(OPTIMISERS), help="by default, all")
    parser.add_argument("--seeds", type=int, help="how many; by default 5, but 3 for GPSampler and 1 for Ax")
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--budget", type=int, nargs="+", choices=BUDGETS, default=BUDGETS, help="of the tables")
    parser.add_argument("--cache", type=Path, default=FOLDER / "real", help="for the peers' runs")
    parser.add_argument("--boxes", action="store_true", help="only measure each problem's ideal and nadir points")
    args = parser.parse_args()
    if args.seeds is not None and args.seeds < 1:
        parser.error("--seeds must be at least 1")
    if args.boxes:
        for name in args.problems:
            show_box(name)
        return
    # Seed by seed, so that an interrupted call leaves whole seeds behind.
    for seed, peer in sorted((seed, who) for who in args.run if who != OURS for seed in seeds(who, args)):
        for name in args.problems:
            peer_run(peer, name, seed, args.cache)
    for budget in args.budget:
        show_table(budget, args)


if __name__ == "__main__":
    main()
