"""Hypervolume in more objectives than moocore takes. Points are minimised, and lie strictly inside the corner."""

import numpy as np

from apmode.arrays import Floats

MOOCORE_UP_TO = 31
_CHUNK = 2**22  # Samples times points.


def exact_volume(points: Floats, corner: Floats) -> float:
    """By inclusion and exclusion, in 2 ** n terms."""
    box, overlaps, signs = corner - points.min(axis=0), np.ones((1, len(corner))), np.array([-1.0])
    for sides in (corner - points) / box:
        overlaps, signs = np.concatenate((overlaps, np.minimum(overlaps, sides))), np.concatenate((signs, -signs))
    return float(signs[1:] @ overlaps[1:].prod(axis=1) * box.prod())


def estimated_gains(points: Floats, corner: Floats, samples: int) -> tuple[Floats, float]:
    """The volume that each point adds to those before it, in a unit whose logarithm is returned too.

    This is Karp and Luby's estimate of a union: sample each point's box in proportion to its volume, and count the
    samples that no earlier box holds. Sampling one box around them all would hardly ever hit.
    """
    sides, random = corner - points, np.random.default_rng(0)
    logarithms = np.log(sides).sum(axis=1)
    ends = np.exp(logarithms - logarithms.max()).cumsum()
    boxes = ends.searchsorted((np.arange(samples) + 0.5) / samples * ends[-1])
    hits = np.zeros(len(points))
    for chunk in np.array_split(boxes, min(samples, 1 + samples * len(points) // _CHUNK)):
        drawn = sides[chunk] * random.random((len(chunk), len(corner)))
        holds = np.arange(chunk[-1]) < chunk[:, None]
        for coordinates, reaches in zip(drawn.T, np.ascontiguousarray(sides[: chunk[-1]].T), strict=True):
            holds &= coordinates[:, None] <= reaches
        hits += np.bincount(chunk[~holds.any(axis=1)], minlength=len(points))
    return hits / samples * ends[-1], float(logarithms.max())
