"""The front's tangent at a design, from a quadratic surface through the designs around it.

Objectives are minimised, in their spans, and measured from that design.
"""

import math
from typing import NamedTuple

import numpy as np

from apmode.analysis.explaining.finding import RELIABLE
from apmode.analysis.explaining.marginal.optimum import Accuracy
from apmode.analysis.front import evenly
from apmode.arrays import Floats

NARROWEST, WIDEST = 0.02, 0.45
MOST_POINTS = 300
PRECISE = 0.02  # No wider window is tried once the rates are known to this share.
TILT = 0.5  # Times the designs' scatter about the surface, as a share of their spread.
THIN = 0.2  # Of its length. A surface that is narrower is a curve, along which no objective can be held.


class Tangent(NamedTuple):
    """A span of the first objective buys `rates[k]` spans of objective k. `errors` are standard errors, as shares."""

    rates: Floats
    errors: Floats
    accuracy: Accuracy
    window: int = 0  # How many designs it was fitted among.


def tangent(Z: Floats, *, is_a_side: bool = False) -> Tangent | None:
    """The rows are in order of distance. Windows widen until the rates are precise. None if no surface fits.

    Where all lie on one side, at a kink or an end, the fit extrapolates, and so starts with fewer.
    """
    m, distances = Z.shape[1], np.linalg.norm(Z, axis=1)
    fewest, most = m * (m + 1) + (-1 if is_a_side else 1), int(distances.searchsorted(WIDEST))
    count, best = max(min(fewest + (1 if is_a_side else 5), most), int(distances.searchsorted(NARROWEST)), fewest), None
    while count <= most:
        found = _fit(Z[evenly(count, MOST_POINTS)])
        # A wider window bends more than the surface can, which its errors do not show.
        if found and (not best or found.errors.max() < 0.8 * best.errors.max()):
            best = found._replace(window=count)
        if count == most or (best and best.errors.max() < PRECISE):
            break
        count = min(2 * count, most)
    return best


def _fit(Z: Floats) -> Tangent | None:
    m = Z.shape[1]
    _, sizes, directions = np.linalg.svd(Z - Z.mean(axis=0), full_matrices=False)
    if not sizes[-2] > THIN * sizes[0]:
        return None
    width = sizes[0] / math.sqrt(len(Z))
    along, height = Z @ directions[:-1].T / width, Z @ directions[-1] / width
    left, right = np.triu_indices(m - 1)
    terms = np.column_stack((np.ones(len(Z)), along, along[:, left] * along[:, right]))
    inverse = np.linalg.pinv(terms)
    coefficients, leverage = inverse @ height, np.einsum("ij,ji->i", terms, inverse)
    misses = (height - terms @ coefficients) / np.maximum(1 - leverage, 1e-6)  # Each as the others predict it.
    normal = directions[-1] - coefficients[1:m] @ directions[:-1]
    if not (normal * normal[0] > 0).all():
        return None
    shifts = directions[:-1].T @ (inverse[1:m] * misses) / normal[:, None]  # A jackknife.
    quality = 1 - float((((width * misses) ** 2).mean() / (normal**2 * Z.var(axis=0))).max())
    # A front lags behind the true one unevenly, which tilts it by an amount that more designs do not average away.
    errors = np.hypot(np.linalg.norm(shifts - shifts[0], axis=1), TILT * math.sqrt(1 - quality))
    return Tangent(normal[0] / normal, errors, Accuracy(quality, len(Z))) if quality >= RELIABLE else None
