"""A record's outputs as emulators, each fitted when it is first asked for, and kept as long as the record."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from apmode import outliers
from apmode.arrays import Floats, Ints
from apmode.record import Record
from apmode.results.explaining.finding import RELIABLE
from apmode.surrogates.emulation.emulator import MOST_CURVED, Effort, Emulator
from apmode.surrogates.emulation.spread import FEWEST_APART, Spread, spread

POOL = 1200  # The most evaluations from which points are chosen.
PLENTY = 2000  # From so many evaluations on, a run is cheap to repeat, and waiting for its report is not.
# Pairs of points times columns: what all the outputs' tuning may take, in a short and in a long run.
WORK, WORK_WITH_PLENTY = 500_000, 150_000

_KEPT: "WeakKeyDictionary[Record, Emulators]" = WeakKeyDictionary()


def emulators_of(record: Record) -> "Emulators":
    if record not in _KEPT:
        _KEPT[record] = Emulators(record)
    return _KEPT[record]


class Emulators:
    """They learn from the evaluations as they came, so in a noisy run they predict a draw. Penalties are left out."""

    def __init__(self, record: Record) -> None:
        space, ids = record.problem.space, np.flatnonzero(record.succeeded | record.outside)
        self.n_results, self._names, ids = len(ids), record.problem.outputs, ids[_pool(len(ids))]
        self.options: Ints = space.levels * space.unordered
        self.X, Y = space.encode(record.rows[ids]), record.Y[ids]
        self._Y = np.where(np.isfinite(Y), Y, np.nan)
        self._effort = _effort(self.n_results, space.dimension, max(len(self._names), 1))
        self._spreads: dict[bytes, Spread] = {}
        self._fitted: dict[str, Emulator | None] = {}
        self.has_penalties: dict[str, bool] = {}

    def __getitem__(self, output: str) -> Emulator | None:
        """None if too few designs have a result to test a model on."""
        if output not in self._fitted:
            self._fitted[output] = self._fit(output)
        return self._fitted[output]

    def reliable(self, output: str) -> Emulator | None:
        emulator = self[output]
        return emulator if emulator and emulator.quality >= RELIABLE else None

    def _fit(self, output: str) -> Emulator | None:
        y = self._Y[:, self._names.index(output)]
        if np.isfinite(y).sum() < FEWEST_APART:
            return None
        high, low = outliers.ceilings(np.column_stack((y, -y)))
        usable = (y <= high) & (-y <= low)
        self.has_penalties[output] = bool(usable.sum() < np.isfinite(y).sum())
        if usable.sum() < FEWEST_APART:
            return None
        if (key := usable.tobytes()) not in self._spreads:
            self._spreads[key] = spread(self.X[usable], self.options, self._effort.n_points)
        if (points := self._spreads[key]).n_apart < FEWEST_APART:
            return None
        effort = self._effort._replace(to_spare=self._effort.to_spare and points.n_apart >= 8 * FEWEST_APART)
        return Emulator(self.X[usable], self.options, y[usable], points, effort)


def percent(share: float) -> str:
    """Only a whole is 100%."""
    return f"{min(share, 0.99) if share < 1 else 1:.0%}"


def tested(emulator: Emulator) -> str:
    return percent(math.floor(100 * emulator.quality) / 100) + (" on a log scale" if emulator.has_long_tail else "")


def _pool(count: int) -> Ints:
    """Positions in order of time. Early ones are denser, since the search had not yet crowded them."""
    if count <= POOL:
        return np.arange(count)
    shares: Floats = np.linspace(0, 1, POOL) ** 4
    return (shares * (count - POOL)).astype(np.int64) + np.arange(POOL)


def _effort(n_results: int, n_columns: int, n_outputs: int) -> Effort:
    has_plenty = n_results >= PLENTY
    affordable = math.isqrt((WORK_WITH_PLENTY if has_plenty else WORK) // (n_outputs * n_columns))
    if n_columns > MOST_CURVED:
        return Effort(300, 300, 30, has_plenty)
    if has_plenty:
        return Effort(200, min(max(affordable, 48), 100), 20, True)
    return Effort(160, min(max(affordable, 60), 130), 30, False)
