"""Fitting a model to a measured curve.

A drug passes from the gut to the blood, and between the blood and the tissue. Four rates are fitted to its level in the
blood. The search that knows the formula of the misfit models the whole curve, and learns far more from each run.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

import apmode

hours = np.linspace(0, 12, 200)


def simulate(uptake, clearance, outward, inward):
    flows = np.array([[-uptake, 0, 0], [uptake, -clearance - outward, inward], [0, outward, -inward]])
    return {"level": odeint(lambda amounts, _: flows @ amounts, [100, 0, 0], hours)[:, 1]}


measured = simulate(2.0, 0.3, 0.9, 0.25)["level"]  # Put your own measurements here.


def misfit(level):
    return np.sqrt(np.mean((level - measured) ** 2))


rates = dict.fromkeys(["uptake", "clearance", "outward", "inward"], apmode.Real(0.1, 4, log=True, unit="1/h"))
settings = {"objectives": {"misfit": "min"}, "budget": 28, "seed": 1}
results = {
    "With the formula": apmode.optimize(simulate, rates, derived={"misfit": misfit}, **settings),
    "As a black box": apmode.optimize(lambda **design: misfit(simulate(**design)["level"]), rates, **settings),
}

figure, axes = plt.subplots()
axes.plot(hours[::5], measured[::5], "k.", label="Measured")
for label, result in results.items():
    best = result.designs[0]
    print(f"{label}: a misfit of {best['misfit']:.2g} after {result.n_evaluations} runs")
    axes.plot(hours, simulate(*(best[name] for name in rates))["level"], label=label)
axes.set(xlabel="Time (h)", ylabel="In the blood (% of the dose)")
axes.legend()
plt.show()
