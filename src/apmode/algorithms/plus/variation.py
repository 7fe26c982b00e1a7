"""The proposer of plain children: differential evolution and its kin, with no model."""

from typing import NamedTuple, Self

from apmode.algorithms.base import Offspring
from apmode.algorithms.plus.operator_selection import Tally
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.arrays import Ints

_SPARE = 4  # Times as many children are bred where a known design would be evaluated again.


class Variation(NamedTuple):
    tally: Tally = Tally()

    def claim(self, generation: Generation, left: int) -> tuple[Self, int]:
        return self, left

    def propose(self, generation: Generation, count: int) -> tuple[Self, Offspring]:
        context, mating = generation.context, generation.mating
        shares = self.tally.shares(mating.n_operators, generation.constants)
        if not generation.estimates:
            return self, mating.children(count, shares)
        U, tags = mating.children(_SPARE * count, shares)
        is_new = context.ledger.is_new(context.snap(U)).nonzero()[0][:count]
        return self, Offspring(U[is_new], tags[is_new])

    def learn(self, outcome: Outcome, tags: Ints) -> Self:
        return self._replace(tally=self.tally.add(tags, outcome.credit, outcome.constants))
