"""A cantilever in CalculiX.

The results are read from tables in CalculiX's listing, and `[derived]` computes the modulus for the deck. The project's
tests hold the results to beam theory within 2%.
"""

import matplotlib.pyplot as plt

import apmode

result = apmode.load("out/cantilever")
beams = result.designs
theory = [
    4 * 500 * 1000**3 / (210_000 * (beam["density"] / 7.85e-9) ** 2 * beam["width"] * beam["height"] ** 3)
    for beam in beams
]

figure, axes = plt.subplots(layout="constrained")
axes.plot(*result.F.T, "o", label="CalculiX")
axes.plot(result.F[:, 0], theory, "+", color="black", label="beam theory, for the same designs")
axes.set(xlabel="mass (kg)", ylabel="deflection (mm)")
axes.legend()
plt.show()
