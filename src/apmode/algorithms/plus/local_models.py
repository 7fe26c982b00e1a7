"""A radial-basis model for each cluster, fitted to the evaluations nearest to its exemplar."""

from itertools import accumulate, pairwise

import numpy as np

from apmode.algorithms.base import Context
from apmode.algorithms.plus import constraints, descent
from apmode.algorithms.plus.forecast import Effort, Forecast, Forecaster
from apmode.algorithms.plus.neighbourhoods import features
from apmode.algorithms.plus.repair import Repair
from apmode.algorithms.plus.training import TrainingSet
from apmode.arrays import Floats, Ints
from apmode.compiled.random import generator
from apmode.data.population import Population
from apmode.models.distances import nearest
from apmode.models.radial_basis import CUBIC, RadialBasis
from apmode.pareto import greedy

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
            near = remoteness.argpartition(NEIGHBOURS, axis=1)[:, :NEIGHBOURS]
            first, *others = zip(X.take(near, axis=0), Y.take(near, axis=0), strict=True)
            leader = RadialBasis(*first)
            self._centres = centres
            self._models = [leader, *(RadialBasis(*data, leader.form) for data in others)]
        self._half_lengths = np.vecdot(self._centres, self._centres) / 2
        self._repair = Repair(self._predict, population.U, context)
        self._units = constraints.units(context.evidence.excess(population.ids))

    def effort(self, count: int) -> Effort:
        candidates = max(min(CANDIDATES * count, MOST_CANDIDATES), 2 * count)
        return Effort(ROUNDS, candidates, candidates, count, np.array([0.5]))

    def forecast(self, U: Floats, parents: Ints) -> Forecast:
        """Infeasible candidates go after feasible ones, and those whose nearest evaluated design failed go last."""
        F, excess = self._repair(self._predict, U, parents)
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
        X = features(U, context)
        columns = slice(None) if len(axes) == context.dimension else (~context.unordered).cumsum()[axes] - 1
        order, groups = self._by_home(X)
        X, variances = X.take(order, axis=0), np.empty((len(U), len(axes)))
        offsets = [model.offsets[:, columns] for model, _ in groups]
        for (_, rows), own in zip(groups, offsets, strict=True):
            variances[rows] = np.einsum("ij,ij->j", own, own)
        clearances = np.concatenate((np.zeros(m), CLEARANCE * self._units))

        def survey(reals: Floats) -> descent.Terrain:
            X[:, columns], is_inside = reals, ((reals > 0) & (reals < 1))[:, None]
            values = np.empty((len(X), len(clearances)))
            slopes, headings = np.empty((2, *values.shape, len(axes)))
            for model, rows in groups:
                values[rows], found = model.slopes(X[rows])
                slopes[rows] = found[..., columns]
            inner = slopes * is_inside
            for (_, rows), own in zip(groups, offsets, strict=True):
                np.matmul(inner[rows].reshape(-1, len(axes)) @ own.T, own, out=headings[rows].reshape(-1, len(axes)))
            alone = slopes * variances[:, None]
            return descent.Terrain(values + clearances, slopes, np.where(is_inside, headings + RIDGE * alone, alone))

        spreads, (least, most) = np.sqrt(variances.sum(axis=1) / len(offsets[0])), RADII
        radii = spreads * least * (most / least) ** generator(context.rng).random(len(U))[order]
        moved = U.copy()
        moved[order[:, None], axes] = descent.descend(survey, X[:, columns], radii, m)
        return moved

    def _by_home(self, X: Floats) -> tuple[Ints, list[tuple[RadialBasis, slice]]]:
        """The rows in order of their nearest cluster, and each model's stretch of that order if it has one."""
        homes = (X @ self._centres.T - self._half_lengths).argmax(axis=1)
        bounds = [0, *accumulate(np.bincount(homes, minlength=len(self._models)).tolist())]
        stretches = zip(self._models, pairwise(bounds), strict=True)
        return homes.argsort(kind="stable"), [(model, slice(*ends)) for model, ends in stretches if ends[0] < ends[1]]

    def _predict(self, U: Floats) -> tuple[Floats, Floats]:
        """Objectives, and the excess over each limit, by the model of the nearest cluster."""
        X, Y = features(U, self._context), np.empty((len(U), self._data.Y.shape[1]))
        order, groups = self._by_home(X)
        for model, rows in groups:
            Y[order[rows]] = model.predict(X.take(order[rows], axis=0))
        return Y[:, : self._data.n_objectives], Y[:, self._data.n_objectives :]
