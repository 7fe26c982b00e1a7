"""The outputs that are curves, with their abscissae and the measured curves that formulas compare them with."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from apmode.analysis.display import resolving, show
from apmode.analysis.front import evenly
from apmode.arrays import Floats, Ints
from apmode.data.record import Record
from apmode.io.units import labelled
from apmode.problem.derived import Derived

SHORTEST_CURVE = 13  # A shorter array is read in the table.
MOST_CURVES = 6
MOST_POINTS = 200  # Of each curve as it is drawn.
MOST_DRAWN = 120  # Curves in all, besides those of the named designs.


def curve_names(record: Record, ids: Ints) -> list[str]:
    extras = [record.extras.get(id, {}) for id in ids.tolist()]
    long = {
        name: id
        for id, own in zip(ids.tolist(), extras, strict=True)
        for name, value in own.items()
        if isinstance(value, list) and len(value) >= SHORTEST_CURVE
    }
    return [name for name, id in long.items() if np.isfinite(record.measured(name, np.array([id]))).any()]


def curves(record: Record, names: list[str], ids: Ints, named: Ints) -> list[dict[str, Any]]:
    """A chart for each of the curves `names`. Its `lines` are by position in `ids`, and include those of `named`."""
    problem, data = record.problem, record.problem.derived.data
    rows = np.union1d(named, evenly(len(ids), MOST_DRAWN // min(max(len(names), 1), MOST_CURVES)))
    arrays = {name: record.measured(name, ids[rows]) for name in names}
    lengths = {name: np.array([np.size(record.extras.get(id, {}).get(name, ())) for id in ids[rows]]) for name in names}
    told = dict(_told_abscissae(problem.derived))
    axes = [name for name in names if name in told.values() or _is_sweep(record, name)]
    pairs = _compared(problem.derived, set(names) - set(axes), data.keys() - told.values())
    axes += [name for name in data if name not in pairs.values() and _is_in_order(data[name])]
    arrays |= {name: np.broadcast_to(values, (len(rows), len(values))) for name, values in data.items()}
    lengths |= {name: np.full(len(rows), len(values)) for name, values in data.items()}

    def abscissa(name: str) -> str | None:
        candidates = (own for own in (told.get(name), *axes) if own in arrays)
        return next((own for own in candidates if own and (lengths[own] == lengths[name]).all()), None)

    def line(name: str, axis: str | None, at: int) -> Floats:
        count = lengths[name][at]
        return _thinned(arrays[axis][at, :count] if axis else np.arange(count), arrays[name][at, :count])

    charts = []
    for name in sorted((name for name in names if name not in axes), key=lambda name: name not in pairs)[:MOST_CURVES]:
        axis = abscissa(name)
        lines = {int(row): line(name, axis, at).tolist() for at, row in enumerate(rows) if lengths[name][at]}
        across = show(labelled(axis, problem.units)) if axis else "element"
        chart: dict[str, Any] = {"name": show(labelled(name, problem.units)), "across": across, "lines": lines}
        chart["log"] = axis is not None and _is_logarithmic(arrays[axis][0])
        if measured := pairs.get(name):
            # A formula that takes the two element by element says that they share their abscissa.
            is_aligned = measured not in told and (lengths[measured] == lengths[name]).all()
            if is_aligned or (axis and abscissa(measured)):
                points = line(measured, axis if is_aligned else abscissa(measured), 0)
                chart["measured"] = {"name": show(measured), "line": points.tolist()}
        charts.append(chart)
    return charts


def _told_abscissae(derived: Derived) -> Iterator[tuple[str, str]]:
    """In `interp(at, x, y) - measured`, y goes with x, and measured with at."""
    for formula in derived.expressions.values():
        for node in formula.tree.walk():
            if node.kind == "call" and node.value == "interp":
                at, x, y = node.children
                if x.kind == y.kind == "name":
                    yield str(y.value), str(x.value)
                if at.kind == "name" and at.value in derived.data:
                    for other in formula.names & derived.data.keys() - node.names():
                        yield other, str(at.value)


def _compared(derived: Derived, outputs: set[str], data: set[str]) -> dict[str, str]:
    """The measured curve for each output: the two are the only curves in some part of a formula."""
    parts = [
        node.names() for formula in derived.expressions.values() for node in formula.tree.walk() if node.kind == "+"
    ]
    parts += [function.names for function in derived.functions_behind(derived.formulas).values()]
    return {min(own & outputs): min(own & data) for own in parts if len(own & outputs) == len(own & data) == 1}


def _is_sweep(record: Record, name: str) -> bool:
    """In order, and the same for designs from all over the run."""
    ids = np.flatnonzero(record.succeeded)
    values = record.measured(name, ids[evenly(len(ids), 8)])
    return len(values) > 1 and bool((values == values[0]).all()) and _is_in_order(values[0])


def _is_in_order(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_logarithmic(x: Floats) -> bool:
    """Whether the points are evenly spaced on a logarithmic scale, over two decades or more."""
    if not (x > 0).all() or x.max() < 100 * x.min():
        return False
    steps = np.diff(np.log(x))
    return bool(np.allclose(steps, steps.mean(), rtol=0.2))


def _thinned(x: Floats, y: Floats) -> Floats:
    """(2, points) It keeps the lowest and the highest point of each stretch, so that no peak is lost."""
    kept = np.arange(len(y))
    if len(y) > MOST_POINTS:
        stretches = np.array_split(kept, MOST_POINTS // 2 - 1)
        kept = np.unique([0, len(y) - 1, *(own[pick(y[own])] for own in stretches for pick in (np.argmin, np.argmax))])
    return np.array([_rounded(x[kept].astype(float)), _rounded(y[kept])])


def _rounded(values: Floats) -> list[float]:
    """To the digits that a chart can show, which halves the text."""
    digits = resolving(values.tolist(), least=3) + 2
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else np.nan for value in values]
