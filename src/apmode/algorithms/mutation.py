"""The polynomial mutation that AP-MODE, MODE and NSGA-II share."""

from dataclasses import dataclass

from apmode.algorithms.base import Algorithm, Context
from apmode.algorithms.variation import repair_and_mutate
from apmode.arrays import Floats
from apmode.errors import number_between


@dataclass(frozen=True, kw_only=True)
class MutatingAlgorithm(Algorithm):
    """`mutation_rate` is each variable's chance, 1/n by default. The higher the index, the smaller the steps."""

    mutation_rate: float | None = None
    mutation_index: float = 20.0

    def __post_init__(self) -> None:
        if self.mutation_rate is not None:
            number_between("mutation_rate", self.mutation_rate, 0, 1)
        number_between("mutation_index", self.mutation_index, 0)

    def repair_and_mutate(self, U: Floats, context: Context) -> Floats:
        """Steps 3 to 5 of the paper's Algorithm 5."""
        rate = 1 / context.dimension if self.mutation_rate is None else self.mutation_rate
        return repair_and_mutate(context.rng, U, float(rate), float(self.mutation_index))
