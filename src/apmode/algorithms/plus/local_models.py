"""A radial-basis model for each cluster, fitted to the evaluations nearest to its exemplar."""

import numpy as np

from apmode.algorithms.base import Context, Population
from apmode.algorithms.plus import constraints
from apmode.algorithms.plus.forecast import Effort, Forecast, Forecaster
from apmode.algorithms.plus.neighbourhoods import features
from apmode.algorithms.plus.repair import Repair
from apmode.algorithms.plus.training import TrainingSet
from apmode.arrays import Floats, Ints
from apmode.kernels import greedy
from apmode.kernels.distances import nearest
from apmode.surrogates.radial_basis import RadialBasis

NEIGHBOURS = 128
CLUSTERS = 3  # Are modelled in one generation.
ROUNDS = 2
CANDIDATES = 20  # Per child and round.
MOST_CANDIDATES = 4000
_FAILING = 1e7 * greedy.HOPELESS


class LocalModels(Forecaster):
    def __init__(self, data: TrainingSet, population: Population, centres: Floats, context: Context) -> None:
        self._data, self._context = data, context
        X, Y = (data.X[~data.failed], data.Y[~data.failed]) if data.failed.any() else (data.X, data.Y)
        if len(X) <= NEIGHBOURS:
            self._centres, self._models = centres[:1], [RadialBasis(X, Y)]
        else:
            remoteness = np.einsum("ij,ij->i", X, X) - 2 * centres @ X.T
            first, *others = remoteness.argpartition(NEIGHBOURS, axis=1)[:, :NEIGHBOURS]
            leader = RadialBasis(X[first], Y[first])
            self._centres = centres
            self._models = [leader, *(RadialBasis(X[near], Y[near], leader.form) for near in others)]
        self._repair = Repair(self._predict, population.U, context)
        self._units = constraints.units(context.evidence.excess(population.ids))

    def effort(self, count: int) -> Effort:
        candidates = max(min(CANDIDATES * count, MOST_CANDIDATES), 2 * count)
        return Effort(ROUNDS, candidates, candidates, count, np.array([0.5]))

    def forecast(self, U: Floats, parents: Ints) -> Forecast:
        """Infeasible candidates go after feasible ones, and those whose nearest evaluated design failed go last."""
        F, excess = self._repair(U, parents)
        violation = (np.maximum(excess, 0) / self._units).sum(axis=1)
        penalties = np.where(violation > 0, greedy.HOPELESS * (1 + np.minimum(violation, 1e6)), 0)
        if self._data.failed.any():
            penalties[self._data.failed[nearest(features(U, self._context), self._data.X)]] = _FAILING
        return Forecast(F[None], penalties, np.empty((len(U), 0)), penalties)

    def _predict(self, U: Floats) -> tuple[Floats, Floats]:
        """Objectives, and the excess over each limit, by the model of the nearest cluster."""
        X, Y = features(U, self._context), np.empty((len(U), self._data.Y.shape[1]))
        homes = (np.square(self._centres).sum(axis=1) - 2 * (X @ self._centres.T)).argmin(axis=1)
        for home, model in enumerate(self._models):
            if len(rows := (homes == home).nonzero()[0]):
                Y[rows] = model.predict(X[rows])
        return Y[:, : self._data.n_objectives], Y[:, self._data.n_objectives :]
