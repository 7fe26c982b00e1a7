"""A catalogue's options as points, so that alike means near: for models, for steps, and for the first designs.

Options are given by their positions in the catalogue. All constants here are heuristic.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Floats, Ints
from apmode.problem.variables.choice import MOST_ONE_HOT, label_codes

WORTH = 3.0  # However many the properties are, together they weigh as much as so many variables, until data say more.
IDENTITY = 0.7  # Of a plain choice's code. It carries what the properties do not explain.
FEW_OPTIONS = 12  # With more, an option is seldom tried twice, and its identity weighs less.
LEAST_IDENTITY = 0.1
MOST_NUMBERS = 40  # More properties are replaced by their principal components.
TEXT_WIDTH = 12
SKEWED = 1.0
LEAST_WEIGHT = 0.15  # Of a property in which few options differ. Those few would draw the search to themselves.
MOST_COMPARED = 16_384  # Neighbours are sought among a random part of a larger catalogue.
FARTHEST_NEIGHBOUR = 128
MOST_SPREAD = 64


class PropertySpace:
    """An option's features are a code for its identity, then a group of columns for each property that varies.

    Attributes:
        points: (options, p) The properties' columns.
        widths: The sizes of the features' groups, each of which has one length scale.
        dimension: How many properties the search moves along, as it does along ranges. 0 if the options are so few
            that it tries them one by one.
    """

    def __init__(self, properties: Sequence[NDArray[Any]], count: int) -> None:
        numbers = [_scaled(values.astype(float)) for values in properties if values.dtype != object]
        texts = [_coded(values) for values in properties if values.dtype == object]
        groups = _condensed([column for column in numbers if column.any()]) + [code for code in texts if code.any()]
        scale = min(WORTH / max(len(groups), 1), 1) ** 0.5
        self.points: Floats = 0.5 + scale * np.column_stack([np.empty((count, 0)), *groups])
        self.widths = [min(count, MOST_ONE_HOT)] + [group.size // count for group in groups]
        self.dimension = len(groups) if count > FEW_OPTIONS else 0

    def features(self, options: Ints) -> Floats:
        return np.hstack((self._identities[options], self.points[options]))

    def neighbours(self, options: Ints, draw: np.random.Generator) -> Ints:
        """For each option its kth nearest, with k log-uniform. Each call weighs the properties at random, since only
        some of them matter."""
        others = self._some(draw)
        origins, which = np.unique(options, return_inverse=True)
        weights = draw.exponential(size=self.points.shape[1]) ** 2
        points = self.points[others]
        gaps = points**2 @ weights - 2 * (self.points[origins] * weights) @ points.T  # Squared, less a constant.
        gaps[origins[:, None] == others] = np.inf
        reach = max(min(FARTHEST_NEIGHBOUR, len(others) - 1), 1)
        near = gaps.argpartition(reach - 1, axis=1)[:, :reach]
        near = np.take_along_axis(near, np.take_along_axis(gaps, near, axis=1).argsort(axis=1), axis=1)
        ranks = ((reach + 1) ** draw.random(len(options))).astype(np.int64) - 1
        return others[near[which, ranks]]

    def spread(self, count: int, draw: np.random.Generator) -> Ints:
        """Up to `count` options that lie apart: the seeding of k-means++ (Arthur and Vassilvitskii, 2007)."""
        others = self._some(draw)
        points, room, picked = self.points[others], np.full(len(others), 1e9), list[int]()
        while len(picked) < min(count, MOST_SPREAD) and room.any():
            picked.append(int(draw.choice(len(room), p=room / room.sum())))
            room = np.minimum(room, ((points - points[picked[-1]]) ** 2).sum(axis=1))
        return others[picked]

    @cached_property
    def _identities(self) -> Floats:
        count = len(self.points)
        weight = max(IDENTITY * min(FEW_OPTIONS / count, 1) ** 0.5, LEAST_IDENTITY)
        return label_codes(count) * (weight if self.points.size else 1.0)

    def _some(self, draw: np.random.Generator) -> Ints:
        return draw.choice(len(self.points), min(len(self.points), MOST_COMPARED), replace=False)


def _scaled(values: Floats) -> Floats:
    """Within ±0.5, by logarithm or else by rank where a few values would take up the range. A missing value is
    the median. All are 0 if the property does not vary."""
    is_known, scaled = ~np.isnan(values), np.zeros(len(values))
    known = values[is_known]
    if not len(known) or known.min() == known.max():
        return scaled
    x = _centred(known)
    if known.min() > 0 and known.max() > 4 * known.min():
        x = min(x, _centred(np.log(known)), key=_skewness)
    if _skewness(x) > SKEWED:  # Half of the value stays, so that an outlier is still one.
        x = (x + _centred(np.unique(x, return_inverse=True)[1].astype(float))) / 2
    x *= np.clip(2 * np.ptp(np.quantile(x, [0.1, 0.9])), LEAST_WEIGHT, 1)
    scaled[is_known] = x
    scaled[~is_known] = np.median(x)
    return scaled


def _centred(x: Floats) -> Floats:
    return (x - x.min()) / np.ptp(x) - 0.5


def _skewness(x: Floats) -> float:
    deviations = x - x.mean()
    return float(abs(deviations**2 @ deviations) / len(x) / x.std() ** 3)


def _coded(values: NDArray[Any]) -> Floats:
    """A missing text is a kind of its own. All 0 if the texts group nothing, as descriptions and part numbers do."""
    kinds: dict[str | None, int] = {}
    labels = [kinds.setdefault(text if isinstance(text, str) else None, len(kinds)) for text in values]
    return label_codes(len(kinds), TEXT_WIDTH)[labels] if 1 < len(kinds) < len(values) else np.zeros(len(values))


def _condensed(columns: list[Floats]) -> list[Floats]:
    if len(columns) <= MOST_NUMBERS:
        return columns
    X = np.column_stack(columns)
    X -= X.mean(axis=0)
    components = X @ np.linalg.eigh(X.T @ X).eigenvectors[:, -min(MOST_NUMBERS, len(X) - 1) :]
    return list((components / np.ptp(components, axis=0).mean()).T)
