"""Requests for designs that have given values, or that share a value of the search's choosing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.data.status import QUEUED
from apmode.errors import InputError
from apmode.models.smoothing import distinct
from apmode.problem.fixing import Slice
from apmode.run.generations import Search

_GENERATIONS = 3  # Are bred for a request, before random designs fill it.
_DRAWS = 2000
_SHARED_VALUES = 6  # Are tried, where the best ones leave too few new designs.


class Request(NamedTuple):
    """`fixed` are values by column, and `same` are columns."""

    fixed: dict[int, float]
    same: list[int]

    def serve(self, search: Search, count: int) -> Ints:
        """The ids of at most `count` queued designs. Queued ones that do not suit stay for a later request."""
        ledger, problem = search.ledger, search.searched
        part = Slice(problem, self.fixed, self.fixed)
        search.absorb()
        if self.same:
            return search.enlist_as_they_are(self._sharing(search, part, count))
        queued = ledger.unfinished(QUEUED)
        ready = queued[part.holds(ledger.rows[queued])][:count]
        rows = _designs(search, part, count - len(ready), ledger.rows[ready])
        return np.append(ready, search.enlist_as_they_are(rows))

    def _sharing(self, search: Search, part: Slice, count: int) -> Floats:
        """Greedily: the most promising design sets the shared values, and the others are the best with those."""
        leaders = _designs(search, part, max(min(count, _SHARED_VALUES), 4), search.ledger.rows[:0])
        best = leaders[:1]
        for leader in leaders[distinct(leaders[:, self.same])[0]] if len(leaders) else ():
            try:
                narrower = Slice(
                    search.searched, dict(zip(self.same, leader[self.same], strict=True)) | self.fixed, self.fixed
                )
            except InputError:  # The rules leave little more than the leader itself.
                continue
            rows = _designs(search, narrower, count, leaders[:0])
            best = rows if len(rows) > len(best) else best
            if len(best) == count:
                break
        return best[:count]


def _designs(search: Search, part: Slice, count: int, taken: Floats) -> Floats:
    """The algorithm's best designs within the slice that are neither out, done nor `taken`."""
    ledger, rows = search.ledger, taken
    context = replace(search.context, snap=part.snap, is_snap_slow=bool(part.region and part.region.is_slow))
    draw = generator(context.rng)
    for attempt in range(_GENERATIONS + 1):
        if (missing := count + len(taken) - len(rows)) <= 0:
            break
        if attempt == _GENERATIONS:
            U, source = draw.random((max(_DRAWS // (10 if part.region else 1), 2 * missing), context.dimension)), 0
        elif search.state is None:
            U, source = (
                part.region.spread(missing, draw) if part.region else search.algorithm.sample(missing, context),
                0,
            )
        else:
            search.state, (U, _, source) = search.algorithm.breed(search.state, replace(context, wanted=missing))
        found = part.rows(U, source)
        ids = ledger.find(found)
        rows = np.vstack((rows, found[(ids < 0) | (ledger.outcome[ids] == QUEUED)]))
        rows = rows[distinct(rows)[0]] if len(rows) else rows
    if search.settings.noisy and len(rows) < count + len(taken) and len(found):  # Only repeats are left.
        rows = np.vstack((rows, found))
    return rows[len(taken) :][:count]
