"""What the designs of a family share, and the few of those things that tell it from the others."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from apmode.analysis.front import evenly
from apmode.arrays import Bools, Floats, Ints
from apmode.problem.space import Space
from apmode.problem.variables import Choice, Permutation

MOST_TRAITS = 3
_MOST_COMPARED = 100  # Items of an order, whose pairs are all looked at.
_RIVAL_SAMPLE = 300
_SLACK, _MOSTLY = 0.05, 0.7


class Trait(NamedTuple):
    """`matches` marks the designs of the whole front that have it.

    A range counts as had by all of a family that it does not set apart; `within` marks those that really lie in it.
    """

    name: str
    value: Any
    matches: Bools
    within: Bools | None = None
    is_far_off: bool = False


def characterise(space: Space, rows: Floats, labels: Ints, family: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The family's range in each column, and its telling traits."""
    inside, rivals = labels == family, [labels == other for other in range(labels.max() + 1) if other != family]
    absent, ranges, shared = space.absent(rows), dict[str, Any](), list[Trait]()
    for name, kind in space.variables.items():
        applies = ~absent[name] if name in absent else np.ones(len(rows), bool)
        if not (own := inside & applies).any():
            ranges |= dict.fromkeys(space.headers(name))
            shared.append(Trait(name, None, ~applies))
            continue
        block = rows[:, space.spans[name]]
        theirs = [others for rival in rivals if (others := rival & applies).any()]
        columns = zip(space.headers(name), np.ascontiguousarray(block.T), strict=True)
        traits = [_range(space, header, x, own, theirs) for header, x in columns]
        ranges |= {trait.name: trait.value for trait in traits}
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
