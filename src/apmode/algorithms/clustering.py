"""Affinity propagation on points."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from apmode.algorithms import affinity
from apmode.arrays import Bools, Floats, Ints, Singles, as_points
from apmode.errors import InputError, number_between, suggests_keywords, whole_number

MOST_POINTS = 5000  # Three dense float32 matrices: 300 MB.


@dataclass(frozen=True)
class Clusters:
    """`labels[i]` is row i's cluster, from 0; `exemplars[c]` is the row that stands for cluster c."""

    labels: Ints
    exemplars: Ints
    iterations: int
    converged: bool


@suggests_keywords
def affinity_propagation(
    points: ArrayLike,
    *,
    damping: float = 0.7,
    preference: float | None = None,
    stable_iterations: int = 15,
    max_iterations: int = 200,
) -> Clusters:
    """Clusters rows by Frey and Dueck's message passing, which finds the number of clusters itself.

    Similarity is minus the squared distance. `preference` is each point's similarity to itself: the lower, the
    fewer clusters. By default it is the median of the similarity matrix. Passing stops once the exemplars have
    stood for `stable_iterations`. Every row gets a label even if they never do, and equal rows share one.

    Costs O(n^2) memory, and O(n^2) time per iteration, for up to 5,000 points.

    >>> affinity_propagation([[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]).labels.tolist()
    [0, 0, 0, 1, 1, 1]
    """
    data = as_points(points)
    check_settings(damping, preference, stable_iterations, max_iterations)
    if len(data) > MOST_POINTS:
        raise InputError(
            f"Affinity propagation takes at most {MOST_POINTS:,} points, not {len(data):,}. "
            "Cluster a sample of them, such as part_and_select(points, 2000)."
        )
    # Messages are float32, so bring the data near 1. A power of two changes no comparison.
    unit = 2.0 ** np.frexp(np.ptp(data, axis=0).max())[1]
    scaled_preference = None if preference is None else float(np.clip(preference / unit / unit, -1e20, 1e20))
    return cluster(data / unit, damping, scaled_preference, int(stable_iterations), int(max_iterations))


def check_settings(damping: float, preference: float | None, stable_iterations: int, max_iterations: int) -> None:
    number_between("damping", damping, 0, 0.999)
    if preference is not None:
        number_between("preference", preference, -np.inf)
    whole_number("stable_iterations", stable_iterations, 1)
    whole_number("max_iterations", max_iterations, 1)


def cluster(
    points: Floats,
    damping: float = 0.7,
    preference: float | None = None,
    stable_iterations: int = 10,
    max_iterations: int = 200,
) -> Clusters:
    """Affinity propagation without checks, for points of about unit size."""
    S, has_equals = affinity.similarities(np.ascontiguousarray(points))
    preference = affinity.median(S) if preference is None else float(preference)
    limits = preference, float(damping), stable_iterations, max_iterations
    if not has_equals:
        return _solve(S, *limits)
    # Equal points would stall each other's messages, so each group speaks once, with its joint weight.
    distinct, position, copies = np.unique((S == 0).argmax(axis=1), return_inverse=True, return_counts=True)
    S = affinity.similarities(points[distinct])[0]
    S[:, : len(S)] *= copies
    found = _solve(S, *limits)
    return replace(found, labels=found.labels[position], exemplars=distinct[found.exemplars])


def _solve(S: Singles, preference: float, damping: float, stable_iterations: int, max_iterations: int) -> Clusters:
    if len(S) == 1:
        return Clusters(np.zeros(1, np.int64), np.zeros(1, np.int64), 0, True)
    is_exemplar, iterations, converged = affinity.pass_messages(
        S, preference, damping, stable_iterations, max_iterations
    )
    return Clusters(*affinity.form_clusters(S, is_exemplar), iterations, converged)


def one_hot(U: Floats, levels: Ints, unordered: Bools, weight: float) -> Floats:
    """Coordinates in which distances mean something: a choice becomes one column per option, as it has no order."""
    columns = [U[:, ~unordered]]
    for axis in unordered.nonzero()[0]:
        columns.append(weight * (np.floor(U[:, [axis]] * levels[axis]) == np.arange(levels[axis])))
    return np.ascontiguousarray(np.hstack(columns))
