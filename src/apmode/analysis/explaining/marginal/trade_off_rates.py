"""Trade-off rates: what the objectives cost in each other around a design.

Where the front is smooth, they are the tangent of a quadratic surface through its designs, or a local model's
multipliers. A front of two objectives may also have kinks, with a rate for each side, and gaps, with only a step.

Shapes: Z is (n, m), the objectives of designs in order of distance from the one under review, which is the first.
They are minimised, in their spans, and measured from it.
"""

import math
from typing import NamedTuple

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.explaining.finding import RELIABLE
from apmode.analysis.explaining.marginal.neighbourhood import Pool, sample_of, spans_of
from apmode.analysis.explaining.marginal.shadow_prices import Accuracy, optimum_near
from apmode.analysis.explaining.marginal.slack import limits_of
from apmode.analysis.front import evenly
from apmode.arrays import Bools, Floats, Ints

NARROWEST, WIDEST = 0.02, 0.45
MOST_POINTS = 300
PRECISE = 0.02  # No wider window is tried once the rates are known to this share.
TILT = 0.5  # Times the designs' scatter about the surface, as a share of their spread.
THIN = 0.2  # Of its length. A surface that is narrower is a curve, along which no objective can be held.

GAP, GAP_IN_SPACINGS = 0.05, 8.0  # A gap is longer than both.
N_SPACINGS, MOST_AROUND_A_KINK, FEWEST_ON_A_SIDE = 20, 40, 3
WINDOWS = 12, 24
KINK = 1.25  # The least ratio of the rates on its two sides.
BETTER_FIT = 12.0  # Two straight lines must leave so many times less than a parabola does.

MOST_NEAR = 4000
USABLE, GOOD = 0.2, 0.05  # Standard errors, as shares of a rate.
STEEPEST = 10.0  # Spans for a span. A steeper rate often changes too fast to be quoted.
STEADY = 1.3  # The most that a rate may change by over a trial.
FEW_LEVELS = 200
TRIAL, AT_A_KINK = 0.005, 0.01  # Of a span.
SMALLEST_STEP = 0.02  # Of a span. Designs that are closer tell more of the search's scatter than of the front.


class Tangent(NamedTuple):
    """A span of the first objective buys `rates[k]` spans of objective k. `errors` are standard errors, as shares."""

    rates: Floats
    errors: Floats
    accuracy: Accuracy
    window: int = 0  # How many designs it was fitted among.


def tangent(Z: Floats, *, is_a_side: bool = False) -> Tangent | None:
    """The rows are in order of distance. Windows widen until the rates are precise. None if no surface fits.

    Where all lie on one side, at a kink or an end, the fit extrapolates, and so starts with fewer.
    """
    m, distances = Z.shape[1], np.linalg.norm(Z, axis=1)
    fewest, most = m * (m + 1) + (-1 if is_a_side else 1), int(distances.searchsorted(WIDEST))
    count, best = max(min(fewest + (1 if is_a_side else 5), most), int(distances.searchsorted(NARROWEST)), fewest), None
    while count <= most:
        found = _fit(Z[evenly(count, MOST_POINTS)])
        # A wider window bends more than the surface can, which its errors do not show.
        if found and (not best or found.errors.max() < 0.8 * best.errors.max()):
            best = found._replace(window=count)
        if count == most or (best and best.errors.max() < PRECISE):
            break
        count = min(2 * count, most)
    return best


def _fit(Z: Floats) -> Tangent | None:
    m = Z.shape[1]
    _, sizes, directions = np.linalg.svd(Z - Z.mean(axis=0), full_matrices=False)
    if not sizes[-2] > THIN * sizes[0]:
        return None
    width = sizes[0] / math.sqrt(len(Z))
    along, height = Z @ directions[:-1].T / width, Z @ directions[-1] / width
    left, right = np.triu_indices(m - 1)
    terms = np.column_stack((np.ones(len(Z)), along, along[:, left] * along[:, right]))
    inverse = np.linalg.pinv(terms)
    coefficients, leverage = inverse @ height, np.einsum("ij,ji->i", terms, inverse)
    misses = (height - terms @ coefficients) / np.maximum(1 - leverage, 1e-6)  # Each as the others predict it.
    normal = directions[-1] - coefficients[1:m] @ directions[:-1]
    if not (normal * normal[0] > 0).all():
        return None
    shifts = directions[:-1].T @ (inverse[1:m] * misses) / normal[:, None]  # A jackknife.
    quality = 1 - float((((width * misses) ** 2).mean() / (normal**2 * Z.var(axis=0))).max())
    # A front lags behind the true one unevenly, which tilts it by an amount that more designs do not average away.
    errors = np.hypot(np.linalg.norm(shifts - shifts[0], axis=1), TILT * math.sqrt(1 - quality))
    return Tangent(normal[0] / normal, errors, Accuracy(quality, len(Z))) if quality >= RELIABLE else None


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


def _find_kink(Z: Floats, window: int) -> tuple[float, float] | None:
    """The first objective at the designs just before and after a kink, if there is one within the window."""
    counts = sorted({min(count, window) for count in (*WINDOWS, window)})  # Its sides look straighter from close by.
    return next(filter(None, (_kink(Z[:count]) for count in counts)), None)


def crossing(own_rate: float, other_rate: float, other: Floats) -> Floats:
    """Where the line that falls through the first design meets the one that falls through the `other`."""
    return np.array([1, -own_rate]) * (other[1] + other_rate * other[0]) / (other_rate - own_rate)


def _kink(Z: Floats) -> tuple[float, float] | None:
    Z = Z[evenly(len(Z), MOST_AROUND_A_KINK)]
    Z = Z[Z[:, 0].argsort()]
    if len(Z) <= 2 * FEWEST_ON_A_SIDE:
        return None
    chord = (Z[-1] - Z[0]) / np.linalg.norm(Z[-1] - Z[0])
    along, height = Z @ chord, Z @ np.array([-chord[1], chord[0]])
    splits = np.arange(FEWEST_ON_A_SIDE, len(Z) - FEWEST_ON_A_SIDE + 1)
    is_before = np.arange(len(Z)) < splits[:, None]
    (left, left_slopes), (right, right_slopes) = (_lines(along, height, own) for own in (is_before, ~is_before))
    terms, best = np.vander(along / np.ptp(along), 3), int((left + right).argmin())
    smooth = ((height - terms @ np.linalg.lstsq(terms, height, rcond=None)[0]) ** 2).sum()
    rates = [
        (chord[1] + own[best] * chord[0]) / (chord[0] - own[best] * chord[1]) for own in (left_slopes, right_slopes)
    ]
    if BETTER_FIT * (left + right)[best] < smooth and abs(np.log(abs(rates[0] / rates[1]))) > np.log(KINK):
        return float(Z[splits[best] - 1, 0]), float(Z[splits[best], 0])
    return None


def _lines(x: Floats, y: Floats, kept: Bools) -> tuple[Floats, Floats]:
    """For each row of `kept`, the squares that the best line through those points leaves, and its slope."""
    dx, dy = (kept * (own - (kept @ own / kept.sum(axis=1))[:, None]) for own in (x, y))
    slopes = (dx * dy).sum(axis=1) / (dx**2).sum(axis=1)
    return ((dy - slopes[:, None] * dx) ** 2).sum(axis=1), slopes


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
        joined = _before_a_gap(self._Z) if m == 2 else np.ones(len(near), bool)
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
        if m == 2 and (kink := _find_kink(Z, found.window if found else N_SPACINGS)):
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
        corner = crossing(own.rates[1], far.rates[1], pieces[towards][0]) if own and far else None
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
