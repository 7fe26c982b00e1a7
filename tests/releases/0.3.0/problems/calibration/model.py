"""A drug passes from the gut to the blood, and between the blood and the tissue."""

import numpy as np
from scipy.integrate import odeint


def simulate(uptake, clearance, outward, inward):
    hours = np.linspace(0, 12, 241)
    flows = np.array([[-uptake, 0, 0], [uptake, -clearance - outward, inward], [0, outward, -inward]])
    return {"hours": hours, "level": odeint(lambda amounts, _: flows @ amounts, [100, 0, 0], hours)[:, 1]}
