"""Building on last year's project.

Last year's four-bar truss was of steel. This year's is of aluminium and longer, and has a second load on one bar. The
old results are wrong for it, and still show the search where to look.
"""

from functools import partial
from math import sqrt

import matplotlib.pyplot as plt

import apmode


def truss(x1, x2, x3, x4, length, modulus, extra_load):
    """That of examples/four_bar_truss, with its conditions as arguments."""
    give = 2 / x1 + 2 * sqrt(2) / x2 - 2 * sqrt(2) / x3 + (2 + extra_load) / x4
    return {"volume": length * (2 * x1 + sqrt(2) * (x2 + x3) + x4), "displacement": 10 * length / modulus * give}


areas = {"x1": (1, 3), "x2": (sqrt(2), 3), "x3": (sqrt(2), 3), "x4": (1, 3)}
settings = {"objectives": {"volume": "min", "displacement": "min"}, "seed": 1}
last_year = apmode.optimize(partial(truss, length=200, modulus=2e5, extra_load=0), areas, budget=60, **settings)

this_year = partial(truss, length=240, modulus=7e4, extra_load=1)
guided = apmode.optimize(this_year, areas, budget=12, related=last_year, **settings)
alone = apmode.optimize(this_year, areas, budget=12, **settings)
print(*guided.sources, sep="\n")

figure, axes = plt.subplots(layout="constrained")
axes.plot(*guided.F.T, "o", label="12 runs, with last year's results")
axes.plot(*alone.F.T, "x", label="12 runs, from nothing")
axes.set(xlabel="volume", ylabel="displacement")
axes.legend()
plt.show()
