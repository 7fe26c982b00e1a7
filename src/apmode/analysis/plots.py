"""The figure of a result: its front, with the baseline, the targets, a shortlist and other runs where there are any."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from apmode.analysis import display, picks
from apmode.analysis.comparison import baseline_name, comparison, find_baseline, standing
from apmode.analysis.convergence import convergence
from apmode.analysis.designs import Designs, Front
from apmode.analysis.figures import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    Plot,
    draw_table,
    label_points,
    literal,
    table_size,
    tidy,
    whole_ticks,
)
from apmode.analysis.front import evenly
from apmode.analysis.off_scale import pinned
from apmode.arrays import Floats, Ints
from apmode.data.record import Record
from apmode.errors import InputError, unknown
from apmode.io.units import labelled
from apmode.problem.problem import Problem
from apmode.problem.units import changed_units
from apmode.problem.variables import Choice

MOST_POINTS = 5000
MOST_LINES = 400
MOST_BARS = 100
MOST_LABELLED = 10
GREEN = "#188038"
RUN_COLOURS = ("#b5499b", "#8a6d1f", "#56b4e9")
LINE_COLOURS = (ORANGE, BLUE, RED, "#7b3fc4", "#00939c", "#8c564b", "#d6409f", "#7a7a00", "#4a5fc1", "#5f6b7a")

Drawn = tuple[Any, list[tuple[str, Floats, str]], Floats]  # The axes, labels to place, and dots that they should avoid.


@dataclass(frozen=True)
class Scene:
    """`result` is all of `front`, or a part. The ids of the `shortlist` are labelled, and listed with their gains."""

    result: Front
    front: Front
    shortlist: list[int]
    baseline: int | None
    against: Mapping[str, Front]
    axes: tuple[str, ...]

    @property
    def record(self) -> Record:
        return self.result.record

    @property
    def is_part(self) -> bool:
        return len(self.result.ids) < len(self.front.ids)

    @property
    def is_plain(self) -> bool:
        return not (self.shortlist or self.against or self.axes or self.record.problem.targets)

    @cached_property
    def baseline_label(self) -> str:
        if self.baseline is None:
            return ""
        fault = standing(self.record, self.baseline)
        return textwrap.shorten(baseline_name(self.record, self.baseline), 40) + (f" ({fault})" if fault else "")


def plot(
    result: Front,
    kind: str | None,
    *,
    x: str | None = None,
    y: str | None = None,
    baseline: str | int | None = None,
    against: Mapping[str, Front] | None = None,
    title: str | None = None,
) -> Figure:
    kinds = {"scatter": _scatter, "parallel": _parallel, "convergence": _convergence}
    record, count = result.record, len(result.record.problem.objectives)
    if kind is None:
        kind = "convergence" if count < 2 or not len(result.ids) else "scatter" if count <= 3 else "parallel"
        kind = "scatter" if x or y else kind
    if kind not in kinds:
        raise InputError(unknown("kind of plot", kind, kinds))
    if kind != "convergence" and not len(result.ids):
        raise InputError(f"There is no front to plot. {display.why_no_front(result)}")
    if kind == "scatter" and count not in (2, 3) and not (x or y):
        raise InputError(
            f"A scatter shows two or three objectives, not {count}. Choose x and y, or use 'parallel' or 'convergence'."
        )
    if kind != "scatter" and (x or y):
        raise InputError(f"Only a scatter has axes to choose. Leave out x and y, or {kind!r}.")
    if kind == "convergence" and count > 1 and against:
        raise InputError("Each run's hypervolume is a share of its own, so two do not compare. Overlay their fronts.")

    front, base, shortlist = Front(record), None, list[int]()
    if len(result.ids) and (kind != "convergence" or count == 1):
        base = find_baseline(record, baseline)
        if len(result.ids) <= MOST_LABELLED:
            shortlist = result.ids.tolist()
        elif base is not None:
            shortlist = [_knee(result)]
    if not np.isin(result.ids, front.ids).all():  # Limits have brought up designs from behind the front.
        front = Front(record, np.concatenate((front.ids, np.setdiff1d(result.ids, front.ids))))
    scene = Scene(result, front, shortlist, base, against or {}, _chosen_axes(record.problem, x, y))
    for name, run in scene.against.items():
        for change in changed_units(run.record.problem.units, record.problem.units):
            raise InputError(f"Cannot overlay {name!r}: {change}. Nothing is converted.")

    table = comparison(record, shortlist, base, scene.axes) if shortlist else []
    names = [row[0] for row in table[1:]]
    if table and len(table[0]) > max(len(table), 5):  # Many objectives read better downwards.
        table = [list(column) for column in zip(*table, strict=True)]
    width, height = table_size(table) if table else (0.0, 0.0)
    least = max(9.0 if table else 6.8, 0.85 * count * (kind == "parallel"))
    figure = Plot(max(least, width + 0.9), 4.4 + height if table else 4.8)
    places = figure.add_gridspec(2, height_ratios=(3.6, height)) if table else figure.add_gridspec()
    axes, labels, dots = kinds[kind](figure, places[0], scene)
    if table:
        colours = [INK] * (base is not None) + [_colour(kind, at) for at, id in enumerate(shortlist) if id != base]
        draw_table(figure.add_subplot(places[1]), table, dict(zip(names, colours, strict=True)))
    heading = f"{display.headline(front)} {display.why_no_front(result)}" if title is None else title
    look = {"fontsize": 9, "color": "#444"} if title is None else {"fontsize": 13, "fontweight": "bold"}
    lines = textwrap.wrap(heading, 90 if title is None else 60)
    axes.set_title("\n".join(map(literal, lines)), loc="left", **look)
    if labels:
        label_points(axes, labels, dots)
    return figure


def _knee(result: Front) -> int:
    rows = picks.of_interest(result.minimised, result.record.problem)
    return int(result.ids[rows[picks.knee(result.minimised[rows])]])


def _chosen_axes(problem: Problem, x: str | None, y: str | None) -> tuple[str, ...]:
    """An axis that is left open shows the first objective that the other does not."""
    if not (x or y):
        return ()
    names = [*(goal.name for goal in problem.objectives), *problem.space.scalars]
    rest = next((name for name in names if name not in (x, y)), names[0])
    return x or rest, y or rest


def _colour(kind: str, at: int) -> str:
    """Points are told apart by their labels, and lines by their colours."""
    return LINE_COLOURS[at] if kind == "parallel" else ORANGE


def _title(problem: Problem, name: str, gap: str = " ") -> str:
    """Such as "mass (minimise)", "mass (kg), minimise" or "wall (mm)"."""
    text = literal(labelled(name, problem.units))
    aim = next((f"{goal.direction}imise" for goal in problem.objectives if goal.name == name), None)
    return text if not aim else f"{text},{gap}{aim}" if problem.units.get(name) else f"{text}{gap}({aim})"


def _thinned(ids: Ints, most: int) -> Ints:
    return ids[evenly(len(ids), most)]


def _points(front: Front, ids: Any, names: list[str], options: dict[str, list[str]]) -> Floats:
    """(ids, names) Where to draw these designs of the front's run. An option lies at its place in `options`."""
    ids, objectives = np.array(ids, np.int64), [goal.name for goal in front.record.problem.objectives]
    columns, points = Designs(front.record, ids).columns(), np.full((len(ids), len(names)), np.nan)
    for at, name in enumerate(names):
        values = columns.get(name, [None] * len(ids))
        if any(isinstance(value, list | dict) for value in values):
            raise InputError(f"{name} has several values for a design, so it cannot be an axis. Choose another.")
        if name in options or any(isinstance(value, str) for value in values):
            known, texts = options.setdefault(name, []), list(map(display.show, values))
            known += [text for text in dict.fromkeys(texts) if text and text not in known]
            values = [known.index(text) if text else None for text in texts]
        points[:, at] = np.array(values, float)
    if len(front.ids) and (outliers := pinned(front)).note:
        for row, column in zip(*outliers.is_off_scale.nonzero(), strict=True):
            if objectives[column] in names:
                points[ids == front.ids[row], names.index(objectives[column])] = outliers.F[row, column]
    return points


def _check_columns(front: Front, names: list[str], run: str = "") -> None:
    known = Designs(front.record, _thinned(front.ids, MOST_BARS)).columns()
    for name in names:
        if name not in known:
            raise InputError(f"Cannot overlay {run!r}. " * bool(run) + unknown("variable or output", name, known))


def _scatter(figure: Figure, place: Any, scene: Scene) -> Drawn:
    record, front, problem = scene.record, scene.front, scene.record.problem
    objectives = [goal.name for goal in problem.objectives]
    is_solid = len(objectives) == 3 and scene.is_plain
    names = objectives if is_solid else list(scene.axes) or objectives[:2]
    _check_columns(front, names)
    kinds = {name: problem.space.scalars.get(name) for name in names}
    options = {
        name: list(map(display.show, kind.options))
        for name, kind in kinds.items()
        if isinstance(kind, Choice) and not kind.is_numeric and len(kind.options) <= MOST_LABELLED
    }

    def at(ids: Any) -> Floats:
        return _points(front, ids, names, options)

    _, is_off_scale, note = pinned(front)
    regular = front.ids[~is_off_scale.any(axis=1)]
    dots = at(ids := _thinned(regular, MOST_POINTS))
    size = float(np.clip(3000 / len(dots), 5, 36))
    axes: Any
    if is_solid:
        axes = figure.add_subplot(place, projection="3d", computed_zorder=False)
        axes.set_zlabel(_title(problem, names[2]))
        axes.view_init(elev=24, azim=40)
        axes.set_box_aspect(None, zoom=0.92)
        axes.scatter(*dots.T, s=size, c=dots[:, 2], cmap="viridis", linewidths=0, depthshade=False)
    else:
        tidy(axes := figure.add_subplot(place))
        axes.margins(0.05 if scene.is_plain else 0.09)
        hidden = [name for name in objectives if name not in names]
        look = {"s": size, "linewidths": 0, "label": "front" if objectives[1:] else "best", "zorder": 2}
        if len(objectives) == 3 and len(hidden) == 1:
            marks = axes.scatter(*dots.T, c=_points(front, ids, hidden, {})[:, 0], cmap="viridis", **look)
            whole_ticks(figure.colorbar(marks, label=_title(problem, hidden[0]), pad=0.02).ax.yaxis)
        else:
            axes.scatter(*dots.T, color=BLUE, **look)
    if scene.is_part and len(scene.result.ids) > MOST_LABELLED:
        part = at(_thinned(scene.result.ids, MOST_POINTS))
        axes.scatter(*part.T, s=size + 16, facecolors="none", edgecolors=ORANGE, label="selected", zorder=2.5)
    for order, (name, run) in enumerate(scene.against.items()):
        _check_columns(run, names, name)
        points, colour = _points(run, _thinned(run.ids, MOST_POINTS), names, options), RUN_COLOURS[order % 3]
        axes.scatter(*points.T, s=size, marker="s", facecolors="none", edgecolors=colour, label=literal(f" {name}"))
        dots = np.vstack((dots, points))
    if record.settings.noisy and set(names) & set(objectives):
        barred = Designs(record, _thinned(regular, MOST_BARS))
        errors = dict(zip(objectives, barred.uncertainty.T, strict=True))
        bars = dict(zip(("xerr", "yerr", "zerr"), map(errors.get, names), strict=False))
        axes.errorbar(*at(barred.ids).T, **bars, fmt="none", ecolor=BLUE, elinewidth=0.7, alpha=0.45, zorder=1.5)
    if note:
        outliers = at(_thinned(np.setdiff1d(front.ids, regular), MOST_POINTS))
        axes.scatter(*outliers.T, s=45, marker="x", color=RED, label=literal(note), zorder=3)

    labels = []
    if scene.baseline is not None:
        base = at([scene.baseline])
        axes.scatter(*base.T, s=80, marker="D", color=INK, edgecolors="white", zorder=5)
        labels.append((scene.baseline_label, base[0], INK))
    if scene.shortlist:
        chosen = at(scene.shortlist)
        axes.scatter(*chosen.T, s=90, color=ORANGE, edgecolors="white", zorder=4)
        pairs = zip(scene.shortlist, chosen, strict=True)
        labels += [(f"id {id}", point, ORANGE) for id, point in pairs if id != scene.baseline]
    else:
        axes.scatter(
            *at([_knee(scene.result)]).T, s=130, marker="*", color=ORANGE, edgecolors="white", label="knee", zorder=3
        )

    if not is_solid:
        for name, line in zip(names, (axes.axvline, axes.axhline), strict=True):
            if (target := dict(problem.targets).get(name)) is not None:
                line(target, color=GREEN, linestyle="--", linewidth=1, label=_target_label(problem, name, target))
        if len(objectives) <= 2:
            others = at(_thinned(np.setdiff1d(record.feasible_ids(), front.ids), MOST_POINTS))
            _backdrop(axes, others, sets_view=len(objectives) == 1 or names != objectives)
    for name, axis in zip(names, [axes.xaxis, axes.yaxis, *([axes.zaxis] if is_solid else [])], strict=True):
        axis.set_label_text(_title(problem, name))
        if name in options:
            axis.set_ticks(range(len(options[name])), list(map(literal, options[name])))
        else:
            whole_ticks(axis)
    _legend(axes)
    return axes, [label for label in labels if np.isfinite(label[1]).all()], dots


def _backdrop(axes: Any, points: Floats, *, sets_view: bool) -> None:
    if not sets_view or not len(points):
        axes.autoscale_view()
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        low, high = np.transpose((axes.get_xlim(), axes.get_ylim()))
        points = points[((low <= points) & (points <= high)).all(axis=1)]
    if len(points):
        axes.scatter(*points.T, s=6, color=GREY, linewidths=0, label="other feasible designs", zorder=1)


def _target_label(problem: Problem, name: str, target: float) -> str:
    is_maximised = any(goal.maximise for goal in problem.objectives if goal.name == name)
    return literal(f"target: {name} {'≥' if is_maximised else '≤'} {display.show(target, 15)}")


def _legend(axes: Any, **place: Any) -> None:
    """Users' labels come with a leading space, since Matplotlib hides those that begin with an underscore."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        legend = axes.legend(handles, labels, frameon=False, fontsize=9, **place)
        for text in legend.get_texts():
            text.set_text(text.get_text().strip())


def _parallel(figure: Figure, place: Any, scene: Scene) -> Drawn:
    front, problem = scene.front, scene.record.problem
    names, (F, is_off_scale, note) = [goal.name for goal in problem.objectives], pinned(front)
    for name, run in scene.against.items():
        _check_columns(run, names, name)
    runs = {name: _points(run, _thinned(run.ids, MOST_LINES), names, {}) for name, run in scene.against.items()}
    base = _points(front, [] if scene.baseline is None else [scene.baseline], names, {})
    targets = np.array([dict(problem.targets).get(name, np.nan) for name in names])
    spanned = np.vstack((np.where(is_off_scale, np.nan, F), base, targets, *runs.values()))
    low, high = np.nanmin(spanned, axis=0), np.nanmax(spanned, axis=0)
    places, span = np.arange(len(names)), np.where(high > low, high - low, np.inf)
    axes = figure.add_subplot(place)

    def heights(values: Floats) -> Floats:
        return (values - low) / span + (high == low) / 2

    def bundle(values: Floats, **look: Any) -> None:
        lines = [np.column_stack((places, height)) for height in heights(values)]
        alpha = float(np.clip(60 / max(len(lines), 1), 0.2, 0.6 if "color" in look else 0.9))
        axes.add_collection(LineCollection(lines, linewidths=0.8, alpha=alpha, zorder=1, **look))

    if scene.is_part or scene.shortlist:
        bundle(F[evenly(len(F), MOST_LINES)], color=GREY, label="front")
    for order, (name, values) in enumerate(runs.items()):
        bundle(values, color=RUN_COLOURS[order % 3], linestyle=":", label=literal(f" {name}"))
    if not scene.shortlist:
        shown = _points(front, _thinned(scene.result.ids, MOST_LINES), names, {})
        bundle(shown, array=heights(shown)[:, 0], cmap="viridis")
    chosen = scene.shortlist or [_knee(scene.result)]
    for order, (id, values) in enumerate(zip(chosen, _points(front, chosen, names, {}), strict=True)):
        label, colour = f"id {id}" if scene.shortlist else "knee", _colour("parallel", order)
        axes.plot(places, heights(values), "o-", color=colour, linewidth=2, markersize=4, label=label)
        if (errors := scene.record.estimates.errors[id, : len(names)]).any():
            axes.errorbar(places, heights(values), errors / span, fmt="none", ecolor=colour, capsize=5, zorder=3)
    if len(base):
        axes.plot(places, heights(base[0]), "D--", color=INK, linewidth=2, label=literal(f" {scene.baseline_label}"))
    if problem.targets:
        axes.scatter(places, heights(targets), s=400, marker="_", linewidths=3, color=GREEN, label="target", zorder=4)
    if note:
        rows, columns = is_off_scale.nonzero()
        axes.scatter(columns, heights(F)[rows, columns], s=45, marker="x", color=RED, label=literal(note), zorder=3)
    axes.vlines(places, 0, 1, color="#444", linewidth=0.8)
    for across, least, most in zip(places.tolist(), low.tolist(), high.tolist(), strict=True):
        digits = display.resolving([least, most], least=3)
        axes.text(across, -0.03, display.show(least, digits), ha="center", va="top", fontsize=8)
        axes.text(across, 1.03, display.show(most, digits), ha="center", va="bottom", fontsize=8)
    axes.set_xticks(places, [_title(problem, name, "\n") for name in names])
    n_rows = -(-len(axes.get_legend_handles_labels()[0]) // 5)
    axes.set(yticks=[], ylim=(-0.16, 1.18 + 0.09 * n_rows) if note else (-0.1, 1.1 + 0.09 * n_rows))
    axes.set_xlim(-0.3, len(names) - 0.7)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    _legend(axes, loc="upper right", borderpad=0, ncols=5)
    return axes, [], F[:0]


def _convergence(figure: Figure, place: Any, scene: Scene) -> Drawn:
    record, problem = scene.record, scene.record.problem
    curve = convergence(record)
    tidy(axes := figure.add_subplot(place))
    axes.step(curve.evaluations, curve.values, where="post", color=BLUE, label="this run" if scene.against else None)
    for order, (name, run) in enumerate(scene.against.items()):
        if not len(run.ids) or not len(scene.front.ids) or run.record.problem.objectives != problem.objectives:
            raise InputError(f"Cannot overlay {name!r}: both runs need the same objective, and a feasible design.")
        other = convergence(run.record)
        axes.step(
            other.evaluations, other.values, where="post", color=RUN_COLOURS[order % 3], label=literal(f" {name}")
        )
    if scene.baseline is not None:
        axes.axhline(record.estimates.Y[scene.baseline, 0], color=INK, label=literal(f" {scene.baseline_label}"))
    if len(problem.objectives) == 1 and len(scene.front.ids):
        for name, target in problem.targets:
            axes.axhline(target, color=GREEN, linestyle="--", linewidth=1, label=_target_label(problem, name, target))
    if scene.shortlist:
        value, label = record.estimates.Y[scene.shortlist[0], 0], f"id {scene.shortlist[0]}"
        axes.scatter(curve.evaluations[-1], value, s=90, color=ORANGE, edgecolors="white", label=label, zorder=3)
    axes.set(xlabel="evaluations", ylabel=literal(curve.label))
    if curve.wants_log_scale and all(np.min(line.get_ydata()) > 0 for line in axes.lines):
        axes.set_yscale("log")
    whole_ticks(axes.yaxis)
    _legend(axes)
    return axes, [], np.empty((0, 2))
