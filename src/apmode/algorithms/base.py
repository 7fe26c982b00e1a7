"""What every algorithm is given, and what it provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.compiled.random import Stream, generator
from apmode.data.ledger import Ledger
from apmode.data.population import Population
from apmode.errors import InputError, check_keywords
from apmode.problem.cube import Cube
from apmode.problem.goals import Goals

NO_TAG = -1


class Offspring(NamedTuple):
    """New designs. Each one's tag comes back with its result; a design from elsewhere has `NO_TAG`.

    They are to be evaluated `source` levels below the true one. Results of cheaper levels are only in the ledger.
    """

    U: Floats
    tags: Ints
    source: int = 0

    @classmethod
    def none(cls, context: "Context") -> "Offspring":
        return context.no_offspring

    def join(self, *others: "Offspring") -> "Offspring":
        first, *rest = [part for part in (self, *others) if len(part.tags)] or [self]
        if not rest:
            return first
        U, tags, _ = zip(first, *rest, strict=True)
        return Offspring(np.concatenate(U), np.concatenate(tags))


@dataclass(frozen=True)
class Context:
    """The run around an algorithm, which sees designs as points of the unit cube.

    `snap` rounds points to the variables' levels. It also moves a point that breaks a rule to one nearby that does
    not, so algorithms need not know of rules.

    `population` is the first generation's size, and the size throughout if the user fixed it. `wanted` is how many
    designs the caller is waiting for, if it has said so.
    """

    rng: Stream
    population: int
    is_population_fixed: bool
    budget: int
    snap: Callable[[Floats], Floats]
    ledger: Ledger
    noisy: bool = False
    is_snap_slow: bool = False
    wanted: int = 0

    @cached_property
    def cube(self) -> Cube:
        return self.ledger.problem.space.cube

    @property
    def goals(self) -> Goals:
        return self.ledger.problem.goals

    @cached_property
    def has_constraints(self) -> bool:
        return bool(self.ledger.problem.constraints)

    @property
    def has_sources(self) -> bool:
        """Whether there are cheaper levels, or related runs."""
        return bool(self.ledger.related or self.ledger.problem.space.fidelity)

    @cached_property
    def dimension(self) -> int:
        return len(self.cube.levels)

    @cached_property
    def real_axes(self) -> Ints:
        return (self.cube.levels == 0).nonzero()[0]

    @cached_property
    def no_offspring(self) -> Offspring:
        return Offspring(np.empty((0, self.dimension)), np.empty(0, np.int64))


@dataclass(frozen=True)
class State:
    """Everything that an algorithm remembers: populations, arrays, numbers and named tuples of those, so that
    it can be stored."""

    population: Population

    def notes(self) -> dict[str, float]:
        """What this generation adds to the run's history."""
        return {"front_size": int(self.population.violation.min() == 0)}


@dataclass(frozen=True)
class RankedState(State):
    """In a tournament the lower rank wins, then the lower crowding."""

    ranks: Ints
    crowding: Floats

    def notes(self) -> dict[str, float]:
        return {"front_size": int(np.count_nonzero(self.ranks == 0))}


@dataclass(frozen=True)
class Algorithm(ABC):
    """An algorithm's settings, and its steps as functions from state to state.

    `survive` takes any number of children, in any order, from any earlier generations.
    """

    name: ClassVar[str]
    state_type: ClassVar[type[State]]
    keeps_exact_limits: ClassVar[bool] = False  # Whether limits on formulas of the variables act as rules for it.

    def __new__(cls, *args: Any, **settings: Any) -> Self:
        check_keywords(cls.__init__, settings)
        return super().__new__(cls)

    def default_population(self, dimension: int, budget: int) -> int:
        return 100

    @abstractmethod
    def check_population(self, population: int) -> None:
        """Raises `InputError` for a size that the algorithm cannot work with."""

    def check_objectives(self, count: int) -> None:  # noqa: B027 - most algorithms take any number.
        """Raises `InputError` for a number of objectives that the algorithm cannot work with."""

    def fewest_founders(self, context: Context) -> int:
        """How many results `start` needs."""
        return context.population

    def first_size(self, context: Context) -> int:
        return context.population

    def suggest(self, count: int, context: Context) -> Floats:
        """At most `count` designs that the first generation should hold."""
        return context.no_offspring.U

    def sample(self, count: int, context: Context) -> Floats:
        """Designs for the first generation."""
        return generator(context.rng).random((count, context.dimension))

    @abstractmethod
    def start(self, founders: Population, context: Context) -> State:
        """The state after the first generation."""

    @abstractmethod
    def breed(self, state: Any, context: Context) -> tuple[State, Offspring]: ...

    @abstractmethod
    def survive(self, state: Any, children: Population, tags: Ints, context: Context) -> State: ...

    def to_data(self) -> dict[str, Any]:
        return {"name": self.name, **asdict(self)}

    @classmethod
    def from_data(cls, settings: dict[str, Any]) -> "Algorithm":
        """From `to_data`, without the name."""
        return cls(**settings)

    def _require_population(self, population: int, least: int, why: str) -> None:
        if population < least:
            raise InputError(f"{self.name!r} needs a population of at least {least}, not {population}: {why}.")
