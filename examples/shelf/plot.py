"""A coarse and a fine mesh in CalculiX.

The deck includes the mesh that the search chooses. The coarse one finds the good designs, and only results of the fine
one reach the front.
"""

import matplotlib.pyplot as plt
import numpy as np

import apmode

result = apmode.load("out/shelf")
print(*result.sources, sep="\n")
is_coarse = np.array([design["mesh"] == "coarse" for design in result.evaluations.designs])

figure, axes = plt.subplots(layout="constrained")
axes.plot(*result.evaluations.F[is_coarse].T, ".", color="grey", label="coarse mesh")
axes.plot(*result.F.T, "o", label="the front, on the fine mesh")
axes.set(xlabel="mass (kg)", ylabel="deflection (mm)", yscale="log")
axes.legend()
plt.show()
