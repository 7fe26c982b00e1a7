"""Breeds many candidates, predicts their outputs with a model per cluster, and keeps those that promise most."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from apmode.algorithms.base import Brood
from apmode.algorithms.plus import constraints
from apmode.algorithms.plus.breeding import Breeder
from apmode.algorithms.plus.model import LocalModel
from apmode.algorithms.plus.neighbourhoods import features
from apmode.arrays import Floats, Ints, Singles
from apmode.kernels import greedy, scaling, worth
from apmode.kernels.distances import nearest

CANDIDATES = 20  # Per child and round.
MOST_CANDIDATES = 4000
ROUNDS = 2
NEIGHBOURS = 130
WINDOW = 1500  # The recent evaluations among which the neighbours are found.
SETTLED_AFTER = 3  # Generations.
OVERSHOOT_KEPT = 0.01
_INFEASIBLE, _FAILING, _KNOWN = 1e7, 1e16, 1e18  # Penalties, each beyond any value of the one before.


class Judge:
    """Predicts candidates' scaled objectives, and penalises those that look infeasible, failing or known."""

    def __init__(self, breeder: Breeder, exemplars: Floats, front: Floats, ideal_age: Ints) -> None:
        population, self._context = breeder.population, breeder.context
        evidence = self._context.evidence
        known = evidence.population(np.union1d(evidence.finished_ids()[-WINDOW:], population.ids))
        self._known, self._failed = features(known.U, self._context), known.violation == np.inf
        X, Y = self._known[~self._failed], np.hstack((known.F, evidence.excess(known.ids)))[~self._failed]
        if len(X) <= NEIGHBOURS:
            self._centres, self._models = exemplars[:1], [LocalModel(X, Y)]
        else:
            nearness = np.einsum("ij,ij->i", X, X) - 2 * exemplars @ X.T
            neighbourhoods = nearness.argpartition(NEIGHBOURS, axis=1)[:, :NEIGHBOURS]
            self._centres, self._models = exemplars, [LocalModel(X[near], Y[near]) for near in neighbourhoods]

        self._n_outputs, self._units = Y.shape[1], constraints.units(evidence.excess(population.ids))
        feasible = np.where(population.violation == 0, 0, np.inf) if len(front) else population.violation
        self._frame = scaling.frame(population.F, breeder.ranks, feasible)
        self.front = scaling.scaled(front, self._frame)
        self._settled = np.where(ideal_age >= SETTLED_AFTER, front.min(axis=0, initial=np.inf), -np.inf)

    def __call__(self, U: Floats) -> tuple[Singles, Singles]:
        X, Y = features(U, self._context), np.empty((len(U), self._n_outputs))
        homes = nearest(X, self._centres)
        for home, model in enumerate(self._models):
            if len(rows := (homes == home).nonzero()[0]):
                Y[rows] = model.predict(X[rows])
        F, excess = Y[:, : len(self._settled)], Y[:, len(self._settled) :]
        # A model overshoots where an objective has reached its floor, and would promise gains there for ever.
        F = F + (1 - OVERSHOOT_KEPT) * np.maximum(self._settled - F, 0)

        violation = (np.maximum(excess, 0) / self._units).sum(axis=1)
        penalties = np.where(violation > 0, _INFEASIBLE * (1 + np.minimum(violation, 1e6)), 0)
        if self._failed.any():
            penalties[self._failed[nearest(X, self._known)]] = _FAILING
        penalties[~self._context.evidence.is_new(U) | ~np.isfinite(Y).all(axis=1)] = _KNOWN
        return scaling.scaled(np.ascontiguousarray(np.nan_to_num(F)), self._frame), penalties.astype(np.float32)


class _Candidates(NamedTuple):
    U: Floats
    operators: Ints
    parents: Ints
    families: Ints
    Z: Singles
    penalties: Singles


def screen(breeder: Breeder, judge: Judge, count: int, shares: Floats) -> Brood:
    """The first round's candidates are children of the population; each later round varies the last one's picks."""
    each = min(max(MOST_CANDIDATES // count, 2), CANDIDATES)
    parents = breeder.parents(count * each)
    starts, families = breeder.population.U[parents], np.unique(parents, return_inverse=True)[1]
    best = None
    for _ in range(ROUNDS):
        U, operators = breeder.vary(starts, parents, shares)
        Z, penalties = judge(U := breeder.context.snap(U))
        pool = _Candidates(U, operators, parents, families, Z.T, penalties)
        if best:
            pool = _Candidates(*(np.concatenate(pair) for pair in zip(pool, best, strict=True)))
        points, per_family = np.ascontiguousarray(pool.Z.T), 1 if best else 2
        picked = greedy.pick(points, pool.penalties, judge.front, worth.VOLUME, pool.families, per_family, count)
        best = _Candidates(*(column[picked] for column in pool))._replace(families=np.arange(len(picked)))
        families = best.families.repeat(each)
        starts, parents = best.U[families], best.parents[families]
    assert best
    return Brood(best.U, best.operators)


def one_thread() -> Any:
    """Threads slow down matrices this small, and their number would change the rounding, and so the designs."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
