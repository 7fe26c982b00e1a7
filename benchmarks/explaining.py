"""How right the importances are, and how often the 90% intervals of predictions hold.

python -m benchmarks.explaining [--seeds 3]
"""

import argparse
import warnings

import numpy as np

import apmode
from benchmarks import problems
from benchmarks.known_shares import KNOWN
from benchmarks.quality import SUITES

BUDGET, TOLERANCE = 300, 0.1
SHORT, LONG = 40, 100
N_UNSEEN = 100
NEAR = 0.05  # The deviation of a step away from a design of the front, in the variables' ranges.
NOISE_RUNS = [(3, 12), (3, 30), (8, 60), (5, 150)]  # Variables and evaluations.


def share_error(known, result):
    """The largest among the variables; NaN if nothing is claimed."""
    found = result.importance()["f0"]
    return max(abs(found[f"x{at}"] - share) for at, share in enumerate(known.shares)) if found else np.nan


def show_shares(seeds):
    print(f"Largest error of a share after {BUDGET} evaluations, by seed")
    print(f"  {'':24}{'as the only objective':>{max(7 * len(seeds), 22)}}{'as one of two':>{max(7 * len(seeds), 22)}}")
    errors = []
    for name, known in KNOWN.items():
        errors.append(
            [[share_error(known, known.run(BUDGET, seed, goals)) for seed in seeds] for goals in ("min", "two")]
        )
        cells = ("".join(f"{error:7.3f}" for error in own).replace(" nan", "none").rjust(22) for own in errors[-1])
        print(f"  {name:24}{''.join(cells)}", flush=True)
    within, withheld = np.less_equal(errors, TOLERANCE).sum(), np.isnan(errors).sum()
    print(f"Within {TOLERANCE} in {within} of {np.size(errors)} runs; nothing claimed in {withheld}.")


def noise(n_variables, budget, seed, noisy):
    draw = np.random.default_rng(seed)
    return apmode.optimize(lambda _: draw.normal(size=2), [(0, 1)] * n_variables, budget=budget, seed=seed, noisy=noisy)


def show_noise(seeds):
    runs = (noise(*size, seed, noisy) for size in NOISE_RUNS for seed in seeds for noisy in (False, True))
    claims = [bool(own) for result in runs for own in result.importance().values()]
    print(f"\nOn pure noise, shares were claimed for {sum(claims)} of {len(claims)} objectives.")


def coverage(name, budget, seed):
    """By output, the shares of unseen designs that the intervals hold: in the box, and near the front."""
    benchmark, draw = problems.build(name), np.random.default_rng(seed)
    low, high, shape = benchmark.low, benchmark.high, (N_UNSEEN, len(benchmark.low))
    options = {"budget": budget, "seed": seed, "n_constraints": benchmark.n_constraints, "vectorized": True}
    result = apmode.optimize(benchmark, np.column_stack((low, high)), **options)
    near = draw.normal(draw.choice(result.X, N_UNSEEN), NEAR * (high - low)).clip(low, high)
    shares = []
    for X in draw.uniform(low, high, shape), near:
        _, lows, highs, _ = np.moveaxis([list(result.predict(x).values()) for x in X], 2, 0)
        Y = benchmark(X)
        shares.append(np.where(np.isnan(lows[0]), np.nan, ((lows <= Y) & (highs >= Y)).mean(axis=0)))
    return np.transpose(shares)


def show_intervals(seeds):
    print("\nUnseen designs within the 90% intervals, over outputs and seeds, and the outputs that are withheld")
    print(f"  {'':26}" + "".join(f"{f'{budget}: box':>12}{'front':>7}{'withheld':>10}" for budget in (SHORT, LONG)))

    def show(label, by_budget):
        cells = [(*np.nanmean(own, axis=0), f"{np.isnan(own[:, 0]).sum()} of {len(own)}") for own in by_budget]
        print(f"  {label:26}" + "".join("{:12.0%}{:7.0%}{:>10}".format(*own) for own in cells), flush=True)

    rows = []
    for name in SUITES["few"]:
        rows.append([np.vstack([coverage(name, budget, seed) for seed in seeds]) for budget in (SHORT, LONG)])
        show(name, rows[-1])
    show("all", map(np.vstack, zip(*rows, strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    warnings.simplefilter("ignore")  # The tables count what is withheld.
    for show in show_shares, show_noise, show_intervals:
        show(range(1, args.seeds + 1))


if __name__ == "__main__":
    main()
