"""A finding's pictures in Matplotlib."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np

from apmode.analysis.explaining.finding import Bars, Chart, Finding, Series
from apmode.analysis.figures import BLUE, ORANGE, RED, Plot, literal, tidy

SHADES = {
    "dots": (BLUE, ORANGE, "#8a94a0"),
    "crosses": (RED,),
    "line": (BLUE, ORANGE),
    "predicted": (ORANGE, "#188038"),
}


def draw(finding: Finding) -> Plot:
    count = len(finding.pictures)
    across = min(count, 2 if count <= 4 else 4)
    down = -(-count // across)
    figure = Plot(max(4.4 * across, 6.8), 3.4 * down + 0.9)
    for place, picture in enumerate(finding.pictures, 1):
        tidy(axes := figure.add_subplot(down, across, place))
        axes.set_title(_wrapped(picture.title, 48 if across > 1 else 75), loc="left", fontsize=10)
        if isinstance(picture, Bars):
            _bars(axes, picture)
        else:
            _chart(axes, picture)
    figure.suptitle(literal(finding.question), x=0.01, ha="left", fontweight="bold")
    figure.supxlabel(_wrapped(finding.basis, int(16 * figure.get_figwidth())), x=0.01, ha="left", fontsize=8)
    return figure


def _wrapped(text: str, width: int) -> str:
    return "\n".join(map(literal, textwrap.wrap(text, width)))


def _bars(axes: Any, picture: Bars) -> None:
    for at, (_, stretches) in enumerate(picture.bars):
        spans = [(start, end - start) for start, end in stretches]
        axes.broken_barh(spans, (at - 0.3, 0.6), color=BLUE, linewidth=0)
    axes.set_yticks(range(len(picture.bars)), [_wrapped(label, 28) for label, _ in picture.bars])
    axes.set(xlabel=literal(picture.axis), ylim=(len(picture.bars) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    if picture.ends[0] != picture.ends[1]:
        axes.set_xlim(sorted(picture.ends))


def _chart(axes: Any, chart: Chart) -> None:
    shades = {mark: cycle(colours) for mark, colours in SHADES.items()}
    for series in chart.series:
        _series(axes, series, next(shades[series.mark]), has_options=bool(chart.x_options))
    axes.set(xlabel=_wrapped(chart.x_label, 48), ylabel=_wrapped(chart.y_label, 36))
    for name, options, is_log in (("x", chart.x_options, chart.x_log), ("y", chart.y_options, chart.y_log)):
        if is_log:
            axes.set(**{f"{name}scale": "log"})
        if options:
            getattr(axes, f"{name}axis").set_ticks(range(len(options)), [_wrapped(option, 14) for option in options])
            axes.set(**{f"{name}lim": (-0.5, len(options) - 0.5)})
    if len(chart.x_options) > 4:
        axes.tick_params("x", labelrotation=90)
    if chart.box:  # Its sides may lie at infinity.
        across, up = axes.get_xlim(), axes.get_ylim()
        axes.fill_between(np.clip(chart.box[:2], *across), *np.clip(chart.box[2:], *up), color="#8a94a0", alpha=0.15)
        axes.set(xlim=across, ylim=up)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(-0.03, -0.2), ncols=3)


def _series(axes: Any, series: Series, colour: str, *, has_options: bool) -> None:
    is_predicted = series.mark == "predicted"
    label = f"{series.label} (predicted)" if is_predicted and "predict" not in series.label.lower() else series.label
    style = {"color": colour, "label": literal(f" {label.strip()}") if label else None}  # A leading _ would hide it.
    if series.mark in ("dots", "crosses"):
        size = 50 if len(series.x) < 4 else 12 if series.mark == "dots" else 22
        axes.scatter(series.x, series.y, s=size, marker="o" if series.mark == "dots" else "x", alpha=0.75, **style)
    elif is_predicted and (has_options or len(series.x) == 1):
        reach = np.abs(np.subtract(series.band, series.y)) if series.band else None
        axes.errorbar(series.x, series.y, reach, fmt="D", markerfacecolor="white", capsize=4, **style)
    else:
        axes.plot(series.x, series.y, "--" if is_predicted else "-", **style)
        if series.band:
            axes.fill_between(series.x, *series.band, color=colour, alpha=0.18, linewidth=0)
