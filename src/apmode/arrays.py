"""The array types that the package passes around, and the check of a set of points."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from apmode.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def as_points(points: ArrayLike, name: str = "points") -> Floats:
    """A user's points as a contiguous array with one finite row each."""
    try:
        given = points if isinstance(points, np.ma.MaskedArray) else np.asarray(points)
        if given.dtype.kind in "mMc":  # Durations, dates and complex numbers, which NumPy would convert.
            raise TypeError
        data = np.array(np.ma.filled(given.astype(float), np.nan), order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The {name} must be rows of numbers, all of one length.") from None
    if data.ndim != 2 or not data.size:
        raise InputError(f"The {name} must be a table with one row each and at least one row, not shape {data.shape}.")
    if not (finite := np.isfinite(data).all(axis=1)).all():
        raise InputError(f"Row {finite.argmin()} of the {name} holds NaN or infinity. Remove that row.")
    return data
