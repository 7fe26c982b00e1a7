"""A four-bar truss, after Tanabe and Ishibuchi's RE suite (2020), with sqrt(2) x3 in the volume."""

from math import sqrt

ROOT2 = sqrt(2)


def truss(x1, x2, x3, x4):
    """The arguments are the bars' cross-sections: numbers, or arrays with one entry per design."""
    return {
        "volume": 200 * (2 * x1 + ROOT2 * x2 + ROOT2 * x3 + x4),
        "displacement": 0.01 * (2 / x1 + 2 * ROOT2 / x2 - 2 * ROOT2 / x3 + 2 / x4),
    }
