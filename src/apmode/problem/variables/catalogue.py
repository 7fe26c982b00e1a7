"""A choice whose options have properties: how it is given, checked, kept as data, and compared with an earlier one."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Floats
from apmode.errors import InputError, caution, suggests_keywords
from apmode.expressions.expression import Options
from apmode.io.property_tables import is_missing, read_properties
from apmode.problem.variables.base import level_of, plain
from apmode.problem.variables.choice import Choice
from apmode.problem.variables.property_space import PropertySpace

Columns = dict[str, list[Any]]
_NUMBER = r"[-+]?\d[\d.,]*"
_AMOUNT = re.compile(rf"[$€£¥] ?{_NUMBER}|{_NUMBER}(?: ?[%$€£¥]| \S+)|[-+]?\d*\.\d+")  # Unlike a code such as 316L.


@dataclass(frozen=True, init=False, repr=False)
class Catalogue(Choice):
    """A `Choice` whose options have properties, from which the search learns about options that it has not tried.

    Your model gets the option's name. Rules, conditions, formulas and templates also get `metal.density`.

    Args:
        table: A mapping from each option to its properties, the path of a CSV file or a workbook, or a data frame.
            A table's first column names the options; a frame's index does if it has a name or holds text.
            A property is a number, a boolean or text, and may be missing.
        size: Makes it an array of that many.
        when: A condition on other variables, such as "ribs > 0". Where it does not hold, the model gets None.
        unit: A label for tables, plots and the report. Nothing is converted.

    Attributes:
        options: The names, in the table's order.
        properties: By property, the value of each option, or None where it is missing.

    Examples:
        >>> import apmode
        >>> metal = apmode.Catalogue({"steel": {"density": 7.85}, "aluminium": {"density": 2.7}})
        >>> metal["steel"]
        {'density': 7.85}
        >>> run = apmode.Optimizer({"metal": metal}, objectives={"cost": "min"}, budget=9, rules="metal.density < 5")
        >>> run.ask(1).designs
        [{'metal': 'aluminium'}]
    """

    properties: dict[str, tuple[Any, ...]] = field(hash=False)

    @suggests_keywords
    def __init__(
        self, table: Any, *, size: int | None = None, when: str | None = None, unit: str | None = None
    ) -> None:
        options, columns = _read(table)
        super().__init__(options, size=size, when=when, unit=unit)
        self._set(properties={name: _property(name, values, self.options) for name, values in columns.items()})

    @classmethod
    def from_data(cls, options: Sequence[Any], properties: Columns, **settings: Any) -> Self:
        """From the entries of `to_data`, which were checked before they were stored."""
        catalogue = cls.__new__(cls)
        Choice.__init__(catalogue, options, **settings)
        vars(catalogue).update(properties={name: tuple(values) for name, values in properties.items()})
        return catalogue

    def to_data(self) -> dict[str, Any]:
        properties = {name: list(values) for name, values in self.properties.items()}
        return super().to_data() | {"type": "catalogue", "properties": properties}

    def fault(self) -> str | None:
        if self.options and not self.properties:
            return "a catalogue's options need properties. For names alone, use a choice"
        return super().fault()

    def __getitem__(self, option: Any) -> dict[str, Any]:
        """One option's properties."""
        at = int(self.to_number(option))
        return {name: values[at] for name, values in self.properties.items()}

    def __iter__(self) -> Iterator[Any]:
        return iter(self.options)

    @cached_property
    def property_arrays(self) -> dict[str, NDArray[Any]]:
        """As expressions take them: floats, booleans or text as objects, with NaN for what is missing."""
        return {name: _array(values) for name, values in self.properties.items()}

    @cached_property
    def terms(self) -> Options:
        terms = Options(self.in_expressions.options)
        terms.properties = {
            name: tuple(dict.fromkeys(filter(None, self.properties[name]))) if values.dtype == object else None
            for name, values in self.property_arrays.items()
        }
        return terms

    @cached_property
    def property_space(self) -> PropertySpace:
        """In the order of the names, so that a run resumes exactly after the table's columns were moved."""
        return PropertySpace([self.property_arrays[name] for name in sorted(self.properties)], self.levels)

    @cached_property
    def is_ranked(self) -> bool:
        return False

    @property
    def feature_widths(self) -> list[int]:
        return self.property_space.widths

    def features(self, u: Floats) -> Floats:
        return self.property_space.features(level_of(u, self.levels).astype(np.int64))

    def changes(self, earlier: "Catalogue") -> Iterator[str]:
        """Each way in which its options or its list of properties differ, as a phrase."""
        for what, old, new in (
            ("option", dict.fromkeys(earlier.options), dict.fromkeys(self.options)),
            ("property", earlier.properties, self.properties),
        ):
            yield from (f"the {what} {name!r} is gone" for name in old if name not in new)
            yield from (f"the {what} {name!r} is new" for name in new if name not in old)
        if self.options != earlier.options and set(self.options) == set(earlier.options):
            yield "the options are in another order"

    def changed_values(self, earlier: "Catalogue") -> Iterator[tuple[str, str]]:
        """The property and a phrase, among the options and properties that both have."""
        for name, values in self.properties.items():
            before = dict(zip(earlier.options, earlier.properties.get(name, ()), strict=False))
            for option, value in zip(self.options, values, strict=True):
                if before.get(option, value) != value:
                    old, new = ("missing" if one is None else repr(one) for one in (before[option], value))
                    yield name, f"the {name} of {option!r} was {old} and is now {new}"

    def __repr__(self) -> str:
        return f"<Catalogue of {self.levels:,} options, with {', '.join(self.properties)}>"


def _read(table: Any) -> tuple[list[Any], Columns]:
    if isinstance(table, str | PathLike):
        return read_properties(Path(table))
    if hasattr(table, "columns"):
        return _from_frame(table)
    if not isinstance(table, Mapping):
        raise InputError(
            "Catalogue takes a mapping such as {'steel': {'density': 7.85}}, the path of a CSV file or a workbook, "
            f"or a data frame, not {table!r:.80}."
        )
    for option, row in table.items():
        if not isinstance(row, Mapping):
            raise InputError(
                f"Catalogue: give the properties of {option!r} by name, such as {{'density': 7.85}}, not {row!r:.60}."
            )
    names = dict.fromkeys(name for row in table.values() for name in row)
    return list(table), {str(name): [row.get(name) for row in table.values()] for name in names}


def _from_frame(frame: Any) -> tuple[list[Any], Columns]:
    if twice := [name for name, count in Counter(map(str, frame.columns)).items() if count > 1]:
        raise InputError(f"Catalogue: the column {twice[0]!r} appears twice. Remove or rename one.")
    columns = {str(name): frame[name].to_list() for name in frame.columns}
    index = getattr(frame, "index", None)
    if index is not None and (index.name is not None or index.dtype.kind not in "iu"):
        options = index.to_list()
    else:
        options = columns.pop(next(iter(columns))) if columns else []
    if unnamed := [at for at, option in enumerate(options) if _is_nothing(option)]:
        raise InputError(f"Catalogue: row {unnamed[0]} of the frame has no name. Name the option, or drop the row.")
    return options, columns


def _is_nothing(value: Any) -> bool:
    """None, NaN, blank text, or what pandas has for them."""
    if isinstance(value, str):
        return not value.strip()
    return (
        value is None or type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, float) and value != value)
    )


def _native(value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):  # `plain` would count nanoseconds.
        return None if np.isnat(value) else value
    return float(value) if isinstance(value, Decimal) else plain(value)


def _property(name: str, given: list[Any], options: Sequence[Any]) -> tuple[Any, ...]:
    """All numbers or all text, with None for what is missing."""
    values = [None if _is_nothing(value) else value for value in map(_native, given)]
    for option, value in zip(options, values, strict=True):
        if not (isinstance(value, str | None) or (isinstance(value, int | float) and abs(value) < 1e300)):
            raise InputError(
                f"Catalogue: the {name} of {option!r} is {value!r:.60}. Give a finite number, text, or nothing."
            )
    n_numbers = sum(isinstance(value, int | float) for value in values)
    texts = [at for at, value in enumerate(values) if isinstance(value, str) and not is_missing(value)]
    if n_numbers and not texts:
        return tuple(None if isinstance(value, str) else value for value in values)
    amounts = [at for at in texts if _AMOUNT.fullmatch(str(values[at]).strip())]
    if texts and len(texts) <= max(n_numbers, 2 * len(amounts) - 1):  # Most of the column looks like numbers.
        at = texts[0] if n_numbers else amounts[0]
        caution(
            f"Catalogue: the {name} of {options[at]!r} is {values[at]!r:.60}, so all of {name} is "
            "read as text. If it is meant as a number, give the number alone, or leave it empty."
        )
    return tuple(None if value is None else str(value) for value in values)


def _array(values: tuple[Any, ...]) -> NDArray[Any]:
    kinds = set(map(type, values))
    if any(issubclass(kind, str) for kind in kinds):
        return np.array([math.nan if value is None else value for value in values], object)
    return np.array(values, bool if kinds == {bool} else float)
