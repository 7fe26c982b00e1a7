"""Ranks apmode among its peers by the hypervolume of everything that a run evaluated.

    python -m benchmarks.quality --suite tuning --budget 2000 [--peer-budget 10000]

The peers' fronts are kept in benchmarks/.cache, so only the first call runs them.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import moocore
import numpy as np

import apmode
from apmode.results.front import extent
from benchmarks import peers, problems

HERE = Path(__file__).parent
SUITES = json.loads((HERE / "suites.json").read_text())
SEEDS = range(1, 6)
TIE = 1e-4


def peer_fronts(name, budget):
    """Each peer's front for each seed."""
    path = HERE / ".cache" / f"{name.replace(':', '-')}-{budget}.npz"
    entrants = peers.entrants(problems.build(name), budget)
    if not path.exists():
        fronts = {}
        for peer in entrants:
            for seed in SEEDS:
                peers.run(peer, benchmark := problems.build(name), budget, seed)
                fronts[f"{peer} {seed}"] = benchmark.front(budget)
        path.parent.mkdir(exist_ok=True)
        np.savez(path, **fronts)
    with np.load(path) as saved:
        return {peer: [saved[f"{peer} {seed}"] for seed in SEEDS] for peer in entrants}


def scale_of(suite, name):
    """The ideal and nadir points: as the suite gives them, or else those of all that the peers found."""
    if known := SUITES[suite][name]:
        return known
    found = np.concatenate([front for fronts in peer_fronts(name, 10_000).values() for front in fronts])
    ideal, span = extent(moocore.filter_dominated(found))
    return ideal, ideal + span


def median_score(fronts, scale):
    return float(np.median([problems.score(front, *scale) for front in fronts]))


def our_fronts(name, budget, algorithm, seeds):
    for seed in seeds:
        benchmark = problems.build(name)
        bounds = np.column_stack((benchmark.low, benchmark.high))
        shape = {"n_constraints": benchmark.n_constraints, "vectorized": True}
        apmode.optimize(benchmark, bounds, budget=budget, seed=seed, algorithm=algorithm, **shape)
        yield benchmark.front(budget)


def contest(name, suite, budget, peer_budget, algorithm=None, seeds=SEEDS):
    """Our median score, and each peer's."""
    scale = scale_of(suite, name)
    theirs = {peer: median_score(fronts, scale) for peer, fronts in peer_fronts(name, peer_budget).items()}
    return median_score(our_fronts(name, budget, algorithm, seeds), scale), theirs


def rank(ours, theirs):
    return 1 + sum(score > ours + TIE for score in theirs.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", choices=SUITES, default="tuning")
    parser.add_argument("--budget", type=int, choices=peers.POPULATIONS, default=2000)
    parser.add_argument("--peer-budget", type=int, choices=peers.POPULATIONS)
    parser.add_argument("--algorithm")
    parser.add_argument("--first-seed", type=int, default=1, help="of apmode's five seeds")
    args = parser.parse_args()
    budgets = {"budget": args.budget, "peer_budget": args.peer_budget or args.budget}
    seeds = range(args.first_seed, args.first_seed + len(SEEDS))
    play = partial(contest, suite=args.suite, algorithm=args.algorithm, seeds=seeds, **budgets)
    names, ranks, level = SUITES[args.suite], [], 0
    with ProcessPoolExecutor() as pool:
        for name, (ours, theirs) in zip(names, pool.map(play, names), strict=True):
            best = max(theirs, key=theirs.get)
            ranks.append(rank(ours, theirs))
            level += ours + TIE >= theirs["pymoo NSGA-II"]
            print(f"{name:28} rank {ranks[-1]}  {ours:10.5g}  best peer {theirs[best]:10.5g}  {best}", flush=True)
    print(
        f"First on {ranks.count(1)} of {len(ranks)}; worst rank {max(ranks)}; level with NSGA-II or ahead on {level}."
    )


if __name__ == "__main__":
    main()
