"""A tree's value for many designs at once, and the functions and constants that it may use.

Values have a row per design and a column per element. A variable that does not apply is *absent*. It is left out of
a sum, a maximum and the like, and makes anything else that needs it absent too.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Bools, Floats, Ints
from apmode.expressions.interpolation import interpolate, without_gaps
from apmode.expressions.tree import Mistake, Node

CONSTANTS = {"pi": math.pi, "e": math.e, "true": True, "True": True, "false": False, "False": False, "None": None}
_ONE, _SOME = range(1, 2), range(1, 1000)
PRESENT: Bools = np.zeros((1, 1), bool)
_NEUTRAL = {"min": np.inf, "max": -np.inf, "prod": 1.0, "mean": 0.0, "rms": 0.0}  # What an absent value counts as.
_REDUCTIONS = {*_NEUTRAL, "sum", "len", "all", "any"}
_ARITHMETIC = {"-": np.subtract, "*": np.multiply, "/": np.divide, "//": np.floor_divide, "%": np.mod, "**": np.power}
RELATIONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


class Function(NamedTuple):
    apply: Callable[..., Floats]
    n_arguments: range = _ONE
    takes: Literal["numbers", "conditions", "anything"] = "numbers"


def _extreme(pick: np.ufunc) -> Function:
    """Over one array's elements, or element by element over several arguments."""
    return Function(lambda x, *more: reduce(pick, more, x) if more else pick.reduce(x, axis=1, keepdims=True), _SOME)


def _round(x: Floats, digits: Floats | None = None) -> Floats:
    """Python's own, which rounds the decimal value and not a product."""
    if digits is None:
        return np.rint(x)
    return np.vectorize(round, [float])(x.astype(object), np.nan_to_num(digits).clip(-308, 308).astype(int))


def _position(order: Floats, item: Floats) -> Floats:
    found = order == item
    return np.where(found.any(axis=1), found.argmax(axis=1), np.nan)[:, None]


_ELEMENTWISE = ("abs", "sqrt", "cbrt", "exp", "log10", "log2", "floor", "ceil", "sign", "degrees", "radians")
_CIRCULAR = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
FUNCTIONS = {
    **{name: Function(getattr(np, name)) for name in (*_ELEMENTWISE, *_CIRCULAR)},
    **{name: Function(getattr(np, name), range(2, 3)) for name in ("atan2", "hypot", "pow")},
    "log": Function(lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base), range(1, 3)),
    "ln": Function(np.log),
    "int": Function(np.trunc),
    "round": Function(_round, range(1, 3)),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
    "sum": Function(lambda x: x.sum(axis=1, keepdims=True)),
    "mean": Function(lambda x: x.mean(axis=1, keepdims=True)),
    "prod": Function(lambda x: x.prod(axis=1, keepdims=True)),
    "rms": Function(lambda x: np.sqrt((x * x).mean(axis=1, keepdims=True))),
    "interp": Function(interpolate, range(3, 4)),
    "diff": Function(np.diff),
    "all": Function(lambda x: x.all(axis=1, keepdims=True), takes="conditions"),
    "any": Function(lambda x: x.any(axis=1, keepdims=True), takes="conditions"),
    "len": Function(lambda x: np.full((1, 1), float(x.shape[1])), takes="anything"),
    "position": Function(_position, range(2, 3), "anything"),
}


class Values(NamedTuple):
    """A row per design, or one for all; a column per element, or one for a single value. Text is held as objects."""

    data: NDArray[Any]
    absent: Bools = PRESENT


class Selection(Values):
    """What a mask has left of an array. The other elements are absent, and stay so in all that is made of it."""

    def rows(self) -> list[NDArray[Any]]:
        return [row[~absent] for row, absent in zip(*np.broadcast_arrays(*self), strict=True)]


class Evaluation:
    """Numbers within `tolerance` of each other, relative to their size, compare as equal."""

    def __init__(self, named: Mapping[str, Values], tolerance: float = 0.0) -> None:
        self._named, self._tolerance = named, tolerance

    def __call__(self, node: Node) -> Values:
        if node.kind in ("name", "property"):
            return self._named[str(node.value)]
        if node.kind == "constant":
            return Values(np.full((1, 1), node.value, None if isinstance(node.value, float | bool) else object))
        parts = [self(child) for child in node.children]
        if node.kind == "mask":
            return _masked(node, *parts)
        if node.kind == "call" and node.value == "interp":
            return _interpolated(node, *parts)
        selections = [part for part in parts if isinstance(part, Selection)]
        if not selections:
            return self._combine(node, parts)
        if node.kind == "index":
            return _selected_element(node, selections[0])
        if node.kind == "call" and node.value in _REDUCTIONS and len(parts) == 1:
            return _reduced(node, selections[0])
        if node.kind == "call" and node.value == "diff":
            data, absent = np.broadcast_arrays(_numbers(node.children[0], parts[0]), parts[0].absent)
            return Selection(np.diff(without_gaps(data, absent), prepend=0), absent | ((~absent).cumsum(axis=1) == 1))
        if node.kind != "list":
            parts = _paired(parts, selections)
            selections = [part for part in parts if isinstance(part, Selection)]
        data, absent = self._combine(node, parts)
        if node.kind == "list" or data.shape[1] != selections[0].data.shape[1]:
            return Selection(data, absent)
        return Selection(data, reduce(np.logical_or, (part.absent for part in selections), absent))

    def _combine(self, node: Node, parts: list[Values]) -> Values:
        if node.kind == "list":
            return _joined(parts)
        if node.kind == "index":
            return _indexed(node, parts[0])
        if len(widths := {part.data.shape[1] for part in parts} - {1}) > 1:
            raise _mismatch(node, *widths)
        if node.kind in ("and", "or"):
            return _logic(node, parts)
        if node.kind == "if":
            test = _conditions(node.children[0], parts[0])
            absent = parts[0].absent | np.where(test, parts[1].absent, parts[2].absent)
            return Values(np.where(test, parts[1].data, parts[2].data), absent)
        if node.kind == "+":
            terms = map(_numbers, node.children, parts)
            total = reduce(np.add, (np.where(part.absent, 0.0, term) for part, term in zip(parts, terms, strict=True)))
            return Values(total, reduce(np.logical_and, (part.absent for part in parts)))
        if node.value == "sum":
            addends, absent = _numbers(node.children[0], parts[0]), parts[0].absent
            total = np.where(absent, 0.0, addends).cumsum(axis=1)[:, -1:]  # From the left, as a + b + c rounds.
            return Values(total, np.asarray(absent.all(axis=1, keepdims=True)))
        data, absent = self._apply(node, parts), reduce(np.logical_or, (part.absent for part in parts))
        if node.kind == "call" and absent.any() and (rest := _of_those_present(node, parts, data)):
            return rest
        return Values(
            data, absent if absent.shape[1] == data.shape[1] else np.asarray(absent.any(axis=1, keepdims=True))
        )

    def _apply(self, node: Node, parts: list[Values]) -> NDArray[Any]:
        if node.kind == "not":
            return ~_conditions(node.children[0], parts[0])
        if node.kind in ("==", "!=") and any(part.data.dtype == object for part in parts):
            return RELATIONS[node.kind](parts[0].data.astype(object), parts[1].data.astype(object))
        if node.kind == "call":
            if node.value == "diff" and parts[0].data.shape[1] < 2:
                raise Mistake("diff needs an array of at least 2 elements.", node.start, node.end)
            function = FUNCTIONS[str(node.value)]
            read = {"numbers": _numbers, "conditions": _conditions}.get(function.takes, lambda _, part: part.data)
            return function.apply(*map(read, node.children, parts))
        operands = list(map(_numbers, node.children, parts))
        if node.kind in RELATIONS:
            return self.compare(node, *operands)
        return -operands[0] if node.kind == "negate" else _ARITHMETIC[node.kind](*operands)

    def compare(self, node: Node, left: Floats, right: Floats) -> Bools:
        if self._tolerance:
            left = np.where(np.abs(left - right) < self._tolerance * (np.abs(left) + np.abs(right)), right, left)
        return RELATIONS[node.kind](left, right) & ~np.isnan(left) & ~np.isnan(right)


def _numbers(node: Node, values: Values) -> Floats:
    if values.data.dtype == object and not all(isinstance(item, int | float | None) for item in values.data.flat):
        raise Mistake("this is text, which can only be compared with ==, != or in.", node.start, node.end)
    return values.data.astype(float, copy=False)


def _conditions(node: Node, values: Values) -> Bools:
    return np.nan_to_num(_numbers(node, values)) != 0 if values.data.dtype != bool else values.data


def _of_those_present(node: Node, parts: list[Values], data: NDArray[Any]) -> Values | None:
    """A function of several values, some of them absent. `data` is its value with them. None if it needs them all."""
    name, absent = str(node.value), np.broadcast_arrays(parts[0].absent, parts[0].data)[0]
    present = (~absent).sum(axis=1, keepdims=True)
    if name in _NEUTRAL:
        pairs = list(zip(node.children, parts, strict=True))
        value = FUNCTIONS[name].apply(*(np.where(own.absent, _NEUTRAL[name], _numbers(at, own)) for at, own in pairs))
        if len(parts) > 1:  # Constants alone do not make max(w, 0) apply.
            return Values(value, reduce(np.logical_and, (own.absent for at, own in pairs if at.names())))
        if name in ("mean", "rms"):
            share = np.maximum(present, 1) / absent.shape[1]
            value = value / (share if name == "mean" else np.sqrt(share))
        return Values(value, present == 0)
    if name in ("all", "any"):  # As in "and" and "or", one that is present may decide.
        deciding = name == "any"
        decided = ((_conditions(node.children[0], parts[0]) == deciding) & ~absent).any(axis=1, keepdims=True)
        return Values(decided == deciding, ~decided & (present < absent.shape[1]))
    if name == "diff":
        return Values(data, absent[:, 1:] | absent[:, :-1])
    return Values(present.astype(float), present == 0) if name == "len" else None


def _logic(node: Node, parts: list[Values]) -> Values:
    """One operand that is present may decide: a true one for "or", a false one for "and"."""
    deciding = node.kind == "or"
    verdicts = map(_conditions, node.children, parts)
    decided = reduce(np.logical_or, ((v == deciding) & ~part.absent for v, part in zip(verdicts, parts, strict=True)))
    return Values(decided == deciding, ~decided & reduce(np.logical_or, (part.absent for part in parts)))


def _mismatch(node: Node, *widths: int) -> Mistake:
    return Mistake(f"arrays of {min(widths)} and {max(widths)} elements do not match.", node.start, node.end)


def _masked(node: Node, values: Values, condition: Values) -> Selection:
    if values.data.shape[1] != condition.data.shape[1]:
        raise _mismatch(node, values.data.shape[1], condition.data.shape[1])
    absent = values.absent | condition.absent | ~_conditions(node.children[1], condition)
    return Selection(*np.broadcast_arrays(values.data, absent))


def _paired(parts: list[Values], selections: list[Selection]) -> list[Values]:
    """Arrays that were selected differently meet as in NumPy: the first with the first, or one element with all.

    Where their lengths differ the values are NaN, since the lengths may depend on the design.
    """
    arrays = {at: part for at, part in enumerate(parts) if isinstance(part, Selection) or part.data.shape[1] > 1}
    widths = {part.data.shape[1] for part in arrays.values()}
    if len(widths) == 1 and all((part.absent == selections[0].absent).all() for part in selections):
        return parts
    packed = {at: _packed(part, max(widths)) for at, part in arrays.items()}
    counts = np.array(np.broadcast_arrays(*(count for _, count in packed.values())))
    length = np.where(counts.min(axis=0) > 0, counts.max(axis=0), 0)
    fits, absent = ((counts == length) | (counts == 1)).all(axis=0), np.arange(max(widths)) >= length
    return [
        Selection(np.where(fits, packed[at][0], np.nan), absent) if at in packed else part
        for at, part in enumerate(parts)
    ]


def _packed(values: Values, width: int) -> tuple[NDArray[Any], Ints]:
    """The elements that are present, and then the last of them again up to this width. And how many there are."""
    data, absent = np.broadcast_arrays(*values)
    count = (~absent).sum(axis=1, keepdims=True)
    places = np.take_along_axis(absent.argsort(axis=1, kind="stable"), np.minimum(np.arange(width), count - 1), axis=1)
    return np.take_along_axis(data, places, axis=1), count


def _reduced(node: Node, selection: Selection) -> Values:
    """Of no elements, the sum and the count are 0, and the least or the mean is NaN."""
    if node.value == "len":
        return Values((~selection.absent).sum(axis=1, keepdims=True).astype(float))
    if node.value in ("all", "any"):
        verdicts = np.where(selection.absent, node.value == "all", _conditions(node.children[0], selection))
        return Values(FUNCTIONS[str(node.value)].apply(verdicts))
    if node.value == "sum":
        return Values(np.where(selection.absent, 0.0, _numbers(node.children[0], selection)).sum(axis=1, keepdims=True))
    found = _of_those_present(node, [selection], selection.data)
    assert found is not None
    return Values(np.where(found.absent, np.nan, found.data))


def _selected_element(node: Node, selection: Selection) -> Values:
    """The index counts among the selected elements, as in `f[gain < -3][0]`. NaN if they are too few."""
    if not isinstance(node.value, int):
        raise Mistake("take the slice first, and then select from it.", node.start, node.end)
    data, absent = np.broadcast_arrays(_numbers(node.children[0], selection), selection.absent)
    counts = (~absent).cumsum(axis=1)
    is_it = ~absent & (counts - 1 - (counts[:, -1:] if node.value < 0 else 0) == node.value)
    found = np.take_along_axis(data, is_it.argmax(axis=1, keepdims=True), axis=1)
    return Values(np.where(is_it.any(axis=1, keepdims=True), found, np.nan))


def _interpolated(node: Node, at: Values, x: Values, y: Values) -> Values:
    if x.data.shape[1] != y.data.shape[1]:
        raise _mismatch(node, x.data.shape[1], y.data.shape[1])
    places, *curve = map(_numbers, node.children, (at, x, y))
    data = interpolate(places, *(without_gaps(side, x.absent | y.absent) for side in curve))
    return type(at)(data, at.absent)


def _joined(parts: list[Values]) -> Values:
    count = max(max(len(part.data), len(part.absent)) for part in parts)
    data, absent = (
        np.hstack([np.broadcast_to(part[field], (count, part.data.shape[1])) for part in parts]) for field in (0, 1)
    )
    return Values(data, absent)


def _indexed(node: Node, values: Values) -> Values:
    width = values.data.shape[1]
    try:
        chosen = np.atleast_1d(np.arange(width)[node.value])  # type: ignore[index]
    except (IndexError, ValueError, OverflowError):
        chosen = np.arange(0)
    if not len(chosen):
        raise Mistake(f"there is no such element. The indices run from 0 to {width - 1}.", node.start, node.end)
    return Values(values.data[:, chosen], values.absent[:, chosen] if values.absent.shape[1] > 1 else values.absent)
