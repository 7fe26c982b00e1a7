"""Groups a front into distinct kinds of design."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from apmode.algorithms.clustering import cluster, one_hot
from apmode.analysis.designs import Designs, Front
from apmode.analysis.display import counted, show, with_unit
from apmode.analysis.front import evenly
from apmode.analysis.traits import characterise
from apmode.arrays import Floats, Ints
from apmode.models.distances import nearest
from apmode.pareto import outliers
from apmode.problem.space import Design, Space

Members = TypeVar("Members", bound=Front)

SAMPLE = 300
OPTION_GAP = 2.5
MOST_THINNED = 40
FEWEST_WITH_STRAYS = 10  # On a smaller front, one design may well be a kind.
_SILHOUETTE_SLACK = 0.06  # More families say more, so the most that separate nearly as well as the best are taken.


@dataclass(frozen=True, repr=False)
class Family(Generic[Members]):
    """One kind of design. `ranges` gives each column's (low, high) in it, its options, or None if it never applies.

    `traits` are the few of those ranges that tell it from the other families, the most telling first. An order's
    trait may be text, such as "has cut before drill".
    """

    exemplar: Design
    members: Members
    ranges: dict[str, Any]
    traits: dict[str, Any]

    @property
    def description(self) -> str:
        units = self.members.record.problem.units
        traits = (f"{show(name)} {describe_range(span, units.get(name))}" for name, span in self.traits.items())
        return "; ".join(traits) or "all alike"

    def __repr__(self) -> str:
        return f"<Family of {counted(len(self.members.ids), 'design')}: {self.description}>"


def describe_range(span: Any, unit: str | None = None) -> str:
    if span is None or isinstance(span, str):
        return show(span) or "does not apply"
    if isinstance(span, list):
        listed = with_unit(" or ".join(show(str(option)) for option in span[:4]), unit)
        return listed + (f" or {len(span) - 4} more" if span[4:] else "")
    low, high = (
        f"{end:.3g}" if isinstance(end, float) and not 1000 <= abs(end) < 1e12 else show(round(end)) for end in span
    )
    return with_unit(low if low == high else f"{low} to {high}", unit)


def find_families(front: Members, most: int) -> list[Family[Members]]:
    """In the order in which their exemplars lie along the front."""
    if not len(front.ids):
        return []
    record, space = front.record, front.record.problem.space
    rows = record.rows[front.ids]
    points = _coordinates(space, rows)
    regular = np.flatnonzero(outliers.regular(front.minimised))  # A penalised design is no example to follow.
    exemplars = regular[_exemplars(points[regular], most)]
    labels = nearest(points, points[exemplars])
    labels[exemplars] = np.arange(len(exemplars))

    families = []
    for label, exemplar in enumerate(Designs(record, front.ids[exemplars]).designs):
        inside = labels == label
        ranges, traits = characterise(space, rows, labels, label)
        families.append(Family(exemplar, type(front)(record, front.ids[inside]), ranges, traits))
    return families


def _coordinates(space: Space, rows: Floats) -> Floats:
    """Two unrelated orders lie about 1 apart, however many items they have. So do applying and not applying.

    Another option is another kind of design, so it lies farther off than the numbers spread.
    """
    U = space.encode(rows)
    for order in space.cube.orders:
        U[:, order] *= np.sqrt(6 / (order.stop - order.start))
    weight = max(1.0, OPTION_GAP * float(np.sqrt(U[:, ~space.unordered].var(axis=0).sum())))
    return np.column_stack((one_hot(U, space.levels, space.unordered, weight), *space.absent(rows).values()))


def _exemplars(points: Floats, most: int) -> Ints:
    """Lowers the preference until there are few clusters, and keeps as many of them as separate best."""
    sample = evenly(len(points), SAMPLE)
    few = points[sample]
    distances = np.sqrt(np.maximum((few**2).sum(axis=1)[:, None] + (few**2).sum(axis=1) - 2 * few @ few.T, 0))
    quality: dict[int, tuple[float, Ints]] = {}
    preference = -float((distances**2).mean()) / 2
    for _ in range(12 if preference < -1e-12 and most > 1 else 0):
        found = cluster(few, 0.9, preference, stable_iterations=30, max_iterations=400).exemplars
        for exemplars in _thinned(distances, found, most) if len(found) <= MOST_THINNED else ():
            score = _silhouette(distances, distances[:, exemplars].argmin(axis=1))
            quality[len(exemplars)] = score, exemplars
        if quality:
            break
        preference *= 1.7
    if not quality:
        return sample[distances.sum(axis=1).argmin(keepdims=True)]
    best = max(score for score, _ in quality.values())
    return sample[quality[max(count for count, (score, _) in quality.items() if score >= best - _SILHOUETTE_SLACK)][1]]


def _thinned(distances: Floats, exemplars: Ints, most: int) -> Iterator[Ints]:
    """Ever fewer of the exemplars, down to two, each moved to the middle of its members.

    Affinity propagation alone skips counts, and gives a stray design a cluster of its own.
    """
    fewest_members = 1 if len(distances) < FEWEST_WITH_STRAYS else 2
    while len(exemplars) > 1:
        members = distances[:, exemplars].argmin(axis=1)[:, None] == np.arange(len(exemplars))
        members = members[:, members.any(axis=0)]
        exemplars = np.where(members, distances @ members, np.inf).argmin(axis=0)
        if len(exemplars) < 2:
            return
        gaps = distances[:, exemplars := np.sort(exemplars)]
        labels, (nearest_gap, next_gap) = gaps.argmin(axis=1), np.partition(gaps, 1, axis=1)[:, :2].T
        is_stray = np.bincount(labels, minlength=len(exemplars)) < fewest_members
        if len(exemplars) <= most and not is_stray.any():
            yield exemplars
        loss = np.bincount(labels, next_gap**2 - nearest_gap**2, len(exemplars))
        exemplars = np.delete(exemplars, np.where(is_stray, -1, loss).argmin())


def _silhouette(distances: Floats, labels: Ints) -> float:
    """Rousseeuw's mean silhouette: near 1 where every point is far closer to its own cluster than to the next."""
    members = labels[:, None] == np.arange(labels.max() + 1)
    sums, sizes = distances @ members, members.sum(axis=0)
    within = sums[members] / np.maximum(sizes[labels] - 1, 1)
    between = np.where(members, np.inf, sums / sizes).min(axis=1)
    return float(np.mean((sizes[labels] > 1) * (between - within) / np.maximum(np.maximum(between, within), 1e-300)))
