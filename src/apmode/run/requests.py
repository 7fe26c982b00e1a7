"""Requests for designs that have given values, or that share a value of the search's choosing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apmode.analysis.display import counted
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.data.status import QUEUED
from apmode.errors import InputError, caution
from apmode.models.smoothing import distinct
from apmode.problem.fixing import Slice
from apmode.problem.space import Space
from apmode.run.generations import Search

_GENERATIONS = 3  # Are bred for a request, before random designs fill it.
_DRAWS = 2000
_DIGITS = 9  # Of a position in the unit cube, which tell two designs apart.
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
            ids = search.enlist_as_they_are(self._sharing(search, part, count))
        else:
            queued = ledger.unfinished(QUEUED)
            ready = queued[part.holds(ledger.rows[queued])][:count]
            rows = _designs(search, part, count - len(ready), ledger.rows[ready])
            ids = np.append(ready, search.enlist_as_they_are(rows))
        if 0 < len(ids) < count:
            caution(f"The fixed and shared values leave only {counted(len(ids), 'new design')}, not {count}.")
        return ids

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
    # Rules that settle a value give it with different last digits, and those are not different designs.
    handed_out = ledger.rows[: ledger.count][ledger.outcome[: ledger.count] != QUEUED]
    used = handed_out[part.holds(handed_out)] if part.region else handed_out[:0]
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
        rows = _unlike(search.searched.space, rows, used, len(taken))
    if search.settings.noisy and len(rows) < count + len(taken) and len(found):  # Only repeats are left.
        rows = np.vstack((rows, found))
    return rows[len(taken) :][:count]


def _unlike(space: Space, rows: Floats, used: Floats, n_kept: int) -> Floats:
    """The first `n_kept` rows, and those of the others that repeat neither an earlier nor a `used` one."""
    if not len(rows):
        return rows
    whole = np.vstack((used, rows))
    keys = space.encode(whole).round(_DIGITS)
    if space.fidelity_name:  # A level is no axis of the cube.
        keys = np.hstack((keys, whole[:, space.spans[space.fidelity_name]]))
    first = distinct(keys)[0] - len(used)
    return np.vstack((rows[:n_kept], rows[first[first >= n_kept]]))
