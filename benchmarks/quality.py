"""Ranks apmode among its peers by the hypervolume of everything that a run evaluated.

    python -m benchmarks.quality --suite tuning [--budget 300 2000] [--peer-budget 10000] [--seeds 5]

A run of the default is the start of any longer one, so one run is read at all budgets, and cannot be worse at a larger
one. `--fresh` puts that to the test. The peers' fronts are kept in benchmarks/.cache, so only the first call runs them.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path

import moocore
import numpy as np

from apmode.analysis.front import extent
from benchmarks import peers, problems

HERE = Path(__file__).parent
SUITES = json.loads((HERE / "suites.json").read_text())
BUDGETS = dict.fromkeys(SUITES, (300, 2000, 10_000)) | {"hard": (2000, 30_000)}
TIE = 1e-4


def peer_front(name, peer, budget, seed):
    path = HERE / ".cache" / "peers" / f"{name} {peer} {budget} {seed}.npy".replace(":", "-").replace("/", "-")
    if not path.exists():
        peers.run(peer, benchmark := problems.build(name), budget, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, benchmark.front(budget))
    return np.load(path)


def peer_fronts(suite, name, budget, n_seeds):
    """Each peer's front for each seed."""
    entrants = peers.entrants(problems.build(name), budget, only_quick=suite == "hard")
    return {peer: [peer_front(name, peer, budget, seed + 1) for seed in range(n_seeds)] for peer in entrants}


def scale_of(suite, name, n_seeds):
    """The ideal and nadir points: as the suite gives them, or else those of all that the peers found."""
    if known := SUITES[suite][name]:
        return known
    by_peer = peer_fronts(suite, name, BUDGETS[suite][-1], n_seeds)
    ideal, span = extent(moocore.filter_dominated(np.concatenate([np.vstack(fronts) for fronts in by_peer.values()])))
    return ideal, ideal + span


def median_score(fronts, scale):
    return float(np.median([problems.score(front, *scale) for front in fronts]))


def contest(args, name):
    """For each budget: our median score, and each peer's."""
    scale, runs, scores = scale_of(args.suite, name, args.seeds), [], {}
    for budget in sorted(args.budget, reverse=True):
        if not runs or args.fresh or args.algorithm:
            runs = [
                problems.build(name).optimised(budget, args.first_seed + at, algorithm=args.algorithm)
                for at in range(args.seeds)
            ]
        by_peer = peer_fronts(args.suite, name, args.peer_budget or budget, args.seeds)
        theirs = {peer: median_score(fronts, scale) for peer, fronts in by_peer.items()}
        scores[budget] = median_score([run.front(budget) for run in runs], scale), theirs
    return scores


def rank(ours, theirs):
    return 1 + sum(score > ours + TIE for score in theirs.values())


def print_ranks(budget, contests):
    print(f"{budget:,} evaluations")
    for name, (ours, theirs) in contests.items():
        best = max(theirs, key=theirs.get)
        print(f"{name:28} rank {rank(ours, theirs)}  {ours:10.5g}  best peer {theirs[best]:10.5g}  {best}")
    ranks = [rank(*scores) for scores in contests.values()]
    level = [ours + TIE >= theirs["pymoo NSGA-II"] for ours, theirs in contests.values() if "pymoo NSGA-II" in theirs]
    print(f"First on {ranks.count(1)} of {len(ranks)}; worst rank {max(ranks)};", end=" ")
    print(f"level with NSGA-II or ahead on {sum(level)} of {len(level)}.\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--suite", choices=SUITES, default="tuning")
    parser.add_argument("--budget", type=int, nargs="+", choices=peers.POPULATIONS, help="by default, the suite's")
    parser.add_argument("--peer-budget", type=int, choices=peers.POPULATIONS)
    parser.add_argument("--algorithm", help="implies --fresh")
    parser.add_argument("--fresh", action="store_true", help="run apmode anew for each budget")
    parser.add_argument("--seeds", type=int, default=5, help="how many, for apmode and for each peer")
    parser.add_argument("--first-seed", type=int, default=1, help="of apmode's")
    parser.add_argument("--problems", nargs="+", default=[""], help="keep those whose names contain one of these")
    args = parser.parse_args()
    args.budget = sorted(args.budget or BUDGETS[args.suite])
    names = [name for name in SUITES[args.suite] if any(part in name for part in args.problems)]
    if not names or args.seeds < 1:
        parser.error("--problems and --seeds leave nothing to run")
    with ProcessPoolExecutor() as pool:
        scores = dict(zip(names, pool.map(partial(contest, args), names), strict=True))
    for budget in args.budget:
        print_ranks(budget, {name: scores[name][budget] for name in names})
    for small, large in pairwise(args.budget):
        pairs = {name: (scores[name][small][0], scores[name][large][0]) for name in names}
        worse = [name for name, (before, after) in pairs.items() if after < before - TIE]
        level = [name for name, (before, after) in pairs.items() if before - TIE <= after <= before + TIE]
        print(f"At {large:,} against {small:,}: worse on {', '.join(worse) or 'none'};", end=" ")
        print(f"level on {', '.join(level) or 'none'}.")


if __name__ == "__main__":
    main()
