"""A wall crane.

Two tubes from a catalogue. The search sees their properties, and so needs to try only a few of the many pairs.
"""

import matplotlib.pyplot as plt

import apmode

result = apmode.load("out/wall_crane")
figure, axes = plt.subplots(layout="constrained")
axes.scatter(*result.F.T, s=16)
for design in sorted(result.designs, key=lambda design: design["mass"])[::6]:
    label = f"boom {design['boom']}, tie {design['tie']}"
    axes.annotate(label, (design["mass"], design["sag"]), xytext=(6, 3), textcoords="offset points", fontsize=8)
axes.set(xlabel="mass (kg)", ylabel="sag (mm)")
axes.margins(x=0.1)
plt.show()
