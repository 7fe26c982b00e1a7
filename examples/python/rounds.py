"""Experiments in rounds.

A reactor runs six experiments a day. With `Optimizer` you own the loop: ask for six designs, and tell their results
when you have them. A formula stands in for the reactor.
"""

from math import exp

import matplotlib.pyplot as plt

import apmode


def react(temperature, minutes):
    """A becomes the product B, which decays to the impurity C."""
    making, decay = 0.08 * exp((temperature - 80) / 25), 0.006 * exp((temperature - 80) / 14)
    a = exp(-making * minutes)
    b = making / (making - decay) * (exp(-decay * minutes) - a)
    return {"yield": 100 * b, "impurity": 100 * (1 - a - b)}


settings = {"temperature": apmode.Integer(40, 120), "minutes": apmode.Integer(5, 60)}
optimizer = apmode.Optimizer(settings, objectives={"impurity": "min", "yield": "max"}, budget=30, seed=1)
figure, axes = plt.subplots(layout="constrained")
for day in range(1, 6):
    for trial in optimizer.ask(6):
        optimizer.tell(trial.id, react(**trial.design))
    if day in (1, 2, 5):
        axes.step(*optimizer.result().F.T, "o-", where="post", label=f"the front after day {day}", zorder=-day)
axes.set(xlabel="impurity (%)", ylabel="yield (%)")
axes.legend()
plt.show()
print(optimizer.result().select(5))
