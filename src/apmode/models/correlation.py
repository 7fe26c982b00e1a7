"""Spearman's rank correlation. SciPy has it too, but `scipy.stats` is slow to import."""

from collections.abc import Iterable

import numpy as np

from apmode.arrays import Floats


def rank_correlations(values: Floats, others: Iterable[Floats]) -> Floats:
    """Of the values with each of the others. Equal values share their rank."""
    ranks = [np.sign(row[:, None] - row).sum(axis=1) for row in (values, *others)]
    return np.asarray(np.corrcoef(ranks))[0, 1:]
