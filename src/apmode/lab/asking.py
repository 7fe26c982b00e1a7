"""The sheet that a lab fills in, with settings in the digits that a person can dial on an instrument."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from apmode.errors import InputError
from apmode.io.tables import write_table
from apmode.io.units import labelled
from apmode.problem.digits import Digits
from apmode.problem.outputs.named import output_in
from apmode.problem.problem import Problem
from apmode.problem.table_columns import own_column
from apmode.problem.variables import Real
from apmode.run.batch import Batch

FEWEST_VALUES = 300  # Across a variable's range.
LOG_DIGITS = 3


def with_sensible_digits(problem: Problem) -> Problem:
    """Rules that the rounded designs cannot meet get more digits, and at worst all. A template's digits stay."""
    if problem.rounding:
        return problem
    ranges = {name: kind for name, kind in problem.space.scalars.items() if isinstance(kind, Real) and not kind.levels}
    for more in (0, 2, 4) if ranges else ():
        with suppress(InputError):
            return problem.rounded_to({name: sensible_digits(kind, more) for name, kind in ranges.items()})
    return problem


def sensible_digits(kind: Real, more: int = 0) -> Digits:
    if kind.log and kind.high >= 10 * kind.low:
        return Digits(significant=LOG_DIGITS + more)
    return Digits(decimals=more - math.floor(math.log10((kind.high - kind.low) / FEWEST_VALUES) + 1e-9))


def write_designs(path: Path, batch: Batch, problem: Problem, known: Sequence[Mapping[str, Any]]) -> None:
    """One row per design, with columns for its outputs, empty unless `known`, and for the reason if it fails."""
    columns = {own_column("id", problem): batch.ids.tolist()} | problem.space.columns(batch.rows)
    for name in problem.reported:
        values = (output_in(own, name) for own in known)
        columns[name] = [json.dumps(value) if isinstance(value, list) else value for value in values]
    columns[own_column("failure", problem)] = [None] * len(batch)
    headers = {name: labelled(name, problem.units) for name in columns}
    # A header must not turn into the name of another column.
    write_table(
        path, {name if headers[name] in columns else headers[name]: columns[name] for name in columns}, to_fill=True
    )
