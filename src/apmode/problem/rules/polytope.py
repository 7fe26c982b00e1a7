"""What the linear rules allow: even draws from it, and whether it holds any design."""

import numpy as np

from apmode.arrays import Floats
from apmode.problem.rules.limits import Limits
from apmode.problem.rules.projection_steps import shortest_steps

_MOST_MOVES = 600
_MOST_CORNERS = 600


class Polytope:
    """`normals @ z <= room`, with each quantity as z in [0, 1]. An equality is two of its rows."""

    def __init__(self, limits: Limits) -> None:
        self._quantities, own = limits.quantities, limits.polytope
        A, gaps, equal = limits.A[own], (limits.constant + limits.shift)[own], limits.is_equality[own]
        normals, room = A * limits.quantities.span, -(A @ limits.quantities.low + gaps)
        lengths = np.linalg.norm(normals, axis=1)
        lengths[lengths == 0] = 1.0
        normals, room = normals / lengths[:, None], room / lengths
        self.normals, self.room = np.vstack([normals, -normals[equal]]), np.concatenate([room, -room[equal]])
        self._corners = self._find_corners() if normals.any() else None

    def draw(self, X: Floats, rng: np.random.Generator) -> Floats:
        """Replaces the quantities that linear rules bind, by hit-and-run along lines between corners.

        Those lines keep every equality, and suit the region's shape however thin it is.
        """
        if (corners := self._corners) is None:
            return X
        quantities, (count, n) = self._quantities, X.shape
        normals = np.vstack([self.normals, np.eye(n), -np.eye(n)])
        room = np.concatenate([self.room, np.ones(n), np.zeros(n)])
        bound = self.normals.any(axis=0)
        log = bound & quantities.is_log & (quantities.span > 0)
        offsets = quantities.low[log] / quantities.span[log]
        Z = (corners[rng.integers(len(corners), size=count)] + corners.mean(axis=0)) / 2
        for _ in range(min(30 + 6 * int(bound.sum() + 4 * log.sum()), _MOST_MOVES)):
            lines = np.subtract(*corners[rng.integers(len(corners), size=(2, count))])
            rates, slack = lines @ normals.T, np.maximum(room - Z @ normals.T, 1e-300)
            rates[np.abs(rates) < 1e-13] = 0.0
            rates /= slack
            ahead, behind = rates.max(axis=1), rates.min(axis=1)
            moves = (ahead > 0) & (behind < 0)
            ahead, behind = 1 / np.where(moves, ahead, np.inf), 1 / np.where(moves, behind, np.inf)
            shares = rng.random(len(Z))
            if log.any():
                here = np.divide(-behind, ahead - behind, out=np.zeros(count), where=moves)
                shares, odds = _favouring_ends(here, offsets.min(), rng)
            moved = (Z + (behind + shares * (ahead - behind))[:, None] * lines).clip(0, 1)
            if log.any():  # Metropolis and Hastings's test makes the draws even on the log scale.
                odds += np.log((Z[:, log] + offsets) / (moved[:, log] + offsets)).sum(axis=1)
                moved = np.where((-rng.exponential(size=count) < odds)[:, None], moved, Z)
            Z = moved
        return np.where(bound, quantities.low + Z * quantities.span, X)

    def solve(self) -> Floats | None:
        """By integer programming: a row of quantities, no row if it cannot tell, or None if there is proof of none."""
        quantities = self._quantities
        if not len(self.room) or not quantities.count:
            return None if (self.room < -1e-9).any() else np.empty((0, quantities.count))
        from scipy.optimize import milp

        whole = (quantities.step > 0) & (quantities.span > 0) & (quantities.span < 1e9 * quantities.step)
        top = np.rint(np.divide(quantities.span, quantities.step, out=np.ones(quantities.count), where=whole))
        normals = self.normals / top
        largest = np.where(normals.any(axis=1), np.abs(normals).max(axis=1), 1.0)
        limits = normals / largest[:, None], -np.inf, self.room / largest
        found = milp(
            np.zeros(len(top)), integrality=whole, bounds=(0, top), constraints=limits, options={"time_limit": 2}
        )
        if found.x is None:
            return None if found.status == 2 else np.empty((0, quantities.count))
        return (quantities.low + found.x / top * quantities.span)[None]

    def _find_corners(self) -> Floats | None:
        """The nearest points to far ones, which lie behind each limit and all around. None if it is empty."""
        n, rng = self.normals.shape[1], np.random.default_rng(0)
        directions = np.vstack([-self.normals, np.eye(n), -np.eye(n), rng.normal(size=(32, n))])
        Z = 0.5 + 30 * rng.permutation(directions)[:_MOST_CORNERS]
        for _ in range(2):  # The second pass takes out the rounding of the first's long steps.
            most = np.hstack([self.room - Z @ self.normals.T, 1 - Z])
            least = np.hstack([np.full((len(Z), len(self.room)), -np.inf), -Z])
            Z = Z + shortest_steps(np.ascontiguousarray(self.normals[None]), np.ones_like(Z), least, most)
        Z = Z.clip(0, 1)
        Z = Z[(self.room + 1e-9 >= Z @ self.normals.T).all(axis=1)]
        return Z[np.unique(Z.round(12), axis=0, return_index=True)[1]] if len(Z) else None


def _favouring_ends(here: Floats, finest: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Places in [0, 1], each even or else even in the log of its distance from an end; and the log odds of a return."""
    decades, even, way = np.log1p(1 / finest), rng.random(len(here)), rng.integers(3, size=len(here))
    close = finest * np.expm1(even * decades)
    there = np.choose(way, [even, close, 1 - close]).clip(0, 1)
    back, forth = (1 + (1 / (at + finest) + 1 / (1 - at + finest)) / decades for at in (here, there))
    return there, np.log(back / forth)
