"""Finds short rules for where something happens: subgroup discovery, with a price for each test.

A region's evidence is minus the log of the hypergeometric chance that it would hold just so many of the cases if they
had fallen at random. A test is added only if it brings more evidence than picking it from all the tests could by luck.
"""

import math
from typing import NamedTuple

import numpy as np

from apmode.arrays import Bools, Floats, Ints

MOST_TESTS, MOST_REGIONS = 3, 3
PRICE_OF_A_THRESHOLD = 2.5  # About the log of how many independent thresholds a feature has.
SURPRISE = math.log(400)  # Beyond the price of its tests, for a region to count.


class Test(NamedTuple):
    """A value that is NaN passes neither side."""

    feature: int
    above: bool
    threshold: float

    def passes(self, values: Floats) -> Bools:
        column = values[:, self.feature]
        return column > self.threshold if self.above else column < self.threshold


class Region(NamedTuple):
    tests: tuple[Test, ...]
    evidence: float


def inside(tests: tuple[Test, ...], values: Floats) -> Bools:
    return np.logical_and.reduce([np.ones(len(values), bool), *(test.passes(values) for test in tests)])


def covered(regions: list[Region], values: Floats) -> Bools:
    return np.logical_or.reduce([np.zeros(len(values), bool), *(inside(region.tests, values) for region in regions)])


def find_regions(values: Floats, is_case: Bools, n_plain: int, surprise: float = SURPRISE) -> list[Region]:
    """Features after the first `n_plain` are harder to read, so rules with them must be better or shorter."""
    plain = _cover(values[:, :n_plain], is_case, surprise)
    if values.shape[1] == n_plain or (covered(plain, values) == is_case).all():
        return plain
    fancy, whole = _cover(values, is_case, surprise), _Search(values[:, :0], is_case)
    gain = whole.evidence_of(covered(fancy, values)) - whole.evidence_of(covered(plain, values))
    price = sum(len(own.tests) for own in fancy) * _price(values.shape[1])
    price -= sum(len(own.tests) for own in plain) * _price(n_plain)
    return fancy if gain > (price if price < 0 else max(price, PRICE_OF_A_THRESHOLD)) else plain


def _cover(values: Floats, is_case: Bools, surprise: float) -> list[Region]:
    """One region after another, among the rows that are left."""
    regions: list[Region] = []
    while len(regions) < MOST_REGIONS and 0 < is_case.sum() < len(is_case):
        found = _Search(values, is_case).grow()
        if not found.tests or found.evidence < len(found.tests) * _price(values.shape[1]) + surprise:
            break
        regions.append(found)
        left = ~inside(found.tests, values)
        values, is_case = values[left], is_case[left]
    return regions


def _price(n_features: int) -> float:
    return math.log(2 * n_features) + PRICE_OF_A_THRESHOLD


class _Search:
    def __init__(self, values: Floats, is_case: Bools) -> None:
        self._values, self._is_case, self._n_cases = values, is_case, int(is_case.sum())
        self._log_factorials = np.append(0, np.log(np.arange(1, len(values) + 1)).cumsum())
        self._order = values.T.argsort(axis=1)
        self._perfect = float(self._log_ways(len(values), self._n_cases))

    def evidence_of(self, rows: Bools) -> float:
        return float(self._evidence(np.array(rows.sum()), np.array(self._is_case[rows].sum())))

    def grow(self) -> Region:
        """Adds the best test, and then chooses each earlier one again, since it was a compromise."""
        best, price = Region((), 0.0), _price(self._values.shape[1])
        while len(best.tests) < MOST_TESTS and (not best.tests or best.evidence < self._perfect - price):
            grown = self._extended(best.tests)
            for _ in range(2 * len(best.tests)):
                again = self._extended(grown.tests[1:])
                grown = again if again.evidence >= grown.evidence - 1e-9 else grown
            if grown.evidence <= best.evidence + price * bool(best.tests):
                break
            best = grown
        return best

    def _extended(self, tests: tuple[Test, ...]) -> Region:
        order = self._order[inside(tests, self._values)[self._order]].reshape(len(self._order), -1)
        if order.shape[1] < 2:
            return Region(tests, 0.0)
        ranked = np.take_along_axis(self._values.T, order, axis=1)
        is_known = ~np.isnan(ranked)
        cases = (self._is_case[order] & is_known).cumsum(axis=1)
        feature, cut = (ranked[:, :-1] < ranked[:, 1:]).nonzero()
        if not len(cut):
            return Region(tests, 0.0)
        sizes = np.array([cut + 1, is_known.sum(axis=1)[feature] - cut - 1])
        evidence = self._evidence(sizes, np.array([cases[feature, cut], cases[feature, -1] - cases[feature, cut]]))
        above, at = np.unravel_index(evidence.argmax(), evidence.shape)
        test = Test(int(feature[at]), bool(above), float(ranked[feature[at], cut[at] : cut[at] + 2].mean()))
        return Region((*tests, test), float(evidence[above, at]))

    def _evidence(self, sizes: Ints, cases: Ints) -> Floats:
        count = len(self._values)
        evidence = self._perfect - self._log_ways(sizes, cases) - self._log_ways(count - sizes, self._n_cases - cases)
        return np.where(cases * count > sizes * self._n_cases, evidence, 0.0)

    def _log_ways(self, count: Ints | int, chosen: Ints | int) -> Floats:
        table = self._log_factorials
        return table[count] - table[chosen] - table[count - chosen]
