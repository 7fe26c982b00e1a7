"""The proposer of plain children: differential evolution and its kin, with no model."""

from typing import NamedTuple, Self

import numpy as np

from apmode.algorithms.base import NO_TAG, Offspring
from apmode.algorithms.plus.operator_selection import Tally
from apmode.algorithms.plus.proposer import Generation, Outcome
from apmode.algorithms.plus.trust_regions import steps_from
from apmode.arrays import Ints
from apmode.models.smoothing import distinct

_SPARE = 4  # Times as many children are bred where a known design would be evaluated again.
_SPARE_STEP = 0.1  # In each variable, for when all of those are known too.


class Variation(NamedTuple):
    tally: Tally = Tally()

    def claim(self, generation: Generation, left: int) -> tuple[Self, int]:
        return self, left

    def propose(self, generation: Generation, count: int) -> tuple[Self, Offspring]:
        context, mating = generation.context, generation.mating
        shares = self.tally.shares(mating.n_operators, generation.constants)
        if not generation.estimates:
            return self, mating.children(count, shares)
        U, tags, _ = mating.children(_SPARE * count, shares)
        far = steps_from(U, np.full(len(U), _SPARE_STEP * context.dimension**0.5), context)
        U, tags = context.snap(np.vstack((U, far))), np.append(tags, np.full(len(far), NO_TAG))
        first = distinct(U)[0]
        is_new = first[context.ledger.is_new(U[first])][:count]
        return self, Offspring(U[is_new], tags[is_new])

    def learn(self, outcome: Outcome, tags: Ints) -> Self:
        return self._replace(tally=self.tally.add(tags, outcome.credit, outcome.constants))
