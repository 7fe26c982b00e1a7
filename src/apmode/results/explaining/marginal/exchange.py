"""What the objectives cost in each other around a design: rates where the front is smooth, and steps where it is not."""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.results.designs import Front
from apmode.results.explaining.marginal.boundaries import limits_of
from apmode.results.explaining.marginal.neighbourhood import Pool, sample_of, spans_of
from apmode.results.explaining.marginal.optimum import Accuracy, optimum_near
from apmode.results.explaining.marginal.tangent import WIDEST, Tangent, tangent

MOST_NEAR = 4000
USABLE, GOOD = 0.2, 0.05  # Standard errors, as shares of a rate.
KINK = 1.3  # The least ratio of the rates on its two sides.
GAP, GAP_IN_SPACINGS = 0.05, 8.0
SMALLEST_STEP = 0.02  # Of a span. Designs that are closer tell more of the search's scatter than of the front.


class Rates(NamedTuple):
    """A unit of the first objective is worth `worth[k]` units of objective k, with standard `errors` as shares of that.

    `source` is "front" for a surface through its designs, or "model" for a local model of the evaluations.
    """

    worth: Floats
    errors: Floats
    source: str
    accuracy: Accuracy


class Way(NamedTuple):
    """Towards a better value of one objective: the `rates` that way, if known, and the id of a design that is better.

    There is no such design if the objective is already at its best.
    """

    rates: Rates | None
    neighbour: int | None
    is_across_a_gap: bool


class Exchange:
    """`id` is the design of the front that stands for the pick. `ways` has one for each objective."""

    def __init__(self, front: Front, pick: int) -> None:
        self._front, record = front, front.record
        self.spans = spans_of(record, sample_of(front), front.ids[:1])
        self.id, self.beats_the_pick = self._stand_in(pick)
        Z = (front.minimised - record.problem.minimised(record.estimates.Y[[self.id]])) / self.spans
        distances = np.sqrt(np.einsum("ij,ij->i", Z, Z))
        near = np.argpartition(distances, MOST_NEAR)[:MOST_NEAR] if len(Z) > MOST_NEAR else np.arange(len(Z))
        near = near[distances[near].argsort(kind="stable")]
        near = near[np.append(True, np.diff(Z[near], axis=0).any(axis=1))]  # Designs that tie count once.
        self.near_ids: Ints = front.ids[near]
        self._Z, m = Z[near], Z.shape[1]
        gaps = [m == 2 and self._is_gap(self._Z[self._Z[:, at] < 0]) for at in range(m)]
        neighbours = [self._neighbour(Z[:, at], distances) for at in range(m)]
        rates = self._rates(gaps) if len(near) > 1 else [None] * m
        self.ways = [
            Way(None if gap else own, neighbour, gap)
            for own, neighbour, gap in zip(rates, neighbours, gaps, strict=True)
        ]

    def _stand_in(self, pick: int) -> tuple[int, bool]:
        """The nearest design of the front; of those that are as good in every objective, if there are any."""
        front, estimates = self._front, self._front.record.estimates
        if estimates.first[pick] in front.ids:
            return int(estimates.first[pick]), False
        Z = (front.minimised - front.record.problem.minimised(estimates.Y[[pick]])) / self.spans
        beats = (Z <= 0).all(axis=1) & (Z < 0).any(axis=1)
        candidates = np.flatnonzero(beats | ~beats.any())
        return int(front.ids[candidates[np.abs(Z[candidates]).max(axis=1).argmin()]]), bool(beats.any())

    def _neighbour(self, changes: Floats, distances: Floats) -> int | None:
        """The nearest design that is better by enough to tell, or else the best one."""
        if not changes.min() < -1e-9:
            return None
        better = np.flatnonzero(changes <= max(-SMALLEST_STEP, changes.min()))
        return int(self._front.ids[better[distances[better].argmin()]])

    def _is_gap(self, side: Floats) -> bool:
        """Whether the next design on this side is much farther than the designs here usually are apart."""
        if not len(side) or (first := np.linalg.norm(side[0])) < GAP:
            return False
        curve = self._Z[:20][self._Z[:20, 0].argsort()]
        return bool(first > GAP_IN_SPACINGS * np.median(np.linalg.norm(np.diff(curve, axis=0), axis=1)))

    def _rates(self, gaps: list[bool]) -> list[Rates | None]:
        record, m = self._front.record, len(gaps)
        is_stepped = np.linalg.norm(self._Z[1 : 2 * m], axis=1).max() > SMALLEST_STEP and self._is_discrete()
        if is_stepped:
            return [None] * m
        # A noisy front holds estimates, which are smooth whatever the truth is.
        whole = None if record.settings.noisy else self._on_front(self._joined(self._Z))
        if m == 2 and not record.settings.noisy:
            sides = [self._on_front(self._joined(self._Z[self._Z[:, at] <= 0])) for at in range(2)]
            if any(gaps) or _is_kink(*sides):
                return sides
            whole = whole or next(filter(None, sides), None) if not all(sides) else whole
        if not whole or whole.errors.max() > GOOD:
            whole = min(filter(None, (whole, self._from_a_model())), key=lambda own: own.errors.max(), default=None)
        return [whole] * m

    def _is_discrete(self) -> bool:
        """Whether the nearest designs all differ from this one in what has only a few values."""
        record = self._front.record
        space, U = record.problem.space, record.problem.space.encode(record.rows[self.near_ids[:4]])
        is_stepped = (space.levels > 0) & (space.levels < 200)
        moves = np.abs(U[1:] - U[0])
        return bool((moves[:, is_stepped] > 0).any(axis=1).all() and len(self.near_ids) < 200)

    def _joined(self, Z: Floats) -> Floats:
        """On a curve, only the designs that no gap parts from this one."""
        if Z.shape[1] > 2 or len(Z := Z[np.linalg.norm(Z, axis=1) < WIDEST]) < 3:
            return Z
        order = Z[:, 0].argsort()
        lengths = np.linalg.norm(np.diff(Z[order], axis=0), axis=1)
        pieces = np.empty(len(Z), np.int64)
        pieces[order] = np.append(0, (lengths > max(GAP, GAP_IN_SPACINGS * np.median(lengths))).cumsum())
        return Z[pieces == pieces[0]]

    def _on_front(self, Z: Floats) -> Rates | None:
        return self._in_units(tangent(Z), "front")

    def _from_a_model(self) -> Rates | None:
        pool, m = Pool(self._front), len(self.spans)
        limits = limits_of(pool)
        if any(limit.blocks(np.array([self.id]))[0] for limit in limits if limit.blocks and not limit.scale):
            return None
        optimum = optimum_near(pool, limits, self.id, np.arange(m))
        if not optimum or not optimum.is_reliable or not optimum.weights.all():
            return None
        rates, errors = np.array([optimum.rate(0, at) for at in range(m)]).T
        return self._in_units(Tangent(rates, errors / rates, optimum.accuracy), "model")

    def _in_units(self, found: Tangent | None, source: str) -> Rates | None:
        if not found or not found.errors.max() <= USABLE:
            return None
        return Rates(found.rates * self.spans / self.spans[0], found.errors, source, found.accuracy)


def _is_kink(one: Rates | None, other: Rates | None) -> bool:
    if not one or not other:
        return False
    return bool(
        abs(np.log(one.worth[1] / other.worth[1])) > max(np.log(KINK), 3 * np.hypot(one.errors[1], other.errors[1]))
    )
