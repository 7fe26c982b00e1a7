"""A radial-basis model for each cluster, fitted to the evaluations nearest to its exemplar."""

import numpy as np

from apmode.algorithms.base import Context, Population
from apmode.algorithms.plus import constraints, descent
from apmode.algorithms.plus.forecast import Effort, Forecast, Forecaster
from apmode.algorithms.plus.neighbourhoods import features
from apmode.algorithms.plus.repair import Repair
from apmode.algorithms.plus.training import TrainingSet
from apmode.arrays import Floats, Ints
from apmode.kernels import greedy
from apmode.kernels.distances import nearest
from apmode.kernels.random import generator
from apmode.surrogates.radial_basis import CUBIC, RadialBasis

NEIGHBOURS = 128
CLUSTERS = 3  # Are modelled in one generation.
ROUNDS = 2
CANDIDATES = 20  # Per child and round.
MOST_CANDIDATES = 4000
RADII = 0.07, 0.5  # Of a step downhill, in the spreads of the model's points.
RIDGE = 0.01  # Of each variance, so that a step can leave the span of the model's points.
CLEARANCE = 1e-4  # Of a limit, in its unit.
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

    def descend(self, U: Floats) -> Floats | None:
        """Only real variables move, and only where every objective is smooth."""
        context, m, axes = self._context, self._data.n_objectives, self._context.real_axes
        if not len(axes) or not len(U) or (self._models[0].form.bases[:m] != CUBIC).any():
            return None
        X, columns = features(U, context), (~context.unordered).cumsum()[axes] - 1
        homes = self._homes(X)
        offsets = [model.offsets[:, columns] for model in self._models]
        variances = np.array([np.vecdot(own.T, own.T) for own in offsets])[homes]
        clearances = np.append(np.zeros(m), CLEARANCE * self._units)

        def survey(reals: Floats) -> descent.Terrain:
            X[:, columns], is_inside = reals, (reals > 0) & (reals < 1)
            values = np.empty((len(X), len(clearances)))
            slopes, headings = np.empty((2, *values.shape, len(axes)))
            for home in set(homes.tolist()):
                rows = homes == home
                values[rows], own = self._models[home].slopes(X[rows])
                slopes[rows] = own = own[..., columns]
                headings[rows] = (own * is_inside[rows, None]) @ offsets[home].T @ offsets[home]
            alone = slopes * variances[:, None]
            headings = np.where(is_inside[:, None], headings + RIDGE * alone, alone)
            return descent.Terrain(values + clearances, slopes, headings)

        spreads, (least, most) = np.sqrt(variances.sum(axis=1) / len(offsets[0])), RADII
        radii = spreads * least * (most / least) ** generator(context.rng).random(len(U))
        moved = U.copy()
        moved[:, axes] = descent.descend(survey, U[:, axes], radii, m)
        return moved

    def _homes(self, X: Floats) -> Ints:
        return (np.square(self._centres).sum(axis=1) - 2 * (X @ self._centres.T)).argmin(axis=1)

    def _predict(self, U: Floats) -> tuple[Floats, Floats]:
        """Objectives, and the excess over each limit, by the model of the nearest cluster."""
        X, Y = features(U, self._context), np.empty((len(U), self._data.Y.shape[1]))
        homes = self._homes(X)
        for home, model in enumerate(self._models):
            if len(rows := (homes == home).nonzero()[0]):
                Y[rows] = model.predict(X[rows])
        return Y[:, : self._data.n_objectives], Y[:, self._data.n_objectives :]
