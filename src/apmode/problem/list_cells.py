"""An array or an order that is written in one cell, such as `[1.5, 2]`, `1,5; 2` or `cut > drill > weld`."""

import json
import re
from contextlib import suppress
from dataclasses import replace

from apmode.errors import InputError
from apmode.io import text
from apmode.io.table_reading import Table
from apmode.io.tables import fold, from_cell
from apmode.io.workbooks.cells import Doubtful
from apmode.problem.space import Space

NO_VALUE = {"-", "\u2013", "\u2014", "n/a", "na", "#n/a", "none", "null", "nan"}
_SEPARATORS = (";", "|", "\u2192", "->", ">", "\n")


def spread_lists(table: Table, space: Space) -> Table:
    """The table with a column for each element."""
    lists = [name for name in table.rows[0][1] if name in space.variables and name not in space.scalars]
    if not lists:
        return table
    rows = [(line, dict(cells)) for line, cells in table.rows]
    for name in lists:
        headers = space.headers(name)
        for line, cells in rows:
            stored, where = cells.pop(name), f"{table.place(line)}, column {name!r}"
            if isinstance(stored, Doubtful):
                raise InputError(f"{where}: {stored.why}")
            cell = from_cell(stored.strip())
            if not cell or (name in space.conditions and fold(cell) in NO_VALUE):
                continue
            if any(cells.get(header, "").strip() for header in headers):
                raise InputError(f"{where}: the row also has columns such as {headers[0]!r}. Keep one of the two.")
            if len(parts := split_list(cell, len(headers))) != len(headers):
                raise InputError(
                    f"{where}: {text.legible(cell)!r:.80} should hold {len(headers)} values, not {len(parts)}. "
                    "Put semicolons between them."
                )
            cells |= dict(zip(headers, parts, strict=True))
    return replace(table, rows=rows)


def split_list(cell: str, count: int) -> list[str]:
    """The first way to part it that gives `count` values, or else the likeliest."""
    with suppress(ValueError, RecursionError):
        if isinstance(values := json.loads(cell, parse_float=str, parse_int=str), list):
            return ["" if value is None else str(value) for value in values]
    inner = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()", "{}") else cell
    ways = [inner.split(separator) for separator in _SEPARATORS if separator in inner]
    if re.search(r"\d,\d", inner) and re.search(r"\s", inner) and not re.search(r",\s", inner):
        ways.append(inner.split())  # Decimal commas, as in 1,5 2,5.
    else:
        ways += [inner.split(",")] * ("," in inner) or [inner.split(), [inner]]
    parts = next((way for way in ways if len(way) == count), ways[0])
    return [re.sub(r"""^(['"])(.*)\1$""", r"\2", part.strip()) for part in parts]
