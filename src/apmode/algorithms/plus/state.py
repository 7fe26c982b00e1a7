"""What AP-MODE+ remembers between generations."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from apmode.algorithms.base import Context, State
from apmode.algorithms.plus import credit, neighbourhoods
from apmode.algorithms.plus.archive import Archive
from apmode.algorithms.plus.breeding import Breeder
from apmode.algorithms.plus.filling import NONE, Filling
from apmode.algorithms.plus.progress import START, Progress
from apmode.algorithms.plus.strategy import IDLE, Visit
from apmode.arrays import Floats, Ints
from apmode.data.population import Population
from apmode.models.tuning import UNTUNED, Tuning


@dataclass(frozen=True)
class PlusState(State):
    """`frame` and `ceilings` scale the objectives. `exemplars` and `screened` describe the last offspring."""

    ranks: Ints
    frame: Floats
    ceilings: Floats
    archive: Archive
    tally: Floats = field(default_factory=credit.fresh)
    visit: Visit = IDLE
    filling: Filling = NONE
    progress: Progress = START
    tuning: Tuning = UNTUNED
    exemplars: Floats = field(default_factory=lambda: np.empty((0, 0)))
    screened: int = 0
    generation: int = 0

    @classmethod
    def before(cls, founders: Population) -> "PlusState":
        """With no member yet."""
        nobody, m = founders.take(founders.ids[:0]), founders.F.shape[1]
        return cls(
            nobody,
            nobody.ids,
            frame=np.zeros((2, m)),
            ceilings=np.full(m, np.inf),
            archive=Archive(nobody, 0),
        )

    @property
    def front_size(self) -> int:
        return self.ranks.tolist().count(0)

    @property
    def beta(self) -> float:
        """The chance that mates come from the parent's cluster: the paper's equation 2."""
        return (size := self.front_size) / (size + len(self.ranks))

    @property
    def n_objectives(self) -> int:
        return len(self.ceilings)

    def breeder(self, context: Context) -> Breeder:
        labels = neighbourhoods.label(self.population.U, self.exemplars, context)
        return Breeder(self.population, self.ranks, labels, self.beta, context)

    def but(self, **changes: object) -> Self:
        """Like `dataclasses.replace`, at a third of its cost."""
        changed = object.__new__(type(self))
        object.__setattr__(changed, "__dict__", vars(self) | changes)
        return changed

    def notes(self) -> dict[str, float]:
        mating = {"beta": self.beta, "clusters": len(self.exemplars)}
        return {"front_size": self.front_size, **mating, "screened": self.screened}
