"""Finds penalty values, such as the 1e6 that a model returns where it has no answer, so that they set no scale.

Outliers are a column's worst values, beyond a gap. How wide it must be depends on what else could explain it.
"""

import numpy as np

from apmode.arrays import Bools, Floats

# In times the whole spread of the values below the gap.
GAP = 30.0
GAP_BELOW_A_PIECE = 200.0  # Many different values beyond it may well be another piece of the front.
LUCK = 1e4  # k values lie within 1 / r of the next by luck about once in r^(k - 1) times.
# In times their size. Beyond such a gap, outliers may outnumber the rest.
VAST = 200.0
PIECE = 4
NEXT_TO_NOTHING = 1e-6


def ceilings(F: Floats) -> Floats:
    """For each minimised column, a value that only its outliers exceed; infinity if it has none. NaN is ignored."""
    found, ordered = np.full(F.shape[1], np.inf), np.sort(F.T.copy())
    with np.errstate(all="ignore"):
        # Only a gap that is vast, or has most of the distinct values below it, is worth a closer look.
        gaps, spreads = ordered[:, 1:] - ordered[:, :-1], ordered[:, :-1] - ordered[:, :1]
        rises, is_wide = gaps > 0, (gaps / GAP > spreads) | (gaps == np.inf)
        for k in range(len(found)):
            wide, n_rises = is_wide[k].nonzero()[0].tolist(), np.count_nonzero(rises[k])
            if any(gaps[k, at] > VAST or 2 * np.count_nonzero(rises[k, : at + 1]) > n_rises for at in wide):
                found[k] = _ceiling(np.unique(ordered[k, np.isfinite(ordered[k])]))
    return found


def outlying(F: Floats) -> Bools:
    """Which values are outliers. None is, if every row would hold one."""
    found = ceilings(F) < F
    return found & ~found.any(axis=1).all()


def regular(F: Floats) -> Bools:
    """Which rows hold no outlier."""
    return np.asarray(~outlying(F).any(axis=1))


def _ceiling(values: Floats) -> float:
    """The values are distinct, and in order."""
    gaps, spreads = np.diff(values), values[:-1] - values[:1]
    for last in np.flatnonzero(gaps / GAP > spreads).tolist():
        below, beyond = values[: last + 1], values[last + 1 :]
        if _is_vast(below, beyond) or (_is_wide(below, beyond) and not _continues_a_tail(below, beyond[0])):
            return below[-1] + GAP / 2 * spreads[last]
    return np.inf


def _is_wide(below: Floats, beyond: Floats) -> bool:
    """Values that are next to nothing beside ordinary ones are more likely a natural floor, like the cosine of 90°."""
    gap, spread = beyond[0] - below[-1], below[-1] - below[0]
    if len(below) < max(len(beyond), 2) or (gap < VAST and spread < NEXT_TO_NOTHING * gap):
        return False
    needed = max(GAP if len(beyond) < PIECE else GAP_BELOW_A_PIECE, LUCK ** (1 / (len(below) - 1)))
    return bool(gap / needed > spread)


def _is_vast(below: Floats, beyond: Floats) -> bool:
    """Small values that differ only by rounding are one value, and one value says little about the scale."""
    gap, size = beyond[0] - below[-1], max(abs(below[0]), abs(below[-1]), 1.0)
    if below[-1] - below[0] <= 1e-9 * size:
        return bool(len(beyond) == 1 and abs(below[0]) > 1e-9 and gap / VAST**2 > size)
    stands_apart = gap > (beyond[len(beyond) // 2] - beyond[0]) / 3
    return bool(gap / VAST > size and stands_apart and not _continues_a_tail(below, beyond[0]))


def _continues_a_tail(below: Floats, value: float) -> bool:
    """Whether the values already grow by such factors, as those of 1, 100, 10,000 and 1,000,000 do."""
    if len(below) < 3:
        return False
    upper = np.append(below[max(len(below) // 2 - 1, 1) :], value)
    growth = np.diff(np.log(upper - below[0]))
    return bool(growth[-1] < 2.5 * growth[:-1].max())
