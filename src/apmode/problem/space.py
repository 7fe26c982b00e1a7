"""The design space, and the three forms that a design takes.

- **U**: the unit cube that algorithms search. Variables with a single value are left out.
- **rows**: one float per variable, in the user's units; a choice is its position. This is what is stored.
- **designs**: dicts of native values by name, which is what users see.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Floats
from apmode.errors import InputError, nearest, unknown
from apmode.problem.variables import Choice, Integer, Real, Variable

Variables: TypeAlias = Mapping[str, Variable | Sequence[float]] | Iterable[Variable | Sequence[float]]
Design: TypeAlias = dict[str, Any]

_TILE_UP_TO = 4096


class Space:
    def __init__(self, variables: Variables) -> None:
        self.named = isinstance(variables, Mapping)
        self.variables = _read_variables(variables)
        self.names = list(self.variables)
        kinds = list(self.variables.values())
        searched = [column for column, kind in enumerate(kinds) if kind.levels != 1] or [0]
        self.dimension = len(searched)
        self.levels = np.array([kinds[column].levels for column in searched], np.int64)
        self.unordered = np.array([isinstance(kinds[column], Choice) for column in searched])
        self.size: float = math.prod(kind.levels for kind in kinds) or math.inf

        # Plain reals are converted all at once; the others, column by column, overwrite their share.
        plain = [kind if isinstance(kind, Real) and not kind.log and not kind.levels else Real(0, 1) for kind in kinds]
        low, high = np.array([(plain[column].low, plain[column].high) for column in searched], float).T
        span = np.where(low + (high - low) < high, np.nextafter(high - low, np.inf), high - low)  # So that 1 is high.
        self._bounds: tuple[Floats, ...] = (low[None], span[None], high[None])
        self._tiled: tuple[Floats, ...] = self._bounds
        self._special = [(axis, kinds[at]) for axis, at in enumerate(searched) if kinds[at] is not plain[at]]
        self._searched = searched if len(searched) < len(kinds) else None
        self._lowest = np.array([0 if isinstance(kind, Choice) else kind.low for kind in kinds], float)
        self._choices = [(column, kind) for column, kind in enumerate(kinds) if isinstance(kind, Choice)]

    def decode(self, U: Floats) -> Floats:
        """Rows for points of the unit cube."""
        low, span, high = self._bounds_for(len(U))
        values = np.minimum(low + U * span, high)
        for axis, kind in self._special:
            values[:, axis] = kind.decode(U[:, axis])
        if self._searched is None:
            return values
        rows = np.tile(self._lowest, (len(U), 1))
        rows[:, self._searched] = values
        return rows

    def encode(self, rows: Floats) -> Floats:
        """Points of the unit cube for rows. A discrete value lands in the middle of its share."""
        values = rows if self._searched is None else rows.take(self._searched, axis=1)
        low, span, _ = self._bounds_for(len(rows))
        U = (values - low) / span
        for axis, kind in self._special:
            U[:, axis] = kind.encode(values[:, axis])
        return U

    def snap(self, U: Floats) -> Floats:
        """Moves each discrete coordinate to the middle of its value's share."""
        return self.encode(self.decode(U)) if self._special else U

    def enumerate(self) -> Floats:
        """Every row of a finite space."""
        axes = [kind.at_level(np.arange(float(kind.levels))) for kind in self.variables.values()]
        rows = np.empty((int(self.size), len(axes)))
        remainder = np.arange(len(rows))
        for column, values in enumerate(axes):
            remainder, level = np.divmod(remainder, len(values))
            rows[:, column] = values[level]
        return rows

    def columns(self, rows: Floats) -> dict[str, list[Any]]:
        """Native values, one list per variable."""
        return {name: kind.to_values(rows[:, at]) for at, (name, kind) in enumerate(self.variables.items())}

    def arrays(self, rows: Floats) -> dict[str, NDArray[Any]]:
        """One array per variable. NumPy would turn mixed options into text, so those stay objects."""
        columns = self.columns(rows)
        mixed = {self.names[at] for at, kind in self._choices if kind.is_mixed}
        return {name: np.array(values, object if name in mixed else None) for name, values in columns.items()}

    def designs(self, rows: Floats) -> list[Design]:
        return [dict(zip(self.names, values, strict=True)) for values in zip(*self.columns(rows).values(), strict=True)]

    def array(self, rows: Floats) -> NDArray[Any]:
        """A new array of the values: floats, or objects if some choice is not a number."""
        if not all(kind.is_numeric for _, kind in self._choices):
            return np.array(list(self.columns(rows).values()), object).T
        values = rows.copy()
        for column, kind in self._choices:
            values[:, column] = kind.to_values(rows[:, column])
        return values

    def row(self, design: Any, label: str) -> Floats:
        """A user's design, by name or in order, as a row. Errors begin with `label`."""
        if isinstance(design, Mapping):
            if missing := [name for name in self.names if name not in design]:
                misspelt = nearest(missing[0], [str(key) for key in design if key not in self.variables])
                hint = unknown("name", misspelt, missing) if misspelt else "Give every variable a value."
                raise InputError(f"{label} has no value for the variable {missing[0]!r}. {hint}")
            design = [design[name] for name in self.names]
        values = list(design) if isinstance(design, Iterable) and not isinstance(design, str) else [design]
        if len(values) != len(self.names):
            raise InputError(f"{label} has {len(values)} values, but there are {len(self.names)} variables.")
        row = np.empty(len(values))
        for column, (name, kind) in enumerate(self.variables.items()):
            try:
                row[column] = kind.to_number(values[column])
            except InputError as error:
                raise InputError(f"{label}, variable {name!r}: {error}") from None
        return row

    def _bounds_for(self, count: int) -> tuple[Floats, ...]:
        """Low, span and high, repeated for each row of a small batch: NumPy is slow to broadcast short rows."""
        if count * self.dimension > _TILE_UP_TO:
            return self._bounds
        tiled = self._tiled
        if len(tiled[0]) != count:
            tiled = self._tiled = tuple(part.repeat(count, axis=0) for part in self._bounds)
        return tiled


def _read_variables(variables: Variables) -> dict[str, Variable]:
    if isinstance(variables, Mapping):
        entries = [(name, repr(name), spec) for name, spec in variables.items()]
    elif isinstance(variables, Iterable) and not isinstance(variables, str):
        entries = [(f"x{at}", f"'x{at}' (index {at})", spec) for at, spec in enumerate(variables)]
    else:
        raise InputError(f"Give the variables as a list of (low, high) pairs or a dict by name, not {variables!r}.")
    if not entries:
        raise InputError("There are no variables. Give at least one, such as [(0, 1)].")

    read: dict[str, Variable] = {}
    for name, label, spec in entries:
        if not isinstance(name, str) or not name:
            raise InputError(f"A variable's name must be text, not {name!r}.")
        if isinstance(spec, tuple | list | np.ndarray) and len(spec) == 2:
            spec = Real(spec[0], spec[1])
        if not isinstance(spec, Real | Integer | Choice):
            raise InputError(f"Variable {label} is {spec!r}. Give a (low, high) pair, a Real, an Integer or a Choice.")
        if fault := spec.fault():
            raise InputError(f"Variable {label}: {fault}.")
        read[name] = spec
    return read
