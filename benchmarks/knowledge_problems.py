"""One problem for each kind of knowledge, and how apmode is run on it, with the knowledge or without.

Each is a `Case`, whose `simulate` is all that an optimiser may call. Objectives are minimised.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import moocore
import numpy as np
from scipy.linalg import expm

import apmode
from benchmarks.cache import FOLDER, cached
from benchmarks.real_problems import PROBLEMS, coating, solar_farm
from examples.wall_crane import model as wall_crane

CACHE = FOLDER / "knowledge"
GOALS = {"f0": "min", "f1": "min"}


@dataclass(frozen=True)
class Case:
    simulate: Callable
    run_ours: Callable  # Of the simulator, whether to use the knowledge, and `budget` and `seed` for `optimize`.
    objectives: Callable  # Of one call's result and then its arguments. None if that call does not count.
    box: Callable  # The ideal and nadir points of the score.
    budget: int


def ranges(problem):
    return {f"x{at}": apmode.Real(*ends) for at, ends in enumerate(problem.bounds)}


def named(objectives):
    return dict(zip(GOALS, objectives, strict=True))


# Catalogue: the gallery's wall crane. Its rule and its formula for the mass are other knowledge, so nobody gets them.

TUBES = wall_crane.TUBES
HEIGHTS, MOST_STRESS, LEAST_BUCKLING = (800, 2500), 160, 3


def crane(boom, tie, height):
    volume = TUBES[boom]["area"] * wall_crane.REACH + TUBES[tie]["area"] * np.hypot(wall_crane.REACH, height)
    return {"mass": 7.85e-6 * volume, **wall_crane.crane(boom, tie, height)}


def crane_objectives(outputs, *_):
    holds = outputs["stress"] <= MOST_STRESS and outputs["buckling"] >= LEAST_BUCKLING
    return (outputs["mass"], outputs["sag"]) if holds else None


@cache
def crane_box():
    designs = product(TUBES.options, TUBES.options, np.linspace(*HEIGHTS, 5))
    feasible = [found for design in designs if (found := crane_objectives(crane(*design)))]
    front = moocore.filter_dominated(np.array(feasible))
    return front.min(axis=0), front.max(axis=0)


def run_catalogue(simulate, knows, **settings):
    tubes = TUBES if knows else apmode.Choice(TUBES.options)
    apmode.optimize(
        lambda boom, tie, height: simulate(boom, tie, height),
        {"boom": tubes, "tie": tubes, "height": apmode.Real(*HEIGHTS)},
        objectives={"mass": "min", "sag": "min"},
        constraints={"stress": f"<= {MOST_STRESS}", "buckling": f">= {LEAST_BUCKLING}"},
        **settings,
    )


# Formulas: the gallery's drug model. The curve has 12 points and not 200, because BoTorch fits a process to each.

RATES, HOURS = (0.1, 4), np.geomspace(0.25, 12, 12)


def blood_level(rates):
    uptake, clearance, outward, inward = rates
    flows = np.array([[-uptake, 0, 0], [uptake, -clearance - outward, inward], [0, outward, -inward]])
    return 100 * expm(HOURS[:, None, None] * flows)[:, 1, 0]


MEASURED = blood_level([2.0, 0.3, 0.9, 0.25])


def misfit(level):
    return np.sqrt(np.mean((level - MEASURED) ** 2))


def run_derived(simulate, knows, **settings):
    def model(**rates):
        level = simulate(list(rates.values()))
        return {"level": level} if knows else {"misfit": misfit(level)}

    rates = dict.fromkeys(["uptake", "clearance", "outward", "inward"], apmode.Real(*RATES, log=True))
    derived = {"misfit": misfit} if knows else None
    apmode.optimize(model, rates, derived=derived, objectives={"misfit": "min"}, **settings)


# Fidelity: the solar field on a fifth of its hours, counted at a fifth of the cost.

SOLAR, STRIDE = PROBLEMS["solar farm"], 5


def run_fidelity(simulate, knows, **settings):
    levels = {"stride": apmode.Fidelity([STRIDE, 1], cost=[1, STRIDE])} if knows else {}

    def model(stride=1, **x):
        return named(simulate(list(x.values()), stride))

    apmode.optimize(model, ranges(SOLAR) | levels, objectives=GOALS, **settings)


# Related runs: the mirror coating, after a project that had tantala in place of titania.

MIRROR, TANTALA = PROBLEMS["coating"], 2.1


def earlier_project():
    """60 designs and their objectives. They are kept, so that ours and the peer's cached runs start from the same."""

    def make():
        result = apmode.optimize(lambda x: coating(x, TANTALA), MIRROR.bounds, budget=60, seed=0)
        return {"X": np.array(result.evaluations.X, float), "F": result.evaluations.F}

    run = cached("earlier project", make, CACHE)
    return run["X"], run["F"]


def run_related(simulate, knows, **settings):
    variables = ranges(MIRROR)
    earlier = [dict(zip(variables, x, strict=True)) | named(f) for x, f in zip(*earlier_project(), strict=True)]
    related = earlier if knows else None
    apmode.optimize(
        lambda **x: named(simulate(list(x.values()))), variables, objectives=GOALS, related=related, **settings
    )


CASES = {
    "Catalogue": Case(crane, run_catalogue, crane_objectives, crane_box, 24),
    "derived": Case(blood_level, run_derived, lambda level, _: [misfit(level)], lambda: ([0], [MEASURED.max()]), 24),
    "Fidelity": Case(
        solar_farm,
        run_fidelity,
        lambda f, _, stride: f if stride == 1 else None,
        lambda: (SOLAR.ideal, SOLAR.nadir),
        15,
    ),
    "related": Case(coating, run_related, lambda f, _: f, lambda: (MIRROR.ideal, MIRROR.nadir), 20),
}
