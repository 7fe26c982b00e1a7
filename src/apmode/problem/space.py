"""The design space, and the three forms that a design takes.

- **U**: the unit cube that algorithms search.
- **rows**: one float per column, in the user's units; a choice is its position. This is what is stored. An array or an
  order has a column per element. A variable that does not apply holds its central value, so that designs which differ
  only there are one row.
- **designs**: dicts of native values by name, which is what users see.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Bools, Floats, Ints
from apmode.errors import InputError
from apmode.expressions.evaluation import PRESENT, Values
from apmode.expressions.expression import Expression
from apmode.problem.cube import Cube
from apmode.problem.variables import Catalogue, Choice, Fidelity, Permutation, Real, Scalar, Variable

Variables: TypeAlias = Mapping[str, Variable | Sequence[float]] | Iterable[Variable | Sequence[float]]
Design: TypeAlias = dict[str, Any]


class Space:
    """`variables` and `spans` go by variable, and `scalars` by column. `size` counts the designs, or is a bound."""

    def __init__(self, variables: Variables) -> None:
        self.named = isinstance(variables, Mapping)
        self.variables = _read_variables(variables)
        self.names = list(self.variables)
        self.fidelity_name, self.fidelity = _only_fidelity(self.variables)
        self.scalars: dict[str, Scalar] = {}
        self.spans: dict[str, slice] = {}
        for name, kind in self.variables.items():
            headers = self.headers(name)
            if twice := [header for header in headers if header in self.scalars]:
                raise InputError(f"Two variables would share the column {twice[0]!r}. Rename one.")
            self.spans[name] = slice(len(self.scalars), len(self.scalars) + len(headers))
            self.scalars |= dict.fromkeys(headers, _scalar(kind))
        self.width = len(self.scalars)
        orders = [self.spans[name] for name, kind in self.variables.items() if isinstance(kind, Permutation)]
        self._has_only_orders = len(orders) == len(self.variables)
        self.cube = Cube(list(self.scalars.values()), orders)
        self.dimension, self.levels, self.unordered = len(self.cube.levels), self.cube.levels, self.cube.unordered
        self.features = self.cube.features
        self.size: float = math.prod(map(_count_values, self.variables.values())) or math.inf

        kinds = {name: _scalar(kind) for name, kind in self.variables.items()}
        self.options = {name: getattr(kind, "terms", None) for name, kind in kinds.items()}
        self._choices = {name: kind for name, kind in kinds.items() if isinstance(kind, Choice)}
        for name, kind in kinds.items():
            if taken := [key for key in getattr(kind, "properties", ()) if f"{name}.{key}" in kinds]:
                raise InputError(f"'{name}.{taken[0]}' is both a variable and a property of {name!r}. Rename one.")
        self.conditions = read_conditions(self.variables, self.options)
        if tied := [name for name, condition in self.conditions.items() if self.fidelity_name in condition.names]:
            raise InputError(f"Variable {tied[0]!r}: a design is the same at every level, so `when` cannot name one.")
        self._centre = self.cube.decode(np.full((1, self.dimension), 0.5))
        self.absent(self._centre)  # Finds mistakes in the conditions now.

    def headers(self, name: str) -> list[str]:
        """A variable's columns."""
        size = self.variables[name].size
        return [name] if size is None else [f"{name}[{at}]" for at in range(size)]

    def is_input(self, name: str) -> bool:
        """Whether this names a variable, or an element of one."""
        return name in self.variables or name in self.scalars

    def decode(self, U: Floats, source: int = 0) -> Floats:
        """Rows for points of the unit cube, `source` levels below the true one."""
        rows = self.cube.decode(U)
        if source:
            rows[:, self.spans[self.fidelity_name]] -= source
        return self.canonical(rows)

    def sources(self, rows: Floats) -> Ints:
        """How many levels below the true one each row is."""
        if not self.fidelity:
            return np.zeros(len(rows), np.int64)
        return self.fidelity.levels - 1 - np.nan_to_num(rows[:, self.spans[self.fidelity_name].start]).astype(np.int64)

    def encode(self, rows: Floats) -> Floats:
        return self.cube.encode(rows)

    def snap(self, U: Floats) -> Floats:
        """The points at which the designs for U stand."""
        return U if self.cube.is_plain and not self.conditions else self.encode(self.decode(U))

    def canonical(self, rows: Floats) -> Floats:
        """Overwrites the variables that do not apply."""
        for name, is_absent in self.absent(rows).items():
            rows[is_absent, self.spans[name]] = self._centre[0, self.spans[name]]
        return rows

    def absent(self, rows: Floats) -> dict[str, Bools]:
        """For each variable with a condition, the rows in which it does not apply."""
        found: dict[str, Bools] = {}
        for name, condition in self.conditions.items():
            holds = condition.holds(self._operands(rows, condition.names, found), if_absent=False)
            found[name] = np.broadcast_to(~holds, len(rows))
        return found

    def operands(self, rows: Floats, names: Iterable[str]) -> dict[str, Values]:
        """Some variables, as expressions take them. A catalogue brings its properties, such as "metal.density"."""
        return self._operands(rows, names, self.absent(rows))

    def enumerate(self) -> Floats:
        """Every row of a finite space."""
        rows = np.empty((int(self.size), self.width))
        remainder = np.arange(len(rows))
        for name, kind in self.variables.items():
            values = _all_values(kind)
            remainder, level = np.divmod(remainder, len(values))
            rows[:, self.spans[name]] = values[level]
        return np.unique(self.canonical(rows), axis=0) if self.conditions else rows

    def columns(self, rows: Floats) -> dict[str, list[Any]]:
        """Native values, one list per column; None where a variable does not apply."""
        columns = [kind.to_values(rows[:, at]) for at, kind in enumerate(self.scalars.values())]
        for name, is_absent in self.absent(rows).items():
            for column, row in itertools.product(columns[self.spans[name]], is_absent.nonzero()[0].tolist()):
                column[row] = None
        return dict(zip(self.scalars, columns, strict=True))

    def designs(self, rows: Floats) -> list[Design]:
        """An array or an order is a list."""
        columns = list(self.columns(rows).values())
        if self.names != list(self.scalars):
            absent, flat, columns = self.absent(rows), columns, []
            for name, kind in self.variables.items():
                own = flat[self.spans[name]]
                lists = own[0] if kind.size is None else map(list, zip(*own, strict=True))
                gone = absent[name].tolist() if name in absent else [False] * len(rows)
                columns.append([None if is_gone else value for value, is_gone in zip(lists, gone, strict=True)])
        return [dict(zip(self.names, values, strict=True)) for values in zip(*columns, strict=True)]

    def by_column(self, design: Design) -> Design:
        """The design with an entry for each element of an array or an order."""
        flat: Design = {}
        for name, value in design.items():
            if name in self.variables and name not in self.scalars:
                headers = self.headers(name)
                flat |= dict.fromkeys(headers) if value is None else dict(zip(headers, value, strict=True))
            else:
                flat[name] = value
        return flat

    def absent_columns(self, row: Floats) -> set[str]:
        """The columns that do not apply in one row."""
        absent = self.absent(row[None])
        return {header for name, is_absent in absent.items() if is_absent[0] for header in self.headers(name)}

    def arguments(self, rows: Floats) -> list[Design]:
        """Designs as a model takes them: an array is a NumPy array."""
        designs = self.designs(rows)
        for name, kind in self.variables.items():
            if kind.size is not None and not isinstance(kind, Permutation):
                for design, values in zip(designs, _typed(kind, rows[:, self.spans[name]]), strict=True):
                    design[name] = None if design[name] is None else values
        return designs

    def arrays(self, rows: Floats) -> dict[str, NDArray[Any]]:
        """One array per variable, with a row per design. What does not apply is NaN, or None among text."""
        absent = self.absent(rows)
        arrays = {}
        for name, kind in self.variables.items():
            values = _typed(_scalar(kind), rows[:, self.spans[name]])
            if name in absent:
                values = values.astype(float if values.dtype.kind in "if" else object)
                values[absent[name]] = None
            arrays[name] = values[:, 0] if kind.size is None else values
        return arrays

    def array(self, rows: Floats) -> NDArray[Any]:
        """A new array with a column each: floats, with NaN for what does not apply; or objects, if there is text."""
        choices = self._choices
        if choices and not all(kind.is_numeric for kind in choices.values()):
            return np.column_stack([np.fromiter(column, object, len(rows)) for column in self.columns(rows).values()])
        if self._has_only_orders and not self.conditions:
            return np.hstack(list(self.arrays(rows).values()))  # Whole numbers, so that they serve as indices.
        values = rows.copy()
        for name, kind in choices.items():
            values[:, self.spans[name]] = _typed(kind, rows[:, self.spans[name]])
        for name, is_absent in self.absent(rows).items():
            values[is_absent, self.spans[name]] = np.nan
        return values

    def properties(self, rows: Floats) -> dict[str, list[Any]]:
        """A column such as "metal.density" for each property of a catalogue; None where it is missing or does not
        apply. An array has one for each element."""
        absent, columns = self.absent(rows), {}
        for name, kind in self.variables.items():
            if isinstance(kind, Catalogue):
                applies = ~absent[name] if name in absent else np.ones(len(rows), bool)
                for header, options in zip(self.headers(name), rows[:, self.spans[name]].T, strict=True):
                    for key, values in kind.properties.items():
                        chosen = [values[int(at)] if own else None for at, own in zip(options, applies, strict=True)]
                        columns[f"{name}.{key}{header.removeprefix(name)}"] = chosen
        return columns

    def __getstate__(self) -> dict[str, Any]:
        return {"named": self.named, "variables": self.variables}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Space.__init__(self, state["variables"] if state["named"] else list(state["variables"].values()))

    def _operands(self, rows: Floats, names: Iterable[str], absent: Mapping[str, Bools]) -> dict[str, Values]:
        operands: dict[str, Values] = {}
        for name in names:
            kind, data = _scalar(self.variables[name]), rows[:, self.spans[name]]
            is_absent = absent[name][:, None] if name in absent else PRESENT
            if isinstance(kind, Catalogue):
                at = data.astype(np.int64)
                operands |= {f"{name}.{key}": Values(own[at], is_absent) for key, own in kind.property_arrays.items()}
            if isinstance(kind, Choice):
                data = _typed(kind.in_expressions, data)
                data = data if data.dtype == bool else data.astype(float if kind.is_numeric else object)
            operands[name] = Values(data, is_absent)
        return operands


def _scalar(kind: Variable) -> Scalar:
    return kind.place if isinstance(kind, Permutation) else kind


def _typed(kind: Scalar, block: Floats) -> NDArray[Any]:
    """A new array of the values."""
    if not isinstance(kind, Choice):
        return block.astype(float if isinstance(kind, Real) else np.int64)
    return kind.array[block.astype(np.int64)]


def _count_values(kind: Variable) -> int:
    if isinstance(kind, Fidelity):
        return 1
    return math.factorial(len(kind.items)) if isinstance(kind, Permutation) else kind.levels ** (kind.size or 1)


def _all_values(kind: Variable) -> Floats:
    if isinstance(kind, Fidelity):
        return np.array([[kind.levels - 1.0]])
    if isinstance(kind, Permutation):
        return np.array(list(itertools.permutations(range(len(kind.items)))), float)
    return np.array(list(itertools.product(kind.at_level(np.arange(float(kind.levels))), repeat=kind.size or 1)))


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
        if not isinstance(spec, Variable):
            raise InputError(
                f"Variable {label} is {spec!r}. Give a (low, high) pair, a Real, Integer, Choice or Permutation."
            )
        if fault := spec.fault():
            raise InputError(f"Variable {label}: {fault}.")
        read[name] = spec
    return read


def _only_fidelity(variables: Mapping[str, Variable]) -> tuple[str, Fidelity | None]:
    found = [(name, kind) for name, kind in variables.items() if isinstance(kind, Fidelity)]
    if len(found) > 1:
        raise InputError(
            f"Both {found[0][0]!r} and {found[1][0]!r} are a Fidelity. Keep one, and let its level set the other."
        )
    if len(found) == len(variables):
        raise InputError(f"There is only the fidelity {found[0][0]!r}. Give the design's variables too.")
    return found[0] if found else ("", None)


def read_conditions(
    variables: Mapping[str, Variable], known: Mapping[str, Sequence[object] | None]
) -> dict[str, Expression]:
    """Each variable's `when`, after those of the variables that it depends on."""
    conditions = {
        name: Expression.read(kind.when, known, f"Variable {name!r}, when")
        for name, kind in variables.items()
        if kind.when is not None
    }
    try:
        order = TopologicalSorter({name: sorted(condition.names) for name, condition in conditions.items()})
        return {name: conditions[name] for name in order.static_order() if name in conditions}
    except CycleError as error:
        circle = " needs ".join(map(repr, reversed(error.args[1])))
        raise InputError(f"The variables' conditions go in a circle: {circle}. Remove one `when`.") from None
