"""Which points no other point dominates, in any number of objectives.

It stands apart from `ranking`, so that reading a stored result loads no numba.
"""

import numpy as np

from apmode.arrays import Bools, Floats

_MOOCORE_UP_TO = 255


def is_non_dominated(F: Floats, *, keep_equal: bool) -> Bools:
    """For two or more minimised objectives. Of equal rows, all are kept or only the first."""
    import moocore

    if F.shape[1] <= _MOOCORE_UP_TO:
        return moocore.is_nondominated(F, keep_weakly=keep_equal)
    kept = np.empty(len(F), bool)
    for at, point in enumerate(F):
        rivals = np.flatnonzero((F[:, :8] <= point[:8]).all(axis=1))  # A few objectives rule out most rows.
        rivals = rivals[(F[rivals] <= point).all(axis=1)]
        kept[at] = (F[rivals] == point).all() and (keep_equal or rivals[0] == at)
    return kept
