"""What each ingredient of AP-MODE+ is worth: the default against itself with that ingredient taken out.

    python -m benchmarks.ablation [--budget 2000] [--seeds 5]

For each variant it prints the chance that a run of the default beats one of the variant, ties counting half,
averaged over the problems of the tuning and wider suites that the ingredient applies to. 0.5 means no worth.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np
from scipy import stats

from apmode.algorithms.plus import (
    algorithm,
    breeding,
    credit,
    model,
    neighbourhoods,
    plan,
    repair,
    scouts,
    screening,
    survival,
)
from apmode.kernels import scaling
from apmode.kernels.partition import partition
from benchmarks import problems, quality

OPERATORS = [
    "the published step",
    "few variables",
    "half the variables",
    "crossover",
    "toward a mate",
    "local step",
    "redraw",
]
ADAPTIVE_SHARES = credit.shares


def shares_without(operator, tally):
    shares = ADAPTIVE_SHARES(tally) * (np.arange(len(OPERATORS)) != operator)
    return shares / shares.sum()


def part_and_select(F, frame, keep, measure):
    return partition(scaling.unit_range(F, np.arange(len(F))), keep)[0]


def one_cluster(U, context):
    return neighbourhoods.features(U, context).mean(axis=0, keepdims=True)


VARIANTS = {
    "screening": (credit, "screened_count", lambda *_: 0),
    "clustering (mates and models)": (neighbourhoods, "find_exemplars", one_cluster),
    "mating within clusters": (algorithm, "beta_for", lambda *_: 0.0),
    "survival by hypervolume": (survival, "cut", part_and_select),
    "all operators but the published": (credit, "shares", lambda _: np.eye(len(OPERATORS))[0]),
    "adaptive shares": (credit, "shares", lambda _: np.full(len(OPERATORS), 1 / len(OPERATORS))),
    "ends as parents": (breeding, "END_SHARE", 0.0),
    "the additive basis": (model, "BASES", (0,)),
    "the logarithmic fit": (model, "WARPS", (False,)),
    "the second round": (screening, "ROUNDS", 1),
    "damping overshoot": (screening, "OVERSHOOT_KEPT", 1.0),
    "standing back": (credit, "LEAST_SCREENED", 1.0),
    "the warm-up": (plan, "WARM_UP_SHARE", 0.0),
    **{f"operator: {name}": (credit, "shares", partial(shares_without, at)) for at, name in enumerate(OPERATORS)},
}
FOR_CONSTRAINTS = {"repair": (repair, "STEPS", 0), "infeasible scouts": (scouts, "INFEASIBLE_SHARE", 0.0)}


def scores(variant, budget, seeds, entry):
    suite, name = entry
    scale = quality.scale_of(suite, name)
    with patch.object(*(VARIANTS | FOR_CONSTRAINTS)[variant]) if variant else nullcontext():
        fronts = quality.our_fronts(name, budget, None, range(101, 101 + seeds))
        return [problems.score(front, *scale) for front in fronts]


def chance_to_win(ours, theirs):
    lead = np.subtract.outer(ours, theirs)
    return (1 + np.mean(lead > quality.TIE) - np.mean(-lead > quality.TIE)) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", nargs="+", default=[""], help="keep the variants whose names contain one of these")
    parser.add_argument("--problems", nargs="+", help="keep the problems likewise, and show each one's scores")
    args = parser.parse_args()
    entries = [(suite, name) for suite in ("tuning", "wider") for name in quality.SUITES[suite]]
    entries = [entry for entry in entries if any(part in entry[1] for part in args.problems or [""])]
    constrained = [entry for entry in entries if problems.build(entry[1]).n_constraints]
    with ProcessPoolExecutor() as pool:

        def run(variant, used):
            return dict(zip(used, pool.map(partial(scores, variant, args.budget, args.seeds), used), strict=True))

        default = run(None, entries)
        for variant in (name for name in VARIANTS | FOR_CONSTRAINTS if any(part in name for part in args.only)):
            without = run(variant, constrained if variant in FOR_CONSTRAINTS else entries)
            chances = {entry: chance_to_win(default[entry], without[entry]) for entry in without}
            mean, error = np.mean(list(chances.values())), stats.sem(list(chances.values()))
            most = max(chances, key=chances.get)[1]
            print(f"Without {variant:34} {mean:.2f} ± {error:.2f}   most on {most}", flush=True)
            for entry in without if args.problems else []:
                means = f"{np.mean(default[entry]):.4f} with, {np.mean(without[entry]):.4f} without"
                print(f"  {entry[1]:24} {chances[entry]:.2f}   mean score {means}")


if __name__ == "__main__":
    main()
