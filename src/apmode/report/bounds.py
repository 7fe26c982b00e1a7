"""Which variables sit on a bound all along the front."""

from typing import NamedTuple

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.display import show, with_unit
from apmode.problem.variables import Integer, Real

NEAR = 0.02  # Of the range between the bounds, on the variable's own scale.
NEARLY_ALL = 0.95


class Seat(NamedTuple):
    side: str
    sentence: str


def seats(front: Front) -> dict[str, Seat]:
    """By column. Designs in which a variable does not apply have no say."""
    problem, found = front.record.problem, {}
    rows = front.record.rows[front.ids]
    absent = problem.space.absent(rows)
    for name, kind in problem.space.variables.items():
        block = rows[~absent[name] if name in absent else slice(None), problem.space.spans[name]]
        if not isinstance(kind, Real | Integer) or kind.levels == 1 or not len(block):
            continue
        ends = kind.decode(np.array([0.0, 1.0]))  # The last step may fall short of the bound.
        (low, high), scaled = (np.log(ends), np.log(block)) if kind.log else (ends, block)
        for side, end, place in zip(("lower", "upper"), kind.to_values(ends), (low, high), strict=True):
            shares = (np.abs(scaled - place) <= NEAR * (high - low)).mean(axis=0)
            for at in np.flatnonzero(shares >= NEARLY_ALL).tolist():
                header = problem.space.headers(name)[at]
                bound = with_unit(show(end), problem.units.get(header))
                where = "all along the front" if shares[at] == 1 else "along nearly all of the front"
                found[header] = Seat(side, f"{header} sits on its {side} bound of {bound} {where}.")
    return found
