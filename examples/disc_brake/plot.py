"""A disc brake.

A problem file with a Python function, four constraints and an integer. Its front falls into families of designs.
"""

import matplotlib.pyplot as plt

import apmode

result = apmode.load("out/disc_brake")
figure, axes = plt.subplots(layout="constrained")
for number, family in enumerate(result.families(), 1):
    print(f"Family {number}: {family.description}")
    axes.scatter(*family.members.F.T, s=12, label=f"family {number}")
axes.set(xlabel="mass", ylabel="stopping time")
axes.legend()
plt.show()
