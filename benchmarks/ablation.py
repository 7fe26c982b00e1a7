"""What each part of AP-MODE+ is worth: the default against itself with that part taken out.

    python -m benchmarks.ablation [--seeds 3] [--only CMA-ES filling] [--suite tuning] [--budget 2000] [--each]

For each variant it prints the chance that a run of the default beats one of the variant, ties counting half, at a
budget at which the part acts, averaged over the problems that it applies to. 0.5 means no worth.
"""

import argparse
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import stats

import apmode
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.operators import N_OPERATORS
from benchmarks import problems, quality
from benchmarks.real_problems import PROBLEMS

TIE = 1e-6  # Long runs differ in the fifth digit.
SCALES = {name: scale for suite in quality.SUITES.values() for name, scale in suite.items() if scale}
REAL = list(PROBLEMS)
MIDDLING = ["pymoo:zdt4", "pymoo:dtlz2:12x3", "coco:f11:d10i1", "pymoo:osy"]
CORRELATED = ["coco:f46:d10i1", "coco:f21:d5i3", "bbob:f12:d10i4", "bbob:f17:d10i4", "pymoo:g9"]
RUGGED = ["coco:f46:d10i1", "bbob:f17:d10i4"]
SMOOTH = ["coco:f2:d10i1", "coco:f11:d10i1", "coco:f28:d10i1", "coco:f41:d10i1", "pymoo:zdt1", "jmetal:re.RE21"]
TRAPS = ["pymoo:zdt4", "pymoo:dtlz1:11x2@moved", "pymoo:dtlz3:12x3"]
CONSTRAINED = ["pymoo:osy", "pymoo:welded_beam", "pymoo:carside"]
ISLANDS = [f"pymoo:mw{number}" for number in (1, 2, 3, 5, 6, 7, 9, 12)]
SCALES = dict.fromkeys(ISLANDS, ([0, 0], [1, 1])) | SCALES
SCALES |= {name: (problem.ideal, problem.nadir) for name, problem in PROBLEMS.items()}
NEVER = 10**12  # Results.


class Variant(NamedTuple):
    """`changes` are the constants that it replaces."""

    budget: int
    problems: list[str]
    changes: dict
    applies: Callable = lambda benchmark: True


def is_constrained(benchmark):
    return benchmark.n_constraints


VARIANTS = {
    "Gaussian processes": Variant(60, REAL, {"processes_up_to": 0}),
    "their warps": Variant(60, REAL, {"warps": False}),
    "their structured kernel": Variant(60, REAL, {"structure_handicap": math.inf}),
    "its handicap": Variant(60, REAL, {"structure_handicap": 0.0}),
    "their warped inputs": Variant(60, REAL, {"warping_handicap": math.inf}),
    "their calibration": Variant(60, REAL, {"calibrates": False}),
    "narrower samples": Variant(60, REAL, {"sample_spreads": (1.0, 1.3)}),
    "margins and caution": Variant(60, REAL, {"caution": 0.0, "margin_rate": 0.0}, is_constrained),
    "trust regions": Variant(60, REAL, {"local_share": 0.0}),
    "exploration": Variant(60, REAL, {"most_exploring": 0.0}),
    "inner designs": Variant(60, REAL, {"inner_designs": 0}),
    "processes after 100 results": Variant(200, REAL, {"processes_up_to": 80}),
    "models of either kind": Variant(300, MIDDLING, {"always_guided_up_to": 0}),
    "descent": Variant(1000, MIDDLING, {"descent_steps": 0}),
    "infeasible helpers": Variant(2000, ISLANDS, {"helper_share": 0}, is_constrained),
    "repair": Variant(1000, CONSTRAINED, {"repair_steps": 0}, is_constrained),
    "clustering (mates and models)": Variant(2000, MIDDLING, {"most_clustered": 1}),
    "mating within clusters": Variant(2000, MIDDLING, {"cluster_mating": False}),
    "ends as parents": Variant(2000, MIDDLING, {"end_parent_share": 0.0}),
    "adaptive shares": Variant(2000, MIDDLING, {"operator_floor": 1 / N_OPERATORS}),
    "CMA-ES": Variant(10_000, CORRELATED, {"cmaes_from": (NEVER,) * 3}),
    "its wide restarts": Variant(20_000, RUGGED, {"wide_restarts": False}),
    "its waiting for a slow pace": Variant(10_000, TRAPS, {"cmaes_slow_pace": 1e9}),
    "its decay": Variant(30_000, SMOOTH[:4], {"restart_decay": 1.0}),
    "gap filling": Variant(10_000, SMOOTH, {"filling_from": NEVER}, lambda case: case.n_objectives == 2),
}


def build(name):
    return PROBLEMS[name].build() if name in PROBLEMS else problems.build(name)


def score(variant, budget, name, seed):
    constants = replace(Constants(), **VARIANTS[variant].changes if variant else {})
    run = build(name).optimised(budget, seed, algorithm=apmode.APMODEPlus(constants=constants))
    return problems.score(run.front(budget), *SCALES[name])


def chance_to_win(ours, theirs):
    ours, theirs = np.array(ours)[:, None], np.array(theirs)
    return (1 + np.mean(ours > theirs + TIE) - np.mean(theirs > ours + TIE)) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", default=[""], help="keep the variants whose names contain one of these")
    parser.add_argument("--suite", nargs="+", choices=quality.SUITES, help="use their problems that have a known scale")
    parser.add_argument("--budget", type=int, help="in place of each variant's own")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    parser.add_argument("--each", action="store_true", help="show each problem's scores")
    args = parser.parse_args()
    wider = [name for suite in args.suite or [] for name in quality.SUITES[suite] if name in SCALES]
    if args.suite and not wider:
        parser.error("no problem of that suite has a known scale")
    with ProcessPoolExecutor(args.workers) as pool:

        @cache
        def start(variant, budget, name):
            return [pool.submit(partial(score, variant, budget, name), 101 + at) for at in range(args.seeds)]

        for title, variant in VARIANTS.items():
            if not any(part in title for part in args.only):
                continue
            budget = args.budget or variant.budget
            names = [name for name in wider or variant.problems if variant.applies(build(name))]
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
