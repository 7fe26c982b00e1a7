"""Numbers between bounds."""

import math
import numbers
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from apmode.arrays import Floats
from apmode.errors import InputError, suggests_keywords
from apmode.problem.variables.base import BaseVariable, is_number, level_of

_LARGEST_EXACT_INTEGER = 2**53
_RADIUS = 1.5 / math.tau  # Of a periodic range's circle. Its diameter is then about half an ordinary axis.


@dataclass(frozen=True, init=False, repr=False)
class _Range(BaseVariable):
    low: float
    high: float
    _: KW_ONLY
    log: bool
    step: float | None
    periodic: bool = False

    def fault(self) -> str | None:
        bounds = f"the bounds ({self.low!r}, {self.high!r})"
        if not (is_number(self.low) and is_number(self.high) and math.isfinite(self.high - self.low)):
            return f"{bounds} must be finite numbers. Give the widest range that makes sense"
        if self.low > self.high:
            return f"{bounds} are reversed. Give the lower one first"
        if self.log and self.low <= 0:
            return f"a log scale needs a lower bound above zero, not {self.low!r}"
        if self.step is not None and not (is_number(self.step) and 0 < self.step < math.inf):
            return f"the step must be a number above zero, not {self.step!r}"
        if self.step is not None and (self.high - self.low) / self.step > _LARGEST_EXACT_INTEGER:
            return f"the step {self.step!r} is too fine for {bounds}. Use a larger step, or none"
        if not isinstance(self.periodic, bool):
            return f"periodic must be True or False, not {self.periodic!r}"
        if self.periodic and self.log:
            return "a periodic range cannot have a log scale. Keep one of the two"
        return super().fault()

    @property
    def period(self) -> float:
        """The length of one turn of a periodic range."""
        return self.high - self.low

    @property
    def levels(self) -> int:
        """The number of values, or 0 for a continuum."""
        if self.step is None:
            return int(self.low == self.high)
        if self.periodic:
            return round(self.period / self.step)
        return math.floor((self.high - self.low) / self.step + 1e-9) + 1

    @property
    def feature_widths(self) -> list[int]:
        return [2] if self.periodic else []

    def features(self, u: Floats) -> Floats:
        """A periodic range is a circle, so that its ends meet."""
        if not self.periodic:
            return super().features(u)
        return 0.5 + _RADIUS * np.column_stack((np.cos(math.tau * u), np.sin(math.tau * u)))

    def decode(self, u: Floats) -> Floats:
        if self.log:
            start, end = self._log_range()
            x = np.where(u <= 0, self.low, np.where(u >= 1, self.high, np.exp(start + u * (end - start))))
            return self._snap(x)
        if self.step is not None:
            return self.at_level(level_of(u, self.levels))
        return self._snap(self.low * (1 - u) + self.high * u)

    def encode(self, x: Floats) -> Floats:
        if self.levels == 1:
            return np.full_like(x, 0.5)
        if self.log:
            start, end = self._log_range()
            u = (np.log(x) - start) / (end - start)
            return np.where((self.low <= x) & (x <= self.high), np.clip(u, 0, 1), u)
        if self.step is not None:
            return (self._nearest_level(x) + 0.5) / self.levels
        return (x - self.low) / (self.high - self.low)

    def at_level(self, level: Floats) -> Floats:
        """The values of a stepped range, rounded so that three steps of 0.1 give 0.3."""
        step = self.step or 0.0
        decimals = max(-int(Decimal(repr(float(part))).as_tuple().exponent) for part in (self.low, step))
        x = self.low + level * step
        return np.clip(
            np.round(x, decimals) if 0 < decimals < 16 and step % 1 + self.low % 1 else x, self.low, self.high
        )

    def to_number(self, value: Any) -> float:
        """A user's value as the stored float. Raises `InputError` with the reason if it is not allowed."""
        if not _is_finite_number(value):
            raise InputError(f"{'The value' if isinstance(value, int) else repr(value)} is not a finite number.")
        number = self._wrapped(float(value))
        if not self.periodic and not self.low <= number <= self.high:
            raise InputError(f"{number:.15g} is outside the bounds [{self.low}, {self.high}].")
        allowed = float(self._snap(np.array(number)))
        gap = math.remainder(allowed - number, self.period) if self.periodic else allowed - number
        if abs(gap) > 1e-6 * (self.step or 0):
            raise InputError(f"{number:.15g} is between steps. The nearest allowed value is {allowed:.15g}.")
        return allowed

    def as_measured(self, value: Any) -> float:
        """Like `to_number`, but a number that is not allowed stays as it is, if the scale has a place for it."""
        try:
            return self.to_number(value)
        except InputError:
            if not _is_finite_number(value) or (self.log and value <= 0):
                raise
            if abs(float(value) - self.low) / 1e100 > (self.high - self.low or 1):  # Distances to it would overflow.
                raise
            return self._wrapped(float(value))

    def _wrapped(self, number: float) -> float:
        """A number beyond a periodic range, less whole turns. They are taken off in decimals, so 370.1 gives 10.1."""
        if not self.periodic or self.low <= number <= self.high:
            return number
        given, low, period = (Fraction(repr(float(part))) for part in (number, self.low, self.period))
        return float(low + (given - low) % period)

    def _nearest_level(self, x: Floats) -> Floats:
        level = np.rint((x - self.low) / (self.step or 1))
        return level % self.levels if self.periodic else level

    def _snap(self, x: Floats) -> Floats:
        if self.step is None:
            return np.clip(x, self.low, self.high)
        return self.at_level(np.clip(self._nearest_level(x), 0, self.levels - 1))

    def _log_range(self) -> tuple[float, float]:
        margin = min(self.step or 0, self.low) / 2  # The end steps get their whole share.
        return math.log(self.low - margin), math.log(self.high + margin)

    def __repr__(self) -> str:
        return super().__repr__().replace(", periodic=False", "")

    def to_data(self) -> dict[str, Any]:
        """`periodic` is written only if set, so that the variables of older stores compare equal."""
        return ({"periodic": True} if self.periodic else {}) | super().to_data()


class Real(_Range):
    """A number from `low` to `high`.

    Args:
        low: The smallest value.
        high: The largest value.
        log: Gives each decade an equal part of the search. `low` must then be above zero.
        step: Allows only multiples of this above `low`.
        periodic: Makes `low` and `high` the same point, as 0 and 360 degrees are. A step must divide the range.
        size: Makes it an array of that many.
        when: A condition on other variables, such as "ribs > 0". Where it does not hold, the model gets None.
        unit: A label for tables, plots and the report. Nothing is converted.

    Examples:
        >>> import apmode
        >>> wall = apmode.Real(1, 2, step=0.5, unit="mm")
        >>> design = apmode.Optimizer({"wall": wall}, objectives={"cost": "min"}, budget=9).ask(1).designs[0]
        >>> design["wall"] in (1.0, 1.5, 2.0)
        True
    """

    @suggests_keywords
    def __init__(
        self,
        low: float,
        high: float,
        *,
        log: bool = False,
        step: float | None = None,
        periodic: bool = False,
        size: int | None = None,
        when: str | None = None,
        unit: str | None = None,
    ) -> None:
        self._set(low=low, high=high, log=log, step=step, size=size, when=when, unit=unit)
        self._set(periodic=periodic)

    def fault(self) -> str | None:
        if (fault := super().fault()) or not self.periodic:
            return fault
        if not self.period:
            return "a periodic range needs bounds that are one turn apart, such as 0 and 360"
        if self.step is not None and not math.isclose(self.levels * self.step, self.period, rel_tol=1e-9):
            return (
                f"the step {self.step!r} does not divide the period of {self.period:.15g}. The bounds of a periodic "
                "range are the same point, so give one whole turn, such as 0 to 360, and a step that divides it"
            )
        return None

    def to_values(self, x: Floats) -> list[Any]:
        return x.tolist()

    def to_data(self) -> dict[str, Any]:
        step = None if self.step is None else float(self.step)
        bounds = {"low": float(self.low), "high": float(self.high)}
        return {"type": "real", **bounds, "log": bool(self.log), "step": step} | super().to_data()


class Integer(_Range):
    """A whole number from `low` to `high`, both included.

    Args:
        low: The smallest value.
        high: The largest value.
        log: Gives each decade an equal part of the search. `low` must then be above zero.
        step: Allows only multiples of this above `low`.
        periodic: Makes `low` follow the last value, as month 1 follows month 12.
        size: Makes it an array of that many.
        when: A condition on other variables, such as "ribs > 0". Where it does not hold, the model gets None.
        unit: A label for tables, plots and the report. Nothing is converted.

    Examples:
        >>> import apmode
        >>> bolts = apmode.Integer(4, 8, step=2)
        >>> design = apmode.Optimizer({"bolts": bolts}, objectives={"cost": "min"}, budget=9).ask(1).designs[0]
        >>> design["bolts"] in (4, 6, 8)
        True
    """

    @suggests_keywords
    def __init__(
        self,
        low: int,
        high: int,
        *,
        log: bool = False,
        step: int = 1,
        periodic: bool = False,
        size: int | None = None,
        when: str | None = None,
        unit: str | None = None,
    ) -> None:
        self._set(low=low, high=high, log=log, step=1 if step is None else step, size=size, when=when, unit=unit)
        self._set(periodic=periodic)

    def fault(self) -> str | None:
        if fault := super().fault():
            return fault
        for part in (self.low, self.high, self.step or 1):
            if part % 1 or abs(part) > _LARGEST_EXACT_INTEGER:
                return f"an integer's bounds and step must be whole numbers up to 2**53, not {part!r}"
        return None

    @property
    def period(self) -> float:
        """Both bounds are values of their own, so a turn ends one step after the last."""
        step = self.step or 1
        return ((self.high - self.low) // step + 1) * step

    def to_values(self, x: Floats) -> list[Any]:
        if ((whole := x.astype(np.int64)) == x).all():
            return whole.tolist()
        return [value if value % 1 else int(value) for value in x.tolist()]  # Measured between steps.

    def to_data(self) -> dict[str, Any]:
        whole = {"low": int(self.low), "high": int(self.high), "step": int(self.step or 1)}
        return {"type": "integer", "log": bool(self.log), **whole} | super().to_data()


def _is_finite_number(value: Any) -> bool:
    """NumPy registers its durations as whole numbers."""
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64) and math.isfinite(value)
    except OverflowError:
        return False
