"""The estimates that a noisy run reports. They follow from its designs and draws alone, whichever algorithm ran."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.errors import caution
from apmode.io.numbers import as_bound
from apmode.models.processes import Output
from apmode.models.smoothing import Accuracy, Draws, Smoother, distinct, strays
from apmode.models.threads import one_thread
from apmode.problem.problem import Problem

MOST_NAMED = 5
N_FITTED = 256  # Draws, in the fit of the hyperparameters.


def accuracies(problem: Problem, extras: Mapping[int, Mapping[str, Any]], ids: Ints) -> list[Accuracy]:
    """For each goal, the standard errors and the bounds that came with these results."""
    found = [Accuracy.unstated(len(ids)) for _ in problem.outputs]
    results = [(at, extras[id]) for at, id in enumerate(ids.tolist()) if id in extras]
    for name, own in zip(problem.outputs, found, strict=True):
        for at, values in results:
            if (bound := as_bound(values.get(name))) is not None:
                own.bounds[at], own.sides[at] = bound, bound.side
            elif isinstance(error := values.get(f"{name}_stderr"), int | float) and 0 <= error < 1e150:
                own.errors[at] = error
    return found


def question_strays(
    problem: Problem, ids: Ints, rows: Floats, Y: Floats, stated: list[Accuracy], *, noisy: bool
) -> None:
    """Warns of the values that lie far from their own repeats."""
    first, designs = distinct(rows)
    if len(first) == len(rows):
        return
    draws, said = Draws(problem.space.encode(rows[first]), np.empty(0, np.int64), designs), []
    for name, y, accuracy in zip(problem.outputs, Y.T, stated, strict=True):
        with np.errstate(all="ignore"):
            found = strays(draws, y, accuracy)
        for at in np.flatnonzero(found).tolist():
            usual = np.median(y[(designs == designs[at]) & ~found])
            said.append(f"Design {ids[at]} has {name} {y[at]:.12g}, but its repeats are near {usual:.4g}.")
    if said:
        more = [f"{len(said) - MOST_NAMED:,} more values are as far from theirs."] if len(said) > MOST_NAMED else []
        effect = "The estimates leave such a value out." if noisy else "The run is not noisy, so such a value counts."
        caution(" ".join([*said[:MOST_NAMED], *more, effect, "If it is a slip, correct it or withdraw it."]))


def estimate(problem: Problem, rows: Floats, Y: Floats, stated: list[Accuracy]) -> tuple[Floats, Floats, Ints]:
    """For each draw: its design's estimated outputs, their standard errors, and where the design first stands."""
    space, (first, designs) = problem.space, distinct(rows)
    X = space.features(space.encode(rows[first]))
    noisy = [
        at for at, name in enumerate(problem.outputs) if not (space.is_input(name) or problem.derived.is_exact(name))
    ]
    values, errors = Y.copy(), np.zeros(Y.shape)
    if len(Y) == 1:
        errors[:, noisy] = [stated[at].errors[0] for at in noisy]  # One draw says nothing of its noise.
    elif noisy and X.size:
        outputs = [Output(Y[:, at], problem.goals.signs[at], problem.goals.limits[at]) for at in noisy]
        with one_thread(), np.errstate(all="ignore"):
            smoother = Smoother(
                Draws(X, space.features.groups, designs), outputs, N_FITTED, accuracies=[stated[at] for at in noisy]
            )
        values[:, noisy], errors[:, noisy] = smoother.values[designs], smoother.errors[designs]
    return values, errors, first[designs]
