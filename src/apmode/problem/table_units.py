"""The units that a table states, in its header or in a row under it, held against those of the problem."""

import re
from collections.abc import Collection
from dataclasses import replace

from apmode.errors import InputError
from apmode.io import text
from apmode.io.table_reading import Table
from apmode.io.tables import Names, fold, from_cell
from apmode.io.units import LONGEST_UNIT, bare, is_same_unit
from apmode.io.workbooks.cells import Doubtful, Percentage
from apmode.problem.list_cells import NO_VALUE
from apmode.problem.problem import Problem
from apmode.problem.variables import Choice, Permutation

_STARTS_AS_NUMBER = re.compile(r"(?!1\s*/\s*[^\d\s]|10\s*\^)[\W_]*\d|[-+]?inf(inity)?$", re.IGNORECASE)


def settle_units(table: Table, problem: Problem, known: Collection[str], no_results: Collection[str]) -> Table:
    """The table without its row of units, and with percentages as they are shown where the unit is %.

    `no_results` are the words that stand in place of a result, and so are no units.
    """
    stated = [(f"{table.source}, the header", table.units)]
    if table.rows and (row := _units_in(table.rows[0][1], problem, known, no_results)) is not None:
        stated.append((table.place(table.rows[0][0]), row))
        table = replace(table, rows=table.rows[1:])
    units = dict(problem.units)
    for place, found in stated:
        for name, unit in found.items():
            if bare(unit) and name in units and not is_same_unit(unit, units[name]):
                raise InputError(
                    f"{place}: {name} is in {text.legible(unit)!r} here, but its unit is {units[name]!r}. "
                    f"Nothing is converted: give the values in {units[name]}, and label the column so."
                )
            if bare(unit) and text.is_legible(unit):
                units.setdefault(name, unit)
    for _, cells in table.rows if table.delimiter is None else ():
        for name, cell in cells.items():
            if isinstance(cell, Percentage) and name in known:
                cells[name] = cell.as_shown if "%" in units.get(name, "") else _doubted(cell, name, problem)
    return table


def _doubted(cell: Percentage, name: str, problem: Problem) -> str:
    if isinstance(kind := problem.space.scalars.get(name), Choice):  # A spreadsheet makes a number of the option 5%.
        for option in kind.options:
            if str(option).replace(" ", "") == f"{cell.as_shown}%":
                return str(option)
    advice = "Format the cell as a plain number, or give the column the unit %."
    return Doubtful(cell, f"the cell shows {cell.as_shown}%, which could be {cell} or {cell.as_shown}. {advice}")


def _units_in(
    cells: dict[str, str], problem: Problem, known: Collection[str], no_results: Collection[str]
) -> dict[str, str] | None:
    """None if any cell could belong to a design: a row must never be taken for units and dropped."""
    found = {name: bare(from_cell(cell.strip())) for name, cell in cells.items() if name in known and cell.strip()}
    has_quantity = False
    for name, unit in found.items():
        kind = problem.space.scalars.get(name) or problem.space.variables.get(name)
        if isinstance(kind, Choice) and Names(map(str, kind.options)).match(cells[name]):
            return None
        is_declared = name in problem.units and is_same_unit(unit, problem.units[name])
        is_value = _STARTS_AS_NUMBER.match(unit) or fold(unit) in {*no_results, *NO_VALUE} - {"-"}
        is_other = isinstance(cells[name], Doubtful) or isinstance(kind, Permutation) or len(unit) > LONGEST_UNIT
        if unit and not is_declared and (is_value or is_other):
            return None
        has_quantity |= is_declared or not isinstance(kind, Choice) or kind.is_numeric
    is_measured = any(problem.space.is_input(name) or name in problem.outputs for name in found)
    return found if has_quantity and is_measured else None
