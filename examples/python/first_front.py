"""A first front.

A can should hold much and take little metal. No can is best in both, so the answer is a front of trade-offs.
"""

from math import pi

import apmode


def can(radius, height):
    return {"metal": 2 * pi * radius * (radius + height), "volume": pi * radius**2 * height}


result = apmode.optimize(
    can,
    {"radius": apmode.Real(2, 6, unit="cm"), "height": apmode.Real(4, 15, unit="cm")},
    objectives={"metal": "min", "volume": "max"},
    units={"metal": "cm²", "volume": "ml"},
    budget=100,
    seed=1,
)
print(result.select(5))
result.plot().show()

# %% Which can holds 330 ml with the least metal? Calculus says that its height is its diameter, 7.5 cm.
best = result.where("volume >= 330").extremes()["metal"]
print("Diameter {:.1f} cm, height {height:.1f} cm, {volume:.0f} ml".format(2 * best["radius"], **best))
