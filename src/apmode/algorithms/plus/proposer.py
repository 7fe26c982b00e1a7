"""The interface of a proposer: one way of making new designs."""

from typing import NamedTuple, Protocol, Self

from apmode.algorithms.base import Context, Offspring
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.mating import Mating
from apmode.algorithms.plus.noise import Estimates
from apmode.arrays import Floats, Ints
from apmode.data.population import Population


class Generation(NamedTuple):
    """What proposers know while a generation is bred.

    Attributes:
        size: The number of new designs that they share.
        mating: The population with its ranks and clusters, and the operators that vary its members.
        exemplars: (clusters, w) The features of each cluster's exemplar.
        frame: (2, m) The front's ideal point and range.
        pace: How far the front has been moving, in its ranges.
        is_guided: Whether models are fitted for this generation.
        is_early: Whether they are Gaussian processes of the results themselves.
        plain_merit: What a child of plain variation has lately been worth.
        estimates: In a noisy run, what the draws say of the designs, if that was worked out for this generation.
        is_exact: Whether there is no noise, or too little to matter.
        is_smoothed: Whether noise in the objectives or the limits calls for the estimates' model.
    """

    context: Context
    constants: Constants
    size: int
    mating: Mating
    exemplars: Floats
    frame: Floats
    pace: float
    is_guided: bool
    is_early: bool
    plain_merit: float
    estimates: Estimates | None
    is_exact: bool
    is_smoothed: bool


class Outcome(NamedTuple):
    """Children that have their results. `credit`, (n,), is each one's gain: 0 if it died, and 1 on average if not."""

    context: Context
    constants: Constants
    children: Population
    credit: Floats
    population_size: int


class Proposer(Protocol):
    """A named tuple of what it remembers: arrays, numbers and other named tuples. The store saves them by name.

    Its methods change nothing in place, and draw their random numbers from the context's stream.
    """

    def claim(self, generation: Generation, left: int) -> tuple[Self, int]:
        """How many of the `left` places it wants. Those that it leaves or cannot fill go to the next proposer."""

    def propose(self, generation: Generation, count: int) -> tuple[Self, Offspring]:
        """At most `count` points of the unit cube, each with a tag of its own choosing from 0 to 63."""

    def learn(self, outcome: Outcome, tags: Ints) -> Self:
        """Hears of results, in any order and however late. The children of others have negative tags."""
