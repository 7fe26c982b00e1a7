"""A model for each cluster, fitted to the evaluations nearest to its exemplar."""

from functools import cache
from typing import Any

import numpy as np

from apmode.algorithms.base import Context, Population
from apmode.algorithms.plus.model import LocalModel
from apmode.algorithms.plus.neighbourhoods import features
from apmode.arrays import Bools, Floats
from apmode.kernels.distances import nearest

NEIGHBOURS = 130
WINDOW = 1500  # The recent evaluations among which the neighbours are found.


class Surrogate:
    def __init__(self, population: Population, exemplars: Floats, context: Context) -> None:
        evidence, self._context = context.evidence, context
        known = evidence.population(np.union1d(evidence.finished_ids()[-WINDOW:], population.ids))
        self._known, self._failed = features(known.U, context), known.violation == np.inf
        X, Y = self._known[~self._failed], np.hstack((known.F, evidence.excess(known.ids)))[~self._failed]
        self._n_objectives, self._n_outputs = known.F.shape[1], Y.shape[1]
        if len(X) <= NEIGHBOURS:
            self._centres, self._models = exemplars[:1], [LocalModel(X, Y)]
        else:
            remoteness = np.einsum("ij,ij->i", X, X) - 2 * exemplars @ X.T
            neighbourhoods = remoteness.argpartition(NEIGHBOURS, axis=1)[:, :NEIGHBOURS]
            self._centres, self._models = exemplars, [LocalModel(X[near], Y[near]) for near in neighbourhoods]

    def predict(self, U: Floats) -> tuple[Floats, Floats]:
        """Objectives, and the excess over each limit, by the model of the nearest cluster."""
        X, Y = features(U, self._context), np.empty((len(U), self._n_outputs))
        homes = nearest(X, self._centres)
        for home, model in enumerate(self._models):
            if len(rows := (homes == home).nonzero()[0]):
                Y[rows] = model.predict(X[rows])
        return Y[:, : self._n_objectives], Y[:, self._n_objectives :]

    def expects_failure(self, U: Floats) -> Bools:
        """Whether the nearest evaluated design failed."""
        if not self._failed.any():
            return np.zeros(len(U), bool)
        return self._failed[nearest(features(U, self._context), self._known)]


def one_thread() -> Any:
    """Threads slow down matrices this small, and their number would change the rounding, and so the designs."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
