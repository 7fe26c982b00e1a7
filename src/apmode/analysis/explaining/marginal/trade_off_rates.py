"""Trade-off rates: what a stated gain in one objective costs in another, from a design of the front.

A model of the outputs smooths over steps and kinks, and the front's designs lag behind the true front unevenly. So with
two objectives a cost is quoted where both say the same, or where many designs agree and no sure model objects.

Shapes: Z is (n, m), the objectives of designs in order of distance from the one under review, which is the first.
They are minimised, in their spans, and measured from it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.explaining.marginal.neighbourhood import sample_of, spans_of
from apmode.analysis.explaining.marginal.relaxation import Estimate, Surroundings, round_down
from apmode.arrays import Bools, Floats, Ints

QUOTED, MOST_PAID, ON_A_SURFACE = 0.05, 0.1, 0.02  # Of the spans.
SURE = 0.15  # A standard error, as a share of the amount.
AGREES = 1.3  # The most that two amounts may differ by.
FEWEST_AGREEING = 3
MOST_TRADED = 8  # Objectives.

GAP, GAP_IN_SPACINGS, N_SPACINGS = 0.05, 8.0, 20  # A gap is longer than both.
MOST_NEAR = 4000
FEW_LEVELS = 200
SMALLEST_STEP = 0.02  # Of a span. Designs that are closer tell more of the search's scatter than of the front.


class Trade(NamedTuple):
    """Improving one objective by `gain` worsens another by `cost`, each in its units. Any others stay the same."""

    gained: int
    gain: float
    paid: int
    cost: float
    is_modelled: bool = True


class Way(NamedTuple):
    """Towards a better value of one objective: the `trade` that way, if known, and the id of a design that is better.

    There is no such design if the objective is already at its best.
    """

    trade: Trade | None
    neighbour: int | None
    is_across_a_gap: bool


class Exchange:
    """`id` is the design of the front that stands for the pick. `ways` has one for each objective.

    The `telling` rows would help where a trade is not known. A front that `is_stepped` has none.
    """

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
        self.is_stepped = len(near) > 1 and self._is_stepped()
        self.ways, self.telling = list[Way](), list[Floats]()
        joined = _before_a_gap(self._Z) if m == 2 else np.ones(len(near), bool)
        for at in range(m):
            neighbour, is_better = self._neighbour(Z[:, at], distances), self._Z[:, at] < 0
            is_gap, trade = bool(is_better.any() and not joined[is_better].any()), None
            if neighbour is not None and not self.is_stepped:
                if not is_gap:
                    trade = self._on_a_curve(at, self._Z[joined & is_better]) if m == 2 else self._on_a_surface(at)
                if not trade and m == 2:
                    self.telling.append(self._halfway_to(neighbour))
            self.ways.append(Way(trade, neighbour, is_gap))

    @cached_property
    def around(self) -> Surroundings:
        return Surroundings(self._front)

    def _on_a_curve(self, at: int, Z: Floats) -> Trade | None:
        if not len(Z):
            return None
        gains, costs = np.vstack(([0, 0], Z[(-Z[:, at]).argsort()][:, [at, 1 - at]] * [-1, 1])).T
        most = min(max(QUOTED, gains[1]), np.interp(MOST_PAID, costs, gains))
        gain = round_down(most * self.spans[at])
        share = gain / self.spans[at]
        measured = float(np.interp(share, gains, costs))
        modelled, is_noisy = self._modelled(at, -share, 1 - at), self._front.record.settings.noisy
        # Under noise the front holds estimates, which are no second witness.
        if modelled and (is_noisy or _agree(np.array([-modelled.value, measured]))):
            return Trade(at, gain, 1 - at, -modelled.value * self.spans[1 - at])
        if modelled:
            self.telling.append(modelled.row)
        beside = (gains > share / 3) & (gains <= 2 * share)
        is_dense = beside.sum() >= FEWEST_AGREEING and gains[beside].min() <= share <= gains[beside].max()
        if is_dense and not modelled and not is_noisy and _agree(costs[beside] / gains[beside]):
            return Trade(at, gain, 1 - at, measured * self.spans[1 - at], is_modelled=False)
        return None

    def _on_a_surface(self, at: int) -> Trade | None:
        """The first objective pays for each of the others."""
        cost = round_down(ON_A_SURFACE * self.spans[0])
        found = self._modelled(0, cost / self.spans[0], at) if 0 < at < MOST_TRADED else None
        return Trade(at, found.value * self.spans[at], 0, cost) if found else None

    def _modelled(self, yielding: int, spans: float, objective: int) -> Estimate | None:
        problem = self.around.near(self.id)
        if not (found := problem.trade(yielding, spans, objective) if problem else None):
            return None
        if found.error < SURE * found.value * np.sign(spans):
            return found
        self.telling.append(found.row)
        return None

    def _halfway_to(self, id: int) -> Floats:
        rows, axes = self._front.record.rows, self.around.pool.axes
        return np.asarray(axes.decode(rows[self.id], axes.encode(rows[[self.id, id]]).mean(axis=0, keepdims=True))[0])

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
        """The nearest design that is better, and different enough to tell; or else the best one."""
        if not changes.min() < -1e-9:
            return None
        is_apart = (changes < 0) & (distances >= SMALLEST_STEP) & (len(self.spans) == 2)
        better = np.flatnonzero(is_apart | (changes <= max(-SMALLEST_STEP, changes.min())))
        return int(self._front.ids[better[distances[better].argmin()]])

    def _is_stepped(self) -> bool:
        """Whether the front is coarse, and its nearest designs all differ from this one in what has few values."""
        record, m = self._front.record, len(self.spans)
        space, U = record.problem.space, record.problem.space.encode(record.rows[self.near_ids[: 2 * m]])
        differs = (U[1:] != U[0])[:, (space.levels > 0) & (space.levels < FEW_LEVELS)].any(axis=1)
        return bool(differs.all() and np.linalg.norm(self._Z[1 : 2 * m], axis=1).max() > SMALLEST_STEP)


def _agree(amounts: Floats) -> bool:
    return bool(0 < amounts.max() < AGREES * amounts.min())


def _before_a_gap(Z: Floats) -> Bools:
    """Which designs no gap parts from the first."""
    order, pieces = Z[:, 0].argsort(), np.zeros(len(Z), np.int64)
    if len(Z) > 2:
        close = Z[:N_SPACINGS][Z[:N_SPACINGS, 0].argsort()]
        spacing = np.median(np.linalg.norm(np.diff(close, axis=0), axis=1))
        pieces[order[1:]] = (
            np.linalg.norm(np.diff(Z[order], axis=0), axis=1) > max(GAP, GAP_IN_SPACINGS * spacing)
        ).cumsum()
    return np.asarray(pieces == pieces[0])
