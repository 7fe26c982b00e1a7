"""An axis of a picture: where a value lies on it, and its ticks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apmode.arrays import Floats

_MARGIN = 0.04
_MOST_TICKS = 5
_MOST_OPTIONS = 10


class Axis(NamedTuple):
    """On a log axis, `low` and `high` are logarithms."""

    low: float
    high: float
    is_log: bool = False
    options: Sequence[str] = ()

    def percent(self, values: ArrayLike) -> Floats:
        """Of the way from `low` to `high`. It is not finite for a value that has no place."""
        scaled = np.log10(np.asarray(values, float)) if self.is_log else np.asarray(values, float)
        return np.round((scaled / 2 - self.low / 2) / (self.high / 2 - self.low / 2) * 100, 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Each as its place in percent, and its label."""
        if self.options:
            named = list(enumerate(self.options))[:: math.ceil(len(self.options) / _MOST_OPTIONS)]
            return [(float(self.percent(at)), option) for at, option in named]
        values = _log_ticks(self.low, self.high) if self.is_log else _ticks(self.low, self.high)
        return list(zip(self.percent(values).tolist(), _labels(values), strict=True))


def axis_for(values: ArrayLike, is_log: bool = False, options: Sequence[str] = ()) -> Axis:
    """One that holds all the finite values, with a margin."""
    if options:
        return Axis(-0.5, len(options) - 0.5, options=options)
    scaled = np.log10(np.asarray(values, float)) if is_log else np.asarray(values, float)
    finite = scaled[np.isfinite(scaled)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    margin = _MARGIN * high - _MARGIN * low if high - low > 1e-12 * abs(low) else abs(low) / 10 or 0.5
    return Axis(low - margin, high + margin, is_log)


def _ticks(low: float, high: float) -> list[float]:
    least = high / _MOST_TICKS - low / _MOST_TICKS
    step = next(step for m in (1, 2, 5, 10, 20) if (step := m * 10.0 ** math.floor(math.log10(least))) >= least * 0.999)
    return [at * step for at in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _log_ticks(low: float, high: float) -> list[float]:
    if high - low < 1:
        return _ticks(10**low, 10**high)
    powers = range(math.floor(low), min(math.floor(high), 308) + 1)
    values = [
        m * 10.0**p for p in powers for m in ((1, 3) if high - low < 2.5 else (1,)) if low <= p + math.log10(m) <= high
    ]
    return values[:: math.ceil(len(values) / _MOST_TICKS)]


def _labels(values: list[float]) -> list[str]:
    """With the fewest digits that give each value."""
    gap = min(np.diff(values), default=0.0)
    digits = next((d for d in range(1, 16) if all(abs(float(f"{v:.{d}g}") - v) <= gap / 1000 for v in values)), 6)
    plain = all(value == 0 or 1e-4 <= abs(value) < 1e7 for value in values)
    rounded = [f"{value:.{digits}g}" for value in values]
    return [f"{float(text):,.15g}" if plain else text for text in rounded]
