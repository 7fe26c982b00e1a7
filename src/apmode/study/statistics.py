"""Statistics over a study's values, which have the shape (problems, algorithms, seeds)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from apmode.arrays import Floats

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Statistics:
    """All have the shape (problems, algorithms). Tests are against the baseline, whose own column is NaN.

    `effect` is Vargha and Delaney's A: the chance that a run is better than one of the baseline, ties counting half.
    """

    mean: Floats
    deviation: Floats
    rank: Floats
    p: Floats
    p_holm: Floats
    effect: Floats

    @property
    def mean_rank(self) -> Floats:
        """Each algorithm's rank by mean, from 1 with ties shared, averaged over the problems."""
        return self.rank.mean(axis=0)


def summarise(values: Floats, baseline: int, *, more_is_better: bool) -> Statistics:
    merit, n = values if more_is_better else -values, values.shape[2]
    p, effect = np.full((2, *values.shape[:2]), np.nan)
    for problem, algorithm in np.ndindex(p.shape):
        if algorithm != baseline:
            test = stats.mannwhitneyu(merit[problem, algorithm], merit[problem, baseline])
            p[problem, algorithm], effect[problem, algorithm] = np.nan_to_num(test.pvalue, nan=1), test.statistic / n**2
    with np.errstate(invalid="ignore"):  # Infinite distances have no deviation.
        deviation = values.std(axis=2, ddof=1) if n > 1 else np.full(p.shape, np.nan)
    return Statistics(values.mean(axis=2), deviation, stats.rankdata(-merit.mean(axis=2), axis=1), p, holm(p), effect)


def holm(p: Floats) -> Floats:
    """Holm's step-down adjustment over all the p-values that are not NaN."""
    adjusted = p.flatten()
    order = adjusted.argsort()[: np.count_nonzero(~np.isnan(p))]
    adjusted[order] = np.minimum(np.maximum.accumulate(adjusted[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted.reshape(p.shape)
