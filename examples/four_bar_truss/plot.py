"""A four-bar truss.

A vectorised function, whose exact front is known. Bar 3 is best at its thinnest. Bars 1, 2 and 4 grow in the
proportions 1 : √2 : √2, as far as their bounds allow.
"""

import matplotlib.pyplot as plt
import numpy as np
from model import ROOT2, truss

import apmode

size = np.linspace(1, 3 * ROOT2, 200)
exact = truss((size / ROOT2).clip(1, 3), size.clip(ROOT2, 3), ROOT2, size.clip(1, 3))
picks = apmode.load("out/four_bar_truss").select(20)

figure, axes = plt.subplots(layout="constrained")
axes.plot(exact["volume"], exact["displacement"], color="grey", label="exact front")
axes.plot(*picks.F.T, "o", label="select(20)")
axes.set(xlabel="volume", ylabel="displacement")
axes.legend()
plt.show()
