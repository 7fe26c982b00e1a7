"""Matplotlib figures of a result. They stay out of pyplot's global state, so they need no screen."""

import io
import textwrap
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from apmode.analysis import display, picks
from apmode.analysis.convergence import convergence
from apmode.analysis.designs import Front
from apmode.analysis.front import evenly
from apmode.analysis.off_scale import pinned
from apmode.arrays import Floats
from apmode.errors import InputError, unknown
from apmode.io.text import printable
from apmode.problem.problem import Problem

BLUE, ORANGE, GREY, RED = "#1f6fb4", "#e8710a", "#b9c0c9", "#c5221f"
MOST_POINTS = 5000
MOST_LINES = 400
MOST_BARS = 100


class Plot(Figure):
    """A figure that shows itself in a notebook, and in a window on `show()`."""

    def __init__(self, width: float = 6.8, height: float = 4.8) -> None:
        super().__init__(figsize=(width, height), dpi=130, layout="constrained")

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def plot(result: Front, kind: str | None) -> Figure:
    kinds = {"scatter": _scatter, "parallel": _parallel, "convergence": _convergence}
    count = len(result.record.problem.objectives)
    if kind is None:
        kind = "convergence" if count < 2 or not len(result.ids) else "scatter" if count <= 3 else "parallel"
    if kind not in kinds:
        raise InputError(unknown("kind of plot", kind, kinds))
    if kind != "convergence" and not len(result.ids):
        raise InputError(f"There is no front to plot. {display.why_no_front(result)}")
    if kind == "scatter" and count not in (2, 3):
        raise InputError(f"A scatter shows two or three objectives, not {count}. Use 'parallel' or 'convergence'.")
    figure = Plot()
    axes = kinds[kind](figure, result)
    title = f"{display.headline(result)} {display.why_no_front(result)}"
    axes.set_title(literal(textwrap.fill(title, 90)), loc="left", fontsize=9, color="#444")
    return figure


def literal(text: str) -> str:
    """Matplotlib would typeset what stands between dollar signs."""
    return printable(text).replace("$", r"\$")


def tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e9ecf0", linewidth=0.7)
    axes.set_axisbelow(True)


def _labels(problem: Problem, gap: str = " ") -> list[str]:
    """Such as "mass (minimise)", or "mass (kg), minimise"."""
    labels = []
    for goal in problem.objectives:
        unit, aim = problem.units.get(goal.name), f"{goal.direction}imise"
        labels.append(literal(f"{goal.name} ({unit}),{gap}{aim}" if unit else f"{goal.name}{gap}({aim})"))
    return labels


def _thinned(F: Floats, most: int) -> Floats:
    return F[evenly(len(F), most)]


def _scatter(figure: Figure, result: Front) -> Any:
    objectives, (places, is_off_scale, note) = result.record.problem.objectives, pinned(result)
    F, off_scale = (_thinned(places[is_off_scale.any(axis=1) == is_off], MOST_POINTS) for is_off in (False, True))
    size = float(np.clip(3000 / len(F), 5, 36))
    knee = result.F[[picks.knee(result.minimised)]].T
    labels = _labels(result.record.problem)
    axes: Any
    if len(objectives) == 2:
        tidy(axes := figure.add_subplot())
        axes.scatter(*F.T, s=size, color=BLUE, linewidths=0, label="front", zorder=2)
        axes.update_datalim(off_scale)
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # The front sets the view; the rest is backdrop.
        others = np.setdiff1d(result.record.feasible_ids(), result.ids)
        backdrop = result.record.estimates.Y[others[evenly(len(others), MOST_POINTS)], :2]
        low, high = np.transpose((axes.get_xlim(), axes.get_ylim()))
        backdrop = backdrop[((low <= backdrop) & (backdrop <= high)).all(axis=1)]
        axes.scatter(*backdrop.T, s=6, color=GREY, linewidths=0, label="other feasible designs", zorder=1)
    else:
        axes = figure.add_subplot(projection="3d", computed_zorder=False)
        axes.scatter(*F.T, s=size, c=F[:, 2], cmap="viridis", linewidths=0, depthshade=False)
        axes.set_zlabel(labels[2])
        axes.view_init(elev=24, azim=40)
        axes.set_box_aspect(None, zoom=0.92)
    if result.uncertainty.any():
        barred = _thinned(np.hstack((places, result.uncertainty))[~is_off_scale.any(axis=1)], MOST_BARS)
        values, errors = np.split(barred.T, 2)
        bars = dict(zip(("xerr", "yerr", "zerr"), errors, strict=False))
        axes.errorbar(*values, **bars, fmt="none", ecolor=BLUE, elinewidth=0.7, alpha=0.45, zorder=1.5)
    axes.scatter(*knee, s=130, marker="*", color=ORANGE, edgecolors="white", label="knee", zorder=3)
    if note:
        axes.scatter(*off_scale.T, s=45, marker="x", color=RED, label=literal(note), zorder=3)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.legend(frameon=False, fontsize=9)
    return axes


def _parallel(figure: Figure, result: Front) -> Any:
    objectives, (F, is_off_scale, note) = result.record.problem.objectives, pinned(result)
    low, high = F.min(axis=0, where=~is_off_scale, initial=np.inf), F.max(axis=0, where=~is_off_scale, initial=-np.inf)
    shown, span = _thinned(F, MOST_LINES), np.where(high > low, high - low, np.inf)
    knee = result.F[picks.knee(result.minimised)]
    places, heights = np.arange(len(objectives)), (np.vstack((shown, knee)) - low) / span + (high == low) / 2
    figure.set_figwidth(max(6.8, 0.85 * len(objectives)))
    axes = figure.add_subplot()
    lines = [np.column_stack((places, height)) for height in heights[:-1]]
    alpha = float(np.clip(60 / len(lines), 0.2, 0.9))
    axes.add_collection(LineCollection(lines, array=heights[:-1, 0], cmap="viridis", linewidths=0.8, alpha=alpha))
    axes.plot(places, heights[-1], "o-", color=ORANGE, linewidth=2, markersize=4, label="knee")
    if (errors := result.uncertainty[picks.knee(result.minimised)]).any():
        axes.errorbar(places, heights[-1], errors / span, fmt="none", ecolor=ORANGE, capsize=5, zorder=3)
    if note:
        rows, columns = is_off_scale.nonzero()
        marks = (F[rows, columns] - low[columns]) / span[columns] + (high == low)[columns] / 2
        axes.scatter(columns, marks, s=45, marker="x", color=RED, label=literal(note), zorder=3)
    axes.vlines(places, 0, 1, color="#444", linewidth=0.8)
    for place, least, most in zip(places.tolist(), low.tolist(), high.tolist(), strict=True):
        axes.text(place, -0.02, f"{least:.3g}", ha="center", va="top", fontsize=8)
        axes.text(place, 1.02, f"{most:.3g}", ha="center", va="bottom", fontsize=8)
    axes.set_xticks(places, _labels(result.record.problem, "\n"))
    axes.set(yticks=[], ylim=(-0.16, 1.26) if note else (-0.08, 1.16), xlim=(-0.3, len(objectives) - 0.7))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.legend(frameon=False, fontsize=9, loc="upper right", borderpad=0, ncols=2)
    return axes


def _convergence(figure: Figure, result: Front) -> Any:
    curve = convergence(result.record)
    tidy(axes := figure.add_subplot())
    axes.step(curve.evaluations, curve.values, where="post", color=BLUE)
    axes.set(xlabel="evaluations", ylabel=literal(curve.label))
    if curve.wants_log_scale:
        axes.set_yscale("log")
    return axes
