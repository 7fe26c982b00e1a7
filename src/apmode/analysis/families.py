"""Groups a front into distinct kinds of design, and finds the few traits that tell each from the others."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.spatial.distance import cdist

from apmode.algorithms.clustering import cluster
from apmode.analysis.designs import Designs, Front
from apmode.analysis.display import counted, resolving, show, with_unit
from apmode.analysis.explaining.idleness import Idleness
from apmode.analysis.front import evenly
from apmode.arrays import Bools, Floats, Ints
from apmode.pareto import outliers
from apmode.problem.space import Design, Space
from apmode.problem.variables import Choice, Permutation
from apmode.problem.variables.choice import OPTION_WEIGHT

Members = TypeVar("Members", bound=Front)

SAMPLE = 300
OPTION_GAP = 2.5
MOST_THINNED = 40
FEWEST_WITH_STRAYS = 10  # On a smaller front, one design may well be a kind.
_SILHOUETTE_SLACK = 0.06  # More families say more, so the most that separate nearly as well as the best are taken.

MOST_TRAITS = 3
_MOST_COMPARED = 100  # Items of an order, whose pairs are all looked at.
_RIVAL_SAMPLE = 300
_SLACK, _MOSTLY = 0.05, 0.7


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
    width = span[1] - span[0]
    digits = resolving(span, width if width > 1e-13 * abs(span[0]) else 0.0, least=2) + 1
    low, high = (
        show(end, digits)
        if isinstance(end, float) and (digits > 4 or not 1000 <= abs(end) < 1e12)
        else show(round(end))
        for end in span
    )
    return with_unit(low if low == high else f"{low} to {high}", unit)


def find_families(front: Members, most: int) -> list[Family[Members]]:
    """In the order in which their exemplars lie along the front. Idle variables neither part families nor name them."""
    if not len(front.ids):
        return []
    record, space = front.record, front.record.problem.space
    rows = record.rows[front.ids]
    idleness, alike = Idleness(front), rows.copy()
    for name in idleness.on_the_front():
        alike[:, space.spans[name]] = rows[0, space.spans[name]]
    points = _coordinates(space, alike)
    regular = np.flatnonzero(outliers.regular(front.minimised))  # A penalised design is no example to follow.
    exemplars = regular[_exemplars(points[regular], most)]
    labels = cdist(points, points[exemplars]).argmin(axis=1)
    labels[exemplars] = np.arange(len(exemplars))

    families = []
    for label, exemplar in enumerate(Designs(record, front.ids[exemplars]).designs):
        inside = labels == label
        ranges, traits = characterise(space, rows, labels, label, idleness.among(inside))
        traits = traits or characterise(space, rows, labels, label, idleness.on_the_front())[1]
        families.append(Family(exemplar, type(front)(record, front.ids[inside]), ranges, traits))
    return families


def _coordinates(space: Space, rows: Floats) -> Floats:
    """Two unrelated orders lie about 1 apart, however many items they have. So do applying and not applying.

    Another option is another kind of design, so it lies farther off than the numbers spread.
    """
    X = space.features(space.encode(rows))
    axes = space.features.axes
    for order in space.cube.orders:
        X[:, (order.start <= axes) & (axes < order.stop)] *= 2 / np.sqrt(order.stop - order.start)
    is_option = space.unordered[axes]
    spread = float(np.sqrt(X[:, ~is_option].var(axis=0).sum()))
    X[:, is_option] *= max(1.0, OPTION_GAP * spread) / OPTION_WEIGHT
    return np.column_stack((X, *space.absent(rows).values()))


def _exemplars(points: Floats, most: int) -> Ints:
    """Lowers the preference until there are few clusters, and keeps as many of them as separate best."""
    sample = evenly(len(points), SAMPLE)
    few = points[sample]
    distances = cdist(few, few)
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


class Trait(NamedTuple):
    """`matches` marks the designs of the whole front that have it.

    A range counts as had by all of a family that it does not set apart; `within` marks those that really lie in it.
    """

    name: str
    value: Any
    matches: Bools
    within: Bools | None = None
    is_far_off: bool = False


def characterise(
    space: Space, rows: Floats, labels: Ints, family: int, idle: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The family's range in each column, and its telling traits."""
    inside, rivals = labels == family, [labels == other for other in range(labels.max() + 1) if other != family]
    absent, ranges, shared = space.absent(rows), dict[str, Any](), list[Trait]()
    for name, kind in space.variables.items():
        applies = ~absent[name] if name in absent else np.ones(len(rows), bool)
        if not (own := inside & applies).any():
            ranges |= dict.fromkeys(space.headers(name))
            shared += [Trait(name, None, ~applies)] * (name not in idle)
            continue
        block = rows[:, space.spans[name]]
        theirs = [others for rival in rivals if (others := rival & applies).any()]
        columns = zip(space.headers(name), np.ascontiguousarray(block.T), strict=True)
        traits = [_range(space, header, x, own, theirs) for header, x in columns]
        ranges |= {trait.name: trait.value for trait in traits}
        if name in idle:
            continue
        if isinstance(kind, Permutation):
            fixed_places = [trait for trait in traits if len(trait.value) == 1]
            traits = [*fixed_places, *_sequences(name, kind, block, own, applies & ~inside)]
        is_optional = bool((inside & ~applies).any())
        shared += [trait._replace(matches=np.where(applies, trait.matches, is_optional)) for trait in traits]

    telling: dict[str, Any] = {}
    for name, value, *_ in _telling(shared, ~inside) or _telling(list(map(_literally, shared)), ~inside):
        telling[name] = f"{telling[name]} and {value.removeprefix('has ')}" if name in telling else value
    return ranges, telling


def _range(space: Space, header: str, x: Floats, own: Bools, rivals: list[Bools]) -> Trait:
    """A range does not tell a family from another whose range holds it, or lies mostly within it."""
    kind = space.scalars[header]
    if isinstance(kind, Choice):
        return Trait(header, kind.to_values(options := np.unique(x[own])), np.isin(x, options))
    low, high = x.min(where=own, initial=np.inf), x.max(where=own, initial=-np.inf)
    within = (low <= x) & (x <= high)
    matches = within.copy()
    for rival in rivals:
        theirs, slack = x[rival], _SLACK * (high - low)
        if (theirs.min() <= low + slack and high - slack <= theirs.max()) or within[rival].mean() > _MOSTLY:
            matches |= rival
    is_far_off = not (~own & (2 * low - high <= x) & (x <= 2 * high - low)).any()
    return Trait(header, tuple(kind.to_values(np.array([low, high]))), matches, within, is_far_off)


def _sequences(name: str, kind: Permutation, orders: Floats, own: Bools, others: Bools) -> Iterator[Trait]:
    """Pairs of items that keep their sequence, or stay neighbours, throughout the family."""
    places, items = orders.argsort(axis=1), kind.items
    compared = evenly(len(items), _MOST_COMPARED)
    rivals = places[others][evenly(int(others.sum()), _RIVAL_SAMPLE)][:, compared]
    members = places[own][:, compared]
    for at, first in enumerate(compared):
        is_later = (members[:, [at]] < members).all(axis=0)
        if (reversals := is_later * (rivals[:, [at]] > rivals).sum(axis=0)).any():
            second = compared[reversals.argmax()]
            yield Trait(name, f"has {items[first]} before {items[second]}", places[:, first] < places[:, second])
    example = orders[own.argmax()].astype(np.int64)
    for first, second in pairwise(example):
        if (are_neighbours := np.abs(places[:, first] - places[:, second]) == 1)[own].all():
            yield Trait(name, f"has {items[first]} next to {items[second]}", are_neighbours)


def _literally(trait: Trait) -> Trait:
    return trait if trait.within is None else trait._replace(matches=trait.within)


def _telling(shared: list[Trait], others: Bools) -> list[Trait]:
    """Greedily, the traits that rule out the most designs of other families.

    Options say more than ranges, so they come first, unless a range is far off from all the others.
    """
    chosen: list[Trait] = []
    enough = 0.02 * others.sum()
    while shared and len(chosen) < MOST_TRAITS:
        ruled_out = np.array([np.count_nonzero(others & ~trait.matches) for trait in shared])
        if ruled_out.max() <= enough:
            break
        by_options = ruled_out * [isinstance(trait.value, list) for trait in shared]
        is_settled = by_options.max() < ruled_out.max() and shared[ruled_out.argmax()].is_far_off
        chosen.append(shared[(ruled_out if is_settled or by_options.max() <= enough else by_options).argmax()])
        others = others & chosen[-1].matches
    return chosen
