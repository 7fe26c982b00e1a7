"""Measures a study's runs on one problem against a common yardstick."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from apmode.analysis.front import evenly, extent, non_dominated
from apmode.arrays import Floats, as_points
from apmode.errors import InputError
from apmode.pareto import indicators
from apmode.study.cases import Case
from apmode.study.runs import Run

REFERENCE = 1.1
MOST_FRONT_POINTS = 10_000


@dataclass(frozen=True)
class Yardstick:
    """Points are measured as (F - origin) / unit, against `front` and `reference`."""

    origin: Floats | float
    unit: Floats | float
    front: Floats
    reference: Floats

    @classmethod
    def for_case(cls, case: Case, runs: Sequence[Run]) -> Self:
        signs = max((run.signs for run in runs), key=len)
        if case.front is not None:
            front = as_points(case.front, "true front")
            if front.shape[1] != len(signs):
                raise InputError(f"The true front of {case.name} has {front.shape[1]} objectives, not {len(signs)}.")
            front = front * signs
            return cls(0.0, 1.0, front, front.min(axis=0) + REFERENCE * np.ptp(front, axis=0))
        found = np.concatenate([run.snapshots[-1].reshape(-1, len(signs)) for run in runs])
        if not len(found):
            return cls(0.0, 1.0, found, np.full(len(signs), REFERENCE))
        found = found[non_dominated(found)]
        origin, unit = extent(found)
        front = (found[evenly(len(found), MOST_FRONT_POINTS)] - origin) / unit
        return cls(origin, unit, front[(front < REFERENCE).all(axis=1)], np.full(len(signs), REFERENCE))

    def measure(self, indicator: str, F: Floats) -> float:
        """A run that found nothing feasible has no volume, and infinite distances."""
        if not len(F):
            return 0.0 if INDICATORS[indicator].more_is_better else np.inf
        return INDICATORS[indicator].function((F - self.origin) / self.unit, self)


class Indicator(NamedTuple):
    title: str
    more_is_better: bool
    function: Callable[[Floats, Yardstick], float]


_RSS = "root of the summed squares over the count"
INDICATORS = {
    "gd": Indicator("GD (mean distance)", False, lambda F, y: indicators.gd(F, y.front)),
    "igd": Indicator("IGD (mean distance)", False, lambda F, y: indicators.igd(F, y.front)),
    "hypervolume": Indicator("Hypervolume", True, lambda F, y: indicators.hypervolume(F, y.reference)),
    "spacing": Indicator("Spacing", False, lambda F, y: indicators.spacing(F)),
    "igd+": Indicator("IGD+", False, lambda F, y: indicators.igd_plus(F, y.front)),
    "gd-rss": Indicator(f"GD ({_RSS})", False, lambda F, y: indicators.gd(F, y.front, form="rss")),
    "igd-rss": Indicator(f"IGD ({_RSS})", False, lambda F, y: indicators.igd(F, y.front, form="rss")),
}
