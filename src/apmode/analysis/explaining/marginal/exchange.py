"""What the objectives cost in each other around a design: rates where the front is smooth, and else steps."""

from typing import NamedTuple

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.explaining.marginal import curves
from apmode.analysis.explaining.marginal.boundaries import limits_of
from apmode.analysis.explaining.marginal.neighbourhood import Pool, sample_of, spans_of
from apmode.analysis.explaining.marginal.optimum import Accuracy, optimum_near
from apmode.analysis.explaining.marginal.tangent import PRECISE, Tangent, tangent
from apmode.arrays import Floats, Ints

MOST_NEAR = 4000
USABLE, GOOD = 0.2, 0.05  # Standard errors, as shares of a rate.
STEEPEST = 10.0  # Spans for a span. A steeper rate often changes too fast to be quoted.
STEADY = 1.3  # The most that a rate may change by over a trial.
FEW_LEVELS = 200
TRIAL, AT_A_KINK = 0.005, 0.01  # Of a span.
SMALLEST_STEP = 0.02  # Of a span. Designs that are closer tell more of the search's scatter than of the front.


class Rates(NamedTuple):
    """The amounts of the objectives that are `worth` the same, or NaN if unknown, with standard `errors` as shares.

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
    room: float  # How much better the objective gets before the front ends, kinks or bends away from the rate.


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
        self._Z, m, self._rooms = Z[near], Z.shape[1], np.array([-column.min() for column in Z.T])
        joined = curves.joined(self._Z) if m == 2 else np.ones(len(near), bool)
        rates = self._rates(self._Z[joined]) if len(near) > 1 and not self._is_stepped() else [None] * m
        self.ways = []
        for at, own in enumerate(rates):
            is_better = self._Z[:, at] < 0
            is_gap = bool(is_better.any() and not joined[is_better].any())
            room = float(min(self._rooms[at], self._straight_for(at, own)) * self.spans[at])
            self.ways.append(Way(None if is_gap else own, self._neighbour(Z[:, at], distances), is_gap, room))

    def _straight_for(self, at: int, rates: Rates | None) -> float:
        """On a curve: the greatest gain whose cost, among the designs, is still about what the rate says."""
        if not rates or len(self.spans) > 2:
            return np.inf
        (gains, costs), worth = self._Z[self._Z[:, at] < 0][:, [at, 1 - at]].T * [[-1], [1]], rates.worth / self.spans
        agrees = np.abs(np.log(costs / gains * worth[at] / worth[1 - at])) < np.log(STEADY)
        return max(gains[agrees].max(), TRIAL) if agrees.any() and not agrees.all() else np.inf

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

    def _rates(self, Z: Floats) -> list[Rates | None]:
        m = Z.shape[1]
        if self._front.record.settings.noisy:  # The front then holds estimates, which are smooth whatever the truth is.
            return [self._from_a_model()] * m
        found = tangent(Z, is_a_side=m == 2 and not (Z < 0).any(axis=0).all())
        if m == 2 and (kink := curves.kink(Z, found.window if found else curves.N_SPACINGS)):
            return self._around_a_kink(Z[Z[:, 0] <= kink[0]], Z[Z[:, 0] >= kink[1]])
        rates = self._in_units(found, "front")
        if not rates or rates.errors.max() > PRECISE:
            known = filter(None, (rates, self._from_a_model()))
            rates = min(known, key=lambda own: (np.isnan(own.worth).sum(), own.errors.max()), default=None)
        return [rates] * m

    def _around_a_kink(self, before: Floats, after: Floats) -> list[Rates | None]:
        """The far side's rate counts only if it begins at this design. Otherwise a trade must stop short of it."""
        pieces, towards = (before, after), int(not before[0].any())
        fits = [tangent(piece, is_a_side=True) for piece in pieces]
        rates, own, far = [self._in_units(fit, "front") for fit in fits], fits[1 - towards], fits[towards]
        corner = curves.crossing(own.rates[1], far.rates[1], pieces[towards][0]) if own and far else None
        if corner is None or np.linalg.norm(corner) > AT_A_KINK:
            self._rooms[towards] = -pieces[1 - towards][:, towards].min()
            rates[towards] = rates[1 - towards] if self._rooms[towards] > TRIAL else None
        return rates

    def _from_a_model(self) -> Rates | None:
        pool, m = Pool(self._front), len(self.spans)
        limits = limits_of(pool)
        if any(limit.blocks(np.array([self.id]))[0] for limit in limits if limit.blocks and not limit.scale):
            return None
        optimum = optimum_near(pool, limits, self.id, np.arange(m))
        if not optimum or not optimum.is_reliable:
            return None
        given = int((optimum.weights >= 0.3 * optimum.weights.max()).argmax())
        rates, errors = np.array([optimum.rate(given, at) for at in range(m)]).T
        is_known = (optimum.weights * STEEPEST > optimum.weights.max()) & (errors <= USABLE * rates)
        # At a corner of the front, or where it is only a curve, a rate does not outlast the smallest trade.
        for at in np.flatnonzero(is_known).tolist():
            later = np.array([optimum.rate(given, at, (own, TRIAL)).value for own in (given, at)])
            is_known[at] = np.abs(np.log(later / rates[at])).max() < np.log(STEADY)
        found = Tangent(np.where(is_known, rates, np.nan), np.where(is_known, errors / rates, 0), optimum.accuracy)
        return self._in_units(found, "model") if is_known.sum() > 1 else None

    def _in_units(self, found: Tangent | None, source: str) -> Rates | None:
        is_steep = found and np.nanmax(found.rates) > STEEPEST * np.nanmin(found.rates)
        if not found or not found.errors.max() <= (GOOD if is_steep else USABLE):
            return None
        return Rates(found.rates * self.spans, found.errors, source, found.accuracy)
