"""Mixed variables: apmode beside pymoo's mixed-variable NSGA-II and Optuna's default sampler. Median of 5 seeds."""

import runpy
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import moocore
import numpy as np

import apmode
from apmode import Choice, Integer, Real
from benchmarks import peers
from benchmarks.problems import score

BRAKE = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "disc_brake" / "model.py"))["brake"]
# Density, stiffness, strength and price per kilogram, in round figures.
MATERIALS = {
    "steel": (7850, 210e9, 250e6, 1.0),
    "timber": (500, 11e9, 30e6, 2.5),
    "titanium": (4430, 114e9, 800e6, 30.0),
    "aluminium": (2700, 69e9, 200e6, 3.5),
    "carbon": (1600, 130e9, 600e6, 60.0),
    "cast iron": (7200, 110e9, 120e6, 0.7),
}


def brake(**design):
    if design["inner_radius"] == design["outer_radius"]:
        return [1e3, 1e3], [20, 1, 1, 1]
    out = BRAKE(**design)
    limits = [20 - out["width"], out["pressure"] - 0.4, out["heat"] - 1, 900 - out["torque"]]
    return [out["mass"], out["stopping_time"]], limits


def boom(material, section, beams, height, width, wall):
    """Parallel cantilevers, 2 m long, that share 5 kN: mass, cost and deflection, with stress and buckling limits."""
    density, stiffness, strength, price = MATERIALS[material]
    hollow = {"solid": 0, "box": width - 2 * wall, "I": width - wall}[section]
    area = width * height - hollow * (height - 2 * wall)
    inertia = (width * height**3 - hollow * (height - 2 * wall) ** 3) / 12
    mass, load = 2 * beams * area * density, 5000 / beams
    cost = mass * price * {"solid": 1, "box": 1.6, "I": 1.3}[section] + 15 * beams
    deflection = 8 * load / (3 * stiffness * inertia)
    slenderness = height / wall / {"solid": np.inf, "box": 60, "I": 35}[section]
    limits = [
        load * height / inertia / strength - 1,
        slenderness - 1,
        deflection / 0.02 - 1,
        mass / 80 - 1,
        cost / 900 - 1,
    ]
    return [mass, cost, deflection], limits


PROBLEMS = {
    "disc brake": (
        brake,
        {
            "inner_radius": Real(55, 80),
            "outer_radius": Real(75, 110),
            "force": Real(1000, 3000),
            "surfaces": Integer(2, 11),
        },
        ([0.1274, 2.07104], [2.793, 16.654925], 4),
    ),
    "boom": (
        boom,
        {"material": Choice(MATERIALS), "section": Choice(["solid", "box", "I"]), "beams": Integer(1, 4)}
        | {"height": Real(0.04, 0.3), "width": Real(0.03, 0.15), "wall": Real(0.001, 0.012)},
        ([0, 0, 0], [80, 900, 0.02], 5),
    ),
}


def with_apmode(model, variables, shape, budget, seed):
    apmode.optimize(lambda **x: np.concatenate(model(**x)), variables, n_constraints=shape[1], budget=budget, seed=seed)


def with_pymoo(model, variables, shape, budget, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core import mixed, variable
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = model(**x)

    def translate(kind):
        if isinstance(kind, Choice):
            return variable.Choice(options=list(kind.options))
        return getattr(variable, type(kind).__name__)(bounds=(kind.low, kind.high))

    problem = Wrapped(
        vars={name: translate(kind) for name, kind in variables.items()}, n_obj=shape[0], n_ieq_constr=shape[1]
    )
    unique = mixed.MixedVariableDuplicateElimination()
    operators = {
        "sampling": mixed.MixedVariableSampling(),
        "mating": mixed.MixedVariableMating(eliminate_duplicates=unique),
    }
    minimize(
        problem,
        NSGA2(peers.POPULATIONS[budget], eliminate_duplicates=unique, **operators),
        ("n_eval", budget),
        seed=seed,
    )


def with_optuna(model, variables, shape, budget, seed):
    def suggest(trial, name, kind):
        if isinstance(kind, Choice):
            return trial.suggest_categorical(name, kind.options)
        return (trial.suggest_int if isinstance(kind, Integer) else trial.suggest_float)(name, kind.low, kind.high)

    def evaluate(trial):
        return model(**{name: suggest(trial, name, kind) for name, kind in variables.items()})

    peers.drive_optuna(evaluate, shape[0], budget, seed)


ENTRANTS = {"apmode": with_apmode, "pymoo": with_pymoo, "Optuna": with_optuna}


def one_run(job):
    name, budget, entrant, seed = job
    model, variables, (ideal, nadir, n_constraints) = PROBLEMS[name]
    seen = []

    def recorded(**design):
        seen.append(model(**design))
        return seen[-1]

    ENTRANTS[entrant](recorded, variables, (len(ideal), n_constraints), budget, seed)
    feasible = np.array([objectives for objectives, limits in seen[:budget] if max(limits) <= 0])
    return score(moocore.filter_dominated(feasible) if len(feasible) else feasible, ideal, nadir)


def main():
    with ProcessPoolExecutor() as pool:
        for name, budget in product(PROBLEMS, (300, 2000)):
            scores = np.reshape(list(pool.map(one_run, product([name], [budget], ENTRANTS, range(1, 6)))), (-1, 5))
            medians = (f"{entrant} {np.median(row):.4f}" for entrant, row in zip(ENTRANTS, scores, strict=True))
            print(f"{name:12}{budget:6}  {'  '.join(medians)}", flush=True)


if __name__ == "__main__":
    main()
