"""The outputs that are curves, with their abscissae and the measured curves that formulas compare them with.

A curve that goes by load case has a chart for each case. The case "" stands for all others.
"""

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
MOST_CHARTS = 12
MOST_POINTS = 200  # Of each curve as it is drawn.
MOST_DRAWN = 120  # Curves in all, besides those of the named designs.


def curve_names(record: Record, ids: Ints) -> list[str]:
    long = {
        name: id
        for id in ids.tolist()
        for name, value in record.extras.get(id, {}).items()
        if isinstance(value, list) and max(map(len, value if _is_by_case(record, value) else [value])) >= SHORTEST_CURVE
    }
    return [
        name for name, id in long.items() if any(np.isfinite(own).any() for own in _by_case(record, name, id).values())
    ]


def curves(record: Record, names: list[str], ids: Ints, named: Ints) -> list[dict[str, Any]]:
    """Charts of the curves `names`. Their `lines` are by position in `ids`, and include those of `named`."""
    cases = record.problem.cases.names
    rows = np.union1d(named, evenly(len(ids), MOST_DRAWN // min(len(names) * max(len(cases), 1), MOST_CHARTS)))
    found = {name: [_by_case(record, name, id) for id in ids[rows].tolist()] for name in names}
    sweeps = [name for name in names if _is_sweep(record, name)]
    charts = [own for case in ("", *cases[:MOST_CHARTS]) for own in _charts(record, found, sweeps, case, rows)]
    charts.sort(key=lambda own: ("measured" not in own[1], names.index(own[0])))
    return [chart for _, chart in charts[:MOST_CHARTS]]


def _charts(
    record: Record, found: dict[str, list[dict[str, Floats]]], sweeps: list[str], case: str, rows: Ints
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Those of one case, each after its curve's name. `found` holds each curve by row and case."""
    problem, data = record.problem, record.problem.derived.data
    arrays = {name: [_in_case(own, case) for own in each] for name, each in found.items()}
    arrays |= {name: [values] * len(rows) for name, values in data.items()}
    lengths = {name: [len(own) for own in each] for name, each in arrays.items()}
    told = dict(_told_abscissae(problem.derived))
    axes = [name for name in found if name in told.values() or name in sweeps]
    pairs = _compared(problem.derived, found.keys() - axes, data.keys() - told.values(), case)
    axes += [name for name in data if name not in pairs.values() and _is_in_order(data[name])]

    def abscissa(name: str) -> str | None:
        return next((own for own in (told.get(name), *axes) if own and lengths.get(own) == lengths[name]), None)

    def line(name: str, axis: str | None, at: int) -> list[list[float]]:
        return _thinned(arrays[axis][at] if axis else np.arange(float(lengths[name][at])), arrays[name][at])

    drawn = [name for name, each in found.items() if name not in axes and any(case in own for own in each)]
    for name in sorted(drawn, key=lambda name: name not in pairs)[:MOST_CHARTS]:
        axis = abscissa(name)
        lines = {int(row): line(name, axis, at) for at, row in enumerate(rows) if lengths[name][at]}
        across = show(labelled(axis, problem.units)) if axis else "element"
        chart: dict[str, Any] = {"name": show(labelled(name, problem.units)), "across": across, "lines": lines}
        chart["log"] = axis is not None and _is_logarithmic(max(arrays[axis], key=len))
        chart["case"] = show(case)
        if measured := pairs.get(name):
            # A formula that takes the two element by element says that they share their abscissa.
            is_aligned = measured not in told and lengths[measured] == lengths[name]
            if is_aligned or (axis and abscissa(measured)):
                points = line(measured, axis if is_aligned else abscissa(measured), 0)
                chart["measured"] = {"name": show(measured), "line": points}
        yield name, chart


def _is_by_case(record: Record, value: object) -> bool:
    count = len(record.problem.cases)
    return isinstance(value, list) and 0 < len(value) == count and all(isinstance(own, list) for own in value)


def _by_case(record: Record, name: str, id: int) -> dict[str, Floats]:
    """One design's values. A formula gives its cases end to end, if it is as long as the curves that it takes."""
    problem, extras = record.problem, record.extras.get(id, {})
    if not isinstance(value := extras.get(name), list):
        return {}
    if _is_by_case(record, value):
        return dict(zip(problem.cases.names, map(_numbers, value), strict=True))
    formula = problem.derived.expressions.get(name)
    for taken in sorted(formula.names) if formula and problem.cases else ():
        parts = _by_case(record, taken, id)
        ends = np.cumsum([len(own) for own in parts.values()])
        if parts and ends[-1] == len(value):
            return dict(zip(parts, np.split(_numbers(value), ends[:-1]), strict=True))
    return {"": _numbers(value)}


def _numbers(values: list[Any]) -> Floats:
    """Nothing for text or uneven lists."""
    try:
        is_text = any(isinstance(value, str) for value in values)
        return np.empty(0) if is_text else np.array(values, float).ravel()
    except (ValueError, TypeError, OverflowError):
        return np.empty(0)


def _in_case(parts: dict[str, Floats], case: str) -> Floats:
    """What all cases share, such as a sweep, also serves a curve that goes by none."""
    first = next(iter(parts.values()), np.empty(0))
    is_shared = all(np.array_equal(own, first, equal_nan=True) for own in parts.values())
    return parts.get(case, first if is_shared else np.empty(0))


def _told_abscissae(derived: Derived) -> Iterator[tuple[str, str]]:
    """In `interp(at, x, y) - measured`, y goes with x, and measured with at."""
    for formula in derived.expressions.values():
        for node in formula.tree.walk():
            if node.kind == "call" and node.value == "interp":
                at, x, y = node.children
                if {x.kind, y.kind} <= {"name", "property"}:
                    yield min(y.names()), min(x.names())
                if at.kind == "name" and at.value in derived.data:
                    for other in formula.names & derived.data.keys() - node.names():
                        yield other, str(at.value)


def _compared(derived: Derived, outputs: set[str], data: set[str], case: str) -> dict[str, str]:
    """The measured curve for each output: the two are the only curves in some part of a formula that names the case."""
    sums = [node for formula in derived.expressions.values() for node in formula.tree.walk() if node.kind == "+"]
    if case:
        parts = [node.names() for node in sums if any(f"{name}.{case}" in node.properties() for name in outputs)]
    else:
        parts = [node.names() for node in sums]
        parts += [function.names for function in derived.functions_behind(derived.formulas).values()]
    return {min(own & outputs): min(own & data) for own in parts if len(own & outputs) == len(own & data) == 1}


def _is_sweep(record: Record, name: str) -> bool:
    """In order, and in each case the same for designs from all over the run."""
    ids = np.flatnonzero(record.succeeded)
    first, *others = (_by_case(record, name, id) for id in ids[evenly(len(ids), 8)].tolist())
    is_same = all(np.array_equal(own.get(case, []), values) for own in others for case, values in first.items())
    return bool(first and others) and is_same and all(map(_is_in_order, first.values()))


def _is_in_order(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_logarithmic(x: Floats) -> bool:
    """Whether the points are evenly spaced on a logarithmic scale, over two decades or more."""
    if len(x) < 2 or not (x > 0).all() or x.max() < 100 * x.min():
        return False
    steps = np.diff(np.log(x))
    return bool(np.allclose(steps, steps.mean(), rtol=0.2))


def _thinned(x: Floats, y: Floats) -> list[list[float]]:
    """(2, points) It keeps the lowest and the highest point of each stretch, so that no peak is lost."""
    kept = np.arange(len(y))
    if len(y) > MOST_POINTS:
        stretches = np.array_split(kept, MOST_POINTS // 2 - 1)
        kept = np.unique([0, len(y) - 1, *(own[pick(y[own])] for own in stretches for pick in (np.argmin, np.argmax))])
    return [_rounded(x[kept]), _rounded(y[kept])]


def _rounded(values: Floats) -> list[float]:
    """To the digits that a chart can show, which halves the text."""
    digits = resolving(values.tolist(), least=3) + 2
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else np.nan for value in values]
