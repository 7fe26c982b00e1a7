"""An adhesive.

Five shares must add up to 1. As a rule, that costs no evaluations: every recipe that is tried meets it.
"""

import matplotlib.pyplot as plt
import numpy as np

import apmode

result = apmode.load("out/adhesive")
print("Largest error in the sum of shares:", abs(result.evaluations.X.sum(axis=1) - 1).max())

recipes = result.select(8).columns()
labels = [f"{cost:.1f}\n{strength:.0f}" for cost, strength in zip(recipes["cost"], recipes["strength"], strict=True)]
places, bottom = np.arange(len(labels)), np.zeros(len(labels))
figure, axes = plt.subplots(layout="constrained")
for part in ("resin", "hardener", "filler", "rubber", "thinner"):
    axes.bar(places, recipes[part], bottom=bottom, label=part, tick_label=labels)
    bottom += recipes[part]
axes.set(xlabel="cost (above) and strength (below) of eight recipes on the front", ylabel="share")
figure.legend(loc="outside upper center", ncols=5)
plt.show()
