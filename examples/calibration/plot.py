"""Fitting a model to test data.

The search knows the formula of the misfit, so it models the whole curve and learns much from each run. The data are
made up: the model's own curve at known rates, with 3% of random error.
"""

import matplotlib.pyplot as plt
import numpy as np

import apmode

best = apmode.load("out/calibration").designs[0]
sampled, measured = np.loadtxt("examples/calibration/blood.csv", delimiter=",", skiprows=1, unpack=True)

figure, axes = plt.subplots(layout="constrained")
axes.plot(sampled, measured, "k.", label="data")
axes.plot(best["hours"], best["level"], label=f"fit, with a misfit of {best['misfit']:.2g}")
axes.set(xlabel="Time (h)", ylabel="In the blood (% of the dose)")
axes.legend()
plt.show()
