"""The model of the goals: a surrogate of some columns, whose samples go through the problem's formulas.

This is composite Bayesian optimisation (Astudillo and Frazier, 2019). Without formulas it only hands on the surrogate's
posterior. Shapes: U is (n, d). There are s samples, q columns, k goals' outputs, m objectives and c constraints.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from apmode.acquisition.columns import Columns
from apmode.arrays import Floats
from apmode.expressions.evaluation import Selection, Values
from apmode.models.surrogate import Posterior, Surrogate

_VALUES_AT_ONCE = 2**17  # Of curves' samples, so that they stay in the processor's cache.
_LONG_CURVES = 256  # Elements.
_SURELY = 1e3  # Deviations, for a limit that is known to be broken.


class GoalPosterior(NamedTuple):
    """What a model expects of some designs.

    Attributes:
        samples: (s, n, k) Of the goals' outputs, in the user's units.
        failure: (n,) Minus the logarithm of the chance that a design gives a result at all.
        low: (n, c) Each constraint's lower limit, in deviations from the mean. None if the model knows no deviations.
        high: And its upper limit.
    """

    samples: Floats
    failure: Floats
    low: Floats | None = None
    high: Floats | None = None


@dataclass(frozen=True)
class Composite:
    """`surrogate` is fitted to these `columns`. It must know its deviations if they stand for any formula.

    `spread` multiplies the deviation of the goals' samples. It acts after the formulas: a worst case or a misfit is
    expected to be larger where its curve is uncertain, and narrowed curves would hide that.
    """

    surrogate: Surrogate
    columns: Columns
    spread: float = 1.0

    def posterior(self, U: Floats, normal: Floats) -> GoalPosterior:
        """`normal`, (s, q), are the normal numbers behind the samples, which all designs share."""
        goals = self.columns.goals
        own = self.surrogate.posterior(self._features(U))
        Z = own.sample(self.spread * normal)
        if own.std is None or own.transform is None:
            return GoalPosterior(Z, own.failure)
        low, high = self._modelled_limits(own)
        if not self._has_formulas:
            return GoalPosterior(Z, own.failure, low, high)

        least, most = self._outputs(U, own.sample(normal) if self.columns.composed else Z)
        # A sample outside a formula's domain is a failure. The candidate's mean stands in for it.
        is_lost = np.isnan(most).any(axis=2, keepdims=True)
        n_kept = len(Z) - is_lost.sum(axis=0)
        least, most = (np.where(is_lost, Y.sum(axis=0, where=~is_lost) / n_kept, Y) for Y in (least, most))
        for at, column in enumerate(goals.bounded.tolist()):
            if goals.outputs[column] in self._derived:
                low[:, at] = -_deviations(-goals.low[at], -least[:, :, column])
                high[:, at] = _deviations(goals.high[at], most[:, :, column])
        if self.columns.composed:
            most += (self.spread - 1) * (most - most.mean(axis=0))
            most[..., self.columns.direct] = Z[..., : len(self.columns.direct)]
        return GoalPosterior(most, own.failure - np.log(n_kept[:, 0] / len(Z)), low, high)

    def median(self, U: Floats) -> Floats:
        """(n, k) The goals' outputs for the columns' medians. Of an array, the element that is worst for its limit."""
        Z = self.surrogate.posterior(self._features(U)).median
        if not self._has_formulas:
            return Z
        goals = self.columns.goals
        (least,), (Y,) = self._outputs(U, Z[None])
        low, high = least[:, goals.bounded], Y[:, goals.bounded]
        Y[:, goals.bounded] = np.where(goals.low - low > high - goals.high, low, high)
        return Y

    def believing(self, U: Floats) -> Self:
        """As if these designs had given what it expects. Not so with a curve: it would look surer near them, and so
        better, and the rest of a batch would crowd there."""
        if any(basis.is_curve for basis in self.columns.bases.values()):
            return self
        return replace(self, surrogate=self.surrogate.believing(self._features(U)))

    @property
    def is_slow(self) -> bool:
        """Whether each sample costs a call in Python, or a long curve."""
        return self._length > _LONG_CURVES or bool(self.columns.problem.derived.functions_behind(self.columns.composed))

    def _features(self, U: Floats) -> Floats:
        return self.columns.problem.space.features(U)

    @cached_property
    def _derived(self) -> list[str]:
        return self.columns.exact + self.columns.composed

    @property
    def _has_formulas(self) -> bool:
        return bool(self._derived)

    @property
    def _length(self) -> int:
        return sum(len(basis.first) for basis in self.columns.bases.values())

    def _modelled_limits(self, own: Posterior) -> tuple[Floats, Floats]:
        """`low` and `high` for the constraints that have a column. The others' are left to be filled."""
        assert own.std is not None and own.transform is not None
        goals = self.columns.goals
        places = self.columns.direct.searchsorted(goals.bounded).clip(max=own.mean.shape[1] - 1)
        transform, mean, std = own.transform.take(places), own.mean[:, places], own.std[:, places]
        return (transform.forward(goals.low) - mean) / std, (transform.forward(goals.high) - mean) / std

    def _outputs(self, U: Floats, Z: Floats) -> Floats:
        """(2, s, n, k): the least and the greatest element of each goal's output, from the columns' samples Z."""
        columns, (s, n, q) = self.columns, Z.shape
        rows = columns.problem.space.decode(U)
        Y = np.empty((2, s, n, len(columns.goals.outputs)))
        Y[..., columns.direct] = Z[..., : len(columns.direct)]
        self._fill(Y, columns.exact, rows, {})
        if composed := columns.composed:
            step = max(_VALUES_AT_ONCE // (s * max(self._length, 1)), 1)
            for some in (slice(first, first + step) for first in range(0, n, step)):
                self._fill(Y[:, :, some], composed, np.tile(rows[some], (s, 1)), columns.raw(Z[:, some].reshape(-1, q)))
        return Y

    def _fill(self, Y: Floats, names: list[str], rows: Floats, raw: dict[str, Floats]) -> None:
        """The `rows` are Y's designs, once or for each sample in turn."""
        problem = self.columns.problem
        values = {name: Values(raw[name].reshape(len(rows), -1)) for name in names if name in raw}
        values |= problem.derived.evaluate(problem.space, rows, raw, [name for name in names if name not in raw])
        for name in names:
            data = np.where(values[name].absent, np.nan, values[name].data.astype(float, copy=False))
            picks = (np.fmin, np.fmax) if isinstance(values[name], Selection) else (np.minimum, np.maximum)
            for side, extreme in enumerate(pick.reduce(data, axis=1) for pick in picks):
                column = self.columns.goals.outputs.index(name)
                Y[side, ..., column] = np.broadcast_to(extreme, len(rows)).reshape(-1, Y.shape[2])


def _deviations(limit: float, samples: Floats) -> Floats:
    """How far an upper limit lies above the samples, (s, n), in their deviations."""
    if limit == np.inf:
        return np.full(samples.shape[1], np.inf)
    room = limit - samples.mean(axis=0)
    is_sure = (samples == samples[0]).all(axis=0)
    room[is_sure] = limit - samples[0, is_sure]
    # Among the designs that surely break it, the nearer ones still come first.
    sure = np.where(room >= 0, np.inf, -_SURELY * (1 + np.log1p(np.abs(room))))
    return np.where(is_sure | np.isinf(room), sure, room / np.maximum(samples.std(axis=0), 1e-150))
