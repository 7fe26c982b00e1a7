"""The slopes of a radial-basis model with the basis of `distances.cubes` and a separable quadratic trend."""

import math

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.compiled.jit import kernel

LINEAR, QUADRATIC = 0, 1
HIGHEST_LOGARITHM = 30.0


@kernel
def slopes(
    X: Floats,
    products: Floats,
    lengths: Floats,
    weights: Floats,
    trend: Floats,
    warped: Bools,
    stretches: Floats,
    values: Floats,
) -> tuple[Floats, Floats]:
    """Each slope is the first result plus the centres weighted by the second; both go by query and output first.

    `products` are those of the queries and the centres, and `lengths` the centres' squared ones. `values` come in as
    what the model's other terms give, and go out complete and unwarped. Each output's slopes are then stretched.
    """
    (count, d), (n, m) = X.shape, weights.shape
    partial, mixes = np.empty((count, m, d), np.float64), np.empty((count, m, n), np.float64)
    basis, pulls = np.empty(n, np.float64), np.empty(n, np.float64)
    for c in range(count):
        own = 0.0
        for j in range(d):
            own += X[c, j] * X[c, j]
        for i in range(n):
            product = products[c, i]
            squared = abs(lengths[i] - 2 * product + own)
            distance = math.sqrt(squared)
            basis[i], pulls[i] = squared * distance + product * product, 3 * distance
        for k in range(m):
            value, pull, stretch = values[c, k], 0.0, stretches[k]
            for i in range(n):
                value += weights[i, k] * basis[i]
                pull += weights[i, k] * pulls[i]
            for j in range(d):
                value += X[c, j] * (trend[LINEAR, j, k] + X[c, j] * trend[QUADRATIC, j, k])
            if warped[k]:
                value = math.exp(min(value, HIGHEST_LOGARITHM)) - 1
                stretch *= value + 1
            values[c, k] = value
            for j in range(d):
                partial[c, k, j] = stretch * (trend[LINEAR, j, k] + X[c, j] * (2 * trend[QUADRATIC, j, k] + pull))
            for i in range(n):
                mixes[c, k, i] = stretch * weights[i, k] * (2 * products[c, i] - pulls[i])
    return partial, mixes
