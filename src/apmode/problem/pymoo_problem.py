"""Reads a pymoo Problem and its variables as they are, without importing pymoo.

pymoo has no way to declare an order: there, the algorithm's operators make one. So `vtype` may be apmode's
`Permutation`, or `Integer` for whole numbers that only look like an order.
"""

import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError
from apmode.problem.problem import Problem
from apmode.problem.space import Variables
from apmode.problem.variables import Choice, Integer, Permutation, Real, Variable

EQUALITY_TOLERANCE = 1e-4  # pymoo's own default.
_PYMOOS_ORDERS = {"TravelingSalesman", "FlowshopScheduling"}
_ORDER_WORDS = re.compile("tsp|qap|salesm|tour|rout|permut|shop|schedul|sequenc|assign", re.IGNORECASE)
_FEWEST_SUSPECT = 4  # With fewer variables, bounds match their number by chance too often.
_ASK_FOR_ORDER = "If x is an order, in which each item stands once, set problem.vtype = apmode.Permutation."


def is_pymoo_problem(candidate: object) -> bool:
    return any(kind.__module__.startswith("pymoo.") and kind.__name__ == "Problem" for kind in type(candidate).__mro__)


@dataclass(frozen=True)
class PymooFunction:
    """Calls a pymoo Problem the way that apmode calls any function: it returns F, then G, then H."""

    source: Any

    @property
    def vectorized(self) -> bool:
        # One design a call where pymoo does the same, so that an error costs one design.
        return not self.source.elementwise and not getattr(self.source, "vars", None)

    def __call__(self, /, *rows: Floats, **design: object) -> Floats:
        X = np.array([design], object) if design else self.typed(np.atleast_2d(rows[0]))
        # All three, as pymoo's own evaluator asks: its wrappers count on that.
        out = self.source.evaluate(X, return_values_of=["F", "G", "H"], return_as_dictionary=True)
        Y = np.column_stack([out[part] for part in self.parts])
        return Y if self.vectorized else Y[0]

    @property
    def parts(self) -> list[str]:
        return [part for part, count in zip("FGH", self._counts(), strict=True) if count]

    def typed(self, X: Floats) -> Any:
        return X.astype(number_type(self.source), copy=False)

    def problem(self) -> Problem:
        n_objectives, n_inequalities, n_equalities = self._counts()
        constraints = {f"g{at}": "<= 0" for at in range(n_inequalities)}
        constraints |= {f"h{at}": f"== 0 +- {EQUALITY_TOLERANCE}" for at in range(n_equalities)}
        return Problem.define(read_variables(self.source), ["min"] * n_objectives, constraints)

    def _counts(self) -> tuple[int, int, int]:
        return self.source.n_obj, self.source.n_ieq_constr, self.source.n_eq_constr


def read_variables(source: Any) -> Variables:
    if getattr(source, "vars", None):
        return {name: _variable(name, kind) for name, kind in source.vars.items()}
    if order := _declared_order(source):
        return [order]
    kind = number_type(source)
    if source.xl is None or source.xu is None:
        if kind is bool:
            return [Integer(0, 1)] * source.n_var
        raise InputError(f"The pymoo Problem has no bounds. Set its xl and xu. {_ASK_FOR_ORDER}")
    _question_lookalike(source)
    bounds = list(zip(source.xl, source.xu, strict=True))
    if kind is float:
        return [Real(low, high) for low, high in bounds]
    return [Integer(np.ceil(low), np.floor(high)) for low, high in bounds]


def number_type(source: Any) -> type:
    """int, bool or float. Narrow integer types are widened, since a model's sums would overflow in them."""
    if source.vtype is Integer or _declared_order(source):
        return int
    try:
        return {"i": int, "u": int, "b": bool}.get(np.dtype(source.vtype).kind, float)
    except (TypeError, ValueError):  # pymoo takes anything as vtype.
        return float


def _declared_order(source: Any) -> Permutation | None:
    own = {kind.__name__ for kind in type(source).__mro__ if kind.__module__.startswith("pymoo.")}
    if source.vtype is Permutation or own & _PYMOOS_ORDERS:
        return Permutation(source.n_var)
    if isinstance(source.vtype, Permutation):
        if source.vtype.size != source.n_var or any(type(item) is not int for item in source.vtype.items):
            raise InputError(f"The pymoo Problem's vtype must list {source.n_var} whole numbers, as n_var says.")
        return source.vtype
    return None


def _question_lookalike(source: Any) -> None:
    """Bounds that number the variables suggest an order. With a second sign, guessing wrong is too likely to go on."""
    n, lows, highs = source.n_var, set(source.xl), set(source.xu)
    if source.vtype in (Integer, Real, float) or n < _FEWEST_SUSPECT or len(lows) > 1 or len(highs) > 1:
        return
    low, high, is_whole = lows.pop(), highs.pop(), number_type(source) is int
    if (low, high) not in ((0, n - 1), (0, n), (1, n)):
        return
    message = (
        f"The pymoo Problem's {n} variables all run from {low:g} to {high:g}, like the items of an order. "
        + (_ASK_FOR_ORDER if low == 0 else _ASK_FOR_ORDER.replace("Permutation", f"Permutation(range(1, {n + 1}))"))
        + f" If values may repeat, set problem.vtype = apmode.{'Integer' if is_whole else 'Real'}."
    )
    has_table = is_whole and any(_is_table(value, n) for value in vars(source).values())
    if has_table or _ORDER_WORDS.search(type(source).__name__):
        raise InputError(message)
    if is_whole:
        warnings.warn(f"{message} They are searched as whole numbers that may repeat.", stacklevel=2)


def _is_table(value: object, n: int) -> bool:
    """Whether it has a row or a column for each of n items, as distances and processing times do."""
    shape = getattr(value, "shape", ())
    return isinstance(shape, tuple) and len(shape) >= 2 and n in shape and math.prod(shape) > n


def _variable(name: str, kind: Any) -> Variable:
    if isinstance(kind, Variable):
        return kind
    ancestry = {ancestor.__name__ for ancestor in type(kind).__mro__}
    if "Real" in ancestry:
        return Real(*kind.bounds)
    if "Integer" in ancestry:
        return Integer(*kind.bounds)
    if "Binary" in ancestry:
        return Choice([False, True])
    if "Choice" in ancestry:
        return Choice(list(kind.options))
    raise InputError(
        f"The pymoo variable {name!r} is a {type(kind).__name__}. "
        "Use Real, Integer, Binary or Choice, or one of apmode's variables, such as Permutation."
    )
