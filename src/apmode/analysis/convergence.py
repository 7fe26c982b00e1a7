"""How a run's front improved with its evaluations, and whether it was still gaining when it stopped."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from apmode.analysis.front import evenly, extent, non_dominated, scaled
from apmode.arrays import Floats, Ints
from apmode.data.record import Record, Stop
from apmode.io.units import labelled
from apmode.pareto import outliers
from apmode.pareto.indicators import estimated_gains
from apmode.problem import targets

REFERENCE = 1.1
CHECKPOINTS = 60
_MANY_OBJECTIVE_SAMPLE = 3000
_UNION_SAMPLES = 2**15
_DIRECTIONS_UP_TO = 7  # Objectives. Beyond, sampling directions is off by tens of percent, and boxes are sampled.

LEVEL = 0.01  # A last half that gained less than this has levelled off.
FEWEST = 20  # Evaluations. Among fewer, a half without gain is mere bad luck.
THOROUGH = 20  # Results for each variable. With fewer, a search often pauses and then goes on.
FAIR_SHARE = 0.4  # Of the results. A last half that has fewer lost its chance to failures.
LAST_DIGITS = 1e-9

_KNOWN: "WeakKeyDictionary[Record, Trend]" = WeakKeyDictionary()


class Curve(NamedTuple):
    label: str
    evaluations: Ints
    values: Floats
    is_volume: bool = False

    def after(self, evaluations: int) -> float:
        """NaN before the curve begins."""
        count = self.evaluations.searchsorted(evaluations, "right")
        return float(self.values[count - 1]) if count else np.nan

    @property
    def wants_log_scale(self) -> bool:
        return bool(len(self.values) and 0 < 1000 * self.values[-1] < self.values[0])


def convergence(record: Record, checkpoints: int = CHECKPOINTS) -> Curve:
    """The hypervolume so far; for one objective its best value; and while nothing is feasible, the least violation.

    However few the checkpoints, the curve is exact after a quarter, a half and all of the evaluations.
    """
    problem, ids = record.problem, record.feasible_ids()
    spent = (record.cost * record.paid_for).cumsum().round().astype(np.int64)
    if not len(ids):
        ids = np.flatnonzero(record.succeeded)
        violation = problem.violation(record.estimates.Y[ids]) if len(ids) else np.empty(0)
        return _best_so_far("least total violation", spent, ids, violation, 1)
    F = problem.minimised(record.estimates.Y[ids])
    if F.shape[1] == 1:
        first = outliers.regular(F).argmax()
        label = (
            f"best {labelled(problem.objectives[0].name, problem.units)}{', after the first outliers' if first else ''}"
        )
        return _best_so_far(label, spent, ids[first:], F[first:, 0], problem.signs[0])

    if problem.targets:
        if not (is_met := targets.meets(F, problem.aim)).any():
            worst = (targets.misses(F, problem.aim) / extent(F[non_dominated(F)])[1]).max(axis=1)
            return _best_so_far("least miss of the targets, in the front's ranges", spent, ids, worst, 1)
        ids, F = ids[is_met], F[is_met]
    Z = scaled(F, *extent(F[non_dominated(F)]))
    inside = np.flatnonzero((Z < REFERENCE).all(axis=1))
    is_exact = F.shape[1] <= 3
    inside = inside if is_exact else inside[evenly(len(inside), _MANY_OBJECTIVE_SAMPLE)]
    marks = np.geomspace(1, len(spent), checkpoints).round().astype(np.int64) - 1
    halvings = np.maximum(spent.searchsorted(spent[-1] // np.array([4, 2, 1]), "right") - 1, 0)
    marks = np.unique(np.concatenate((marks, evenly(len(spent), checkpoints // 2), halvings)))
    volumes = _growth(Z[inside], ids[inside].searchsorted(marks, "right"), is_exact)
    part = " on target" if problem.targets else ""
    label = f"{'' if is_exact else 'approximate '}hypervolume{part}, as a share of the final"
    return Curve(label, spent[marks], volumes / (volumes[-1] or 1), is_volume=True)


def _growth(points: Floats, counts: Ints, is_exact: bool) -> Floats:
    """The hypervolume of the first so many points, for each count, in any one unit."""
    if len(points) and points.shape[1] > _DIRECTIONS_UP_TO:
        gains, _ = estimated_gains(points, np.full(points.shape[1], REFERENCE), _UNION_SAMPLES)
        return np.append(0, gains.cumsum())[counts]
    front, volumes = points[:0], []
    for arrivals in np.split(points, counts)[:-1]:
        front = np.concatenate((front, arrivals))
        front = front[non_dominated(front)]
        volumes.append(_volume(front, is_exact))
    return np.array(volumes)


def _volume(front: Floats, is_exact: bool) -> float:
    import moocore

    if not len(front):
        return 0.0
    corner = np.full(front.shape[1], REFERENCE)
    return float(moocore.hypervolume(front, corner) if is_exact else moocore.hv_approx(front, corner, nsamples=1024))


def _best_so_far(label: str, spent: Ints, ids: Ints, values: Floats, sign: float) -> Curve:
    if not len(ids):
        return Curve(label, ids, values)
    best = np.minimum.accumulate(values)
    steps = np.flatnonzero(np.diff(best, prepend=np.inf))
    halvings = np.maximum(spent[ids[steps]].searchsorted(spent[-1] // np.array([4, 2]), "right") - 1, 0)
    steps = steps[np.union1d(evenly(len(steps), 1000), halvings)]
    return Curve(label, np.append(spent[ids[steps]], spent[-1]), sign * np.append(best[steps], best[-1]))


class Trend(NamedTuple):
    """The curve's values after a quarter, a half and all of the evaluations.

    `scale` is what a gain is held against. `doubt` says why a flat last half would prove nothing, and is else empty.
    """

    n_evaluations: int
    quarter: float
    half: float
    final: float
    scale: float
    doubt: str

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
        return self.gain < LEVEL and not self.doubt


def trend(record: Record, curve: Curve | None = None) -> Trend:
    if record not in _KNOWN:
        curve, count = curve or convergence(record, checkpoints=0), round(record.spent)
        quarter, half, final = (curve.after(count // parts) for parts in (4, 2, 1))
        scale = abs(final)
        # A best value's zero is arbitrary, so its gain must be small beside the whole way too.
        if len(curve.values) and (way := abs(float(curve.values[0]) - final)) and not curve.is_volume:
            scale = max(min(scale, way), LAST_DIGITS * way / LEVEL)
        _KNOWN[record] = Trend(count, quarter, half, final, max(scale, float(np.finfo(float).tiny)), _doubt(record))
    return _KNOWN[record]


def _doubt(record: Record) -> str:
    paid = record.cost * record.paid_for
    useful = paid * ~record.failed
    late = useful[paid.cumsum() > record.spent // 2].sum()
    if record.stop is Stop.OUTAGE or late < FAIR_SHARE * useful.sum():
        return "too many of the later evaluations failed"
    if useful.sum() < max(FEWEST, THOROUGH * record.problem.space.dimension):
        return "with so few results the search may only have paused"
    return ""


def why_stopped(record: Record) -> str:
    """More budget or time is not advised where the last half of the run was in vain."""
    if record.stop is Stop.OUTAGE and record.failures:
        return f"{record.stop.explanation} The last failure: {next(reversed(record.failures.values())).reason}"
    ending = {Stop.BUDGET: "The budget is spent", Stop.TIME: "The time limit was reached"}.get(record.stop)
    if not ending or not trend(record).is_level:
        return record.stop.explanation
    what = "best value" if len(record.problem.objectives) == 1 else "front"
    what = what if len(record.feasible_ids()) else "least violation"
    return f"{ending}, and the {what} has levelled off: the last half of the run gained under {LEVEL:.0%}."
