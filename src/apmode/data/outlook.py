"""What a run under way tells those who watch it."""

import time
from typing import NamedTuple

_UNITS = (("days", 86_400), ("hours", 3600), ("minutes", 60))


class Outlook(NamedTuple):
    """`end` is when the run is expected to end, in seconds since 1970, or None while nothing has been timed."""

    workers: int
    busy: int
    end: float | None

    def __str__(self) -> str:
        workers = f"{self.busy} of {self.workers} worker{'s' * (self.workers != 1)} busy"
        if self.end is None:
            return f"{workers if self.workers else 'waiting for workers'}, time left not known yet"
        left = self.end - time.time()
        return f"{workers}, " + (f"about {in_words(max(left, 1))} left" if left > -1 else "later than expected")


def in_words(seconds: float) -> str:
    """To two digits, which is all that an estimate is good for."""
    unit, length = next(((unit, length) for unit, length in _UNITS if seconds >= 2 * length), ("s", 1))
    amount = float(f"{seconds / length:.2g}")
    return f"{amount:,.0f} {unit}" if amount >= 10 else f"{amount:g} {unit}"
