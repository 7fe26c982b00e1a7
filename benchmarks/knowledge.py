"""Sets each kind of knowledge beside BoTorch with the same knowledge, and apmode without it. Prints a Markdown table.

    pip install ".[real]"
    python -m benchmarks.knowledge [--kinds Catalogue related] [--seeds 3]

BoTorch's runs are kept in the cache, so only the first call runs them. apmode always runs afresh.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np

from benchmarks.cache import cached
from benchmarks.knowledge_problems import CACHE, CASES, earlier_project
from benchmarks.problems import score


def measured(case, run, seed):
    """The objectives that count, the number of calls, and the optimiser's CPU time without the simulator's."""
    ideal, _ = case.box()
    found, simulating = [], 0.0

    def simulate(*design):
        nonlocal simulating
        called = time.process_time()
        outputs = case.simulate(*design)
        found.append(case.objectives(outputs, *design))
        simulating += time.process_time() - called
        return outputs

    started = time.process_time()
    run(simulate, budget=case.budget, seed=seed)
    seconds = time.process_time() - started - simulating
    F = np.reshape([row for row in found if row is not None], (-1, len(ideal)))
    return {"objectives": F, "calls": len(found), "cpu_seconds": seconds}


def our_runs(kind, knows, seeds):
    case = CASES[kind]
    run = partial(case.run_ours, knows=knows)
    measured(case, run, 0)  # Keeps the loading of compiled code out of the times.
    return [measured(case, run, seed) for seed in seeds]


def peer_run(kind, seed):
    def make():
        from benchmarks import knowledge_peers  # Slow, and needless once the runs are kept.

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            knowledge_peers.warm_up()
            run = measured(CASES[kind], partial(knowledge_peers.run, kind), seed)
        print(f"Ran BoTorch for {kind}, seed {seed}, in {run['cpu_seconds']:.1f} s of CPU", flush=True)
        return run

    return cached(f"{kind} {CASES[kind].budget} BoTorch {seed}", make, CACHE)


def cell(kind, runs):
    scores = [score(run["objectives"], *CASES[kind].box()) for run in runs]
    calls, seconds = np.median([(run["calls"], run["cpu_seconds"]) for run in runs], axis=0)
    return f"{np.median(scores):.3f} ({min(scores):.3f}), {seconds:.2f} s, {calls:g} calls"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kinds", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    seeds = range(1, 1 + args.seeds)
    earlier_project()  # Made here, so that nobody's time includes it.
    # Seed by seed, so that an interrupted call leaves whole seeds behind.
    theirs = {(kind, seed): peer_run(kind, seed) for seed in seeds for kind in args.kinds}
    print("\nMedian score (worst seed), and the medians of the optimiser's CPU time and of the simulator's calls\n")
    print("| Knowledge | Budget | apmode | BoTorch | apmode without it |\n|---|---:|---|---|---|")
    for kind in args.kinds:
        entrants = our_runs(kind, True, seeds), [theirs[kind, seed] for seed in seeds], our_runs(kind, False, seeds)
        print(f"| {kind} | {CASES[kind].budget} |", " | ".join(cell(kind, runs) for runs in entrants), "|", flush=True)


if __name__ == "__main__":
    main()
