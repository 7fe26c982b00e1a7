"""A paint shop.

An order of ten jobs, and an oven's temperature. Three schedules from the front show the trade: jobs of one colour move
together, and more of them are late.
"""

import matplotlib.pyplot as plt
from model import JOBS, cleaning

import apmode

result = apmode.load("out/paint_shop")
best = result.extremes()
figure, axes = plt.subplots(figsize=(7.5, 4), layout="constrained")
for design in (best["solvent"], result.knee(), best["lateness"]):
    label = f"{design['lateness']:.0f} min late\nsolvent {design['solvent']:.1f}"
    clock, last = 0, JOBS[design["order"][0]][0]
    for job in design["order"]:
        colour, minutes, *_ = JOBS[job]
        clock += cleaning(last, colour)
        bar = axes.barh(label, minutes, left=clock, color=colour, edgecolor="grey")
        axes.bar_label(bar, [job], label_type="center", rotation=90, color="black" if colour == "white" else "white")
        clock, last = clock + minutes, colour
axes.set(xlabel="minutes in the spray booth; gaps are for cleaning")
plt.show()
