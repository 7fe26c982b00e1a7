"""The variables whose differences among a front's designs hardly move any objective or constraint."""

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.explaining.emulators import emulators_of
from apmode.analysis.explaining.sensitivity import Sample
from apmode.analysis.explaining.wording import MOST_LISTED
from apmode.arrays import Bools
from apmode.models.threads import one_thread

N_SAMPLED = 256
# Of the mean square change that the weightiest variable makes. At its flat end, a front moves little in any variable.
ON_THE_FRONT, IN_A_PART = 0.01, 0.001


class Idleness:
    """No variable is idle if no objective can be predicted. Of many constraints, only the first few are asked."""

    def __init__(self, front: Front) -> None:
        record, problem = front.record, front.record.problem
        self._space, self._sampled = problem.space, np.random.default_rng(0).choice(len(front.ids), N_SAMPLED)
        # By variable and sampled design, the change in each output, as a share of the weightiest variable's mean.
        self._moves: list[np.ma.MaskedArray] = []
        if len(front.ids) < 2 or len(problem.space.names) < 2:
            return
        emulators, sample = emulators_of(record), Sample(problem, record.rows[front.ids[self._sampled]])
        with one_thread(), np.errstate(all="ignore"):
            if not any(emulators.reliable(goal.name) for goal in problem.objectives):
                return
            for output in problem.outputs[: len(problem.objectives) + MOST_LISTED]:
                if (emulator := emulators[output]) and emulator.span:
                    _, squares, counts = zip(*sample.moves(emulator.model), strict=True)
                    moves = np.ma.masked_array(squares, ~np.array(counts))
                    self._moves.append(moves / (moves.mean(axis=1).filled(0).max() or 1.0))

    def on_the_front(self) -> set[str]:
        return self._idle(np.ones(N_SAMPLED, bool), ON_THE_FRONT)

    def among(self, members: Bools) -> set[str]:
        """A variable that matters elsewhere may do nothing to these designs, whichever of the front's values it has."""
        return self.on_the_front() | self._idle(members[self._sampled], IN_A_PART)

    def _idle(self, sampled: Bools, most: float) -> set[str]:
        if not self._moves or not sampled.any():
            return set()
        means = np.max([moves[:, sampled].mean(axis=1).filled(np.inf) for moves in self._moves], axis=0)
        idle = {name for name, mean in zip(self._space.names, means, strict=True) if mean <= most}
        # A swap does not show what it does that a variable applies at all.
        idle -= {name for name, condition in self._space.conditions.items() if not idle.issuperset(condition.names)}
        return idle if len(idle) < len(self._space.names) else set()
