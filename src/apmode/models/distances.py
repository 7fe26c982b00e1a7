"""Distances from query points (rows) to centres (columns)."""

import math

import numpy as np

from apmode.arrays import Floats, Ints, Singles
from apmode.compiled.jit import vector_kernel


@vector_kernel
def city_blocks(queries: Singles, centres: Singles) -> Singles:
    """By query and centre. The axes must come in whole fours. It is fastest with the centres in whole sixteens."""
    d, n = centres.shape
    sums = np.zeros((len(queries), n), np.float32)
    for i in range(len(queries)):
        for block in range(d >> 2):
            j = 4 * block
            a, b, c, e = queries[i, j], queries[i, j + 1], queries[i, j + 2], queries[i, j + 3]
            for k in range(n):
                first_two = abs(centres[j, k] - a) + abs(centres[j + 1, k] - b)
                sums[i, k] += first_two + (abs(centres[j + 2, k] - c) + abs(centres[j + 3, k] - e))
    return sums


@vector_kernel
def cubes(products: Floats, query_lengths: Floats, centre_lengths: Floats) -> None:
    """Turns each product of a query and a centre into its square plus their distance cubed. Lengths are squared."""
    for i in range(len(products)):
        own = query_lengths[i]
        for k in range(products.shape[1]):
            product = products[i, k]
            squared = abs(centre_lengths[k] - 2 * product + own)
            products[i, k] = squared * math.sqrt(squared) + product * product


@vector_kernel
def _nearest(columns: Floats, centres: Floats) -> Ints:
    d, n = columns.shape
    found, shortest, distances = np.zeros(n, np.int64), np.empty(n, np.float64), np.zeros(n, np.float64)
    for k in range(len(centres)):
        for j in range(d):
            own = centres[k, j]
            for i in range(n):
                gap = columns[j, i] - own
                distances[i] += gap * gap
        for i in range(n):
            if (k == 0) | (distances[i] < shortest[i]):
                found[i], shortest[i] = k, distances[i]
            distances[i] = 0.0
    return found


def nearest(queries: Floats, centres: Floats) -> Ints:
    """For each query, the position of the nearest centre. Here the centres are rows too."""
    return _nearest(np.ascontiguousarray(queries.T), np.ascontiguousarray(centres))


@vector_kernel
def weighted_gaps(queries: Floats, centres: Floats, weights: Floats, cubics: Floats) -> Floats:
    """Weighted sums of the gaps' squares, and of a cubic in the gaps: by kind, row of weights, query and centre.

    Each row of weights has a row of `cubics`, with the factors of the first three powers.
    """
    d, n = centres.shape
    sums = np.zeros((2, len(weights), len(queries), n), np.float64)
    for row in range(len(weights)):
        first, second, third = cubics[row, 0], cubics[row, 1], cubics[row, 2]
        for i in range(len(queries)):
            for j in range(d):
                own, weight = queries[i, j], weights[row, j]
                for k in range(n):
                    gap = abs(centres[j, k] - own)
                    sums[0, row, i, k] += weight * gap * gap
                    sums[1, row, i, k] += weight * gap * (first + gap * (second + gap * third))
    return sums
