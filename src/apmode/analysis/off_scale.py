"""How charts show a design whose objective is an outlier: at the edge of the others' range, and named."""

from typing import NamedTuple

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.display import counted, show
from apmode.arrays import Bools, Floats
from apmode.pareto import outliers

_BEYOND = 0.12  # Of the others' range.


class Pinned(NamedTuple):
    """`F` is where to draw the front's objectives, and `is_off_scale` says which of those are not their values."""

    F: Floats
    is_off_scale: Bools
    note: str


def pinned(front: Front) -> Pinned:
    problem, F = front.record.problem, front.minimised.copy()
    is_off_scale, parts = outliers.outlying(F), []
    for at in np.flatnonzero(is_off_scale.any(axis=0)).tolist():
        is_off = is_off_scale[:, at]
        others, values = F[~is_off, at], front.F[is_off, at]
        F[is_off, at] = others.max() + _BEYOND * (np.ptp(others) or abs(others[0]) or 1)
        ends = dict.fromkeys(f"{end:.3g}" for end in (values.min(), values.max()))
        parts.append(f"{show(problem.objectives[at].name)} = {' to '.join(ends)}")
    count = counted(int(is_off_scale.any(axis=1).sum()), "design")
    named = ", ".join(parts[:3] + ["..."] * (len(parts) > 3))
    return Pinned(F * problem.signs, is_off_scale, f"{count} off the scale ({named})" if parts else "")
