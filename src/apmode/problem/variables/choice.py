"""Options without an order: what may be one, how it is kept as data, and the variable that chooses among them."""

from collections.abc import Iterable, Set
from dataclasses import dataclass, fields
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Floats
from apmode.errors import InputError, suggests_keywords, unknown
from apmode.io.numbers import parse_number
from apmode.problem.variables.base import BaseVariable, is_number, level_of, plain

OPTION_WEIGHT = 0.5  # Two options lie about as far apart as 70% of a number's range.
MOST_ONE_HOT = 48


def label_codes(count: int, width: int = MOST_ONE_HOT) -> Floats:
    """Rows that are all equally far apart: one-hot, or if they are more than `width`, random bits that nearly are."""
    if count <= width:
        return OPTION_WEIGHT * np.eye(count)
    return OPTION_WEIGHT * 2 / width**0.5 * np.random.default_rng(0).integers(2, size=(count, width))


@dataclass(frozen=True, eq=False, repr=False)
class Member:
    """Stands for an enum's member in a loaded run, which has no code. It equals that member, and prints like it."""

    enum: str
    name: str
    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Member | Enum) and _identity(other) == (self.enum, self.name)

    def __hash__(self) -> int:
        return hash(self.name)  # As an enum's member does.

    def __repr__(self) -> str:
        return f"{self.enum}.{self.name}"


def is_option(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(is_option, value))
    return isinstance(value, Enum | Member) or (isinstance(value, str | int | float | None) and value == value)


def as_option(value: Any) -> Any:
    """A value with Python's own numbers in place of NumPy's."""
    return tuple(map(as_option, value)) if type(value) is tuple else plain(value)


def as_term(option: Any) -> Any:
    """What an expression compares with: an enum's member is its text or number, or else its name."""
    if isinstance(option, Enum | Member):
        return option.value if isinstance(option, str | int | float) else option.name
    return str(option) if isinstance(option, tuple) else option


def spellings(option: Any) -> list[str]:
    """The texts that may stand for a tuple or an enum's member in a table."""
    if isinstance(option, Enum | Member):
        return [str(option), ".".join(_identity(option)), str(option.name), str(option.value)]
    return [str(option), str(option_to_data(option))] if isinstance(option, tuple) else []


def option_to_data(option: Any) -> Any:
    if isinstance(option, tuple):
        return [option_to_data(part) for part in option]
    if not isinstance(option, Enum | Member):
        return option
    if isinstance(option, str | int | float):  # Such a member equals its value.
        return option.value
    enum, name = _identity(option)
    return {"enum": enum, "name": name, "value": option_to_data(option.value) if is_option(option.value) else None}


def option_from_data(data: Any) -> Any:
    if isinstance(data, list):
        return tuple(map(option_from_data, data))
    return Member(data["enum"], data["name"], option_from_data(data["value"])) if isinstance(data, dict) else data


def _identity(member: Member | Enum) -> tuple[str, str]:
    return (member.enum if isinstance(member, Member) else type(member).__name__), str(member.name)


@dataclass(frozen=True, init=False, repr=False)
class Choice(BaseVariable):
    """One of several options, which have no order.

    Args:
        options: A list of text, numbers, booleans, None, enum members or tuples of these. The model gets one of them.
        size: Makes it an array of that many.
        when: A condition on other variables, such as "ribs > 0". Where it does not hold, the model gets None.
        unit: A label for tables, plots and the report. Nothing is converted.

    Examples:
        >>> import apmode
        >>> metal = apmode.Choice(["steel", "brass"])
        >>> design = apmode.Optimizer({"metal": metal}, objectives={"cost": "min"}, budget=9).ask(1).designs[0]
        >>> design["metal"] in ("steel", "brass")
        True
    """

    options: tuple[Any, ...]

    @suggests_keywords
    def __init__(
        self, options: Iterable[Any], *, size: int | None = None, when: str | None = None, unit: str | None = None
    ) -> None:
        # A set's order changes between processes, and with it what a seed means.
        if isinstance(options, str | bytes | Set) or not isinstance(options, Iterable):
            raise InputError(f"Choice takes a list of options, such as Choice(['a', 'b']), not {options!r}.")
        self._set(options=tuple(map(as_option, options)), size=size, when=when, unit=unit)

    def fault(self) -> str | None:
        if not self.options:
            return "a choice needs at least one option"
        seen = set()
        for option in self.options:
            if not is_option(option):
                return (
                    f"the option {option!r} is not text, a number, a boolean, None, an enum member or a tuple "
                    "of these. Give each option a name, and look the object up inside your function"
                )
            if (identity := (isinstance(option, bool), option)) in seen:
                return f"the option {option!r} is listed twice"
            seen.add(identity)
        return super().fault()

    def lookalikes(self) -> tuple[Any, Any] | None:
        """Two options that a table's cell cannot tell apart, such as " a" and "a", or 1 and "1"."""
        numbers = {option: option for option in self.options if is_number(option)}
        seen: dict[str, Any] = {}
        for option in self.options:
            if (cell := "" if option is None else str(option).strip()) in seen:
                return seen[cell], option
            if numbers and isinstance(option, str) and (number := parse_number(cell, ".")) in numbers:
                return numbers[number], option
            seen[cell] = option
        return None

    @property
    def levels(self) -> int:
        return len(self.options)

    @cached_property
    def is_numeric(self) -> bool:
        return all(map(is_number, self.options))

    @cached_property
    def array(self) -> NDArray[Any]:
        """The options as they are. NumPy would turn mixed ones into text, and tuples into rows."""
        kinds = set(map(type, self.options))
        needs_objects = not self.is_numeric and (len(kinds) > 1 or issubclass(kinds.pop(), tuple | Enum | Member))
        return np.fromiter(self.options, object) if needs_objects else np.array(self.options)

    @cached_property
    def terms(self) -> tuple[Any, ...]:
        """The options as expressions know them."""
        return tuple(map(as_term, self.options))

    @cached_property
    def in_expressions(self) -> "Choice":
        return Choice(map(as_term, self.options))

    def decode(self, u: Floats) -> Floats:
        return level_of(u, self.levels)

    def encode(self, x: Floats) -> Floats:
        return (x + 0.5) / self.levels

    @property
    def feature_widths(self) -> list[int]:
        return [min(self.levels, MOST_ONE_HOT)] + [1] * self.is_ranked

    @cached_property
    def is_ranked(self) -> bool:
        """Whether the options are numbers, whose order may or may not mean something."""
        return self.levels > 2 and self.is_numeric

    @cached_property
    def _features(self) -> Floats:
        """A row for each option: its label's code, and then its rank if the options are numbers."""
        labels = label_codes(self.levels)
        if not self.is_ranked:
            return labels
        return np.column_stack((labels, np.argsort(np.argsort(self.options)) / (self.levels - 1)))

    def features(self, u: Floats) -> Floats:
        return self._features[level_of(u, self.levels).astype(np.int64)]

    def at_level(self, level: Floats) -> Floats:
        return level

    @cached_property
    def _positions(self) -> dict[str | int, int]:
        return {option: at for at, option in enumerate(self.options) if type(option) in (str, int)}

    def to_number(self, value: Any) -> float:
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        if type(value) in (str, int) and value in self._positions:
            return float(self._positions[value])
        wanted = None if isinstance(value, float) and value != value else _as_tuple(value)  # A frame's None is NaN.
        equal = [at for at, option in enumerate(self.options) if (option == wanted) is True]
        if not equal and isinstance(value, str):
            equal = [at for at, option in enumerate(self.options) if value in spellings(option)]
            equal = equal if len(equal) == 1 else []
        if not equal:
            raise InputError(unknown("option", value, [str(option) for option in self.options]))
        # True equals 1, so prefer the option of the same kind.
        return float(min(equal, key=lambda at: isinstance(self.options[at], bool) != isinstance(value, bool)))

    as_measured = to_number  # There is nothing between or beyond the options.

    def to_values(self, x: Floats) -> list[Any]:
        return [self.options[position] for position in x.astype(np.int64).tolist()]

    def to_data(self) -> dict[str, Any]:
        return {"type": "choice", "options": list(map(option_to_data, self.options))} | super().to_data()

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which is far larger."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def __repr__(self) -> str:
        settings = super().to_data() | ({"unit": self.unit} if self.unit else {})
        given = "".join(f", {name}={value!r}" for name, value in settings.items())
        return f"Choice(options={self.options!r}{given})"


def _as_tuple(value: Any) -> Any:
    """JSON has only lists."""
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value
