"""The estimates that a noisy run reports. They follow from its designs and draws alone, whichever algorithm ran."""

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.processes import Output
from apmode.models.smoothing import Draws, Smoother, distinct
from apmode.models.threads import one_thread
from apmode.problem.problem import Problem

N_FITTED = 256  # Draws, in the fit of the hyperparameters.


def estimate(problem: Problem, rows: Floats, Y: Floats) -> tuple[Floats, Floats, Ints]:
    """For each draw: its design's estimated outputs, their standard errors, and where the design first stands."""
    space, (first, designs) = problem.space, distinct(rows)
    X = space.features(space.encode(rows[first]))
    noisy = [
        at for at, name in enumerate(problem.outputs) if not (space.is_input(name) or problem.derived.is_exact(name))
    ]
    values, errors = Y.copy(), np.zeros(Y.shape)
    if len(Y) == 1:
        errors[:, noisy] = np.nan  # One draw says nothing of its noise.
    elif noisy and X.size:
        outputs = [Output(Y[:, at], problem.goals.signs[at], problem.goals.limits[at]) for at in noisy]
        with one_thread(), np.errstate(all="ignore"):
            smoother = Smoother(Draws(X, space.features.groups, designs), outputs, N_FITTED)
        values[:, noisy], errors[:, noisy] = smoother.values[designs], smoother.errors[designs]
    return values, errors, first[designs]
