"""Failed evaluations, grouped by their reason."""

import re
from collections import defaultdict
from typing import NamedTuple

from apmode.data.record import Record

MOST_CODES = 3
_NUMBER = re.compile(r"((?<![^\W_])-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)")


class Group(NamedTuple):
    reason: str
    ids: list[int]


def by_reason(record: Record) -> list[Group]:
    """The commonest first. Reasons that differ only in their numbers are one, with "..." for the numbers that vary.

    A few whole numbers are more likely codes, such as a program's exit code, and those stay apart.
    """
    ids: dict[str, list[int]] = defaultdict(list)
    for id, failure in record.failures.items():
        ids[failure.reason].append(id)
    alike: dict[tuple[str, ...], list[list[str]]] = defaultdict(list)
    for parts in map(_NUMBER.split, ids):
        alike[tuple(parts[::2])].append(parts)
    groups = []
    for variants in alike.values():
        places = [set(place) for place in zip(*variants, strict=True)]
        varying = [number for place in places if len(place) > 1 for number in place]
        if len(variants) <= MOST_CODES and all(number.lstrip("-").rstrip(".").isdigit() for number in varying):
            groups += [Group(reason, sorted(ids[reason])) for reason in map("".join, variants)]
        else:
            reason = "".join("..." if len(place) > 1 else min(place) for place in places)
            groups.append(Group(reason, sorted(id for parts in variants for id in ids["".join(parts)])))
    return sorted(groups, key=lambda group: (-len(group.ids), group.ids[0]))
