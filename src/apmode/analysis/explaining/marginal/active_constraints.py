"""Active constraints: which limits a front sits on, along which stretches, and what loosening each would gain.

Positions count along a sample of the front, in the order of the first objective.
"""

import math
from typing import NamedTuple

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.explaining.marginal.relaxation import Surroundings, round_down
from apmode.analysis.explaining.marginal.slack import Limit
from apmode.arrays import Bools, Floats, Ints

AN_END = 0.15  # Of the designs. A shorter stretch may be no more than the front's end.
MOST, SEVERAL = 0.5, 5  # A share and a count of designs that are not at a bound by chance.
MOST_PRICED, MOST_CURRENCIES = 16, 3

LOOSENING = 0.05  # Of a limit's scale or value.
SIGMAS = 3.0  # A gain counts if it exceeds so many standard errors.
MOST_LAG = 4.0  # In gains. A design that lags more says little of the optimum at which the gain is worked out.
NEGLIGIBLE = 1e-3  # Of an objective's span or thrice its value, whichever is less, and of a limit's scale.

FEW = 12  # On a front with no more designs, each one counts.
WINDOW, SHORTEST = 0.08, 0.03  # Of the designs.
TOUCHING = 0.003  # Of a limit's scale.
LEAST_SHARE = 0.1  # Of a surface's designs.


class Gain(NamedTuple):
    """In the objective's units, with one standard `error`. `weight` is the gain in the objective's span."""

    objective: int
    amount: float
    error: float
    weight: float


class Hold(NamedTuple):
    """A limit that `share` of the front's designs are at, or `is_only_near`. `stretches` are in the first objective.

    Of an array of `size`, the `elements` are at the limit. Moving it by `step` near the design `id` brings the `gain`,
    or nothing if it `is_idle`. If neither is known, the `telling` rows would help. A limit that only ends the front
    `caps` an objective.
    """

    limit: Limit
    stretches: list[tuple[float, float]]
    share: float
    is_only_near: bool
    elements: list[int]
    size: int
    id: int
    step: float
    caps: int | None = None
    gain: Gain | None = None
    is_idle: bool = False
    telling: tuple[Floats, ...] = ()


class Survey:
    """`holds` has constraints and rules before bounds, and ends last; within each group, the weightiest first."""

    def __init__(self, front: Front, pick: int | None) -> None:
        self.around = Surroundings(front)
        self._pool = pool = self.around.pool
        problem, Y, ids = front.record.problem, front.record.estimates.Y, pool.sample
        if pick is not None and pick not in ids and pick in front.ids:
            ids = np.insert(ids, (Y[ids, 0] * problem.signs[0]).searchsorted(Y[pick, 0] * problem.signs[0]), pick)
        self._ids, self._firsts, self._Z = ids, Y[ids, 0], problem.minimised(Y[ids]) / pool.spans
        self._m, self.ends = len(problem.objectives), (float(self._firsts.min()), float(self._firsts.max()))
        self.is_a_point = not np.ptp(self._Z, axis=0).any()
        self._pick = int((ids == pick).argmax()) if pick in ids else len(ids) // 2
        found = [own for limit in self.around.limits if (own := self._candidates(limit))]
        found.sort(key=lambda own: (own[0].limit.kind == "bound", -own[0].share))
        judged = filter(None, (self._judge(own, at < MOST_PRICED) for at, own in enumerate(found)))
        self.holds = sorted(
            judged,
            key=lambda own: (own.caps is not None, own.limit.kind == "bound", -own.gain.weight if own.gain else 0),
        )

    def _candidates(self, limit: Limit) -> list[Hold]:
        """Where the limit may hold the front: along stretches, else near the pick, and at the ends."""
        gaps = limit.gaps(self._ids)
        slack = -gaps.max(axis=1)
        on = (slack <= limit.near) | (limit.blocks(self._ids) if limit.blocks else False)
        within, found = on | (slack <= self._pool.reach), []

        def hold(runs: list[Ints], place: int, caps: int | None = None) -> Hold:
            kept = np.concatenate(runs)
            is_only_near = bool(on[kept].mean() < 0.5)
            shares = (gaps[kept] >= -(self._pool.reach if is_only_near else limit.near)).mean(axis=0)
            elements = np.flatnonzero(shares >= shares.max() / 4).tolist()
            stretches = sorted((float(self._firsts[run].min()), float(self._firsts[run].max())) for run in runs)
            share, id = len(kept) / len(on), int(self._ids[place])
            return Hold(limit, stretches, share, is_only_near, elements, len(shares), id, _step(limit), caps)

        if runs := runs_of(on, slack, self._m):
            if within[self._pick]:
                found.append(hold(runs, self._pick))
            if not on[self._pick] and len(longest := (own := max(runs, key=len))[on[own]]):
                found.append(hold(runs, longest[len(longest) // 2]))
        elif within[self._pick]:
            found.append(hold([np.array([self._pick])], self._pick))
        # A surface's edges lie on bounds as a matter of course, and so does an end at which a variable is zero.
        if self._m > 1 and not self.is_a_point and not (limit.kind == "bound" and (self._m > 2 or limit.is_a_floor)):
            tips = zip(self._pool.record.problem.objectives, self._Z.argmin(axis=0).tolist(), strict=True)
            ends = [
                hold([np.array([place])], place, at)
                for at, (goal, place) in enumerate(tips)
                if on[place] and not (limit.kind == "bound" and limit.name == goal.name)
            ]
            if not found or found[0].share <= AN_END:
                found += ends
        return found

    def _judge(self, candidates: list[Hold], is_priced: bool) -> Hold | None:
        """The first that has a gain. Without one, a limit is named only if the front clearly sits on it."""
        tried = []
        for own in candidates:
            tried.append(self._priced(own) if is_priced else own)
            if tried[-1].gain:
                return tried[-1]
            if tried[-1].is_idle:
                break
        hold = next((own for own in tried if own.caps is None and not own.is_only_near), None)
        if not hold or hold.share > MOST:
            return hold
        is_rare = hold.share * len(self._ids) < SEVERAL or hold.share <= AN_END or self._m > 2
        return None if hold.is_idle or (is_rare and hold.limit.kind == "bound") else hold

    def _priced(self, hold: Hold) -> Hold:
        limit, pool, record = hold.limit, self._pool, self._pool.record
        if not limit.scale or limit.is_equality:  # No evaluation lies off an equality, so none can show its price.
            return hold
        telling = [self._inwards(hold)] if limit.kind == "bound" else []
        if not (problem := self.around.near(hold.id)):
            return hold._replace(telling=tuple(telling))
        if limit.kind == "bound":
            changes = problem.most_changes(limit, hold.step, SIGMAS) * max(LOOSENING * limit.scale / hold.step, 1)
            changes[: self._m] /= np.minimum(3 * np.abs(record.estimates.Y[hold.id, : self._m]) / pool.spans, 1)
            if changes.max() < NEGLIGIBLE:
                return hold._replace(is_idle=True)
        # At a corner of the front only some objective can take the gain. An output says more than a variable.
        goals, space = record.problem.objectives, record.problem.space
        order = sorted(range(self._m), key=lambda at: space.is_input(goals[at].name))[:MOST_CURRENCIES]
        for objective in order if hold.caps is None else [hold.caps]:
            if found := problem.gain(limit, hold.step, objective, alone=hold.caps is not None):
                # On a surface nearly every design lags, and so does an end that the search has not quite reached.
                lag = found.lag if self._m <= 2 and hold.caps is None else 0.0
                if found.value > max(SIGMAS * found.error, lag / MOST_LAG, NEGLIGIBLE**2):
                    span = float(pool.spans[objective])
                    return hold._replace(gain=Gain(objective, found.value * span, found.error * span, found.value))
                telling.append(found.row)
        return hold._replace(telling=tuple(telling[:2]))

    def _inwards(self, hold: Hold) -> Floats:
        """The design with only this variable moved off its bound, which shows the slope there."""
        record, limit = self._pool.record, hold.limit
        row = record.rows[hold.id].copy()
        row[record.problem.space.spans[limit.name]] -= limit.sign * max(2 * LOOSENING * limit.scale, limit.step)
        return np.asarray(row)


def _step(limit: Limit) -> float:
    if not limit.scale:
        return 0.0
    step = round_down(LOOSENING * min(limit.scale, abs(limit.value) if abs(limit.value) > 0 else math.inf))
    return math.ceil(step / limit.step - 1e-9) * limit.step if limit.step else step


def runs_of(on: Bools, slack: Floats, n_objectives: int) -> list[Ints]:
    """The positions in each stretch where most designs are `on`, those that stray included.

    On a surface, the designs with one value of the first objective differ, so a stretch has only those that are `on`.
    """
    count = len(on)
    if n_objectives == 1:
        return [np.arange(count)] if on.mean() >= 0.9 else []  # Designs that tie need not all be at a limit.
    if n_objectives > 2:
        return [np.flatnonzero(on)] if on.mean() >= LEAST_SHARE else []
    half = 0 if count <= FEW else max(int(WINDOW * count / 2), 1)
    window = np.ones(2 * half + 1)
    is_mostly = np.convolve(on, window, "same") >= np.convolve(np.ones(count), window, "same") / 2
    edges = np.flatnonzero(np.diff(is_mostly, prepend=False, append=False))
    bridged = np.flatnonzero(edges[2::2] - edges[1:-1:2] <= 2 * half)
    edges = np.delete(edges, np.concatenate((2 * bridged + 1, 2 * bridged + 2)))
    shortest = 1 if count <= FEW else max(SHORTEST * count, 2)
    return [_trimmed(np.arange(*run), slack) for run in edges.reshape(-1, 2) if run[1] - run[0] >= shortest]


def _trimmed(run: Ints, slack: Floats) -> Ints:
    """Without the designs at its ends that are already leaving the limit, where most of the others are right on it."""
    is_close = ~(slack[run] > max(4 * float(np.median(slack[run]).clip(0)), TOUCHING))
    return run[is_close.argmax() : len(run) - is_close[::-1].argmax()]
