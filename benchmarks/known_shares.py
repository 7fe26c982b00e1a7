"""Functions whose variables' total Sobol indices are known in closed form."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import apmode


class Known(NamedTuple):
    """`function` takes a design's values in order. `totals` are the variances that vanish if each variable is fixed."""

    function: Callable
    variables: list
    totals: list

    @property
    def shares(self):
        return np.array(self.totals) / sum(self.totals)

    def run(self, budget, seed, goals):
        """`goals` is "min", "max", or "two" for a second objective that pulls the first two variables elsewhere."""
        first, second = (1 / (high - low) for low, high in self.variables[:2])

        def model(x):
            value = self.function(x)
            return [value, (first * x[0] - 0.8) ** 2 + second * x[1]] if goals == "two" else [value]

        objectives = ["min", "min"] if goals == "two" else [goals]
        return apmode.optimize(model, self.variables, objectives=objectives, budget=budget, seed=seed)


def ishigami(a=7.0, b=0.1):
    joint = 8 * b**2 * math.pi**8 / 225
    return Known(
        lambda x: math.sin(x[0]) * (1 + b * x[2] ** 4) + a * math.sin(x[1]) ** 2,
        [(-math.pi, math.pi)] * 3,
        [(1 + b * math.pi**4 / 5) ** 2 / 2 + joint, a**2 / 8, joint],
    )


def sobol_g(*a):
    a = np.array(a, float)
    own = 1 / (3 * (1 + a) ** 2)
    return Known(lambda x: np.prod((abs(4 * x - 2) + a) / (1 + a)), [(0, 1)] * len(a), list(own / (1 + own)))


def linear(*slopes):
    return Known(lambda x: np.dot(slopes, x), [(0, 1)] * len(slopes), [slope**2 for slope in slopes])


def bowl(*weights):
    return Known(lambda x: np.dot(weights, x**2), [(-1, 1)] * len(weights), [weight**2 for weight in weights])


def product():
    """Two variables that act only together."""
    return Known(lambda x: 3 * x[0] * x[1] + x[2], [(-1, 1)] * 4, [1, 1, 1 / 3, 0])


def exponential(*rates):
    means, squares = (np.expm1(power * np.array(rates)) / (power * np.array(rates)) for power in (1, 2))
    return Known(lambda x: math.exp(np.dot(rates, x)), [(0, 1)] * len(rates), list(1 - means**2 / squares))


def with_choice():
    """The option shifts the value, and sets the slope of the second variable."""
    shifts, slopes = {"steel": 0.0, "brass": 1.5, "oak": 0.6}, {"steel": 1.0, "brass": 3.0, "oak": -1.0}
    shift, slope = (np.array(list(part.values())) for part in (shifts, slopes))
    return Known(
        lambda x: 3 * x[0] + slopes[x[3]] * x[1] + shifts[x[3]],
        [(0, 1), (-1, 1), (0, 1), apmode.Choice(list(shifts))],
        [9 / 12, np.mean(slope**2) / 3, 0, shift.var() + slope.var() / 3],
    )


KNOWN = {
    "Ishigami": ishigami(),
    "Sobol's g, 8 variables": sobol_g(0, 1, 4.5, 9, 99, 99, 99, 99),
    "Sobol's g, 4 variables": sobol_g(0, 0.5, 3, 9),
    "Sobol's g, 6 variables": sobol_g(0, 0.5, 1, 2, 4, 8),
    "linear": linear(4, 3, 2, 1, 0, 0),
    "bowl": bowl(5, 4, 3, 2, 1, 1, 0, 0, 0, 0),
    "product": product(),
    "exponential": exponential(3, 2, 1, 0.5),
    "with a choice": with_choice(),
}
