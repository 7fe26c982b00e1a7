"""Finds a front, and scales it so that objectives in different units can be compared."""

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.pareto import outliers
from apmode.pareto.dominance import is_non_dominated

# A trade of more than 1 / STEEPEST of one objective's range for a unit of another's is no real trade-off.
STEEPEST = 1e-3
_SCALE_SAMPLE = 2000
_FARTHEST = 1e30  # In spans. Sums of such values stay finite, even in single precision.


def non_dominated(F: Floats) -> Bools:
    """Which rows no other row dominates, with all objectives minimised. Equal rows are all kept."""
    if len(F) < 2 or F.shape[1] == 1:
        return F[:, 0] == F[:, 0].min() if len(F) else np.empty(0, bool)
    order, kept = F[:, -1].argsort(), np.empty(len(F), bool)  # moocore needs this order, and sorts more slowly.
    kept[order] = is_non_dominated(F.take(order, axis=0), keep_equal=True)
    return kept


def extent(front: Floats) -> tuple[Floats, Floats]:
    """The front's best corner and its span, without outliers and points that survive by a hair in one objective.

    Such points can lie thousands of spans away, and would squeeze the real trade-offs into a corner.
    """
    front = front[outliers.regular(front)]
    ideal = front.min(axis=0)
    core = front[np.union1d(evenly(len(front), _SCALE_SAMPLE), _corners(front))]
    while True:
        with np.errstate(over="ignore"):  # The largest floats of both signs are at most two spans apart.
            span = np.where(core.max(axis=0) > ideal, np.nan_to_num(core.max(axis=0) - ideal), 1.0)
        Z = np.minimum(scaled(core, ideal, span), 2)
        kept = non_dominated(Z + STEEPEST * Z.sum(axis=1, keepdims=True))
        # Stop once the span holds, or peeling would creep along any front that ends at a tangent.
        if not (Z[kept].max(axis=0) < 0.5 * Z.max(axis=0)).any() or kept.sum() <= front.shape[1]:
            return ideal, span
        core = core[kept]


def normalised(front: Floats) -> Floats:
    """The front with its best corner at 0 and its worst at 1, outliers aside."""
    return scaled(front, *extent(front))


def scaled(F: Floats, ideal: Floats, span: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.minimum((F - ideal) / span, _FARTHEST)


def evenly(count: int, most: int) -> Ints:
    """At most `most` of `count` positions, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _corners(front: Floats) -> Ints:
    return np.concatenate((front.argmin(axis=0), front.argmax(axis=0)))
