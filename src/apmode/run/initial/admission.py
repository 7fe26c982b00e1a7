"""Brings starting designs into a run."""

import numpy as np

from apmode.analysis.display import counted
from apmode.arrays import Floats, Ints
from apmode.data.ledger import DONE, Ledger
from apmode.data.record import is_outside
from apmode.errors import caution
from apmode.run.generations import Search
from apmode.run.initial.start import Start

OUTSIDE_SHARE = 0.25  # Of a population. More outside designs could hold it for as long as nothing inside is feasible.


def admit(start: Start, search: Search) -> None:
    """Enlists what the run does not hold yet, so that repeating a call changes nothing."""
    ledger = search.ledger
    if len(fresh := _not_held(ledger, start.known_rows, start.known_outputs.Y)):
        ids = ledger.add(start.known_rows[fresh], repeats=True)
        ledger.finish(ids, start.known_outputs.take(fresh), given=True)
        ledger.set_outside(ids[start.outside[fresh]])
        adopt_results(ids, search)
    rows = start.rows[ledger.find(start.rows) < 0]
    if rounding := ledger.problem.rounding:
        rows, is_allowed = rounding(rows)
        if not is_allowed.all():
            caution(f"Left out: {counted((~is_allowed).sum(), 'starting design')} that would break a rule if rounded.")
    search.enlist(rows[ledger.find(rows) < 0])


def adopt_results(ids: Ints, search: Search) -> None:
    """Hands finished designs to the algorithm; of those outside the problem, only a few."""
    ledger = search.ledger
    outside = is_outside(ledger.status[ids])
    room = max(int(OUTSIDE_SHARE * search.context.population) - ledger.n_outside + int(outside.sum()), 0)
    search.adopt(np.concatenate((ids[~outside], _most_promising(ledger, ids[outside])[:room])))


def _not_held(ledger: Ledger, rows: Floats, Y: Floats) -> Ints:
    """The positions of new measurements: of a new design, or of a known one with other outputs."""
    fresh = ledger.find(rows) < 0
    if not fresh.all():
        measured = np.flatnonzero(ledger.status[: ledger.count] >= DONE)
        held = {pair.tobytes() for pair in np.hstack((ledger.rows[measured], ledger.Y[measured])) + 0.0}
        fresh = np.array([pair.tobytes() not in held for pair in np.hstack((rows, Y)) + 0.0])
    return np.flatnonzero(fresh)


def _most_promising(ledger: Ledger, ids: Ints) -> Ints:
    """The least violating first, and then the nearest to the cube."""
    if not len(ids):
        return ids
    members = ledger.population(ids)
    return ids[np.lexsort((np.abs(ledger.positions(ids) - members.U).sum(axis=1), members.violation))]
