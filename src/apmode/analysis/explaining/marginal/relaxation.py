"""What moving one limit changes: local models are optimised near a design, before the move and after it.

By the envelope theorem, the error of that change is the error of the Lagrangian's change between the two optima. It
has two parts: what the best models doubt themselves, and how far the next best ones differ from them.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.spatial.distance import cdist

from apmode.analysis.designs import Front
from apmode.analysis.explaining.finding import RELIABLE
from apmode.analysis.explaining.marginal.local_model import LocalModel, Tuning, tunings
from apmode.analysis.explaining.marginal.neighbourhood import Pool
from apmode.analysis.explaining.marginal.slack import Limit, elements, limits_of
from apmode.arrays import Floats, Ints

FEWEST, MOST_INPUTS = 10, 120
N_POINTS, N_POINTS_IF_NOISY = 64, 160
MOST_ELEMENTS = 8  # Of an array that is near its limit. With more, only the worst is modelled.
FAR = 1.0  # In a limit's scale.
RADIUS = 0.3  # Of each range.
COARSE = 0.03  # Of its range. A variable with longer steps keeps its value.
NUDGE = 1e-4  # Of a range, for finite differences.
TIGHT = 1e-4  # Of a scale or a span.
LEAST_SAY = 0.1  # A rival that misses more than the best model counts for less, but for no less than this.
UNBALANCED = 0.1  # Of the objective's gradient may be left by the multipliers at an optimum.


class Estimate(NamedTuple):
    """`error` is one standard error. `row` is the design that would show the `value`, and may lie beyond a bound."""

    value: float
    error: float
    row: Floats
    lag: float  # What the models promise near the design with nothing moved.


class Surroundings:
    """The limits of a run, and its local problems. Each output's model is tuned once, where it is first needed."""

    def __init__(self, front: Front) -> None:
        self.pool = pool = Pool(front)
        self.limits = limits_of(pool)
        self.qualities: list[float] = []  # Of the models on which some estimate rests.
        self._tunings: dict[tuple[str, int | None], list[Tuning]] = {}
        self._problems: dict[int, LocalProblem] = {}
        offsets = np.append(pool.axes.offsets, np.full(pool.points.shape[1] - pool.axes.count, np.nan))
        self._offsets = np.where((pool.points + offsets > 0).all(axis=0), offsets, np.nan)

    def near(self, id: int) -> "LocalProblem | None":
        """None with too few evaluations, or beside a limit that only says yes or no, which no model can see."""
        pool, own = self.pool, np.array([id])
        if not pool.axes.count or len(pool.ids) < max(FEWEST, pool.axes.count + 4) or len(self._offsets) > MOST_INPUTS:
            return None
        if id not in self._problems:
            if any(limit.blocks(own)[0] for limit in self.limits if limit.blocks and not limit.scale):
                return None
            self._problems[id] = LocalProblem(self, id)
        return self._problems[id]

    def models(self, key: tuple[str, int | None], X: Floats, y: Floats) -> list[LocalModel]:
        """Of an output, or an element of one. The best comes first."""
        if key not in self._tunings:
            self._tunings[key] = tunings(X, y, self._offsets, self.pool.record.settings.noisy)
        return [LocalModel(tuning, X, y) for tuning in self._tunings[key]]


class LocalProblem:
    """Its values are each objective's change from the design, in its span, and then the gaps of the nearby limits."""

    def __init__(self, around: Surroundings, id: int) -> None:
        pool, own = around.pool, np.array([id])
        record, self._axes, self._around, self._row = pool.record, pool.axes, around, pool.record.rows[id]
        self._centre, self._m = pool.places(own)[0], len(record.problem.objectives)
        near = pool.around(self._centre, (N_POINTS_IF_NOISY if record.settings.noisy else N_POINTS) + pool.axes.count)
        ids, models_of = pool.ids[near], partial(around.models, X=pool.points[near])
        self._models = [
            models_of((goal.name, None), y=record.Y[ids, at]) for at, goal in enumerate(record.problem.objectives)
        ]
        self._factors, start = list(record.problem.signs / pool.spans), [0.0] * self._m
        self._owners: list[Limit | None] = [None] * self._m
        self._formulas: list[tuple[Callable[[Floats], Floats], Ints, int]] = []
        for limit in (limit for limit in around.limits if limit.kind != "bound" and limit.scale):
            gaps = limit.gaps(own)[0]
            kept = np.flatnonzero(gaps > -FAR)
            if limit.formula:  # Rules come after constraints.
                for sign in (1, -1) if limit.is_equality else (1,):
                    self._formulas.append((limit.formula, kept, sign))
                    start += list(sign * gaps[kept])
            elif len(kept):
                values = elements(record, limit.name, ids, record.Y)
                if len(kept) > MOST_ELEMENTS or values.shape[1] != len(gaps) or len(gaps) == 1:
                    worst = record.Y[ids, record.problem.outputs.index(limit.name)]
                    self._models.append(models_of((limit.name, None), y=worst))
                    start.append(gaps.max())
                else:
                    self._models += [models_of((limit.name, at), y=values[:, at]) for at in kept.tolist()]
                    start += list(gaps[kept])
                self._factors += [limit.sign / limit.scale] * (len(start) - len(self._factors))
            self._owners += [limit] * (len(start) - len(self._owners))
        # The models only say how outputs change from those of the design, and a limit that it breaks may stay so.
        self._shift = np.array(start[: len(self._models)]) - self._predicted(self._centre[None])[0]
        self._room = np.maximum(start, 0) + TIGHT**2
        place = self._centre[: pool.axes.count]
        is_fine = pool.axes.step <= COARSE * pool.axes.rates(self._row[pool.axes.columns])
        radii = RADIUS * (is_fine & pool.axes.applies(record.rows[own])[0])
        self._box = np.array([place - radii, place + radii]).clip(0, 1)
        self._failures = pool.places(np.flatnonzero(record.failed))[:, : pool.axes.count]
        self._optima: dict[tuple[int, bool], tuple[Floats, Floats] | None] = {}

    def gain(self, limit: Limit, step: float, objective: int, *, alone: bool = False) -> Estimate | None:
        """The spans that an objective gains if a limit gives way by `step`. Unless it is `alone`, the others stay."""
        room, box = self._room.copy(), self._box.copy()
        room[[owner is limit for owner in self._owners]] += step / limit.scale
        if limit.kind == "bound":
            side, ends = int(limit.sign > 0), box[:, self._axes.spans[limit.name]]
            moves = np.abs(ends[side] - side) < TIGHT
            ends[1 - side, moves & (ends[0] == ends[1])] = self._beyond(limit, step)  # There is no half a step.
            ends[side, moves] = self._beyond(limit, step)
        return self._moved(objective, alone, room, box)

    def trade(self, yielding: int, spans: float, objective: int) -> Estimate | None:
        """The spans that an objective gains if another yields so many. Both are negative for a cost."""
        return self._moved(objective, False, self._room + spans * (np.arange(len(self._room)) == yielding), self._box)

    def most_changes(self, bound: Limit, step: float, sigmas: float) -> Floats:
        """By value: how much it may change if only the variable at a bound goes `step` beyond it."""
        ends, span = np.tile(self._centre[: self._axes.count], (2, 1)), self._axes.spans[bound.name]
        ends[:, span] = [[float(bound.sign > 0)], [self._beyond(bound, step)]]
        changes = np.abs(np.diff(self._values(ends), axis=0)[0])
        return changes + sigmas * np.array([self._error(ends, weights) for weights in np.eye(len(changes))])

    def _beyond(self, bound: Limit, step: float) -> float:
        row, axis = self._row.copy(), self._axes.spans[bound.name].start
        row[self._axes.columns[axis]] = bound.value + bound.sign * step
        return float(self._axes.encode(row[None])[0, axis])

    def _moved(self, objective: int, alone: bool, room: Floats, box: Floats) -> Estimate | None:
        place = self._centre[: self._axes.count]
        counts = np.arange(len(room)) >= self._m if alone else np.arange(len(room)) != objective
        if (objective, alone) not in self._optima:
            self._optima[objective, alone] = self._optimum(objective, counts.nonzero()[0], self._room, self._box, place)
        before = self._optima[objective, alone]
        if not before or not (after := self._optimum(objective, counts.nonzero()[0], room, box, before[0])):
            return None
        ends = np.array([before[0], after[0]])
        # The models know nothing of failures, and would walk into them.
        if (cdist(ends, self._failures) < cdist(ends, place[None])).any():
            return None
        values, error = self._values(ends)[:, objective], self._error(ends, (before[1] + after[1]) / 2)
        return Estimate(float(values[0] - values[1]), error, self._axes.decode(self._row, ends[1:])[0], -values[0])

    def _optimum(
        self, objective: int, kept: Ints, room: Floats, box: Floats, start: Floats
    ) -> tuple[Floats, Floats] | None:
        """The place, and each value's weight in the Lagrangian there. None if SLSQP finds no optimum."""
        n, identity = len(start), np.eye(len(start))
        if not np.isfinite(box).all() or not (box[0] < box[1]).any():
            return None

        @lru_cache(1)
        def expanded(*place: float) -> tuple[Floats, Floats]:
            values = self._values(np.array(place) + NUDGE * np.vstack((np.zeros(n), identity, -identity)))
            return values[0] - room, (values[1 : n + 1] - values[n + 1 :]).T / (2 * NUDGE)

        limits = {"type": "ineq", "fun": lambda x: -expanded(*x)[0][kept], "jac": lambda x: -expanded(*x)[1][kept]}
        place = minimize(
            lambda x: expanded(*x)[0][objective],
            start,
            jac=lambda x: expanded(*x)[1][objective].copy(),
            method="SLSQP",
            bounds=box.T,
            constraints=[limits] * bool(len(kept)),
            options={"maxiter": 30, "ftol": 1e-7},
        ).x
        gaps, slopes = expanded(*place)
        if not np.isfinite(slopes).all() or (gaps[kept] > TIGHT).any():
            return None
        active = kept[gaps[kept] > -TIGHT]
        sides = -identity[place < box[0] + TIGHT], identity[place > box[1] - TIGHT]
        pulls, left = nnls(np.vstack((slopes[active], *sides, np.zeros(n))).T, -slopes[objective], maxiter=100 * n)
        if left > UNBALANCED * max(float(np.linalg.norm(slopes[objective])), UNBALANCED):
            return None
        weights = np.zeros(len(room))
        weights[objective], weights[active] = 1, pulls[: len(active)]
        return place, weights

    def _error(self, ends: Floats, weights: Floats) -> float:
        """Of the change in a weighted sum of the values."""
        variance = 0.0
        for (best, *rivals), factor, weight in zip(self._models, self._factors, weights, strict=False):
            if weight:
                self._around.qualities.append(best.quality)
                change, own = best.change(self._points(ends))
                for rival in rivals:
                    say = np.clip(best.missed / (rival.missed or 1), LEAST_SAY, 1)
                    own += say * (rival.change(self._points(ends))[0] - change) ** 2
                variance += (factor * weight) ** 2 * own if best.quality >= RELIABLE else math.inf
        return math.sqrt(variance)

    def _points(self, places: Floats) -> Floats:
        return np.hstack((places, np.tile(self._centre[self._axes.count :], (len(places), 1))))

    def _predicted(self, points: Floats) -> Floats:
        return np.column_stack([models[0].predict(points) for models in self._models]) * self._factors

    def _values(self, places: Floats) -> Floats:
        rows = self._axes.decode(self._row, places) if self._formulas else places
        rules = [sign * formula(rows)[:, kept] for formula, kept, sign in self._formulas]
        return np.hstack((self._predicted(self._points(places)) + self._shift, *rules))


def round_down(amount: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    digits, exponent = f"{amount:.9e}".split("e")
    return float(f"{max(own for own in (1, 2, 5) if own <= float(digits))}e{exponent}")
