"""Noisy measurements.

With noise, the best draws are the luckiest ones, and their front promises what no design delivers. `noisy=True`
reports estimates with their standard errors instead.
"""

import matplotlib.pyplot as plt
import numpy as np

import apmode

rng = np.random.default_rng(0)


def measure(x):
    return np.array([x[0], 1 - x[0] ** 0.5 + x[1] ** 2]) + 0.08 * rng.normal(size=2)


bounds = [(0, 1), (-1, 1)]
draws = apmode.optimize(measure, bounds, budget=200, seed=1)
estimates = apmode.optimize(measure, bounds, budget=200, seed=1, noisy=True).select(12)

figure, axes = plt.subplots(layout="constrained")
axes.plot(np.linspace(0, 1) ** 2, 1 - np.linspace(0, 1), color="grey", label="true front")
axes.plot(*draws.F.T, "x", color="tab:red", label="reported without noisy=True")
axes.errorbar(*estimates.F.T, *estimates.uncertainty.T[::-1], fmt=".", label="reported with it")
axes.set(xlabel="f0", ylabel="f1")
axes.legend()
plt.show()
