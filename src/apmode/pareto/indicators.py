"""Measures of a front's quality. Every function takes one row per point, and leaves its inputs unchanged.

`maximise` is one flag for all objectives, or one for each. Distances are the same whichever way an objective
points, so `gd`, `igd` and `spacing` accept it only to keep the signatures alike.

The hypervolume is by Zitzler and Thiele (1999), GD by Van Veldhuizen and Lamont (1998), IGD+ by Ishibuchi et al.
(2015), and spacing by Schott (1995).
"""

import math
from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from apmode.arrays import Floats, as_points
from apmode.errors import InputError, unknown
from apmode.pareto import outliers
from apmode.pareto.dominance import is_non_dominated

__all__ = ["Hypervolume", "gd", "hypervolume", "igd", "igd_plus", "spacing"]

Form = Literal["mean", "rss"]

# The most non-dominated points for which the exact hypervolume takes about a second, by number of objectives.
EXACT_UP_TO = {1: math.inf, 2: math.inf, 3: math.inf, 4: 20_000, 5: 2000, 6: 400, 7: 120, 8: 60, 9: 40, 10: 30}
EXACT_BEYOND = 12
_APPROXIMATION_WORK = 2**29  # Directions times coordinates.
MOOCORE_UP_TO = 31  # Objectives. Beyond, `exact_volume` stands in for it.
_MOOCORE_APPROXIMATES_UP_TO = 12  # Objectives. Its bias grows with them, to between 4% and 17% at 25.
_LARGEST = float(np.finfo(float).max)
_CHUNK = 2**22  # Samples times points.


class Hypervolume(float):
    """A number that also tells its `reference` point, and whether it is `exact` or an approximation.

    Examples:
        >>> volume = hypervolume([[1, 2], [2, 1]], reference=[3, 3])
        >>> float(volume), volume.reference, volume.exact
        (3.0, (3.0, 3.0), True)
    """

    reference: tuple[float, ...]
    exact: bool

    def __new__(cls, value: float, reference: tuple[float, ...] = (), exact: bool = True) -> Self:
        self = super().__new__(cls, value)
        self.reference, self.exact = reference, exact
        return self

    def __repr__(self) -> str:
        point = ", ".join(f"{value:.6g}" for value in self.reference)
        return f"{float(self):.6g} ({'exact' if self.exact else 'approximate'}, at the reference point ({point}))"


def hypervolume(
    points: ArrayLike, reference: ArrayLike | None = None, *, maximise: ArrayLike = False, exact: bool | None = None
) -> Hypervolume:
    """The volume that the points dominate, up to the reference point. More is better.

    The default reference lies a tenth of the points' range beyond their worst values, outliers aside; to compare
    fronts, give one. Exact cost is O(n log n) up to three objectives and grows steeply beyond, so past `EXACT_UP_TO`
    the volume is approximated, unless `exact` says otherwise.

    Args:
        points: One row for each point, and one column for each objective.
        reference: The corner up to which volume counts. A point that is not better in every objective adds nothing.
        maximise: Whether more is better: one flag for all objectives, or one for each.
        exact: True or False demands the exact volume or an approximation; by default the cost decides.

    Examples:
        >>> hypervolume([(1, 3), (2, 2), (3, 1)], (4, 4))
        6 (exact, at the reference point (4, 4))
    """
    F = _as_rows(points, "points", may_be_empty=reference is not None)
    signs = _signs(maximise, F.shape[1] if F.size else np.size(reference))  # type: ignore[arg-type]
    F = F.reshape(-1, len(signs)) * signs
    if reference is None:
        regular = F[outliers.regular(F)]
        half_span = np.ptp(regular / 2, axis=0)
        with np.errstate(over="ignore"):
            corner = np.minimum(regular.max(axis=0) + np.where(half_span > 0, half_span / 5, 1), _LARGEST)
    else:
        corner = _per_objective(reference, len(signs), "The reference point") * signs
    stated = tuple((corner * signs + 0.0).tolist())
    F = F[(corner > F).all(axis=1)]
    # moocore marks the ends of its lists with the largest floats, and crashes on points that hold them.
    sizes = np.maximum(np.abs(F).max(axis=0, initial=0), np.abs(corner))
    halvings = np.where(sizes > _LARGEST / 4, 2, 0)
    with np.errstate(all="ignore"):
        F, corner = np.ldexp(F, -halvings), np.ldexp(corner, -halvings)
        volume, is_exact = _volume(F, corner, exact)
        if not math.isfinite(volume) and np.log(corner - F).sum(axis=1).max() < math.log(_LARGEST):
            more = np.frexp(sizes)[1] - halvings  # Perhaps only a partial product has overflowed.
            volume, halvings = _volume(np.ldexp(F, -more), np.ldexp(corner, -more), exact)[0], halvings + more
        return Hypervolume(np.ldexp(volume, halvings.sum()) if math.isfinite(volume) else math.inf, stated, is_exact)


def _volume(F: Floats, corner: Floats, exact: bool | None) -> tuple[float, bool]:
    """Of minimised points inside the corner, and whether it is exact."""
    import moocore

    if len(F) < 2 or F.shape[1] == 1:
        return (corner - F).prod(axis=1).max(initial=0), True
    if F.shape[1] > 3:
        F = F[is_non_dominated(F, keep_equal=False)]
    if exact or (exact is None and len(F) <= EXACT_UP_TO.get(F.shape[1], EXACT_BEYOND)):
        if F.shape[1] <= MOOCORE_UP_TO:
            return moocore.hypervolume(F, corner), True
        if len(F) > EXACT_BEYOND:
            raise InputError(
                f"With more than {MOOCORE_UP_TO} objectives the hypervolume is exact for at most "
                f"{EXACT_BEYOND} points, not {len(F)}. Leave out exact=True to approximate it."
            )
        return exact_volume(F, corner), True
    samples = int(np.clip(_APPROXIMATION_WORK // F.size, 2**12, 2**18))
    box = corner - F.min(axis=0)
    sides = (corner - F) / box
    if F.shape[1] <= _MOOCORE_APPROXIMATES_UP_TO:
        return moocore.hv_approx(-sides, np.zeros(len(box)), nsamples=samples) * box.prod(), False
    # Samples hit most often in whichever is smaller: the box around all points, or their own boxes added up.
    if sides.prod(axis=1).sum() > 1:
        return _covered_share(sides, samples) * box.prod(), False
    gains, log_unit = estimated_gains(F, corner, samples)
    return gains.sum() * np.exp(log_unit), False


def _covered_share(sides: Floats, samples: int) -> float:
    """Of the unit cube, by the boxes that have these sides and start at its origin."""
    uncovered = np.random.default_rng(0).random((samples, sides.shape[1]))
    for reach in sides:
        uncovered = uncovered[(uncovered > reach).any(axis=1)]
    return 1 - len(uncovered) / samples


def gd(points: ArrayLike, front: ArrayLike, *, form: Form = "mean", maximise: ArrayLike = False) -> float:
    """Generational distance: from each point to the nearest of the true `front`. Less is better.

    `form="mean"` averages the distances. `form="rss"` divides the root of their summed squares by their count,
    which also shrinks as the count grows. Costs about O(n log r) for r points on the front.

    Args:
        points: One row for each point, and one column for each objective.
        front: Points of the true front, in the same columns.
        form: "mean", or "rss" for the root of the summed squares over the count.
        maximise: Has no effect on a distance.

    Examples:
        >>> gd([(3, 0), (0, 4)], [(0, 0)]), gd([(3, 0), (0, 4)], [(0, 0)], form="rss")
        (3.5, 2.5)
    """
    return _distance(*_as_pair(points, front), form)


def igd(points: ArrayLike, front: ArrayLike, *, form: Form = "mean", maximise: ArrayLike = False) -> float:
    """Inverted generational distance: from each point of the true `front` to the nearest point. Less is better.

    It has the forms and the cost of `gd`.

    Args:
        points: One row for each point, and one column for each objective.
        front: Points of the true front, in the same columns.
        form: "mean", or "rss" for the root of the summed squares over the count.
        maximise: Has no effect on a distance.

    Examples:
        >>> igd([(0, 0)], [(3, 0), (0, 4)])
        3.5
    """
    F, target = _as_pair(points, front)
    return _distance(target, F, form)


def igd_plus(points: ArrayLike, front: ArrayLike, *, maximise: ArrayLike = False) -> float:
    """The mean `igd`, counting only the objectives in which a point is worse than the front. Costs O(m n r).

    Args:
        points: One row for each point, and one column for each objective.
        front: Points of the true front, in the same columns.
        maximise: Whether more is better: one flag for all objectives, or one for each.

    Examples:
        >>> igd_plus([(0, 3)], [(1, 1)])
        2.0
    """
    import moocore

    F, target = _as_pair(points, front)
    signs = _signs(maximise, F.shape[1])
    if F.shape[1] == 1:
        return _without_overflow(lambda F, target: np.maximum(F.min() - target, 0).mean(), F * signs, target * signs)
    return _without_overflow(moocore.igd_plus, F * signs, target * signs)


def spacing(points: ArrayLike, *, maximise: ArrayLike = False) -> float:
    """Schott's spacing: the sample deviation of each point's city-block distance to its nearest neighbour.

    Even spacing gives 0, as does a single point. Costs about O(n log n).

    Args:
        points: One row for each point, and one column for each objective.
        maximise: Has no effect on a distance.

    Examples:
        >>> spacing([(0, 2), (1, 1), (2, 0)])
        0.0
    """
    from scipy.spatial import KDTree

    F = _as_rows(points, "points")
    return _without_overflow(lambda F: KDTree(F).query(F, k=2, p=1)[0][:, 1].std(ddof=1), F) if len(F) > 1 else 0.0


def _distance(sources: Floats, targets: Floats, form: str) -> float:
    from scipy.spatial import KDTree  # moocore has only the mean form, by a scan of all pairs.

    if form not in ("mean", "rss"):
        raise InputError(unknown("form", form, ["mean", "rss"]))

    def measure(sources: Floats, targets: Floats) -> float:
        distances = KDTree(targets).query(sources)[0]
        return float(distances.mean() if form == "mean" else np.linalg.norm(distances) / len(distances))

    return _without_overflow(measure, sources, targets)


def _without_overflow(length: Callable[..., float], *point_sets: Floats) -> float:
    """If squares overflow, the length is measured again in a unit so large that none can."""
    with np.errstate(all="ignore"):
        if math.isfinite(found := length(*point_sets)):
            return float(found)
        return float(np.ldexp(length(*(np.ldexp(points, -600) for points in point_sets)), 600))


def _as_pair(points: ArrayLike, front: ArrayLike) -> tuple[Floats, Floats]:
    F, target = _as_rows(points, "points"), _as_rows(front, "front")
    if F.shape[1] != target.shape[1]:
        raise InputError(f"The points have {F.shape[1]} objectives, but the front has {target.shape[1]}.")
    return F, target


def _as_rows(points: ArrayLike, name: str, *, may_be_empty: bool = False) -> Floats:
    return np.empty((0, 0)) if may_be_empty and not np.size(points) else as_points(points, name)


def _signs(maximise: ArrayLike, count: int) -> Floats:
    return np.where(_per_objective(maximise, count, "maximise"), -1.0, 1.0)


def _per_objective(values: ArrayLike, count: int, name: str) -> Floats:
    array = np.asarray(values, float)
    if array.shape not in ((), (count,)) or not np.isfinite(array).all():
        raise InputError(f"{name} must be one finite value, or one for each of the {count} objectives, not {values!r}.")
    return np.broadcast_to(array, count)


def exact_volume(points: Floats, corner: Floats) -> float:
    """By inclusion and exclusion, in 2 ** n terms. Points are minimised, and lie strictly inside the corner."""
    box, overlaps, signs = corner - points.min(axis=0), np.ones((1, len(corner))), np.array([-1.0])
    for sides in (corner - points) / box:
        overlaps, signs = np.concatenate((overlaps, np.minimum(overlaps, sides))), np.concatenate((signs, -signs))
    return float(signs[1:] @ overlaps[1:].prod(axis=1) * box.prod())


def estimated_gains(points: Floats, corner: Floats, samples: int) -> tuple[Floats, float]:
    """The volume that each point adds to those before it, in a unit whose logarithm is returned too.

    This is Karp and Luby's estimate of a union: sample each point's box in proportion to its volume, and count the
    samples that no earlier box holds. Sampling one box around them all may hardly ever hit.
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
