"""What targets are worth: the hypervolume inside them, with and without telling the optimiser.

    python -m benchmarks.targets [--seeds 3] [--ax 1]

A long run without targets gives each problem's front. The targets leave a tenth of its length, from 45% to 55% of the
way along. A score is the hypervolume inside them, as a share of the long run's.
"""

import argparse
import warnings

import moocore
import numpy as np

from benchmarks import gaussian
from benchmarks.ablation import REAL, SCALES, build
from benchmarks.cache import cached

BUDGET, WITHOUT, LONG = 60, 200, 600
FORMULAS = [
    "pymoo:zdt2:5@moved",
    "pymoo:dtlz2:5x2@moved",
    "pymoo:tnk",
    "pymoo:truss2d",
    "coco:f1:d5i2",
    "jmetal:re.RE21",
]


def reference(name):
    """The targets, and the long run's hypervolume inside them."""
    front = cached(f"{name} long", lambda: {"front": build(name).optimised(LONG, 99).front(LONG)})["front"]
    front = front[front[:, 0].argsort()]
    ideal, nadir = SCALES.get(name) or (front.min(axis=0), front.max(axis=0))
    scaled = (front - ideal) / np.subtract(nadir, ideal)
    front, scaled = (part[(scaled < 1.1).all(axis=1)] for part in (front, scaled))
    way = np.append(0, np.hypot(*np.diff(scaled, axis=0).T).cumsum())
    targets = np.array([np.interp(share * way[-1], way, front[:, at]) for at, share in enumerate((0.55, 0.45))])
    return targets, volume(front, targets)


def volume(front, targets):
    inside = front[(front < targets).all(axis=1)] if len(front) else front
    return moocore.hypervolume(inside, targets) if len(inside) else 0.0


def ax_front(name, seed, targets):
    def run():
        gaussian.run_ax(benchmark := build(name), BUDGET, None, seed, thresholds=targets)
        return {"front": benchmark.front(BUDGET)}

    return cached(f"{name} Ax thresholds {targets.round(4)} {seed}", run)["front"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--ax", type=int, default=1, help="Ax's seeds; a run takes minutes")
    parser.add_argument("--problems", nargs="+", default=FORMULAS + REAL)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"| Problem | {BUDGET} with targets | {BUDGET} without | {WITHOUT} without | Ax, {BUDGET} with |")
    for name in args.problems:
        (targets, whole), seeds = reference(name), range(1, args.seeds + 1)
        told = {"objectives": ["min", "min"], "targets": dict(zip(("f0", "f1"), targets, strict=True))}
        plain = [build(name).optimised(WITHOUT, seed) for seed in seeds]
        columns = [
            [build(name).optimised(BUDGET, seed, **told).front(BUDGET) for seed in seeds],
            [run.front(BUDGET) for run in plain],
            [run.front(WITHOUT) for run in plain],
            [ax_front(name, seed, targets) for seed in range(1, args.ax + 1)],
        ]
        cells = [
            f"{np.median([volume(front, targets) for front in own]) / whole:.2f}" if own else "" for own in columns
        ]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
