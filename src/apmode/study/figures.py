"""A study's figures."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from apmode.analysis.figures import BLUE, GREY, Plot, literal, tidy
from apmode.analysis.front import evenly
from apmode.arrays import Floats

_DASHES = ("-", "--", "-.", ":")  # Tell algorithms apart in print, too.


def convergence_figure(curves: Mapping[str, Mapping[str, tuple[Floats, Floats]]]) -> Figure:
    """`curves[problem][algorithm]` is counts of evaluations, and a row of hypervolumes per seed."""
    columns = min(len(curves), 4)
    rows = math.ceil(len(curves) / columns)
    figure = Plot(max(3.4 * columns, 5), 2.8 * rows + 0.6)
    for at, (problem, algorithms) in enumerate(curves.items()):
        tidy(axes := figure.add_subplot(rows, columns, at + 1))
        for index, (counts, volumes) in enumerate(algorithms.values()):
            low, median, high = np.percentile(volumes, [25, 50, 75], axis=0)
            axes.plot(counts, median, _DASHES[index % len(_DASHES)], color=f"C{index}")
            axes.fill_between(counts, low, high, color=f"C{index}", alpha=0.18, linewidth=0)
        axes.set_title(literal(problem), fontsize=10)
        axes.set(xlabel="evaluations", ylabel="" if at % columns else "hypervolume (median, quartiles)")
        axes.locator_params(axis="x", nbins=4)
    labels = list(map(literal, algorithms))
    figure.legend(axes.lines, labels, loc="outside upper center", ncols=min(len(labels), 2 * columns), frameon=False)
    return figure


def fronts_figure(points: Mapping[str, Mapping[str, Floats]], true_fronts: Mapping[str, Floats]) -> Figure:
    """A row per algorithm and a column per problem, from `points[algorithm][problem]`, over the true front in grey."""
    figure = Plot(3.1 * len(true_fronts), 2.9 * len(points))
    panels = [(algorithm, problem) for algorithm in points for problem in true_fronts]
    for at, (algorithm, problem) in enumerate(panels, 1):
        F, front = points[algorithm][problem], true_fronts[problem]
        style: dict[str, Any] = {"linewidths": 0}
        axes: Any
        if F.shape[1] == 3:
            axes = figure.add_subplot(len(points), len(true_fronts), at, projection="3d", computed_zorder=False)
            axes.view_init(elev=25, azim=45)
            axes.set_zlabel("$f_3$", labelpad=-4)
            axes.set_box_aspect(None, zoom=0.88)
            style["depthshade"] = False
        else:
            tidy(axes := figure.add_subplot(len(points), len(true_fronts), at))
        axes.scatter(*front[evenly(len(front), 5000)].T, s=3, color=GREY, alpha=0.5, **style)
        axes.scatter(*F.T, s=11, color=BLUE, **style)
        axes.set_xlabel("$f_1$", labelpad=-4 if F.shape[1] == 3 else 2)
        axes.set_ylabel("$f_2$", labelpad=-4 if F.shape[1] == 3 else 2)
        axes.set_title(literal(f"{algorithm} on {problem.partition(' ')[0]}"), fontsize=10)
        axes.tick_params(labelsize=7, pad=0)
        axes.locator_params(nbins=4)
    return figure
