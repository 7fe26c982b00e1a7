"""Which limits a front sits on, along which stretches, and what loosening each would gain."""

import math
from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.problem.rules.rule import TextRule
from apmode.results.designs import Front
from apmode.results.explaining.marginal.boundaries import Limit, limits_of
from apmode.results.explaining.marginal.neighbourhood import Pool
from apmode.results.explaining.marginal.optimum import Accuracy, Optimum, optimum_near
from apmode.results.explaining.marginal.stretches import places_along, runs_of, trimmed

N_STATIONS, MOST_STATIONS = 6, 12
NEGLIGIBLE = 0.005  # Of an objective's span, for loosening a limit by its whole scale.
CLEAR, LIKELY = 3.0, 1.5  # Standard errors.
AN_END = 0.15  # Of the designs. A shorter stretch may be no more than the front's end.
LOOSENING = 0.05  # Of a limit's scale or value.


class Gain(NamedTuple):
    """Near the design `id`, moving the limit outwards by `step` improves an objective by `rate` per unit of the limit,
    give or take `error`. The other objectives stay the same, except at an end of the front."""

    id: int
    objective: int
    step: float
    rate: float
    error: float


class Hold(NamedTuple):
    """A limit that `share` of the front's designs are at, or `is_only_near`. `stretches` are in the first objective.

    The `verdict` is "binds", "idle" if a good model shows no clear gain, or "untold". A limit that only ends the front
    `caps` an objective. `elements` are those of an array that are at the limit.
    """

    limit: Limit
    verdict: str
    stretches: list[tuple[float, float]]
    share: float
    is_only_near: bool
    elements: tuple[list[int], int]
    caps: int | None
    weight: float
    optimum: Optimum | None


class Survey:
    """`holds` has the weightiest first. Local models are fitted at a few stations, where some limit is within reach."""

    def __init__(self, front: Front, pick: int | None) -> None:
        self._pool = pool = Pool(front)
        self._limits, self._problem, self._ids = limits_of(pool), front.record.problem, pool.sample
        Y, m = front.record.estimates.Y, len(self._problem.objectives)
        if pick is not None and pick not in self._ids and pick in front.ids:
            self._ids = np.append(self._ids, pick)
            self._ids = self._ids[self._problem.minimised(Y[self._ids])[:, 0].argsort(kind="stable")]
        self._firsts, self._pick = Y[self._ids, 0], pick
        self.ends = float(self._firsts.min()), float(self._firsts.max())
        self._Z = self._problem.minimised(Y[self._ids]) / pool.spans
        self._gaps = [limit.gaps(self._ids) for limit in self._limits]
        self._slack = -np.array([gaps.max(axis=1) for gaps in self._gaps]).reshape(-1, len(self._ids))
        self._on = self._slack <= np.array([limit.near for limit in self._limits])[:, None]
        for on, limit in zip(self._on, self._limits, strict=True):
            on |= limit.blocks(self._ids) if limit.blocks else False
        self._within = self._on | (self._slack <= pool.reach)
        # Beside a limit that only says yes or no, a model cannot know which way is open.
        self._is_blind = self._on[[not limit.scale for limit in self._limits]].any(axis=0)
        self._stations = {at: self._optimum(at, np.arange(m)) for at in self._choose_stations(m)}
        self._tips = dict[int, Optimum | None]()
        holds = [self._judge(at) for at in np.flatnonzero(self._within.any(axis=1)).tolist()]
        self.holds = sorted(filter(None, holds), key=lambda hold: (hold.caps is not None, -hold.weight, -hold.share))

    @property
    def accuracies(self) -> list[Accuracy]:
        return [own.accuracy for own in (*self._stations.values(), *self._tips.values()) if own]

    @property
    def has_unjudged_rules(self) -> bool:
        """Rules on choices and orders alone have no distance to measure."""
        texts = [rule for rule in self._problem.rules if isinstance(rule, TextRule)]
        return any(rule.expression.names.isdisjoint(self._pool.axes.kinds) for rule in texts)

    def gain(self, hold: Hold) -> Gain | None:
        """For a round step, short enough that the price holds. None if another limit would bind at once."""
        limit, optimum, at = hold.limit, hold.optimum, self._limits.index(hold.limit)
        if not optimum:
            return None
        gained = self._currency(optimum)
        price, objective = optimum.price(at, gained), int(optimum.objectives[gained])
        step = round_down(LOOSENING * min(limit.scale, abs(limit.value) if abs(limit.value) > 0 else math.inf))
        for _ in range(4):
            if optimum.price(at, gained, step / limit.scale).value > 0.6 * price.value:
                step = math.ceil(step / limit.step - 1e-9) * limit.step if limit.step else step
                unit = float(self._pool.spans[objective]) / limit.scale
                return Gain(optimum.id, objective, step, price.value * unit, price.error * unit)
            step = round_down(step / 2)
        return None

    def _choose_stations(self, m: int) -> list[int]:
        """Positions in the sample: the pick, some from all over, and one on each stretch that those miss."""
        wanted = [*np.flatnonzero(self._ids == self._pick).tolist(), *places_along(self._Z, N_STATIONS)]
        chosen = [at for at in dict.fromkeys(wanted) if self._within[:, at].any()]
        for on in self._on[self._on.any(axis=1)]:
            for run in runs_of(on, m):
                if (
                    len(chosen) < MOST_STATIONS
                    and not np.isin(run[len(run) // 8 : len(run) - len(run) // 8], chosen).any()
                ):
                    chosen.append(int(run[len(run) // 2]))
        return chosen

    def _optimum(self, at: int, objectives: Ints) -> Optimum | None:
        return None if self._is_blind[at] else optimum_near(self._pool, self._limits, int(self._ids[at]), objectives)

    def _currency(self, optimum: Optimum) -> int:
        """The first objective that is no variable and that the front does not hold nearly constant there."""
        names = [self._problem.objectives[at].name for at in optimum.objectives]
        is_output = np.array([not self._problem.space.is_input(name) for name in names])
        weights = (optimum.weights + 1e-9) * (is_output if is_output.any() else 1)
        return int((weights >= 0.15 * weights.max()).argmax())

    def _clear_price(self, limit: int, optimum: Optimum | None) -> float:
        if not optimum or not optimum.is_reliable or self._limits[limit].is_equality:
            return 0.0
        price = optimum.price(limit, self._currency(optimum))
        return price.value if price.value > max(CLEAR * price.error, NEGLIGIBLE) else 0.0

    def _judge(self, limit: int) -> Hold | None:
        along = self._along(limit)
        if along and (along.verdict == "binds" or along.share > AN_END):
            return along
        return self._at_an_end(limit) or along

    def _along(self, limit: int) -> Hold | None:
        m, on = self._Z.shape[1], self._on[limit]
        prices = {at: self._clear_price(limit, own) for at, own in self._stations.items()}
        if any(prices.values()):
            # A design that is only near the limit counts where the nearest station presses against it.
            nearest = ((self._Z[:, None] - self._Z[list(prices)]) ** 2).sum(axis=2).argmin(axis=1)
            on = on | (self._within[limit] & (np.array(list(prices.values()))[nearest] > 0))
        runs = [trimmed(run, self._slack[limit]) if m == 2 else run for run in runs_of(on, m)]
        binding = [run for run in runs if any(prices.get(at) for at in run.tolist())]
        if not runs:
            return None
        kept = np.concatenate(binding or runs)
        here = [at for at in kept.tolist() if at in prices]
        if not binding:
            return self._hold(limit, self._doubt(limit, [self._stations[at] for at in here]), runs, 0.0, None)
        priced = [at for at in here if prices[at]]
        at = next((at for at in priced if self._ids[at] == self._pick), priced[len(priced) // 2])
        weight = float(np.median([prices[at] for at in priced])) * len(kept) / len(on)
        return self._hold(limit, "binds", binding, weight, self._stations[at])

    def _doubt(self, limit: int, optima: list[Optimum | None]) -> str:
        """The verdict on a limit without a clear price. Only a bound is often reached by chance."""
        own, good = self._limits[limit], [optimum for optimum in optima if optimum and optimum.is_reliable]
        if own.is_equality or not own.scale or not good:
            return "untold"
        prices = [optimum.price(limit, self._currency(optimum)) for optimum in good]
        margin = LIKELY if own.kind == "bound" else 0.0
        presses = np.mean([price.value > max(NEGLIGIBLE, margin * price.error) for price in prices]) >= 0.5
        return "untold" if presses or (own.kind == "rule" and own.step) else "idle"

    def _at_an_end(self, limit: int) -> Hold | None:
        """With more than two objectives, the front's edges lie on bounds as a matter of course."""
        own, m = self._limits[limit], self._Z.shape[1]
        if m == 1 or (m > 2 and own.kind == "bound"):
            return None
        for objective, at in enumerate(self._Z.argmin(axis=0).tolist()):
            if self._within[limit, at]:
                if objective not in self._tips:
                    self._tips[objective] = self._optimum(at, np.array([objective]))
                if price := self._clear_price(limit, tip := self._tips[objective]):
                    return self._hold(limit, "binds", [np.array([at])], price, tip)._replace(caps=objective)
        return None

    def _hold(self, limit: int, verdict: str, runs: list[Ints], weight: float, optimum: Optimum | None) -> Hold:
        kept, gaps = np.concatenate(runs), self._gaps[limit]
        is_only_near = bool(self._on[limit, kept].mean() < 0.5)
        at_it: Bools = gaps[kept] >= -(self._pool.reach if is_only_near else self._limits[limit].near)
        counts: Floats = at_it.mean(axis=0)
        which = np.flatnonzero(counts >= counts.max() / 4).tolist(), gaps.shape[1]
        stretches = sorted((float(self._firsts[run].min()), float(self._firsts[run].max())) for run in runs)
        share = len(kept) / len(self._ids)
        return Hold(self._limits[limit], verdict, stretches, share, is_only_near, which, None, weight, optimum)


def round_down(amount: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    digit, exponent = f"{amount:.9e}".split("e")
    return float(f"{max(own for own in (1, 2, 5) if own <= float(digit))}e{exponent}")
