"""What all Matplotlib figures share. They stay out of pyplot's global state, so they need no screen."""

import io
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from apmode.analysis.display import resolving, show
from apmode.arrays import Floats
from apmode.io.text import printable

BLUE, ORANGE, GREY, RED, INK = "#1f6fb4", "#e8710a", "#b9c0c9", "#c5221f", "#1c2530"
ROW_HEIGHT = 0.27  # Inches.
_LETTER_WIDTH = 0.085  # Inches, at 10 points.
_DIRECTIONS = [(1, 1), (-1, -1), (1, -1), (-1, 1), (1.4, 0), (-1.4, 0), (0, 1.4), (0, -1.4)]
_DISTANCES = (7, 18, 32, 48, 66, 90, 120)  # Points.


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


class WholeTicks(Formatter):
    """Each label is the whole value. Matplotlib's own leave an offset in a corner, where it is overlooked."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return show(float(x), 15)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        ticks = np.array(values, float)
        step = np.abs(np.diff(ticks)).min(initial=np.inf)
        ticks[np.abs(ticks) < 1e-9 * step] = 0.0  # Rounding errors.
        return [self.fix_minus(show(tick, resolving(ticks.tolist(), step))) for tick in ticks.tolist()]


def literal(text: str) -> str:
    """Matplotlib would typeset what stands between dollar signs."""
    return printable(text).replace("$", r"\$")


def tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e9ecf0", linewidth=0.7)
    axes.set_axisbelow(True)


def whole_ticks(*axes: Any) -> None:
    """For linear axes whose limits are settled. Long labels get more room."""
    for axis in axes:
        if axis.get_scale() == "linear":
            axis.set_major_formatter(WholeTicks())
            if resolving(list(axis.get_view_interval())) > 6:
                axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
                axis.labelpad += 14 * (axis.axes.name == "3d")


def label_points(axes: Any, labels: Sequence[tuple[str, Floats, str]], others: Floats) -> None:
    """Each label (text, point, colour) takes the nearest place that is free of the rest, and covers few `others`."""
    axes.figure.draw_without_rendering()  # Settles the layout.
    frame, pixels = axes.get_window_extent(), axes.figure.dpi / 72
    marked = axes.transData.transform([point for _, point, _ in labels])
    dots = axes.transData.transform(others)
    taken = [legend.get_window_extent()] if (legend := axes.get_legend()) else []
    for text, point, colour in labels:
        look: dict[str, Any] = {"color": colour, "fontweight": "bold", "fontsize": 10, "ha": "center", "va": "center"}
        trial = axes.text(*point, literal(text), **look)
        centred = trial.get_window_extent().padded(2)
        trial.remove()
        places = []
        for distance, direction in itertools.product(_DISTANCES, np.array(_DIRECTIONS)):
            shift = direction * distance * pixels + np.sign(direction) * centred.size / 2
            box = centred.translated(*shift)
            clashes = box.count_overlaps(taken) + box.padded(5 * pixels).count_contains(marked)
            is_cut_off = frame.count_contains(box.corners()) < 4
            cost = 1000 * (clashes + is_cut_off) + 15 * min(box.count_contains(dots), 4) + distance
            places.append((cost, shift / pixels, box))
        _, offset, box = min(places, key=lambda place: place[0])
        taken.append(box)
        look["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        look["arrowprops"] = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 4}
        axes.annotate(literal(text), point, offset, textcoords="offset points", in_layout=False, zorder=6, **look)


def table_size(rows: Sequence[Sequence[str]]) -> tuple[float, float]:
    return float(_widths(rows).sum()), ROW_HEIGHT * len(rows)


def draw_table(axes: Any, rows: Sequence[Sequence[str]], colours: dict[str, str]) -> None:
    """The first row and the first column are headers. `colours` go by a cell's text."""
    widths = _widths(rows)
    axes.set(xlim=(0, widths.sum()), ylim=(len(rows), 0))
    axes.set_axis_off()
    axes.axhline(1, color=GREY, linewidth=0.8)
    for at, row in enumerate(rows):
        for left, cell in zip(widths.cumsum() - widths, row, strict=True):
            look = {"color": colours.get(cell, INK), "fontweight": "bold" if cell in colours else "normal"}
            axes.text(left, at + 0.55, literal(cell), va="center", fontsize=10, **look)


def _widths(rows: Sequence[Sequence[str]]) -> Floats:
    return np.array([_LETTER_WIDTH * max(map(len, column)) + 0.3 for column in zip(*rows, strict=True)])
