"""Shadow prices: the Lagrange multipliers at a local model's best design near an evaluated one.

The objectives' multipliers are the front's normal, and a limit's is its shadow price. The model's optimum is found
first, so the evaluated design need only be near its limits. A quadratic program there gives the multipliers, their
errors, and how long they last as a limit is loosened.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from apmode.analysis.explaining.finding import RELIABLE
from apmode.analysis.explaining.marginal.local_model import LocalModel
from apmode.analysis.explaining.marginal.neighbourhood import Pool
from apmode.analysis.explaining.marginal.slack import Limit, elements
from apmode.arrays import Bools, Floats, Ints

NOBODY = -1
MOST_ROWS = 60  # Of one limit's elements, the nearest.
FEWEST_TESTED = 12
FAR = 1.0  # In a limit's scale.
COARSE = 0.03  # A variable with longer steps keeps its value, as long as others can move.

RIDGE = 1e-10  # For limits that repeat each other.

FEWEST, MOST_AXES = 10, 120
ITERATIONS = 20
SETTLED = 1e-5  # Of a span. A smaller gain ends the search for the optimum.
NUDGE = 1e-4  # Of a range, for finite differences.
NEGLIGIBLE = 0.005  # Of an objective's span, for loosening a limit by its whole scale.
CLEAR, LIKELY = 3.0, 2.0  # Standard errors.
EASED = 0.2  # Most of a program's curvature is there only to keep its steps short.
LEAST_WEIGHT = 1e-3  # So that an objective which could be better at no cost becomes so.

LOOSENING = 0.05  # Of a limit's scale or value, and of the objective's span.
HOLDS = 0.6  # Of a price must be left at the end of the step.
SAME = 0.9
N_TRIED = 3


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

    def expansion(self, move: Floats) -> tuple[Floats, Floats, Floats]:
        """The values after a move, and their first and second derivatives, by value and free axis."""
        n = len(move)
        values = self.values(move + NUDGE * np.vstack((np.zeros(n), np.eye(n), -np.eye(n))))
        here, ahead, behind = np.split(np.where(np.isfinite(values).all(axis=0), values, -1.0), [1, n + 1])
        return here[0], (ahead - behind).T / (2 * NUDGE), (ahead + behind - 2 * here).T / NUDGE**2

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


class Program:
    """The quadratic program: the least of `cost @ x + curvature @ x**2 / 2` where `A @ x <= room`.

    Scaled by the curvature, it asks for the allowed point that is nearest to the unconstrained optimum. That
    least-distance problem is one of non-negative least squares, which gives the multipliers.
    """

    def __init__(self, cost: Floats, curvature: Floats, A: Floats) -> None:
        self.cost, self.curvature, self.A = cost, curvature, A
        self._norms = np.sqrt((A**2 / curvature).sum(axis=1)).clip(1e-12)
        self._rows = A / self._norms[:, None]

    def multipliers(self, room: Floats) -> Floats:
        """NaN if the program has no solution."""
        breaches = -room / self._norms - self._rows @ (self.cost / self.curvature)
        unit = max(breaches.max(), 1e-12)
        system = np.vstack((self._rows.T / np.sqrt(self.curvature)[:, None], breaches / unit))
        try:
            weights, residual = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(room))
        except (ValueError, RuntimeError, np.linalg.LinAlgError):  # Numbers that are not finite, or no convergence.
            return np.full(len(room), np.nan)
        return np.asarray(unit * weights / (residual**2 or np.nan) / self._norms)

    def solution(self, multipliers: Floats) -> Floats:
        return np.asarray(-(self.cost + multipliers @ self.A) / self.curvature)

    def sensitivity(self, active: Bools) -> Floats:
        """How each multiplier changes with each cost, while these rows bind."""
        rows = self._rows[active]
        gram = (rows / self.curvature) @ rows.T + RIDGE * np.eye(len(rows))
        slopes = np.zeros(self.A.shape)
        slopes[active] = -np.linalg.solve(gram, rows / self.curvature)
        return slopes / self._norms[:, None]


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
        move = _best_move(problem)
        self._program, self._room, self._found = _program_at(problem, move)
        pull = (self._program.curvature * self._program.solution(self._found))[:-1]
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
        return program.multipliers(room + is_idle_edge)

    def _ratio(self, rows: Bools, gained: int, found: Floats) -> Estimate:
        found = found + LEAST_WEIGHT * (np.arange(len(found)) < len(self.objectives))
        value = found @ rows / found[gained]
        slopes = (rows - value * (np.arange(len(found)) == gained)) / found[gained]
        return Estimate(float(value), float(np.sqrt(abs(slopes @ self._covariance @ slopes))))


def _best_move(problem: LocalProblem) -> Floats:
    """Minimises the worst change among the objectives, which is the last unknown, by SLSQP."""
    m = len(problem.objectives)
    n = len(problem.free)
    is_objective = np.arange(len(problem.owners)) < m
    allowance = np.where(is_objective, 0, problem.start.clip(0))  # A limit that is broken already may stay so.

    @lru_cache(1)
    def expansion(*move: float) -> tuple[Floats, Floats, Floats]:
        return problem.expansion(np.array(move))

    def cost(x: Floats) -> tuple[float, Floats]:
        values, slopes, _ = expansion(*x[:n])
        return x[n] + LEAST_WEIGHT * values[:m].sum(), np.append(LEAST_WEIGHT * slopes[:m].sum(axis=0), 1)

    constraints = {
        "type": "ineq",
        "fun": lambda x: x[n] * is_objective + allowance - expansion(*x[:n])[0],
        "jac": lambda x: np.column_stack((-expansion(*x[:n])[1], is_objective)),
    }
    bounds = [*zip(-problem.sides[n:], problem.sides[:n], strict=True), (None, None)]
    options = {"maxiter": ITERATIONS, "ftol": SETTLED}
    found = minimize(
        cost, np.zeros(n + 1), jac=True, method="SLSQP", bounds=bounds, constraints=constraints, options=options
    )
    return np.nan_to_num(found.x[:n]).clip(-problem.sides[n:], problem.sides[:n])


def _program_at(problem: LocalProblem, move: Floats) -> tuple[Program, Floats, Floats]:
    """The quadratic program that stands for the problem after a move, with its room and its multipliers.

    Its last unknown is the worst change among the objectives. Its rows are the values, and then the sides.
    """
    m = len(problem.objectives)
    n = len(problem.free)
    values, slopes, bends = problem.expansion(move)
    is_objective = np.arange(len(values)) < m
    sides = np.vstack((np.eye(n), -np.eye(n)))
    A = np.block([[slopes, -1.0 * is_objective[:, None]], [sides, np.zeros((2 * n, 1))]])
    room = np.concatenate((-values, problem.sides - sides @ move))
    room[m:] = room[m:].clip(0)
    cost = np.append(LEAST_WEIGHT * slopes[:m].sum(axis=0), 1)

    found = is_objective / m
    for _ in range(2):  # The Lagrangian's curvature needs the multipliers, so the first are a guess.
        weights = found[: len(values)] + LEAST_WEIGHT * is_objective
        # Where the model is flat, a step is the share of an axis's pulls that is out of balance.
        pulls = weights @ np.abs(slopes)
        curvature = np.maximum(weights @ bends, pulls + 1e-4 * pulls.max() + 1e-9)
        program = Program(cost, np.append(curvature, 0.1), A)
        found = program.multipliers(room)
    return program, room, found


class Gain(NamedTuple):
    """Near the design `id`, moving a limit outwards by `step` improves an objective by `rate` per unit of the limit.

    `error` is the rate's standard error. The other objectives stay the same, except at an end of the front.
    """

    id: int
    objective: int
    step: float
    rate: float
    error: float


def gain_at(optimum: Optimum, limit: Limit) -> Gain | None:
    """None if the price does not last for a step."""
    first, size = optimum.price(limit), abs(limit.value) if abs(limit.value) > 0 else math.inf
    along_the_front = limit.scale / first.value if len(optimum.objectives) > 1 else math.inf
    step = _round_down(LOOSENING * min(limit.scale, size, along_the_front))
    for _ in range(N_TRIED):
        # Where several limits meet, the price drops as soon as one gives way.
        early, late = (optimum.price(limit, share * step / limit.scale) for share in (0.1, 1.0))
        price = first if early.value > SAME * first.value else early
        if late.value > HOLDS * price.value and price.is_clear:
            step = math.ceil(step / limit.step - 1e-9) * limit.step if limit.step else step
            unit, objective = optimum.span / limit.scale, int(optimum.objectives[optimum.currency])
            return Gain(optimum.id, objective, step, price.value * unit, price.error * unit)
        step = _round_down(step / 2)
    return None


def _round_down(amount: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    digits, exponent = f"{amount:.9e}".split("e")
    return float(f"{max(own for own in (1, 2, 5) if own <= float(digits))}e{exponent}")
