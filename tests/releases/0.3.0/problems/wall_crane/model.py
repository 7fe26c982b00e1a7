"""A pin-jointed wall crane with 30 kN at the end of a 4 m boom, in newtons and millimetres."""

import math
from pathlib import Path

import apmode

TUBES = apmode.Catalogue(Path(__file__).with_name("tubes.csv"))
LOAD, REACH, E = 30_000, 4000, 210_000


def crane(boom, tie, height):
    boom, tie = TUBES[boom], TUBES[tie]  # The model gets the names.
    length = math.hypot(REACH, height)
    push, pull = LOAD * REACH / height, LOAD * length / height
    return {
        "sag": (push**2 * REACH / boom["area"] + pull**2 * length / tie["area"]) / (E * LOAD),
        "stress": max(push / boom["area"], pull / tie["area"]),
        "buckling": math.pi**2 * E * boom["inertia"] / REACH**2 / push,  # Euler's load over the actual one.
    }
