"""Finds draws that lie far from the other draws of their own design, such as 503 typed for 50.3."""

import numpy as np
import scipy

from apmode.arrays import Bools, Floats, Ints

FALSE_ALARMS = 1e-5  # The chance that normal noise passes the threshold, where enough repeats show its size.
LEAST_GAP, SURE_GAP = 8.0, 30.0  # In standard deviations: the threshold's range.
NEIGHBOURS = 8  # Designs of like values, whose repeats show the noise at that level.


def stray_draws(X: Floats, designs: Ints, y: Floats) -> Bools:
    """At most one for each design, by an externally studentised residual. X has a row for each design.

    Of two draws that disagree, the stray is the one that is less like the nearest designs.
    """
    found, known = np.zeros(len(y), bool), np.flatnonzero(np.isfinite(y))
    order = known[designs[known].argsort(kind="stable")]
    groups = [rows for rows in np.split(order, np.flatnonzero(np.diff(designs[order])) + 1) if len(rows) > 1]
    if not groups:
        return found
    levels = np.array([np.median(y[rows]) for rows in groups])
    suspects = [rows[np.abs(y[rows] - level).argmax()] for rows, level in zip(groups, levels, strict=True)]
    rests = [y[rows[rows != suspect]] for rows, suspect in zip(groups, suspects, strict=True)]
    gaps = np.array([abs(y[suspect] - rest.mean()) for suspect, rest in zip(suspects, rests, strict=True)])
    within = np.array([rest.var() * len(rest) for rest in rests])
    sizes = np.array([len(rest) for rest in rests])
    added = gaps**2 * sizes / (sizes + 1)  # What the suspect adds to the design's sum of squares.
    is_apart = added * (sizes - 1) >= LEAST_GAP**2 * within

    for at in np.flatnonzero(is_apart & (gaps > 0)).tolist():
        near = np.abs(levels - levels[at]).argsort(kind="stable")[: NEIGHBOURS + 1]
        near = near[near != at]
        # Another stray must not hide this one, so a neighbour's suspect counts only if it is like the others.
        is_counted = ~is_apart[near] | (sizes[near] == 1) | (added[near] < added[at] / SURE_GAP)
        freedom = sizes[at] - 1 + (sizes[near] - 1 + is_counted).sum()
        variance = (within[at] + (within[near] + added[near] * is_counted).sum()) / max(freedom, 1)
        threshold = np.clip(-scipy.special.stdtrit(max(freedom, 1), FALSE_ALARMS / 2), LEAST_GAP, SURE_GAP)
        if freedom < (1 if sizes[at] > 1 else 3) or added[at] <= threshold**2 * variance:
            continue
        rows, stray = groups[at], suspects[at]
        others = known[designs[known] != designs[stray]]
        if len(rows) == 2:
            nearest = np.square(X[designs[others]] - X[designs[stray]]).sum(axis=1).argsort(kind="stable")[:5]
            stray = rows[np.abs(y[rows] - np.median(y[others[nearest]])).argmax()]
        # Counts and coarse readings often agree exactly, and then differ by a step.
        steps = np.diff(np.unique(y[known[known != stray]]))
        found[stray] = len(steps) > 0 and gaps[at] > LEAST_GAP * steps.min()
    return found
