"""Evolutionary steps propose many candidates, and the models choose those that promise most."""

import math
from typing import NamedTuple

import numpy as np

from apmode.algorithms.base import Offspring
from apmode.algorithms.plus.breeding import Breeder
from apmode.algorithms.plus.forecast import Forecast, Forecaster
from apmode.algorithms.plus.training import TrainingSet
from apmode.arrays import Floats, Ints, Singles
from apmode.pareto import greedy, outliers, scaling

PER_FAMILY = 2  # Of the elite may descend from one member of the last.
LEAST_SPAN = 0.5  # Of the good members' range. A front of two close points says little about the true one's.
SLOW_ROUNDS = 3  # Where many curved rules make each round's repair slow.
_KNOWN = 1e18


class Judge:
    """Ranks candidates by their expected gain in hypervolume, beyond the front and the designs that are still out."""

    def __init__(self, models: Forecaster, data: TrainingSet, breeder: Breeder, front: Floats, frame: Floats) -> None:
        self.models, self._floors, self._evidence = models, data.floors, breeder.context.evidence
        self._frame = _widened(frame, breeder)
        self._front = scaling.scaled(front, self._frame)
        self._out: Forecast | None = None
        if len(pending := self._evidence.pending()):
            self._out = models.forecast(pending, np.zeros(len(pending), np.int64))
            hoped = self._scaled(self._out.samples).mean(axis=0)[:, self._out.penalties < greedy.LIKELY]
            self._front = np.ascontiguousarray(np.hstack((self._front, hoped))) if len(front) else self._front

    def best(self, U: Floats, parents: Ints, families: Ints, limit: int, reaches: Floats, count: int) -> Ints:
        samples, penalties, places, radii = self.models.forecast(U, parents)
        if self._out and places.shape[1]:
            distances = ((places[:, None] - self._out.places) ** 2).sum(axis=2) + 1e-20
            penalties = penalties + 2 * np.log1p(self._out.radii / distances).sum(axis=1)
        is_usable = self._evidence.is_new(U) & np.isfinite(samples.sum(axis=(0, 2)) + penalties)
        penalties = np.where(is_usable, np.minimum(penalties, _KNOWN / 2), _KNOWN)
        return greedy.pick(
            self._scaled(samples), penalties, self._front, reaches, places, radii, families, limit, count
        )

    def _scaled(self, samples: Floats) -> Singles:
        # A model overshoots where an objective has reached its floor, and would promise gains there for ever.
        rows = np.fmax(samples, self._floors, order="C").reshape(-1, samples.shape[2])
        return np.ascontiguousarray(scaling.scaled(rows, self._frame).reshape(-1, *samples.shape[:2]).swapaxes(0, 1))


class _Candidates(NamedTuple):
    """`parents` are the members that they descend from."""

    U: Floats
    operators: Ints
    parents: Ints

    def take(self, rows: Ints) -> "_Candidates":
        return _Candidates(self.U[rows], self.operators[rows], self.parents[rows])


def screen(breeder: Breeder, judge: Judge, count: int, shares: Floats) -> Offspring:
    """The first round's candidates are children of the population; each later round varies the last one's elite."""
    effort, snap = judge.models.effort(count), breeder.context.snap
    rounds = min(effort.rounds, SLOW_ROUNDS) if breeder.context.is_snap_slow else effort.rounds
    parents = breeder.parents(effort.first)
    U, operators = breeder.vary(breeder.population.U[parents], parents, shares)
    pool = _Candidates(snap(U), operators, parents)
    families = (np.bincount(parents) > 0).cumsum()[parents] - 1
    limit = max(PER_FAMILY, math.ceil(effort.elite / (families.max() + 1)))
    earlier: list[Floats] = []
    for done in range(1, rounds):
        elite = pool.take(judge.best(pool.U, pool.parents, families, limit, effort.reaches, effort.elite))
        own = np.arange(len(elite.U))
        sources, limit = np.resize(own, effort.candidates), PER_FAMILY if effort.elite > count else 1
        earlier = [elite.U, *earlier[:2]]
        if (lower := judge.models.descend(elite.U)) is not None:
            U, operators, sources = lower, elite.operators, own
        elif done % 2:
            U, operators = breeder.vary(elite.U[sources], elite.parents[sources], shares)
        else:
            U, operators = breeder.among(np.vstack(earlier)).vary(elite.U[sources], sources, shares)
        children = _Candidates(snap(U), operators, elite.parents[sources])
        pool, families = (
            _Candidates._make(map(np.concatenate, zip(elite, children, strict=True))),
            np.append(own, sources),
        )
    chosen = pool.take(judge.best(pool.U, pool.parents, families, limit, effort.reaches, count))
    return Offspring(chosen.U, chosen.operators)


def _widened(frame: Floats, breeder: Breeder) -> Floats:
    population = breeder.population
    good = breeder.ranks.argsort(kind="stable")[: max(6, population.size // 2)]
    F = population.F[good[population.violation[good] < np.inf]]
    spans = np.where(outliers.ceilings(population.F) >= F, F - frame[0], 0).max(axis=0, initial=0)
    return np.array([frame[0], np.maximum(frame[1], LEAST_SPAN * spans)])
