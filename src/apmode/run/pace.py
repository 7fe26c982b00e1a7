"""How long a run will take, and how many workers it keeps busy."""

import math
import time
from dataclasses import dataclass, replace

from apmode.algorithms.plus.algorithm import APMODEPlus
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.schedule import generation_size, planned_size
from apmode.data.outlook import Outlook
from apmode.errors import caution
from apmode.run.optimizer import Optimizer, session_of

_MOST_GENERATIONS = 10_000  # Later ones are all of one size.
_LEAST_BUSY = 0.6  # Of the workers. Below this share the user is told, unless only one or two are idle.


@dataclass(frozen=True)
class Generations:
    """The sizes of a run's generations, from the present one on. With a fidelity, as if all went to the true level.

    `growth` is None where they all have the first one's size. It goes by the results, of which `n_given` cost no
    budget. Each design takes a worker for each of its cases.
    """

    first: int
    size: int
    n_cases: int
    growth: Constants | None = None
    n_given: int = 0

    @classmethod
    def of(cls, optimizer: Optimizer) -> "Generations":
        search = session_of(optimizer).search
        ledger, algorithm = search.ledger, search.algorithm
        first, n_cases = int(ledger.spent), len(ledger.problem.cases) or 1
        if search.context.is_population_fixed or not isinstance(algorithm, APMODEPlus):
            return cls(first, optimizer.population, n_cases)
        planned = generation_size(search.context, algorithm.constants)
        growth = replace(algorithm.constants, smallest_generation=planned)  # Generations never shrink.
        return cls(first, ledger.n_unfinished or planned, n_cases, growth, ledger.n_finished - first)

    def rounds(self, total: int, workers: int, *, asynchronous: bool) -> int:
        """How many evaluations must follow each other until there are `total`."""

        def rounds_of(designs: int) -> int:
            return math.ceil(designs * self.n_cases / workers)

        if asynchronous or workers == 1:
            return rounds_of(total - self.first)
        done, rounds, size = self.first, 0, self.size
        for _ in range(_MOST_GENERATIONS if self.growth else 0):
            if done + size >= total:
                break
            done, rounds = done + size, rounds + rounds_of(size)
            size = planned_size(done + self.n_given, self.growth) if self.growth else size
        whole, rest = divmod(total - done, size)
        return rounds + whole * rounds_of(size) + rounds_of(rest)


class Pace:
    """Times the rounds of this sitting alone, since an earlier one may have had other workers or another model."""

    def __init__(self, optimizer: Optimizer, time_limit: float | None, *, asynchronous: bool) -> None:
        session = session_of(optimizer)
        self._ledger, self._generations = session.ledger, Generations.of(optimizer)
        size = math.inf if session.settings.noisy else self._ledger.problem.space.size
        self._total, self._asynchronous = int(min(session.budget, size)), asynchronous
        self._time_limit = math.inf if time_limit is None else time_limit
        self._started = self._timed_until = time.monotonic()
        self._n_finished = self._ledger.n_finished
        self._spent_before, self._has_advised = self._ledger.spent, False

    def note_handing_out(self) -> None:
        """A round lasts until the next designs are out, so the search's own time counts."""
        if self._ledger.n_finished != self._n_finished:
            self._n_finished, self._timed_until = self._ledger.n_finished, time.monotonic()

    def outlook(self, workers: int, busy: int) -> Outlook:
        return Outlook(workers, busy, self._end(workers) if workers else None)

    def advise(self, workers: int) -> None:
        """Says once if generations leave many of the workers idle."""
        left = (self._total - self._generations.first) * self._generations.n_cases
        if self._has_advised or self._asynchronous or not 1 < workers < left:
            return
        busy = left / self._rounds(self._total, workers)
        if busy < min(_LEAST_BUSY * workers, workers - 2):
            self._has_advised = True
            caution(
                f"Each generation waits for the one before, so about {busy:.1f} of the {workers} workers will be busy. "
                "To keep them all busy, add --asynchronous, or asynchronous=True in Python."
            )

    def _end(self, workers: int) -> float | None:
        """None until the cost of one true evaluation has been timed."""
        spent = self._ledger.spent
        if spent < self._spent_before + 1:
            return None
        # Cheap levels spend a part of a round.
        before, after = (self._rounds(count, workers) for count in (math.floor(spent), math.ceil(spent)))
        done = before + (after - before) * (spent % 1)
        per_round = (self._timed_until - self._started) / done
        seconds = min(per_round * self._rounds(self._total, workers), self._time_limit + per_round)
        return time.time() + self._started + seconds - time.monotonic()

    def _rounds(self, total: int, workers: int) -> int:
        return self._generations.rounds(total, workers, asynchronous=self._asynchronous)
