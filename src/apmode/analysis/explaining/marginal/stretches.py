"""Places and stretches along a front whose designs are in the order of the first objective."""

import numpy as np

from apmode.arrays import Bools, Floats, Ints

FEW = 12  # On a front with no more designs, each one counts.
WINDOW, SHORTEST = 0.08, 0.03  # Of the designs.
TOUCHING = 0.003  # Of a limit's scale.
LEAST_SHARE = 0.1  # Of a surface's designs.


def places_along(Z: Floats, count: int) -> list[int]:
    """Positions spread evenly over a curve's length, or over a surface's designs, and away from the ends."""
    lengths = np.linalg.norm(np.diff(Z, axis=0), axis=1).clip(0, 0.1) if Z.shape[1] <= 2 else np.ones(len(Z) - 1)
    along = np.append(0, lengths.cumsum())
    return [int(np.abs(along - share * along[-1]).argmin()) for share in (np.arange(count) + 0.5) / count]


def runs_of(on: Bools, slack: Floats, n_objectives: int) -> list[Ints]:
    """The positions in each stretch where most designs are `on`, those that stray included.

    On a surface, the designs with one value of the first objective differ, so a stretch has only those that are `on`.
    """
    count = len(on)
    if n_objectives == 1:
        return [np.arange(count)] if on.mean() >= 0.9 else []  # Designs that tie need not all be at a limit.
    if n_objectives > 2:
        return [np.flatnonzero(on)] if on.mean() >= LEAST_SHARE else []
    half = 0 if count <= FEW else max(int(WINDOW * count / 2), 1)
    window = np.ones(2 * half + 1)
    is_mostly = np.convolve(on, window, "same") >= np.convolve(np.ones(count), window, "same") / 2
    edges = np.flatnonzero(np.diff(is_mostly, prepend=False, append=False))
    bridged = np.flatnonzero(edges[2::2] - edges[1:-1:2] <= 2 * half)
    edges = np.delete(edges, np.concatenate((2 * bridged + 1, 2 * bridged + 2)))
    shortest = 1 if count <= FEW else max(SHORTEST * count, 2)
    return [_trimmed(np.arange(*run), slack) for run in edges.reshape(-1, 2) if run[1] - run[0] >= shortest]


def _trimmed(run: Ints, slack: Floats) -> Ints:
    """Without the designs at its ends that are already leaving the limit, where most of the others are right on it."""
    is_close = ~(slack[run] > max(4 * float(np.median(slack[run]).clip(0)), TOUCHING))
    return run[is_close.argmax() : len(run) - is_close[::-1].argmax()]
