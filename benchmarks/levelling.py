"""How often "levelled off" is wrong: it is asked of the beginnings of longer runs, which show what came next.

pip install ".[real]" && python -m benchmarks.levelling [--seed 1]
"""

import argparse
from dataclasses import replace

import numpy as np

import apmode
from apmode.analysis.convergence import convergence, trend
from benchmarks import problems
from benchmarks.real_problems import PROBLEMS

BUDGET = 800
PREFIXES = np.geomspace(20, BUDGET // 2, 14).round().astype(int).tolist()
REAL = ("coating", "truss", "antenna", "solar farm")
FORMULAS = ("pymoo:zdt2:8@moved", "pymoo:ctp1:4@moved", "pymoo:truss2d", "jmetal:re.RE23", "coco:f21:d5i3")
ONE_OBJECTIVE = ("bbob:f3:d3i1", "bbob:f8:d4i1", "bbob:f17:d5i1", "bbob:f21:d2i1", "bbob:f1:d5i1", "bbob:f7:d3i1")
LITTLE = (0.02, 0.05)


def long_run(name, seed):
    benchmark = PROBLEMS[name].build() if name in PROBLEMS else problems.build(name)
    bounds = np.column_stack((benchmark.low, benchmark.high))
    options = {"budget": BUDGET, "seed": seed, "n_constraints": benchmark.n_constraints, "vectorized": True}
    return apmode.optimize(benchmark, bounds, **options).record


def beginning(record, count):
    arrays = {name: getattr(record, name)[:count] for name in ("rows", "Y", "status", "source", "cost")}
    return replace(record, **arrays, failures={id: why for id, why in record.failures.items() if id < count})


def later_gain(record, count):
    """What doubling the run added: of the hypervolume, or of the best value's whole improvement."""
    curve = convergence(beginning(record, 2 * count), checkpoints=0)
    final = curve.values[-1]
    whole = final if curve.is_volume else abs(curve.values[0] - final)
    return np.nan_to_num(abs(final - curve.after(count)) / (whole or 1), nan=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    seed, rows = parser.parse_args().seed, []
    for name in (*REAL, *FORMULAS, *ONE_OBJECTIVE):
        record = long_run(name, seed)
        rows += [(trend(beginning(record, count)).is_level, later_gain(record, count)) for count in PREFIXES]
    is_level, gains = map(np.array, zip(*rows, strict=True))
    print(f"Said of {is_level.sum()} of {len(rows)} beginnings.")
    for little in LITTLE:
        wrong, missed = (is_level & (gains > little)).sum(), (~is_level & (gains <= little)).sum()
        print(
            f"Doubling gained over {little:.0%} in {wrong} of those, and no more than that in {missed} of the others."
        )


if __name__ == "__main__":
    main()
