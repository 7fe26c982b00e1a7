"""A result in words and small tables, for a terminal or a notebook."""

import html
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from apmode.analysis.designs import Designs, error_names
from apmode.analysis.front import evenly
from apmode.analysis.reasons import by_reason
from apmode.analysis.sources import sources
from apmode.data.record import Record
from apmode.io.numbers import Bound
from apmode.io.streams import encodable
from apmode.io.text import printable
from apmode.io.units import labelled
from apmode.problem.space import Design
from apmode.problem.table_columns import own_column
from apmode.problem.variables import Choice, Real

PREVIEW_ROWS = 7
PREVIEW_COLUMNS = 10
LIST_WIDTH = 48
MOST_EXTRAS = 6  # More outputs that are no goals are folded away.
USUAL_DIGITS = 5
ALL_DIGITS = 15  # Any more are rounding errors.


def show(value: Any, digits: int = USUAL_DIGITS) -> str:
    """A value in a table: so many significant digits, and nothing that a terminal would act on."""
    if isinstance(value, Bound):
        return value.relation + show(float(value), digits)
    if isinstance(value, float):
        return f"{value:.{digits}g}" if digits > 6 or not 1e5 <= abs(value) < 1e7 else f"{value:.0f}"
    if isinstance(value, list):
        return f"[{', '.join('None' if item is None else show(item, digits) for item in value)}]"
    return "" if value is None else printable(str(value))


def exact(value: Any) -> str:
    """For a number that the user gave, such as a bound."""
    return show(value, ALL_DIGITS)


def resolving(values: Sequence[Any], step: float | None = None, least: int = USUAL_DIGITS) -> int:
    """The significant digits that show a step among these numbers: by default, a hundredth of their range.

    >>> resolving([55.0, 80.0]), resolving([1e9, 1e9 + 1])
    (5, 12)
    """
    items = (item for value in values for item in (value if isinstance(value, list) else [value]))
    numbers = [item for item in items if isinstance(item, float | int) and abs(item) < 1e308]
    if not any(numbers):
        return least
    step = max(numbers) / 100 - min(numbers) / 100 if step is None else step
    if not 0 < step < math.inf:
        return least
    first, last = math.floor(math.log10(max(map(abs, numbers)))), math.floor(math.log10(step) + 1e-3)
    return min(max(first - last + 1, least), ALL_DIGITS)


def digits_for(record: Record, name: str, values: Sequence[Any] = ()) -> int:
    """Enough to tell designs apart: within a variable's bounds, or among an output's `values`, or else all it took."""
    space, outputs = record.problem.space, record.problem.outputs
    kind = space.scalars.get(name) or space.variables.get(name)
    if isinstance(kind, Real):
        return resolving([kind.low, kind.high], kind.high / 1000 - kind.low / 1000)
    if isinstance(kind, Choice):
        return ALL_DIGITS
    if name in outputs and all(value == values[0] for value in values):
        taken = record.Y[record.succeeded, outputs.index(name)]
        values = np.percentile(taken, [0, 75], method="lower").tolist() if len(taken) else []  # Without penalties.
    return resolving(values)


def brief(value: Any, digits: int = USUAL_DIGITS) -> str:
    """Like `show`, but a long list keeps only its first items, so that it leaves room for other columns."""
    text = show(value, digits)
    if not isinstance(value, list) or len(text) <= LIST_WIDTH:
        return text
    return f"{text[: LIST_WIDTH - 4].rpartition(', ')[0] or text[: LIST_WIDTH - 6]}, ...]"


def with_error(value: float, error: float) -> str:
    """The error has two significant digits, and the value ends at the same place."""
    if isinstance(value, Bound):
        return show(value)
    if not math.isfinite(error):
        return f"{show(value)} ± ?"
    if not error > 1e-5 * abs(value):
        return f"{show(value, resolving([value], error if error > 1e-13 * abs(value) else 0.0))} ± {error:.2g}"
    places = 1 - math.floor(math.log10(error))
    if 0 <= places <= 6:
        return f"{value:z.{places}f} ± {error:.{places}f}"
    return f"{show(round(value, places))} ± {show(round(error, places))}"


def with_unit(amount: str, unit: str | None) -> str:
    return f"{amount} {unit}" if unit else amount


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spent_on_levels(record: Record) -> str:
    """Empty without a fidelity, where the evaluations and the budget count the same."""
    if not record.problem.space.fidelity:
        return ""
    evaluations = counted(int(record.paid_for.sum()), "evaluation")
    return f"{evaluations} at a cost of {round(record.spent, 2):,.10g} of the budget of {record.settings.budget:,}"


def headline(front: Designs) -> str:
    record = front.record
    found = "best design" if len(record.problem.objectives) == 1 else "optimal trade-off"
    failed = f" ({len(record.failures):,} failed)" if record.failures else ""
    spent = spent_on_levels(record) or counted(int(record.paid_for.sum()), "evaluation")
    name, seed = record.settings.algorithm["name"], record.settings.seed
    amount = counted(len(front.ids), found) if len(front.ids) else "No designs"
    estimated = " Values are estimates, ± one standard error." if record.settings.noisy and len(front.ids) else ""
    errors = [f"{output}_stderr" for output in record.problem.outputs]
    if not estimated and any(error in record.extras.get(id, ()) for id in front.ids[:100].tolist() for error in errors):
        estimated = " Set noisy to have results weighed by their standard errors."
    return f"{amount} from {spent}{failed}; {name}, seed {seed}.{estimated}"


def about_sources(front: Designs) -> list[str]:
    return [printable(str(source)) for source in sources(front.record)]


def why_no_front(front: Designs) -> str:
    """Empty if there is a front."""
    record = front.record
    if len(front.ids):
        return ""
    if len(record.feasible_ids()):
        return "No design is within these limits. Loosen them."
    if (id := record.closest_id()) is not None:
        outputs = dict(zip(record.problem.outputs, record.estimates.Y[id].tolist(), strict=True))
        units = record.problem.units
        broken = [c for c in record.problem.constraints if not c.low <= outputs[c.name] <= c.high]
        apart = {c.name: resolving([outputs[c.name], c.low, c.high]) for c in broken}
        design = Designs(record, np.array([id])).designs[0]
        outputs |= {name: value for name, value in design.items() if isinstance(value, Bound)}
        misses = "; ".join(
            f"{c.name} is {with_unit(show(outputs[c.name], apart[c.name]), units.get(c.name))} and must be {c.text}"
            for c in broken[:5]
        )
        advice = "Loosen the constraints, widen the bounds or raise the budget."
        if any(constraint.low == constraint.high for constraint in broken):
            advice = "Give the equality a tolerance, as in '== 0 +- 0.01'."
        return f"No design met the constraints. In the closest, {misses}. {advice}"
    if record.source[record.finished].all() and record.finished.any():
        return "No design has been evaluated at the true level yet."
    if record.failures:
        return f"No evaluation succeeded; most often, {by_reason(record)[0].reason}."
    return "No result is whole yet." if record.lacking() else "Nothing has been evaluated yet."


def preview(front: Designs) -> tuple[list[str], list[list[str]]]:
    """The header and cells of a few designs from end to end of the front, objectives first."""
    return cells(Designs(front.record, front.ids[evenly(len(front.ids), PREVIEW_ROWS)]))


def cells(designs: Designs, most: int = PREVIEW_COLUMNS) -> tuple[list[str], list[list[str]]]:
    """The id comes last."""
    problem, errors = designs.record.problem, error_names(designs.record)
    names = list(dict.fromkeys([goal.name for goal in problem.objectives] + problem.space.names))
    more = ["..."] if len(names) > most else []

    shown, listed = names[:most], designs.designs
    digits = {name: digits_for(designs.record, name, [design[name] for design in listed]) for name in shown}

    def cell(design: Design, name: str, extra: int) -> str:
        if name in errors:
            return with_error(design[name], design[errors[name]])
        return brief(design[name], min(digits[name] + extra, ALL_DIGITS))

    # Designs that differ never look the same.
    n_distinct = len({tuple(cell(design, name, ALL_DIGITS) for name in shown) for design in listed})
    tables = ([tuple(cell(design, name, extra) for name in shown) for design in listed] for extra in range(ALL_DIGITS))
    texts = next(table for table in tables if len(set(table)) >= n_distinct)
    rows = [[*row, *more, str(id)] for row, id in zip(texts, designs.ids, strict=True)]
    header = [printable(labelled(name, problem.units)) for name in names[:most]]
    return [*header, *more, own_column("id", problem)], rows


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def as_text(front: Designs, reason: str) -> str:
    """In letters that standard output has, so that printing a result cannot end the program that holds it."""
    header, rows = preview(front)
    table = aligned([[encodable(cell, sys.stdout) for cell in row] for row in (header, *rows)]) if rows else []
    lines = [headline(front), printable(reason), *table, *_omitted(front, rows), *about_sources(front)]
    return encodable("\n".join(lines), sys.stdout)


def as_html(front: Designs, reason: str) -> str:
    header, rows = preview(front)
    lines = [_html_row("th", header), *(_html_row("td", row) for row in rows)]
    table = f"<table>{''.join(lines)}</table>" if rows else ""
    note = "".join(f"<p>{html.escape(line)}</p>" for line in (*_omitted(front, rows), *about_sources(front)))
    return f"<p><b>{html.escape(headline(front))}</b><br>{html.escape(reason)}</p>{table}{note}"


def _html_row(tag: str, row: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in row)}</tr>"


def _omitted(front: Designs, rows: list[list[str]]) -> list[str]:
    return [f"({len(rows)} of {len(front.ids):,} shown)"] if len(rows) < len(front.ids) else []
