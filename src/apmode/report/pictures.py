"""Lays out a finding's pictures in percent of their frame, so that pictures.html draws them at any width."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apmode.analysis.explaining.finding import Bars, Chart, Series
from apmode.analysis.front import evenly
from apmode.arrays import Floats

_MARGIN = 0.04
_MOST_TICKS = 5
_MOST_OPTIONS = 10

MOST_POINTS = 1000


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


@np.errstate(all="ignore")
def lay_out(picture: Bars | Chart) -> dict[str, Any]:
    return _bars(picture) if isinstance(picture, Bars) else _chart(picture)


def _bars(picture: Bars) -> dict[str, Any]:
    low, high = sorted(picture.ends)
    axis = Axis(low, high) if high - low > 1e-12 * abs(low) else axis_for([low, high])
    bars = []
    for label, stretches in picture.bars:
        places = [np.sort(axis.percent(stretch)).clip(0, 100).tolist() for stretch in stretches]
        bars.append({"label": label, "places": places, "stretches": stretches})
    return {"title": picture.title, "x_label": picture.axis, "x_ticks": axis.ticks, "bars": bars}


def _chart(chart: Chart) -> dict[str, Any]:
    xs = [x for series in chart.series for x in series.x]
    ys = [y for series in chart.series for values in (series.y, *(series.band or ())) for y in values]
    across, up = axis_for(xs, chart.x_log, chart.x_options), axis_for(ys, chart.y_log, chart.y_options)
    box = None
    if chart.box:  # Its sides may lie at infinity.
        left, right = np.nan_to_num(across.percent(chart.box[:2])).clip(0, 100).tolist()
        bottom, top = np.nan_to_num(up.percent(chart.box[2:])).clip(0, 100).tolist()
        box = {"x": left, "y": 100 - top, "width": right - left, "height": top - bottom}
    marks = [series.mark for series in chart.series]
    return {
        "title": chart.title,
        "x_label": chart.x_label,
        "y_label": chart.y_label,
        "x_ticks": across.ticks,
        "y_ticks": up.ticks,
        "has_options": bool(chart.x_options),
        "box": box,
        "series": [
            _series(series, across, up) | {"shade": marks[:at].count(series.mark) % 4}
            for at, series in enumerate(chart.series)
        ],
    }


def _series(series: Series, across: Axis, up: Axis) -> dict[str, Any]:
    """Options have nothing between them, so a prediction for each is a dash of its own."""
    kept = evenly(len(series.x), MOST_POINTS)
    x = across.percent(series.x)[kept]
    y, *band = (100 - up.percent(values)[kept] for values in (series.y, *(series.band or ())))
    points = _finite(x, y)
    edges = _finite(x, *band) if band else []
    if series.mark == "predicted" and (across.options or len(points) == 1):
        half = 35 / max(len(across.options), 4)
        path = "".join(f"M{x - half:.1f} {y:.1f}h{2 * half:.1f}" for x, y in points)
        area = "".join(
            f"M{x - half:.1f} {low:.1f}h{2 * half:.1f}V{high:.1f}h{-2 * half:.1f}z" for x, low, high in edges
        )
    else:
        path = "".join(f"M{x:.1f} {y:.1f}h.01" for x, y in points) if series.mark == "dots" else _through(points)
        area = _through([[x, low] for x, low, _ in edges] + [[x, high] for x, _, high in reversed(edges)])
    return {"label": series.label, "mark": series.mark, "points": points, "path": path, "band": area}


def _finite(*coordinates: Floats) -> list[list[float]]:
    points = np.column_stack(coordinates)
    return points[np.isfinite(points).all(axis=1)].round(2).tolist()


def _through(points: list[list[float]]) -> str:
    return "".join(f"{'L' if at else 'M'}{x:g} {y:g}" for at, (x, y) in enumerate(points))
