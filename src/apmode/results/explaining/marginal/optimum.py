"""The best design near an evaluated one according to a local model, and its Lagrange multipliers.

The objectives' multipliers are the front's normal, and a limit's is its shadow price. A few steps of sequential
quadratic programming lead there, so the evaluated design need only be near its limits.
"""

from typing import NamedTuple

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.results.explaining.finding import RELIABLE
from apmode.results.explaining.marginal.boundaries import Limit
from apmode.results.explaining.marginal.local_problem import NOBODY, LocalProblem
from apmode.results.explaining.marginal.neighbourhood import Pool
from apmode.results.explaining.marginal.quadratic_program import Program

FEWEST, MOST_AXES = 10, 120
STEPS, SETTLED, NUDGE = 8, 2e-3, 1e-4
LEAST_WEIGHT = 1e-3  # So that an objective which could be better at no cost becomes so.


class Estimate(NamedTuple):
    value: float
    error: float  # One standard error.


class Accuracy(NamedTuple):
    """The least share of an output's variance that a model predicted, among `n_tested` points that were left out."""

    quality: float
    n_tested: int


def optimum_near(pool: Pool, limits: list[Limit], id: int, objectives: Ints) -> "Optimum | None":
    """None if there are too few evaluations for a model, or nothing that can move."""
    count = pool.axes.count
    if not 0 < count <= MOST_AXES or len(pool.ids) < max(FEWEST, count + 4):
        return None
    problem = LocalProblem(pool, limits, id, objectives)
    return Optimum(problem, pool.reach) if len(problem.free) else None


class Optimum:
    """All objectives gain alike, in their spans. The program's last variable is the worst change among them."""

    def __init__(self, problem: LocalProblem, reach: float) -> None:
        self.id, self.objectives, self._problem = problem.id, problem.objectives, problem
        m, n, n_rows = len(problem.objectives), len(problem.free), len(problem.owners)
        self._owners = np.concatenate((problem.owners, problem.side_owners))
        nudges, move, last = NUDGE * np.vstack((np.zeros(n), np.eye(n), -np.eye(n))), np.zeros(n), np.zeros(n)
        found, damping = np.where(np.arange(n_rows + 2 * n) < m, 1 / m, 0.0), np.ones(n)
        A = np.zeros((len(found), n + 1))
        A[:m, n], A[n_rows:, :n] = -1, np.vstack((np.eye(n), -np.eye(n)))
        for turn in range(STEPS):
            here, ahead, behind = np.split(problem.values(move + nudges), [1, n + 1])
            A[:n_rows, :n] = slopes = np.nan_to_num((ahead - behind).T / (2 * NUDGE), posinf=0, neginf=0)
            weights = found[:n_rows] + LEAST_WEIGHT * (np.arange(n_rows) < m)
            bends = np.nan_to_num((ahead + behind - 2 * here) @ weights / NUDGE**2, posinf=0, neginf=0)
            # Where the model is flat, a step is the share of an axis's pulls that is out of balance.
            pulls = weights @ np.abs(slopes)
            curvature = damping * np.maximum(bends, pulls + 1e-4 * pulls.max() + 1e-9)
            self._program = Program(np.append(LEAST_WEIGHT * slopes[:m].sum(axis=0), 1), np.append(curvature, 0.1), A)
            self._room = np.concatenate((-np.nan_to_num(here[0], nan=-1), problem.sides - A[n_rows:, :n] @ move))
            self._room[m:] = self._room[m:].clip(0)
            guess = found > 0 if turn else np.concatenate((found[:n_rows] > 0, problem.sides == 0))
            found = self._program.multipliers(self._room, guess)
            step = self._program.solution(found)[:n]
            if turn == STEPS - 1 or (turn and np.abs(step).max() < SETTLED):
                break
            damping, move, last = np.where(step * last < 0, 2 * damping, damping), move + step, step
        self._found = found
        # What still pulls at the edge of the model's reach casts doubt on the rest.
        is_edge = np.concatenate((np.zeros(n_rows, bool), problem.is_edge))
        pull = curvature * step - (found * is_edge) @ A[:, :n]
        sensitivity = self._program.sensitivity((found > 0) & ~is_edge)[:, :n]
        doubt = problem.slope_covariance(move, found[:n_rows]) + np.diag(pull**2)
        self._covariance = sensitivity @ doubt @ sensitivity.T
        counts = (found[:n_rows] > 0) | (problem.start > -reach)
        self.accuracy = Accuracy(float(problem.quality[counts].min()), problem.n_tested)
        self.is_reliable = self.accuracy.quality >= RELIABLE and bool(np.isfinite(self._covariance).all())

    @property
    def weights(self) -> Floats:
        """The objectives' multipliers. One is 0 if that objective can be improved for nothing."""
        return self._found[: len(self.objectives)]

    def rate(self, given: int, gained: int) -> Estimate:
        """The spans of one objective that a span of another buys. Both are positions in `objectives`."""
        return self._ratio(np.arange(len(self._found)) == given, gained, self._found)

    def price(self, limit: int, gained: int, loosened: float = 0.0) -> Estimate:
        """The spans of an objective that loosening a limit by its scale gains, once it is already `loosened` so far."""
        rows, found = self._owners == limit, self._found
        if loosened:
            # The model's reach is no limit of the user's.
            has_room = (self._owners == NOBODY) & (found == 0) & (np.arange(len(found)) >= len(self._problem.owners))
            found = self._program.multipliers(self._room + loosened * rows + has_room, found > 0)
        return self._ratio(rows, gained, found)

    def _ratio(self, rows: Floats, gained: int, found: Floats) -> Estimate:
        weight = found[gained] + LEAST_WEIGHT
        value = (found + LEAST_WEIGHT * (np.arange(len(found)) < len(self.objectives))) @ rows / weight
        slopes = (rows - value * (np.arange(len(found)) == gained)) / weight
        return Estimate(float(value), float(np.sqrt(abs(slopes @ self._covariance @ slopes))))
