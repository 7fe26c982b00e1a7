"""Constraints in different units, on one scale."""

import numpy as np

from apmode.arrays import Floats


def units(excess: Floats) -> Floats:
    """A typical size for each constraint, from the designs that did not fail."""
    sizes = np.abs(excess[np.isfinite(excess).all(axis=1)])
    typical = sizes.sum(axis=0) / max(len(sizes), 1)
    return np.where(typical > 0, typical, 1.0)


def unit_free_violation(excess: Floats, violation: Floats) -> Floats:
    """The violation with each constraint in its own unit, so that one in pascals does not drown one in metres."""
    total = np.maximum((np.maximum(excess, 0) / units(excess)).sum(axis=1), np.finfo(float).tiny)
    return np.where((violation > 0) & (violation < np.inf), total, violation)
