"""What each part of AP-MODE+ is worth: the default against itself with that part taken out.

    python -m benchmarks.ablation [--seeds 3] [--only strategy filling] [--suite tuning] [--budget 2000] [--each]

For each variant it prints the chance that a run of the default beats one of the variant, ties counting half, at a
budget at which the part acts, averaged over the problems that it applies to. 0.5 means no worth.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import stats

from apmode.algorithms.plus import (
    breeding,
    credit,
    local_models,
    neighbourhoods,
    plan,
    processes,
    repair,
    strategy,
    survival,
)
from apmode.algorithms.plus.state import PlusState
from apmode.algorithms.selection import partition
from apmode.models import covariance, gaussian_process, likelihood
from apmode.pareto import scaling
from benchmarks import problems, quality

TIE = 1e-6  # Long runs differ in the fifth digit.
SCALES = {name: scale for suite in quality.SUITES.values() for name, scale in suite.items() if scale}
SMALL = ["pymoo:zdt2:8@moved", "coco:f21:d5i3", "pymoo:truss2d", "pymoo:dtlz7:6x3@moved"]
MIDDLING = ["pymoo:zdt4", "pymoo:dtlz2:12x3", "coco:f11:d10i1", "pymoo:osy"]
CORRELATED = ["coco:f46:d10i1", "coco:f21:d5i3", "bbob:f12:d10i4", "bbob:f17:d10i4", "pymoo:g9"]
RUGGED = ["coco:f46:d10i1", "bbob:f17:d10i4"]
SMOOTH = ["coco:f2:d10i1", "coco:f11:d10i1", "coco:f28:d10i1", "coco:f41:d10i1", "pymoo:zdt1", "jmetal:re.RE21"]
TRAPS = ["pymoo:zdt4", "pymoo:dtlz1:11x2@moved", "pymoo:dtlz3:12x3"]
CONSTRAINED = ["pymoo:osy", "pymoo:welded_beam", "pymoo:carside"]
ISLANDS = [f"pymoo:mw{number}" for number in (1, 2, 3, 5, 6, 7, 9, 12)]
SCALES = dict.fromkeys(ISLANDS, ([0, 0], [1, 1])) | SCALES
OPERATORS = [
    "the published step",
    "few variables",
    "half the variables",
    "crossover",
    "toward a mate",
    "jump",
    "redraw",
]
ADAPTIVE_SHARES, SAMPLE = credit.shares, strategy.sample
TREND = np.isin(covariance.TERMS, ("linear", "squares", "products", "bowl"))


class Variant(NamedTuple):
    """Each change is an owner, the name of its attribute, and what stands in for that."""

    budget: int
    problems: list[str]
    changes: list[tuple]
    applies: Callable = lambda benchmark: True


def shares_without(operator, shares):
    kept = shares * (np.arange(len(OPERATORS)) != operator)
    return kept / kept.sum()


def without_operator(at):
    return [(credit, "shares", lambda tally: shares_without(at, ADAPTIVE_SHARES(tally)))]


def part_and_select(F, frame, keep, measure):
    return partition(scaling.unit_range(F, np.arange(len(F))), keep)[0]


def one_cluster(U, context):
    return neighbourhoods.features(U, context).mean(axis=0, keepdims=True)


def only_near_visits(visit, *rest):
    return SAMPLE(visit._replace(lead=1.0), *rest)


def only_processes(context):
    """They always screen up to this many results, and then nothing does."""
    return float(plan.process_share(context.evidence.n_finished, context.dimension) >= 1)


def never(*_):
    return 0


VARIANTS = {
    "Gaussian processes": Variant(40, SMALL, [(plan, "process_share", never)]),
    "their trend terms": Variant(40, SMALL, [(likelihood, "VARIANCES", likelihood.VARIANCES - 100 * TREND)]),
    "their warps": Variant(40, SMALL, [(gaussian_process, "WARP_HANDICAP", np.inf)]),
    "their spacing": Variant(40, SMALL, [(processes, "SPACING", 0.0), (processes, "NOVELTY", 0.0)]),
    "local models": Variant(300, MIDDLING, [(plan, "screening_share", only_processes)]),
    "descent": Variant(300, MIDDLING, [(local_models.LocalModels, "descend", lambda *_: None)]),
    "infeasible helpers": Variant(2000, ISLANDS, [(survival, "HELPER_SHARE", 0)], lambda case: case.n_constraints),
    "repair": Variant(300, CONSTRAINED, [(repair, "STEPS", 0)], lambda benchmark: benchmark.n_constraints),
    "clustering (mates and models)": Variant(2000, MIDDLING, [(neighbourhoods, "find_exemplars", one_cluster)]),
    "mating within clusters": Variant(2000, MIDDLING, [(PlusState, "beta", 0.0)]),
    "survival by hypervolume": Variant(2000, MIDDLING, [(survival, "cut", part_and_select)]),
    "ends as parents": Variant(2000, MIDDLING, [(breeding, "END_SHARE", 0.0)]),
    "adaptive shares": Variant(
        2000, MIDDLING, [(credit, "shares", lambda _: np.ones(len(OPERATORS)) / len(OPERATORS))]
    ),
    **{f"operator: {name}": Variant(2000, MIDDLING, without_operator(at)) for at, name in enumerate(OPERATORS)},
    "the evolution strategy": Variant(10_000, CORRELATED, [(plan, "strategy_share", never)]),
    "its wide restarts": Variant(20_000, RUGGED, [(strategy, "sample", only_near_visits)]),
    "its waiting for a slow pace": Variant(10_000, TRAPS, [(plan, "SLOW_PACE", 1e9)]),
    "its fading": Variant(30_000, SMOOTH[:4], [(strategy, "FADING", 1.0)]),
    "filling": Variant(10_000, SMOOTH, [(plan, "filling_share", never)], lambda case: case.n_objectives == 2),
}


def score(variant, budget, name, seed):
    with ExitStack() as patches:
        for change in VARIANTS[variant].changes if variant else []:
            patches.enter_context(patch.object(*change))
        return problems.score(quality.our_run(name, budget, seed).front(budget), *SCALES[name])


def chance_to_win(ours, theirs):
    ours, theirs = np.array(ours)[:, None], np.array(theirs)
    return (1 + np.mean(ours > theirs + TIE) - np.mean(theirs > ours + TIE)) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", default=[""], help="keep the variants whose names contain one of these")
    parser.add_argument("--suite", nargs="+", choices=quality.SUITES, help="use their problems that have a known scale")
    parser.add_argument("--budget", type=int, help="in place of each variant's own")
    parser.add_argument("--each", action="store_true", help="show each problem's scores")
    args = parser.parse_args()
    wider = [name for suite in args.suite or [] for name in quality.SUITES[suite] if name in SCALES]
    if args.suite and not wider:
        parser.error("no problem of that suite has a known scale")
    with ProcessPoolExecutor() as pool:

        @cache
        def start(variant, budget, name):
            return [pool.submit(partial(score, variant, budget, name), 101 + at) for at in range(args.seeds)]

        for title, variant in VARIANTS.items():
            if not any(part in title for part in args.only):
                continue
            budget = args.budget or variant.budget
            names = [name for name in wider or variant.problems if variant.applies(problems.build(name))]
            runs = {name: (start(None, budget, name), start(title, budget, name)) for name in names}
            scores = {name: [[run.result() for run in side] for side in sides] for name, sides in runs.items()}
            if not (chances := {name: chance_to_win(*sides) for name, sides in scores.items()}):
                continue
            mean, error = np.mean([*chances.values()]), stats.sem([*chances.values()])
            most = max(chances, key=chances.get)
            print(f"Without {title:30} at {budget:6,}  {mean:.2f} ± {error:.2f}   most on {most}", flush=True)
            for name, (ours, theirs) in scores.items() if args.each else []:
                print(f"  {name:24} {chances[name]:.2f}   {np.median(ours):.4f} with, {np.median(theirs):.4f} without")


if __name__ == "__main__":
    main()
