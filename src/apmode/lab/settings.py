"""Tells a change at the bench from a spreadsheet's rounding, and from a row that belongs to another design."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from scipy.spatial import KDTree

from apmode.arrays import Floats, Ints
from apmode.data.record import Record
from apmode.data.status import is_awaited
from apmode.errors import InputError
from apmode.lab.asking import sensible_digits
from apmode.problem.design_reading import read_design
from apmode.problem.design_table import Line
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import allowed
from apmode.problem.space import Space
from apmode.problem.variables import Choice, Real

# As shares of a variable's range.
SAME = 1e-9
DISPLAY_ROUNDING = 0.01
NEAR = 0.1


def told_row(line: Line, space: Space, stored: Floats | None) -> Floats:
    """The settings as they are written. An empty cell means the `stored` value."""
    if stored is None:
        return read_design(space, line.values, f"{line.label} (which has no id)", as_measured=True)
    absent = space.absent_columns(stored)
    held = {name: value for name, (value,) in space.columns(stored[None]).items() if name not in absent}
    return read_design(space, held | line.values, line.label, as_measured=True)


def as_run(problem: Problem, told: Floats, stored: Floats) -> Floats:
    """`stored` where `told` only shows it with fewer digits.

    That is so if only digits are lost that nobody would set, or if the loss alone would break a bound or a rule.
    """
    row, gap = told.copy(), gaps(problem.space, told, stored[None])[0]
    is_rounded = gap <= SAME
    for at, kind in enumerate(problem.space.scalars.values()):
        if gap[at] <= SAME:
            row[at] = stored[at]
        elif isinstance(kind, Real) and gap[at] <= DISPLAY_ROUNDING:
            value, place = float(stored[at]), int(Decimal(f"{told[at]:.15g}").normalize().as_tuple().exponent)
            is_rounded[at] = abs(told[at] - value) <= 0.500001 * 10.0**place
            last = None if kind.levels else sensible_digits(kind).last_place(value)
            if is_rounded[at] and last is not None and abs(told[at] - value) <= 0.500001 * 10.0**last:
                row[at] = value
    return stored if is_rounded.all() and misfit(problem, row) and not misfit(problem, stored) else row


def misfit(problem: Problem, row: Floats) -> str | None:
    """Why a row is not a design of the problem, if it is not."""
    try:
        read_design(problem.space, problem.space.designs(row[None])[0], "")
    except InputError as error:
        return str(error).removeprefix(", ").removesuffix(".")
    broken = [rule for rule in problem.rules if not allowed([rule], problem.space, row[None])[0]]
    return f"it breaks the rule {broken[0]}" if broken else None


def gaps(space: Space, row: Floats, others: Floats) -> Floats:
    """How far each of the others is from the row, by column, as a share of the range. Another option is 1 away."""
    found = (others != row).astype(float)
    for at, kind in enumerate(space.scalars.values()):
        if not isinstance(kind, Choice) and kind.high > kind.low:
            scale = np.log if kind.log else np.asarray
            found[:, at] = np.abs(scale(others[:, at]) - scale(row[at])) / (scale(kind.high) - scale(kind.low))
            if kind.periodic:
                found[:, at] = np.minimum(found[:, at], np.abs(kind.period / (kind.high - kind.low) - found[:, at]))
    return found


class Neighbours:
    """Finds the designs near a row in some columns, without comparing it with them all."""

    def __init__(self, space: Space, rows: Floats, columns: Sequence[int]) -> None:
        self._space, self._rows, self._columns = space, rows, list(columns)
        self._tree = KDTree(self._points(rows))

    def within(self, row: Floats, reach: float) -> Ints:
        """The positions of the rows whose `gaps` are all at most `reach`, the nearest first."""
        near = np.array(self._tree.query_ball_point(self._points(row[None])[0], 2 * reach, np.inf), np.int64)
        distances = gaps(self._space, row, self._rows[near])[:, self._columns].max(axis=1)
        return near[np.lexsort((near, distances))][: (distances <= reach).sum()]

    def _points(self, rows: Floats) -> Floats:
        """Coordinates in which no two rows are farther apart than their gaps."""
        kinds, axes = list(self._space.scalars.values()), []
        for at in self._columns:
            kind, values = kinds[at], rows[:, at]
            if not isinstance(kind, Choice) and kind.high > kind.low:
                scale = np.log if kind.log else np.asarray
                values = (scale(values) - scale(kind.low)) / (scale(kind.high) - scale(kind.low))
                if kind.periodic:
                    radius = kind.period / (kind.high - kind.low) / (2 * np.pi)
                    values = radius * np.sin(values / radius)
            axes.append(values)
        return np.nan_to_num(np.column_stack(axes)).clip(-1e100, 1e100)


def changes(space: Space, row: Floats, before: Floats) -> str:
    """Such as "heat 185, not 184.2"."""
    pairs = space.columns(np.stack((row, before))).items()
    return "; ".join(f"{name} {shown(now)}, not {shown(then)}" for name, (now, then) in pairs if now != then)


def shown(value: object) -> str:
    return "empty" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


class Provenance:
    """Judges whether rows belong to their ids. A file of which half fits the run vouches for its other rows."""

    def __init__(self, record: Record, lines: Sequence[Line]) -> None:
        self._record, self._space = record, record.problem.space
        ids, fits = [], []
        for line in lines:
            if line.id is not None and 0 <= line.id < len(record.status) and self._columns(line):
                try:
                    told = told_row(line, self._space, record.rows[line.id])
                except InputError:
                    continue  # It is questioned in its turn.
                ids.append(line.id)
                fits.append(gaps(self._space, told, record.rows[[line.id]]).max() <= NEAR)
        self._neighbours: dict[tuple[int, ...], Neighbours] = {}  # By the columns that a row fills.
        self._is_vouched = 2 * sum(fits) >= len(fits)
        self._rivals = np.union1d(np.array(ids, np.int64), np.flatnonzero(is_awaited(record.status)))

    def doubt(self, line: Line, id: int, row: Floats) -> str | None:
        """Why the row does not seem to be design `id`, if it does not."""
        space, rows, columns = self._space, self._record.rows, self._columns(line)
        if (row == rows[id]).all() or not columns:
            return None
        own = gaps(space, row, rows[[id]])[0, columns]
        kinds = list(space.scalars.values())
        is_real = np.array([not kinds[at].levels for at in columns])
        # With few variables, a changed row comes close to another by chance.
        reach = DISPLAY_ROUNDING if is_real.sum() >= 3 else SAME
        is_telling = is_real.any() or not self._is_vouched or (own > SAME).sum() > 1
        if is_telling and reach < own.max() and len(near := self._among_rivals(columns).within(row, reach)):
            return f"these are the settings of design {self._rivals[near[0]]}, not {id}. Have the ids shifted?"
        agrees = own <= DISPLAY_ROUNDING
        is_adjusted = 2 * agrees.sum() >= len(own) and (is_real.sum() < 2 or agrees[is_real].any())
        is_unrelated = len(own) > 1 and own.min() > NEAR
        if own.max() <= NEAR or is_adjusted or (self._is_vouched and not is_unrelated):
            return None
        return f"this is far from design {id} ({changes(space, row, rows[id])}). Is the row from another run?"

    def _among_rivals(self, columns: list[int]) -> Neighbours:
        if (key := tuple(columns)) not in self._neighbours:
            self._neighbours[key] = Neighbours(self._space, self._record.rows[self._rivals], columns)
        return self._neighbours[key]

    def _columns(self, line: Line) -> list[int]:
        return [at for at, name in enumerate(self._space.scalars) if name in line.values]
