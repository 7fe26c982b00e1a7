"""What the Gaussian processes model, and the way back from that to the goals.

Without formulas the columns are the goals' own outputs. A formula of the variables alone needs no column. For a formula
of outputs the columns are those outputs, which are smoother than the goal, and say more (Astudillo and Frazier, 2019).
A curve is modelled through its leading principal components (Higdon et al., 2008).

Shapes: Z is (n, q), the columns. There are k goals' outputs, as in `Goals`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.data.ledger import Ledger
from apmode.data.observations import Observations
from apmode.models.processes import Output
from apmode.problem.derived import Derived
from apmode.problem.goals import Goals
from apmode.problem.problem import Problem

_FEW_ELEMENTS = 8  # Each is modelled for itself, since they may well be different quantities.
_MOST_COMPONENTS = 12
_LEFT_OUT = 1e-5  # Of a curve's variance.
_FLOOR = 1e-2  # Of a curve's typical size. Under a plain logarithm, a tail near zero would take all the components.
_LEAST_MEASURED = 0.5  # Of the results must have an output for it to be modelled.
_N_CHECKED = 4


class Basis(NamedTuple):
    """One raw output as a few numbers.

    Attributes:
        shape: As the model returns it.
        first: (length,) One design's values. They stand for the elements that never vary, such as a sweep's axis.
        varies: (length,) The others.
        floor: If not NaN, the components are those of log(y + floor).
        centre: (varying,)
        axes: (components, varying) Orthonormal.
        is_whole: Whether the values are all whole numbers, which samples then are too.
    """

    shape: tuple[int, ...]
    first: Floats
    varies: Bools
    floor: float
    centre: Floats
    axes: Floats
    is_whole: bool

    @classmethod
    def of(cls, values: Floats, shape: tuple[int, ...]) -> Self:
        varies = (values != values[0]).any(axis=0)
        is_whole = bool((values == values.round()).all())
        Y = values[:, varies]
        if Y.shape[1] <= _FEW_ELEMENTS:
            return cls(shape, values[0], varies, np.nan, np.zeros(Y.shape[1]), np.eye(Y.shape[1]), is_whole)
        floor = _FLOOR * np.median(Y.mean(axis=1)) if (Y > 0).all() else np.nan
        Y = Y if np.isnan(floor) else np.log(Y + floor)
        centre = Y.mean(axis=0)
        _, sizes, axes = np.linalg.svd(Y - centre, full_matrices=False)
        rest = ((sizes[::-1] / sizes[0]) ** 2).cumsum()
        axes = axes[: min((rest > _LEFT_OUT * rest[-1]).sum(), _MOST_COMPONENTS)]
        axes *= np.where(axes.sum(axis=1, keepdims=True) < 0, -1, 1)  # The same way up in every generation.
        return cls(shape, values[0], varies, floor, centre, axes, is_whole)

    @property
    def is_curve(self) -> bool:
        return bool(self.varies.sum() > _FEW_ELEMENTS)

    def scores(self, values: Floats) -> Floats:
        """(n, components), with NaN for an array that is missing or of another length."""
        if values.shape[1] != len(self.first):
            return np.full((len(values), len(self.axes)), np.nan)
        Y = values[:, self.varies]
        scores = ((Y if np.isnan(self.floor) else np.log(Y + self.floor)) - self.centre) @ self.axes.T
        return np.where(np.isfinite(scores), scores, np.nan)

    def values(self, scores: Floats) -> Floats:
        """(n, *shape)"""
        Y = scores @ self.axes
        Y += self.centre
        if not np.isnan(self.floor):
            np.exp(Y, out=Y)
            Y -= self.floor
            np.maximum(Y, 1e-6 * self.floor, out=Y)
        if not self.varies.all():
            Y, varying = np.tile(self.first, (len(Y), 1)), Y
            Y[:, self.varies] = varying
        return (Y.round() if self.is_whole else Y).reshape(len(Y), *self.shape)


@dataclass(frozen=True)
class Columns:
    """It is fitted once for a generation, and then gives the same columns for the rows of any ledger.

    Attributes:
        goals: The problem's, with the slack ones among many constraints merged.
        condense: From the outputs of the problem's goals to those of `goals`.
        direct: Which of the k outputs are modelled as they are. They are the first columns.
        bases: The raw outputs, by name, whose components are the other columns.
    """

    problem: Problem
    goals: Goals
    condense: Callable[[Floats], Floats]
    direct: Ints
    bases: dict[str, Basis] = field(default_factory=dict)

    @classmethod
    def plain(cls, problem: Problem, Y: Floats, most_constraints: int) -> Self:
        """A column for each goal. Y has the outputs of the problem's goals."""
        goals, condense = problem.goals.condenser(Y, most_constraints)
        return cls(problem, goals, condense, np.arange(len(goals.outputs)))

    def through_formulas(self, ledger: Ledger, data: Observations) -> Self:
        """With raw outputs in place of each derived goal whose formula these results can go through.

        A short array under a limit is such a goal too: its elements are smooth where the worst of them has kinks.
        """
        derived, names = self.problem.derived, self.goals.outputs
        ids = data.ids[~data.failed]
        arrays = self._short_arrays(ledger, ids)
        if not self.problem.derives_goals and not arrays:
            return self
        composed = [name for name in names if derived.needs.get(name) and not _is_copy(derived, name)]
        bases = {source: basis for source in derived.sources(composed) if (basis := _basis(ledger, source, ids))}
        composed = [name for name in composed if _is_reproduced(ledger, name, bases, ids)] + [*arrays]
        bases |= arrays
        direct = [at for at, name in enumerate(names) if name not in composed and name not in self.exact]
        shared = {names[at] for at in direct if names[at] in bases and not bases[names[at]].shape}
        bases = {source: bases[source] for source in derived.sources(composed) if source not in shared}
        if not direct and not any(len(basis.axes) for basis in bases.values()):
            return self  # Nothing has varied yet, or all is exact, and a surrogate needs a column.
        return replace(self, direct=np.array(direct, np.int64), bases=bases)

    def __call__(self, ledger: Ledger, data: Observations) -> Floats:
        """Z for these observations of that ledger, with NaN for what it lacks."""
        parts = [self.outputs(ledger, data).take(self.direct, axis=1)]
        for name, basis in self.bases.items():
            parts.append(np.where(data.failed[:, None], np.nan, basis.scores(ledger.measured(name, data.ids))))
        return np.hstack(parts)

    def outputs(self, ledger: Ledger, data: Observations) -> Floats:
        """(n, k): the outputs of `goals`. Another problem's are matched by name."""
        Y, theirs = data.Y, ledger.problem.outputs
        if theirs != self.problem.outputs:
            Y = np.full((len(Y), len(self.problem.outputs)), np.nan)
            for at, name in enumerate(self.problem.outputs):
                if name in theirs:
                    Y[:, at] = data.Y[:, theirs.index(name)]
                elif (values := ledger.measured(name, data.ids)).shape[1] == 1:
                    Y[:, at] = np.where(np.isfinite(values[:, 0]) & ~data.failed, values[:, 0], np.nan)
        return self.condense(self.problem.goals.unclipped(Y))

    @property
    def signs(self) -> Floats:
        """(q,) As in `Goals`. A raw output has no better side."""
        return np.append(self.goals.signs[self.direct], np.ones(self._n_components))

    def to_model(self, Z: Floats) -> list[Output]:
        """The columns of Z, with what a process should know of each."""
        limits = np.append(self.goals.limits[self.direct], np.full(self._n_components, np.nan))
        curves = [0] * len(self.direct)
        for number, basis in enumerate(self.bases.values(), 1):
            curves += [number if basis.is_curve else 0] * len(basis.axes)
        return [*map(Output, Z.T, self.signs.tolist(), limits.tolist(), curves)]

    @property
    def exact(self) -> list[str]:
        """The goals that follow from the variables alone."""
        derived = self.problem.derived
        return [name for name in self.goals.outputs if derived.is_exact(name) and derived.can_compute(name)]

    @property
    def composed(self) -> list[str]:
        """And those that follow from the columns through a formula."""
        others = {*self.exact, *(self.goals.outputs[at] for at in self.direct)}
        return [name for name in self.goals.outputs if name not in others]

    def raw(self, Z: Floats) -> dict[str, Floats]:
        """The raw outputs that these columns stand for, as formulas take them."""
        names, sources = self.goals.outputs, self.problem.derived.sources(self.composed)
        raw = {names[at]: Z[:, column] for column, at in enumerate(self.direct) if names[at] in sources}
        first = len(self.direct)
        for name, basis in self.bases.items():
            raw[name] = basis.values(Z[:, first : first + len(basis.axes)])
            first += len(basis.axes)
        return raw

    def _short_arrays(self, ledger: Ledger, ids: Ints) -> dict[str, Basis]:
        last = ledger.extras.get(int(ids[-1]), {}) if len(ids) else {}
        limited = [name for name in self.goals.outputs if name in last and name not in self.problem.derived.formulas]
        if sum(np.size(last[name]) for name in limited) > _FEW_ELEMENTS:
            return {}
        return {name: basis for name in limited if (basis := _basis(ledger, name, ids))}

    @property
    def _n_components(self) -> int:
        return sum(len(basis.axes) for basis in self.bases.values())


def _is_copy(derived: Derived, name: str) -> bool:
    """Whether the goal is an output under another name or sign. Its own column knows its limit and its better side."""
    if not (expression := derived.expressions.get(name)):
        return name not in derived.formulas
    tree = expression.tree.children[0] if expression.tree.kind == "negate" else expression.tree
    return tree.kind == "name" and _is_copy(derived, str(tree.value))


def _basis(ledger: Ledger, name: str, ids: Ints) -> Basis | None:
    """None for an output that is ragged, has gaps, or is mostly missing."""
    values = ledger.measured(name, ids)
    has_it = ~np.isnan(values).all(axis=1)
    if has_it.sum() < max(_LEAST_MEASURED * len(ids), 2) or not (np.abs(values[has_it]) < 1e150).all():
        return None
    return Basis.of(values[has_it], np.shape(ledger.extras.get(int(ids[has_it][0]), {}).get(name, 0.0)))


def _is_reproduced(ledger: Ledger, goal: str, bases: dict[str, Basis], ids: Ints) -> bool:
    """Whether the formula copes with outputs as samples are: a function may need whole numbers as indices, say."""
    derived, space = ledger.problem.derived, ledger.problem.space
    if not bases.keys() >= set(derived.needs[goal]) or not derived.can_compute(goal):
        return False
    raw = {name: ledger.measured(name, ids) for name in derived.needs[goal]}
    some = np.flatnonzero(np.all([np.isfinite(values[:, 0]) for values in raw.values()], axis=0))[-_N_CHECKED:]
    if not len(some):
        return False
    outputs = {name: values[some].reshape(len(some), *bases[name].shape) for name, values in raw.items()}
    data, absent = derived.evaluate(space, ledger.rows[ids[some]], outputs, [goal])[goal]
    return not (np.isnan(data.astype(float)) & ~absent).any()
