"""A record's outputs as emulators, each fitted when it is first asked for, and kept as long as the record."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from apmode import outliers
from apmode.arrays import Floats, Ints
from apmode.record import Record
from apmode.results.display import show
from apmode.results.explaining.finding import RELIABLE
from apmode.surrogates.emulation.emulator import MOST_CURVED, Effort, Emulator
from apmode.surrogates.emulation.spread import FEWEST_APART, Spread, spread

POOL = 1200  # The most evaluations from which points are chosen.
PLENTY = 2000  # From so many evaluations on, a run is cheap to repeat, and waiting for its report is not.
# Pairs of points times columns: what all the outputs' tuning may take, in a short and in a long run.
WORK, WORK_WITH_PLENTY = 500_000, 150_000
MOST_LISTED = 8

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
        self._ordinary: dict[str, tuple[float, float]] = {}
        self.has_penalties: dict[str, bool] = {}

    def __getitem__(self, output: str) -> Emulator | None:
        """None if too few designs have a result to test a model on."""
        if output not in self._fitted:
            self._fitted[output] = self._fit(output)
        return self._fitted[output]

    def reliable(self, output: str) -> Emulator | None:
        emulator = self[output]
        return emulator if emulator and emulator.quality >= RELIABLE else None

    def is_penalty(self, output: str, value: float) -> bool:
        """Of an output that has an emulator."""
        return not self._ordinary[output][0] <= value <= self._ordinary[output][1]

    def _fit(self, output: str) -> Emulator | None:
        y = self._Y[:, self._names.index(output)]
        if np.isfinite(y).sum() < FEWEST_APART:
            return None
        high, low = outliers.ceilings(np.column_stack((y, -y)))
        self._ordinary[output] = -low, high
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


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.005 else "under 1%"


def accuracy(emulators: Emulators, outputs: list[str]) -> str:
    """A sentence on how well these outputs, which have emulators, are predicted."""
    fitted = {name: emulator for name in outputs if (emulator := emulators[name])}
    parts = [f"{_quality(emulator)} in {show(name)}" for name, emulator in fitted.items()]
    if len(parts) > MOST_LISTED:
        parts = [f"at least {_quality(min(fitted.values(), key=lambda emulator: emulator.quality))} in each output"]
    count = min(emulator.n_tested for emulator in fitted.values())
    sentence = f"Tested on {count} evaluations that it had not seen, no two of them alike, the model predicted "
    sentence += f"{listed(parts).replace(' in ', ' of the variation in ', 1)}."
    if penalised := [show(name) for name in fitted if emulators.has_penalties.get(name)]:
        sentence += f" Values of {listed(penalised)} that look like penalties were left out."
    return sentence


def why_not(emulators: Emulators, outputs: list[str]) -> list[str]:
    """Phrases that name the outputs, and say why no model explains them."""
    fitted = {show(name): emulator for name in outputs if (emulator := emulators[name])}
    untested = [show(name) for name in outputs if not emulators[name]]
    constant = [name for name, emulator in fitted.items() if emulator.quality >= RELIABLE]
    poor = {name: emulator.quality for name, emulator in fitted.items() if emulator.quality < RELIABLE}
    best = max(poor.values(), default=0)
    share = f"{'only' if len(poor) == 1 else 'at most'} {math.floor(100 * best)}%" if best >= 0.01 else "none"
    reasons = [
        (untested, f"a model needs results for at least {FEWEST_APART} clearly different designs"),
        (constant, "the results did not vary"),
        (list(poor), f"the model predicts badly ({share} of the variation among evaluations that it had not seen)"),
    ]
    return [f"{listed(names)}: {reason}" for names, reason in reasons if names]


def _quality(emulator: Emulator) -> str:
    return f"{math.floor(100 * emulator.quality)}%" + (" (on a log scale)" if emulator.has_long_tail else "")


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
