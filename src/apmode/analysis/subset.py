"""Chooses the few points that represent a front best."""

import numpy as np

from apmode.acquisition import batch
from apmode.analysis.front import evenly, normalised
from apmode.arrays import Floats, Ints, Singles
from apmode.pareto import outliers

REFERENCE = 1.1
MOST_CANDIDATES = 20_000
_POLISH_UP_TO = 300_000  # Candidates times k.
_POLISH_PASSES = 3
_NOWHERE = REFERENCE  # A rival at the reference point covers nothing, and gives the first pick a front to add to.


def representatives(front: Floats, k: int) -> Ints:
    """Greedy by hypervolume, or by epsilon margin beyond three objectives; then each pick is tried against the rest.

    A curve keeps its two ends, and a front in many objectives its best in each. Outliers only fill spare places.
    """
    is_regular = outliers.regular(front)
    rows, spare = np.flatnonzero(is_regular), np.flatnonzero(~is_regular)
    if k >= len(rows):
        return np.union1d(rows, spare[evenly(len(spare), k - len(rows))])
    return rows[_spread(front[rows], k)]


def _spread(front: Floats, k: int) -> Ints:
    varying = np.ptp(front, axis=0) > 0
    if not varying.any():
        return evenly(len(front), k)
    Z = normalised(front[:, varying])
    total, m = Z.sum(axis=1), Z.shape[1]
    anchors = np.unique(
        (np.where((Z < REFERENCE).all(axis=1), 0, np.inf)[:, None] + Z + 1e-9 * total[:, None]).argmin(axis=0)
    )
    if m == 3 or k < len(anchors):
        anchors = anchors[:0] if m <= 3 else total.argmin(keepdims=True)
    candidates = np.setdiff1d(evenly(len(Z), max(MOST_CANDIDATES, 2 * k)), anchors)
    points = np.ascontiguousarray(Z.T, np.float32)

    picked = _best_additions(points, candidates, anchors, k - len(anchors))
    if m <= 3 and len(candidates) * k <= _POLISH_UP_TO:
        for slot in np.tile(np.arange(len(picked)), _POLISH_PASSES):
            picked[slot] = _best_additions(points, candidates, np.append(anchors, np.delete(picked, slot)), 1)[0]
    return np.union1d(anchors, picked)


def _best_additions(points: Singles, candidates: Ints, held: Ints, count: int) -> Ints:
    options = points.take(candidates, axis=1)
    rivals = np.column_stack((points[:, held], np.full(len(points), _NOWHERE, np.float32)))
    penalties = np.where(np.isin(candidates, held), batch.HOPELESS, 0.0)
    offsets = np.array([REFERENCE - 1])
    return candidates[
        batch.pick(options[None], penalties, rivals.copy(), offsets, np.arange(len(candidates)), 1, count)
    ]
