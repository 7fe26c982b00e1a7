"""How much work an emulator may take. It is counted from sizes and never timed, so answers can be repeated."""

from typing import NamedTuple

N_FOLDS = 5
MOST_CURVED = 128  # Columns. With more, a trend predicts as well as the other models.


class Effort(NamedTuple):
    """A model is tuned on the first `n_tuned` of `n_points`. With no `steps`, only a trend is fitted.

    With evaluations `to_spare`, one fold is enough, and its model is kept.
    """

    n_points: int
    n_tuned: int
    steps: int
    to_spare: bool = False

    def work(self, n_columns: int) -> float:
        """At most, in about seconds of one core."""
        trend = 1e-3 + 1e-9 * self.n_points**2 * (n_columns + self.n_points / 8)
        tuning = self.steps * (2e-4 + 5e-9 * self.n_tuned**2 * (n_columns + 4))
        fitting = 5e-9 * self.n_points**2 * n_columns if self.steps else 0
        return (1 if self.to_spare else N_FOLDS) * (2 * trend + 3 * (tuning + fitting))


_CURVED = [Effort(300, 180, 40), Effort(300, 130, 30), Effort(200, 90, 25), Effort(150, 60, 20), Effort(120, 48, 15)]
_STRAIGHT = [Effort(300, 0, 0), Effort(200, 0, 0), Effort(120, 0, 0)]


def affordable(work: float, n_points: int, n_columns: int, to_spare: bool) -> Effort:
    """The most thorough effort that takes no more than `work`, or else the least."""
    for rung in _CURVED * (n_columns <= MOST_CURVED) + _STRAIGHT:
        effort = Effort(min(rung.n_points, n_points), min(rung.n_tuned, n_points), rung.steps, to_spare)
        if effort.work(n_columns) <= work:
            break
    return effort
