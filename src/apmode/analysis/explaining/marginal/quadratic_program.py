"""Small convex quadratic programs, solved through their duals. SciPy's solvers take longer to import than a report."""

import numpy as np

from apmode.arrays import Bools, Floats

RIDGE, TOLERANCE = 1e-10, 1e-7


class Program:
    """The least of `cost @ x + curvature @ x**2 / 2` where `A @ x <= room`."""

    def __init__(self, cost: Floats, curvature: Floats, A: Floats) -> None:
        self.cost, self.curvature, self.A = cost, curvature, A
        self._norms = np.sqrt((A**2 / curvature).sum(axis=1)).clip(1e-12)
        self._rows = A / self._norms[:, None]
        self._gram = (self._rows / curvature) @ self._rows.T + RIDGE * np.eye(len(A))

    def multipliers(self, room: Floats, guess: Bools) -> Floats:
        """By Lawson and Hanson's active-set method, from a `guess` at which rows bind."""
        target = -room / self._norms - self._rows @ (self.cost / self.curvature)
        active = guess.copy()
        while ((found := self._solve(active, target)) < 0).any():
            active = found > 0
        for _ in range(3 * len(room)):
            breaches = np.where(active, 0.0, target - self._gram @ found)
            if not breaches.max() > TOLERANCE:
                break
            active[breaches.argmax()] = True
            while (negative := np.flatnonzero((trial := self._solve(active, target)) < 0)).size:
                shares = found[negative] / (found[negative] - trial[negative])
                found += shares.min() * (trial - found)
                active[negative[shares.argmin()]] = False
            found = trial
        return np.asarray(found / self._norms)

    def solution(self, multipliers: Floats) -> Floats:
        return np.asarray(-(self.cost + (multipliers * self._norms) @ self._rows) / self.curvature)

    def sensitivity(self, active: Bools) -> Floats:
        """How each multiplier changes with each cost, while these rows bind."""
        return -self._solve(active, self._rows / self.curvature) / self._norms[:, None]

    def _solve(self, active: Bools, target: Floats) -> Floats:
        found = np.zeros(target.shape)
        found[active] = np.linalg.solve(self._gram[active][:, active], target[active])
        return found
