"""Monotone maps that make outputs easier to model. Each is an asinh: straight near its centre, a logarithm far out."""

from typing import NamedTuple, Self

import numpy as np

from apmode.arrays import Bools, Floats, Ints

PLAIN, ABOVE_THE_BEST, ABOUT_THE_MIDDLE = range(3)
N_WARPS = 3
_STEEPEST = 30.0


class Warp(NamedTuple):
    """For some outputs, a row each. Warped values have the mean 0 and the deviation 1."""

    centre: Floats
    unit: Floats
    mean: Floats
    deviation: Floats

    @classmethod
    def each(cls, Y: Floats, are_limits: Bools) -> Self:
        """Every kind of warp for the rows of Y, kind by kind. A limit matters most near 0, and is centred there."""
        shapes = np.array([_shapes(y[np.isfinite(y)], is_limit) for y, is_limit in zip(Y, are_limits, strict=True)])
        centre, unit = shapes.transpose(2, 1, 0).reshape(2, -1, 1)
        values = np.arcsinh((np.tile(Y, (N_WARPS, 1)) - centre) / unit)
        known = np.isfinite(values)
        count = np.maximum(known.sum(axis=1, keepdims=True), 1)
        mean = np.where(known, values, 0).sum(axis=1, keepdims=True) / count
        deviation = np.sqrt((np.where(known, values - mean, 0) ** 2).sum(axis=1, keepdims=True) / count)
        return cls(centre, unit, mean, np.where(deviation > 1e-12, deviation, 1e-12))

    def take(self, rows: Ints | slice) -> "Warp":
        return Warp._make(part[rows] for part in self)

    def forward(self, Y: Floats) -> Floats:
        return (np.arcsinh((Y - self.centre) / self.unit) - self.mean) / self.deviation

    def backward(self, warped: Floats) -> Floats:
        return self.centre + self.unit * np.sinh((warped * self.deviation + self.mean).clip(-_STEEPEST, _STEEPEST))

    def log_slope(self, Y: Floats, relative_to: Floats) -> Floats:
        """What makes likelihoods under different warps comparable. `relative_to` removes the output's unit."""
        return -np.log(np.hypot(self.unit / relative_to, (Y - self.centre) / relative_to) * self.deviation)


def _shapes(values: Floats, is_limit: bool) -> list[tuple[float, float]]:
    """The centre and unit of each kind of warp."""
    ordered = np.sort(values) if len(values) else np.zeros(1)
    best, middle = ordered[0], ordered[len(ordered) // 2]
    spread = ordered[-1] - best or abs(best) or 1.0
    near_best = max(ordered[int(0.3 * len(ordered))] - best or spread, 1e-100 * spread)
    centre = 0.0 if is_limit else middle
    typical = max(np.sort(np.abs(ordered - centre))[len(ordered) // 2] or spread, 1e-100 * spread)
    return [(middle, 1024 * spread), (best - near_best, near_best / 2), (centre, typical)]
