"""Whether a run was still gaining when it stopped."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from apmode.analysis.convergence import Curve, convergence
from apmode.data.record import Record, Stop

LEVEL = 0.01  # A last half that gained less than this has levelled off.
FEWEST = 20  # Evaluations. Among fewer, a half without gain is mere bad luck.
LAST_DIGITS = 1e-9

_KNOWN: "WeakKeyDictionary[Record, Trend]" = WeakKeyDictionary()


class Trend(NamedTuple):
    """The curve's values after a quarter, a half and all of the evaluations. `scale` is what a gain is held against."""

    n_evaluations: int
    quarter: float
    half: float
    final: float
    scale: float

    @property
    def gain(self) -> float:
        """Of the last half. NaN if the curve began within it."""
        return abs(self.final - self.half) / self.scale

    @property
    def earlier_gain(self) -> float:
        """Of the doubling before."""
        return abs(self.half - self.quarter) / self.scale

    @property
    def is_level(self) -> bool:
        return self.n_evaluations >= FEWEST and self.gain < LEVEL


def trend(record: Record, curve: Curve | None = None) -> Trend:
    if record not in _KNOWN:
        curve, count = curve or convergence(record, checkpoints=0), int(record.paid_for.sum())
        quarter, half, final = (curve.after(count // parts) for parts in (4, 2, 1))
        scale = abs(final)
        # A best value's zero is arbitrary, so its gain must be small beside the whole way too.
        if len(curve.values) and (way := abs(float(curve.values[0]) - final)) and not curve.is_volume:
            scale = max(min(scale, way), LAST_DIGITS * way / LEVEL)
        _KNOWN[record] = Trend(count, quarter, half, final, max(scale, float(np.finfo(float).tiny)))
    return _KNOWN[record]


def why_stopped(record: Record) -> str:
    """More budget or time is not advised where the last half of the run was in vain."""
    ending = {Stop.BUDGET: "The budget is spent", Stop.TIME: "The time limit was reached"}.get(record.stop)
    if not ending or not trend(record).is_level:
        return record.stop.explanation
    what = "best value" if len(record.problem.objectives) == 1 else "front"
    what = what if len(record.feasible_ids()) else "least violation"
    return f"{ending}, and the {what} has levelled off: the last half of the run gained under {LEVEL:.0%}."
