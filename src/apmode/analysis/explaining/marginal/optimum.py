"""The best design near an evaluated one according to a local model, and its Lagrange multipliers.

The objectives' multipliers are the front's normal, and a limit's is its shadow price. A few steps of sequential
quadratic programming lead there, so the evaluated design need only be near its limits.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from apmode.analysis.explaining.finding import RELIABLE
from apmode.analysis.explaining.marginal.boundaries import Limit
from apmode.analysis.explaining.marginal.local_problem import NOBODY, LocalProblem
from apmode.analysis.explaining.marginal.neighbourhood import Pool
from apmode.analysis.explaining.marginal.quadratic_program import Program
from apmode.arrays import Bools, Floats, Ints

FEWEST, MOST_AXES = 10, 120
STEPS, SETTLED, NUDGE = 8, 2e-3, 1e-4
NEGLIGIBLE = 0.005  # Of an objective's span, for loosening a limit by its whole scale.
CLEAR, LIKELY = 3.0, 2.0  # Standard errors.
EASED = 0.2  # Most of a program's curvature is there only to keep its steps short.
LEAST_WEIGHT = 1e-3  # So that an objective which could be better at no cost becomes so.


class Estimate(NamedTuple):
    value: float
    error: float  # One standard error.

    @property
    def is_clear(self) -> bool:
        return self.value > max(CLEAR * self.error, NEGLIGIBLE)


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
    return Optimum(pool, limits, problem) if len(problem.free) else None


class Optimum:
    """All objectives gain alike, in their spans. Prices are in the objective at `currency`, which has this `span`."""

    def __init__(self, pool: Pool, limits: list[Limit], problem: LocalProblem) -> None:
        self.id, self.objectives, self._limits = problem.id, problem.objectives, limits
        self._owners, self._n_rows = np.concatenate((problem.owners, problem.side_owners)), len(problem.owners)
        self._program, self._room, self._found, move, pull = _descend(problem)
        A, weights = self._program.A[:, :-1], self._found[: self._n_rows]
        # What still pulls at the edge of the model's reach casts doubt on the rest.
        is_edge = np.concatenate((np.zeros(self._n_rows, bool), problem.is_edge))
        doubt = problem.slope_covariance(move, weights) + np.diag((pull - (self._found * is_edge) @ A) ** 2)
        sensitivity = self._program.sensitivity((self._found > 0) & ~is_edge)[:, :-1]
        self._covariance, errors = sensitivity @ doubt @ sensitivity.T, np.sqrt(np.abs(doubt.diagonal()))
        is_blurred = (weights @ np.abs(A[: self._n_rows]) > CLEAR * errors) & (errors > NEGLIGIBLE)
        self._blurred = set(problem.side_owners[np.tile(is_blurred, 2)].tolist())  # Bounds of variables that matter.
        counts = (weights > 0) | (problem.start > -pool.reach)
        self.accuracy = Accuracy(float(problem.quality[counts].min()), problem.n_tested)
        self.is_reliable = self.accuracy.quality >= RELIABLE and bool(np.isfinite(self._covariance).all())
        # The first objective that is no variable, unless the front holds it nearly constant here.
        goals, space = pool.record.problem.objectives, pool.record.problem.space
        is_output = np.array([not space.is_input(goals[at].name) for at in self.objectives])
        shares = (self.weights + 1e-9) * (is_output if is_output.any() else 1)
        self.currency = int((shares >= 0.15 * shares.max()).argmax())
        self.span = float(pool.spans[self.objectives[self.currency]])

    @property
    def weights(self) -> Floats:
        """The objectives' multipliers. One is 0 if that objective can be improved for nothing."""
        return self._found[: len(self.objectives)]

    def rate(self, given: int, gained: int, yielded: tuple[int, float] = (0, 0.0)) -> Estimate:
        """The spans of one objective that a span of another buys, once some objective has `yielded` so much."""
        rows = np.arange(len(self._found))
        room = self._room + yielded[1] * (rows == yielded[0])
        return self._ratio(rows == given, gained, self._solved(self._program, room) if yielded[1] else self._found)

    def price(self, limit: Limit, loosened: float = 0.0) -> Estimate:
        """The spans that loosening a limit by its scale gains, once it is already `loosened` so far."""
        rows = self._owners == self._limits.index(limit)
        found = self._solved(self._held[0], self._held[1] + loosened * rows) if loosened else self._found
        return self._ratio(rows, self.currency, found)

    def has_a_price(self, limit: Limit) -> bool:
        """No evaluation lies off an equality, so none can show its price."""
        return self.is_reliable and not limit.is_equality and self.price(limit).is_clear

    def might_have_a_price(self, limit: Limit) -> bool:
        """Only a bound is often reached by chance."""
        price, margin = self.price(limit), LIKELY if limit.kind == "bound" else 0.0
        return price.value > max(margin * price.error, NEGLIGIBLE) or self._limits.index(limit) in self._blurred

    @cached_property
    def _held(self) -> tuple[Program, Floats]:
        """The program and its room from the optimum on, in which only the currency gains and the others stay."""
        program, point = self._program, self._program.solution(self._found)
        A, cost = program.A.copy(), program.cost + program.curvature * point
        A[:, -1], cost[-1] = np.where(np.arange(len(A)) == self.currency, -1, 0), self._found[self.currency]
        return Program(cost, EASED * program.curvature, A), (self._room - program.A @ point).clip(0)

    def _solved(self, program: Program, room: Floats) -> Floats:
        """An edge of the model's reach that did not bind before is no limit now."""
        is_idle_edge = (self._owners == NOBODY) & (self._found == 0) & (np.arange(len(room)) >= self._n_rows)
        return program.multipliers(room + is_idle_edge, self._found > 0)

    def _ratio(self, rows: Bools, gained: int, found: Floats) -> Estimate:
        found = found + LEAST_WEIGHT * (np.arange(len(found)) < len(self.objectives))
        value = found @ rows / found[gained]
        slopes = (rows - value * (np.arange(len(found)) == gained)) / found[gained]
        return Estimate(float(value), float(np.sqrt(abs(slopes @ self._covariance @ slopes))))


def _descend(problem: LocalProblem) -> tuple[Program, Floats, Floats, Floats, Floats]:
    """The last program with its room and multipliers, the move that led there, and the pull that is left on each axis.

    A program's last variable is the worst change among the objectives. Its rows are the values, and then the sides.
    """
    m, n, n_rows = len(problem.objectives), len(problem.free), len(problem.owners)
    nudges, move, last = NUDGE * np.vstack((np.zeros(n), np.eye(n), -np.eye(n))), np.zeros(n), np.zeros(n)
    found, damping = np.where(np.arange(n_rows + 2 * n) < m, 1 / m, 0.0), np.ones(n)
    A = np.zeros((len(found), n + 1))
    A[:m, n], A[n_rows:, :n] = -1, np.vstack((np.eye(n), -np.eye(n)))
    for turn in range(STEPS):
        values = problem.values(move + nudges)
        here, ahead, behind = np.split(np.where(np.isfinite(values).all(axis=0), values, -1.0), [1, n + 1])
        A[:n_rows, :n] = slopes = (ahead - behind).T / (2 * NUDGE)
        weights = found[:n_rows] + LEAST_WEIGHT * (np.arange(n_rows) < m)
        # Where the model is flat, a step is the share of an axis's pulls that is out of balance.
        bends, pulls = (ahead + behind - 2 * here) @ weights / NUDGE**2, weights @ np.abs(slopes)
        curvature = damping * np.maximum(bends, pulls + 1e-4 * pulls.max() + 1e-9)
        program = Program(np.append(LEAST_WEIGHT * slopes[:m].sum(axis=0), 1), np.append(curvature, 0.1), A)
        room = np.concatenate((-here[0], problem.sides - A[n_rows:, :n] @ move))
        room[m:] = room[m:].clip(0)
        found = program.multipliers(room, found > 0 if turn else np.append(found[:n_rows] > 0, problem.sides == 0))
        step = program.solution(found)[:n]
        if turn == STEPS - 1 or (turn and np.abs(step).max() < SETTLED):
            break
        damping, move, last = np.where(step * last < 0, 2 * damping, damping), move + step, step
    return program, room, found, move, curvature * step
