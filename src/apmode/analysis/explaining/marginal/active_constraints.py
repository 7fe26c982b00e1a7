"""Active constraints: which limits a front sits on, along which stretches, and whether loosening each would gain.

Positions count along a sample of the front, in the order of the first objective.
"""

from typing import NamedTuple

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.explaining.marginal.neighbourhood import Pool
from apmode.analysis.explaining.marginal.shadow_prices import Accuracy, Gain, Optimum, gain_at, optimum_near
from apmode.analysis.explaining.marginal.slack import Limit, limits_of
from apmode.arrays import Bools, Floats, Ints

N_STATIONS, MOST_STATIONS = 6, 12
AN_END = 0.15  # Of the designs. A shorter stretch may be no more than the front's end.
MOST, SEVERAL = 0.5, 5  # A share and a count of designs that are not at a bound by chance.

FEW = 12  # On a front with no more designs, each one counts.
WINDOW, SHORTEST = 0.08, 0.03  # Of the designs.
TOUCHING = 0.003  # Of a limit's scale.
LEAST_SHARE = 0.1  # Of a surface's designs.


class Hold(NamedTuple):
    """A limit that `share` of the front's designs are at, or `is_only_near`. `stretches` are in the first objective.

    The `verdict` is "binds", "idle" if a good model shows no gain, or "untold". A limit that only ends the front `caps`
    an objective. Of an array of `size`, the `elements` are at the limit. The `optima` have a clear price for it.
    """

    limit: Limit
    verdict: str
    stretches: list[tuple[float, float]]
    share: float
    is_only_near: bool
    elements: list[int]
    size: int
    optima: tuple[Optimum, ...]
    caps: int | None = None

    def gain(self) -> Gain | None:
        """At the pick if it can be told there, or else near the middle of the stretch."""
        return next(filter(None, (gain_at(optimum, self.limit) for optimum in self.optima)), None)

    @property
    def weight(self) -> float:
        return self.share * float(np.median([own.price(self.limit).value for own in self.optima] or [0.0]))


class Survey:
    """Local models are fitted at a few stations, where some limit is within reach.

    `holds` has constraints and rules before bounds, and ends last; within each group, the weightiest first.
    """

    def __init__(self, front: Front, pick: int | None) -> None:
        self._pool = pool = Pool(front)
        problem, Y = front.record.problem, front.record.estimates.Y
        self._limits, ids, self._pick = limits_of(pool), pool.sample, pick
        if pick is not None and pick not in ids and pick in front.ids:
            ids = np.insert(ids, (Y[ids, 0] * problem.signs[0]).searchsorted(Y[pick, 0] * problem.signs[0]), pick)
        self._ids, self._firsts, self._Z = ids, Y[ids, 0], problem.minimised(Y[ids]) / pool.spans
        self._m, self.ends = len(problem.objectives), (float(self._firsts.min()), float(self._firsts.max()))
        self.is_a_point = not np.ptp(self._Z, axis=0).any()
        self._gaps = [limit.gaps(ids) for limit in self._limits]
        self._slack = -np.array([gaps.max(axis=1) for gaps in self._gaps]).reshape(-1, len(ids))
        self._on = self._slack <= np.array([limit.near for limit in self._limits])[:, None]
        for on, limit in zip(self._on, self._limits, strict=True):
            on |= limit.blocks(ids) if limit.blocks else False
        self._within = self._on | (self._slack <= pool.reach)
        # Beside a limit that only says yes or no, a model cannot know which way is open.
        self._is_blind = self._on[np.array([not limit.scale for limit in self._limits], bool)].any(axis=0)
        self._stations = {at: self._optimum(at, np.arange(self._m)) for at in self._choose_stations()}
        self._tips = dict[int, Optimum | None]()
        holds = filter(None, map(self._judge, np.flatnonzero(self._within.any(axis=1)).tolist()))
        self.holds = sorted(holds, key=lambda own: (own.caps is not None, own.limit.kind == "bound", -own.weight))

    @property
    def accuracies(self) -> list[Accuracy]:
        return [own.accuracy for own in (*self._stations.values(), *self._tips.values()) if own]

    def _choose_stations(self) -> list[int]:
        """Positions in the sample: the pick, some from all over, and one on each stretch that those miss."""
        wanted = [*np.flatnonzero(self._ids == self._pick).tolist(), *places_along(self._Z, N_STATIONS)]
        runs = [
            run
            for at in np.flatnonzero(self._on.any(axis=1))
            for run in runs_of(self._on[at], self._slack[at], self._m)
        ]
        is_useful = np.asarray(self._within.any(axis=0))
        chosen = [at for at in dict.fromkeys(wanted) if is_useful[at]]
        for run in sorted(runs, key=len, reverse=True):
            if len(chosen) < MOST_STATIONS and set(run[len(run) // 5 : len(run) - len(run) // 5]).isdisjoint(chosen):
                chosen.append(int(run[len(run) // 2]))
        return chosen

    def _optimum(self, at: int, objectives: Ints) -> Optimum | None:
        return None if self._is_blind[at] else optimum_near(self._pool, self._limits, int(self._ids[at]), objectives)

    def _judge(self, at: int) -> Hold | None:
        along = self._along(at)
        if along and (along.share > (MOST if along.verdict == "idle" else AN_END) or along.gain()):
            return along
        return self._at_an_end(at) or (along if along and along.verdict != "idle" else None)

    def _along(self, at: int) -> Hold | None:
        limit, on = self._limits[at], self._on[at]
        pressing = {place: own for place, own in self._stations.items() if own and own.has_a_price(limit)}
        if pressing:  # A design that is only near the limit counts where the nearest station presses against it.
            nearest = ((self._Z[:, None] - self._Z[list(self._stations)]) ** 2).sum(axis=2).argmin(axis=1)
            on = on | (self._within[at] & np.isin(list(self._stations), list(pressing))[nearest])
        if not (runs := runs_of(on, self._slack[at], self._m)):
            return None
        if any(not pressing.keys().isdisjoint(run.tolist()) for run in runs):
            runs = [run for run in runs if len(run) > AN_END * len(on) or not pressing.keys().isdisjoint(run.tolist())]
            kept = np.concatenate(runs)
            places = sorted(pressing.keys() & set(kept.tolist()), key=lambda place: abs(place - np.median(kept)))
            optima = sorted((pressing[place] for place in places), key=lambda own: own.id != self._pick)
            hold = self._hold(at, "binds", runs, tuple(optima))
            is_an_edge = self._m > 2 and limit.kind == "bound" and hold.share < MOST and not hold.gain()
            return None if is_an_edge else hold
        kept = np.concatenate(runs)
        if limit.kind == "bound" and len(kept) < MOST * len(on) and (len(kept) < SEVERAL or self._m > 2):
            return None
        good = [own for place in kept.tolist() if (own := self._stations.get(place)) and own.is_reliable]
        can_tell = good and limit.scale and not limit.is_equality and not (limit.kind == "rule" and limit.step)
        is_idle = can_tell and np.mean([own.might_have_a_price(limit) for own in good]) < 0.5
        return self._hold(at, "idle" if is_idle else "untold", runs, ())

    def _at_an_end(self, at: int) -> Hold | None:
        """A surface's edges lie on bounds as a matter of course, and so does an end at which a variable is zero."""
        limit = self._limits[at]
        if self.is_a_point or (limit.kind == "bound" and (self._m > 2 or limit.is_a_floor)):
            return None
        for objective, place in enumerate(self._Z.argmin(axis=0).tolist()):
            is_itself = limit.kind == "bound" and limit.name == self._pool.record.problem.objectives[objective].name
            if self._within[at, place] and not is_itself:
                if objective not in self._tips:
                    self._tips[objective] = self._optimum(place, np.array([objective]))
                if (tip := self._tips[objective]) and tip.has_a_price(limit):
                    return self._hold(at, "binds", [np.array([place])], (tip,))._replace(caps=objective)
        return None

    def _hold(self, at: int, verdict: str, runs: list[Ints], optima: tuple[Optimum, ...]) -> Hold:
        kept, limit, gaps = np.concatenate(runs), self._limits[at], self._gaps[at]
        is_only_near = bool(self._on[at, kept].mean() < 0.5)
        shares = (gaps[kept] >= -(self._pool.reach if is_only_near else limit.near)).mean(axis=0)
        elements = np.flatnonzero(shares >= shares.max() / 4).tolist()
        stretches = sorted((float(self._firsts[run].min()), float(self._firsts[run].max())) for run in runs)
        return Hold(limit, verdict, stretches, len(kept) / len(self._ids), is_only_near, elements, len(shares), optima)


def places_along(Z: Floats, count: int) -> list[int]:
    """Positions spread evenly over a curve's length, or over a surface's designs, and away from the ends."""
    lengths = np.linalg.norm(np.diff(Z, axis=0), axis=1).clip(0, 0.1) if Z.shape[1] <= 2 else np.ones(len(Z) - 1)
    along = np.append(0, lengths.cumsum())
    return [int(np.abs(along - share * along[-1]).argmin()) for share in (np.arange(count) + 0.5) / count]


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
