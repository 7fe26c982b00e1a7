"""What variables really do to a model's objectives, by brute force. Designs that fail are left out."""

from functools import cache

import numpy as np

import apmode
from benchmarks.audit.models import MODELS
from benchmarks.audit.runs import FOLDER
from benchmarks.cache import cached

N_BACKGROUNDS, N_LEVELS = 64, 21
N_PAIRS, N_PAIRS_IF_SLOW = 20_000, 1500
SLOW = ("heat_pump", "coating", "solar_farm")


def _values(model, designs):
    return np.array([[outputs[name] for name in model.objectives] for outputs in map(model, designs)])


@cache
def shares(name):
    """By objective and variable, the total Sobol indices by Jansen's estimator, scaled to add up to 1."""
    model = MODELS[name]

    def make():
        designs, others = (model.sample(N_PAIRS_IF_SLOW if name in SLOW else N_PAIRS, seed) for seed in (1, 2))
        base, totals = _values(model, designs), []
        for variable in model.variables:
            swapped = [own | {variable: other[variable]} for own, other in zip(designs, others, strict=True)]
            totals.append(np.nanmean((_values(model, swapped) - base) ** 2, axis=0))
        return {"shares": (totals / np.sum(totals, axis=0)).T}

    rows = cached(f"{name} shares", make, FOLDER)["shares"]
    return {
        goal: dict(zip(model.variables, row, strict=True)) for goal, row in zip(model.objectives, rows, strict=True)
    }


def effect(name, objective, variable):
    """The variable's levels, and the objective by level and by design of the others."""
    model = MODELS[name]
    kind = model.variables[variable]
    if isinstance(kind, apmode.Choice):
        levels = list(kind.options)
    elif isinstance(kind, apmode.Integer):
        levels = list(range(kind.low, kind.high + 1))
    else:
        levels = np.linspace(*kind, N_LEVELS).tolist()

    def make():
        designs = model.sample(N_BACKGROUNDS, 3)
        return {"values": [_values(model, [own | {variable: level} for own in designs]) for level in levels]}

    return levels, cached(f"{name} {variable} effect", make, FOLDER)["values"][
        :, :, [*model.objectives].index(objective)
    ]
