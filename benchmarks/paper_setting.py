"""The hypervolume of `select(100)` with three objectives, population 100 and 50,000 evaluations, over 11 seeds."""

import numpy as np

import apmode
from apmode.study import dtlz


def main():
    for number, reference in ((1, 0.55), (2, 1.1), (3, 1.1), (4, 1.1)):
        case, options = dtlz(number), {"vectorized": True, "budget": 50_000, "population": 100}
        results = (apmode.optimize(case.function, case.variables, seed=seed, **options) for seed in range(1, 12))
        volumes = [result.select(100).hypervolume(reference) for result in results]
        print(f"DTLZ{number} at {reference}: median {np.median(volumes):.4f}, worst {min(volumes):.4f}")


if __name__ == "__main__":
    main()
