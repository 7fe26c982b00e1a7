"""The many types that a model's values come in, as floats and as plain data."""

import numbers
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from decimal import Decimal
from itertools import takewhile
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.io.numbers import Bound
from apmode.problem.outputs.readings import Failure

PLAIN_NUMBERS = frozenset({float, int, np.float64, np.float32, np.int64})
_DEEPEST = 40  # Levels of lists and dicts.
_MOST_BITS = 2000  # Python may refuse to write or read a whole number of more than 640 digits.


def floats(value: Any) -> Floats | None:
    """An array of the same shape, with NaN for what is masked, missing or complex; None if it is not numbers."""
    if _is_missing(value):
        return np.array(np.nan)
    try:
        if isinstance(value, list | tuple) and not PLAIN_NUMBERS.issuperset(map(type, value)):
            # One by one, or NumPy would drop their masks.
            parts = list(takewhile(lambda part: part is not None, map(floats, value)))
            return np.array(parts, float) if len(parts) == len(value) else None
        if type(value) is not np.ndarray and hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray):
            data = floats(np.ma.getdata(value))
            return None if data is None else np.where(np.ma.getmaskarray(value), np.nan, data)
        array = np.asarray(value)
        if array.dtype == object and (array.ndim or array.item() is not value):
            return floats(array.tolist())
        if array.dtype.kind in "mMV":  # NumPy would count dates and durations in a unit of its own, and NaT as -9e18.
            return None
        if array.dtype.kind == "c":  # Python's answer to the root of a negative number.
            array = np.where(array.imag == 0, array.real, np.nan)
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None


def is_boolean(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and is_boolean(value[0])
    return isinstance(value, bool) or (isinstance(value, np.generic | np.ndarray) and value.dtype == bool)


def cells(row: Any) -> list[Any]:
    """A row's values, out of whatever brackets stand around it. A lone value is a row of one."""
    if not isinstance(row, list | tuple):
        if not hasattr(row, "__array__") or not np.ndim(row):
            return [row]
        row = list(np.asanyarray(row))
    return cells(row[0]) if len(row) == 1 else list(row)


def unwrapped(returned: Any, names: Collection[str]) -> Any:
    """An exception as a failure; and a named tuple, dataclass or pandas object as a dict, if it has our names."""
    if isinstance(returned, np.ndarray | list | dict | Failure | None):
        return returned
    if isinstance(returned, BaseException):
        return Failure.from_exception(returned)
    if hasattr(returned, "_asdict") or hasattr(returned, "items"):
        named = returned._asdict() if hasattr(returned, "_asdict") else dict(returned.items())
    else:
        named = {f.name: getattr(returned, f.name) for f in fields(returned)} if is_dataclass(returned) else {}
    return named if any(name in named for name in names) else returned


def native(value: Any, within: tuple[int, ...] = ()) -> Any:
    """A value in JSON's types, so that it reads back from a store as it was. Other objects become their text.

    `within` has the ids of the containers around it. Where one holds itself, "..." stands in its place.
    """
    if type(value) in (float, str):
        return value
    if isinstance(value, Bound):
        return str(value)
    if id(value) in within or len(within) > _DEEPEST:
        return "..."
    within = (*within, id(value))
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "mM":
        value = np.where(np.isnat(value), np.array(None), value.astype(str))
    if hasattr(value, "tolist"):
        with suppress(TypeError):
            value = value.tolist()
    if isinstance(value, Mapping):
        return {_text(key): native(item, within) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [native(item, within) for item in value]
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        return str(Decimal(value))
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, numbers.Real | Decimal):
        with suppress(OverflowError, ValueError):
            return float(value)
    return None if _is_missing(value) else _text(value)


def quoted(value: Any, length: int = 80) -> str:
    """The start of a value's `repr`, for a message."""
    return _text(value, repr)[:length]


def _text(value: Any, write: Callable[[Any], str] = str) -> str:
    try:
        return write(value)
    except (ValueError, RecursionError):
        return f"<{type(value).__name__} too large to write>"


def _is_missing(value: object) -> bool:
    return value is None or type(value).__name__ in ("NAType", "NaTType")  # Those of pandas, without importing it.
