"""Reads a pymoo Problem as it is, without importing pymoo."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError
from apmode.problem.problem import Problem
from apmode.problem.space import Variables
from apmode.problem.variables import Choice, Integer, Real, Variable

EQUALITY_TOLERANCE = 1e-4  # pymoo's own default.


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

    def __call__(self, x: Any = None, /, **design: Any) -> Floats:
        X = np.array([design], object) if design else self.typed(np.atleast_2d(x))
        out = self.source.evaluate(X, return_values_of=self.parts, return_as_dictionary=True)
        Y = np.column_stack([out[part] for part in self.parts])
        return Y if self.vectorized else Y[0]

    @property
    def parts(self) -> list[str]:
        return [part for part, count in zip("FGH", self._counts(), strict=True) if count]

    def typed(self, X: Floats) -> Any:
        return X.astype(self.source.vtype) if self.source.vtype in (int, bool) else X

    def problem(self) -> Problem:
        n_objectives, n_inequalities, n_equalities = self._counts()
        constraints = {f"g{at}": "<= 0" for at in range(n_inequalities)}
        constraints |= {f"h{at}": f"== 0 +- {EQUALITY_TOLERANCE}" for at in range(n_equalities)}
        return Problem.define(self._variables(), ["min"] * n_objectives, constraints)

    def _counts(self) -> tuple[int, int, int]:
        return self.source.n_obj, self.source.n_ieq_constr, self.source.n_eq_constr

    def _variables(self) -> Variables:
        source = self.source
        if getattr(source, "vars", None):
            return {name: _variable(name, kind) for name, kind in source.vars.items()}
        if source.xl is None or source.xu is None:
            raise InputError("The pymoo Problem has no bounds. Set its xl and xu.")
        kind = Integer if source.vtype in (int, bool) else Real
        return [kind(low, high) for low, high in zip(source.xl, source.xu, strict=True)]


def _variable(name: str, kind: Any) -> Variable:
    ancestry = {ancestor.__name__ for ancestor in type(kind).__mro__}
    if "Real" in ancestry:
        return Real(*kind.bounds)
    if "Integer" in ancestry:
        return Integer(*kind.bounds)
    if "Binary" in ancestry:
        return Choice([False, True])
    if "Choice" in ancestry:
        return Choice(list(kind.options))
    raise InputError(f"The pymoo variable {name!r} is a {type(kind).__name__}. Use Real, Integer, Binary or Choice.")
