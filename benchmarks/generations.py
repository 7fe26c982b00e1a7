"""What larger generations cost: the evaluations that each size needs to match the default's front after 48."""

import numpy as np

from benchmarks.real_problems import PROBLEMS

TARGET_AFTER, MOST, SIZES, SEEDS = 48, 128, (8, 16, 32), (1, 2, 3)


def score_curve(problem, population, budget):
    """The median score after each number of evaluations, from 1."""
    runs = [problem.build().optimised(budget, seed, population=population) for seed in SEEDS]
    return np.median([[problem.score(run, spent + 1) for spent in range(budget)] for run in runs], axis=0)


def main():
    targets = [(problem, score_curve(problem, None, TARGET_AFTER)[-1]) for problem in PROBLEMS.values()]
    for size in SIZES:
        median = np.median([1 + np.sum(score_curve(problem, size, MOST) < target) for problem, target in targets])
        print(f"population={size}: {median:.0f} evaluations in {np.ceil(median / size):.0f} generations (median)")


if __name__ == "__main__":
    main()
