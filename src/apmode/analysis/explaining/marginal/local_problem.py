"""The user's problem around one design: a local model for outputs, the rules themselves, and a box to stay in."""

import numpy as np

from apmode.analysis.explaining.marginal.boundaries import Limit, elements
from apmode.analysis.explaining.marginal.local_model import LocalModel
from apmode.analysis.explaining.marginal.neighbourhood import Pool
from apmode.arrays import Floats, Ints

NOBODY = -1
MOST_ROWS = 60  # Of one limit's elements, the nearest.
FEWEST_TESTED = 12
FAR = 1.0  # In a limit's scale.
COARSE = 0.03  # A variable with longer steps keeps its value, as long as others can move.


class LocalProblem:
    """A move is along the `free` axes. `values` has a column for each objective's change, in its span, and then for
    each gap. `start` has them at the design, and `owners` the positions of their limits.

    `sides` are how far each axis can go up, and then down: to a bound, which is the side's owner, or to an edge of the
    model's reach.
    """

    def __init__(self, pool: Pool, limits: list[Limit], id: int, objectives: Ints) -> None:
        record, axes, own = pool.record, pool.axes, np.array([id])
        self.id, self.objectives, self._axes, self._row = id, objectives, axes, record.rows[id]
        self._centre, self.free = pool.places(own)[0], np.flatnonzero(axes.applies(record.rows[own])[0])
        near = pool.around(self._centre, (160 if record.settings.noisy else 44) + 2 * axes.count)
        ids, m = pool.ids[near], len(objectives)
        outputs, factors = [record.Y[ids][:, objectives]], list((record.problem.signs / pool.spans)[objectives])
        owners, start, self._formulas = [NOBODY] * m, [0.0] * m, []
        for at, limit in enumerate(limits):  # Constraints come before rules.
            if limit.kind == "bound" or not limit.scale:
                continue
            gaps = limit.gaps(own)[0]
            if limit.formula:
                kept = _nearest(gaps)
                for sign in (1, -1) if limit.is_equality else (1,):
                    self._formulas.append((limit.formula, kept, sign))
                    owners, start = owners + [at] * len(kept), start + list(sign * gaps[kept])
                continue
            values = elements(record, limit.name, ids, record.Y)
            if values.shape[1] != len(gaps):  # Some evaluation lacks the elements, so only the worst is known.
                values, gaps = record.Y[ids, record.problem.outputs.index(limit.name), None], gaps.max(keepdims=True)
            kept = _nearest(gaps)
            outputs.append(values[:, kept])
            factors += [limit.sign / limit.scale] * len(kept)
            owners, start = owners + [at] * len(kept), start + list(gaps[kept])
        self.owners, self.start, self._factors = np.array(owners), np.array(start), np.array(factors)
        offsets = np.append(axes.offsets, np.full(len(self._centre) - axes.count, np.nan))
        varies = np.ptp(pool.points[near], axis=0) > 0
        self._kept = np.union1d(self.free, np.flatnonzero(varies))
        points = pool.points[near][:, self._kept]
        within = int((np.linalg.norm(points - self._centre[self._kept], axis=1) < pool.reach).sum())
        n_tested = max(min(within, len(ids) // 2), FEWEST_TESTED + axes.count)
        # Noise hides what little the nearest evaluations differ by, so there all are tested.
        self.n_tested = n_tested = len(ids) if record.settings.noisy else min(n_tested, len(ids))
        self._model = LocalModel(self._centre[self._kept], points, offsets[self._kept], np.hstack(outputs), n_tested)
        self._at_centre = self._model.predict(self._centre[None, self._kept])
        self.quality = np.append(self._model.quality, np.ones(len(owners) - len(factors)))
        self._set_sides(limits, pool.reach)

    def values(self, moves: Floats) -> Floats:
        points = self._moved(moves)
        changes = (self._model.predict(points[:, self._kept]) - self._at_centre) * self._factors
        parts = [self.start[: len(self._factors)] + changes]
        if self._formulas:
            rows = self._axes.decode(self._row, points[:, : self._axes.count])
            parts += [sign * formula(rows)[:, kept] for formula, kept, sign in self._formulas]
        return np.hstack(parts)

    def slope_covariance(self, move: Floats, weights: Floats) -> Floats:
        """Of the gradient of a weighted sum of the values."""
        point, free = self._moved(move[None])[0, self._kept], self._kept.searchsorted(self.free)
        return self._model.slope_covariance(point, weights[: len(self._factors)] * self._factors)[np.ix_(free, free)]

    def _moved(self, moves: Floats) -> Floats:
        points = np.tile(self._centre, (len(moves), 1))
        points[:, self.free] += moves
        return points

    def _set_sides(self, limits: list[Limit], reach: float) -> None:
        axes, place = self._axes, self._centre[self.free]
        steps = (axes.step / axes.rates(self._row[axes.columns]))[self.free]
        is_coarse = steps > COARSE
        reaches = np.tile(np.where(is_coarse, steps * (0.9 if is_coarse.all() else 0.1), reach), 2)
        to_bounds, owners = np.concatenate((1 - place, place)).clip(0), np.full((2, axes.count), NOBODY)
        for at, limit in enumerate(limits):
            if limit.kind == "bound":
                owners[int(limit.sign < 0), axes.spans[limit.name]] = at
        self.sides = np.minimum(to_bounds, reaches)
        self.side_owners = np.where(to_bounds <= reaches, owners[:, self.free].ravel(), NOBODY)
        self.is_edge = (to_bounds > reaches) & ~np.tile(is_coarse, 2)


def _nearest(gaps: Floats) -> Ints:
    order = np.argsort(-gaps, kind="stable")[:MOST_ROWS]
    return order[gaps[order] > -FAR]
