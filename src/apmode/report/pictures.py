"""Lays out a finding's pictures in percent of their frame, so that pictures.html draws them at any width."""

from typing import Any

import numpy as np

from apmode.analysis.explaining.finding import Bars, Chart, Series
from apmode.analysis.front import evenly
from apmode.arrays import Floats
from apmode.report.axes import Axis, axis_for

MOST_POINTS = 1000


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
