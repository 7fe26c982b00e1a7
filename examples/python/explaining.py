"""Defending a design.

A review asks what matters, what holds the design back, what a trade costs, and whether more runs would help.
`explain()` answers from the evaluations that you have, and calls the model no more.
"""

from math import pi

import apmode

METALS = {"steel": (7.85e-6, 210_000), "aluminium": (2.7e-6, 70_000)}  # kg/mm³ and MPa


def tube(diameter, wall, metal):
    """A tube of 1 m, clamped at one end, with 500 N at the other."""
    density, modulus = METALS[metal]
    bore = diameter - 2 * wall
    inertia = pi / 64 * (diameter**4 - bore**4)
    return {
        "mass": density * 1000 * pi / 4 * (diameter**2 - bore**2),
        "sag": 500 * 1000**3 / (3 * modulus * inertia),
        "stress": 500 * 1000 * diameter / 2 / inertia,
    }


result = apmode.optimize(
    tube,
    {
        "diameter": apmode.Real(30, 60, unit="mm"),
        "wall": apmode.Real(1, 6, unit="mm"),
        "metal": apmode.Choice(list(METALS)),
    },
    objectives={"mass": "min", "sag": "min"},
    constraints={"stress": "<= 150"},
    units={"mass": "kg", "sag": "mm", "stress": "MPa"},
    budget=100,
    seed=1,
)
explanation = result.explain()
print(explanation)

# %% Each answer has its picture. What matters:
explanation.plot("importance").show()

# %% What holds the front back:
explanation.plot("limits").show()

# %% What a trade costs:
explanation.plot("trades").show()

# %% Tubes come in stock sizes. `predict` says what to expect of one that was not run; here we can check that.
stock = {"diameter": 57, "wall": 2.5, "metal": "steel"}
print(result.predict(stock))
print("In truth:", {name: round(value, 3) for name, value in tube(**stock).items()})
