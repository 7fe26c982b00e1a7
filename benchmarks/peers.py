"""Other optimisers with their default operators. Each runs a `Benchmark` until the budget is spent."""

import warnings
from functools import partial

import numpy as np

POPULATIONS = {300: 20, 2000: 40, 10_000: 100, 30_000: 100}


def run_pymoo(name, benchmark, budget, population, seed):
    from pymoo.algorithms.moo import gde3, nsga2, nsga3, sms
    from pymoo.algorithms.soo.nonconvex import de, ga
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    m = benchmark.n_objectives

    class Wrapped(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], G = np.hsplit(benchmark(X), [m])
            if benchmark.n_constraints:
                out["G"] = G

    make = {"NSGA-II": nsga2.NSGA2, "SMS-EMOA": sms.SMSEMOA, "GDE3": gde3.GDE3, "DE": de.DE, "GA": ga.GA}.get(name)
    make = make or partial(nsga3.NSGA3, reference_directions(m, population))
    sizes = {"n_var": len(benchmark.low), "n_obj": m, "n_ieq_constr": benchmark.n_constraints}
    problem = Wrapped(xl=benchmark.low, xu=benchmark.high, **sizes)
    operators = switch_operators() if benchmark.has_switches else {}
    minimize(problem, make(pop_size=population, **operators), ("n_eval", budget), seed=seed)


def switch_operators():
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling

    return {"sampling": BinaryRandomSampling(), "crossover": TwoPointCrossover(), "mutation": BitflipMutation()}


def reference_directions(m, population):
    """The finest Das-Dennis lattice that the population can cover."""
    from math import comb

    from pymoo.util.ref_dirs import get_reference_directions

    partitions = max(p for p in range(1, population) if comb(p + m - 1, m - 1) <= population)
    return get_reference_directions("das-dennis", m, n_partitions=partitions)


def run_pygmo(name, benchmark, budget, population, seed):
    import pygmo

    class Wrapped:
        def fitness(self, x):
            return benchmark(x)[0]

        def batch_fitness(self, flat):
            return benchmark(flat.reshape(-1, len(benchmark.low))).ravel()

        def get_bounds(self):
            return benchmark.low, benchmark.high

        def get_nobj(self):
            return benchmark.n_objectives

    generations, batches = budget // population - 1, pygmo.bfe(pygmo.member_bfe())
    if name == "NSGA-II":
        method = pygmo.nsga2(gen=generations, seed=seed)
        method.set_bfe(batches)
    else:
        neighbours = min(20, population // 2)
        method = pygmo.moead(gen=generations, weight_generation="low discrepancy", neighbours=neighbours, seed=seed)
    pygmo.algorithm(method).evolve(pygmo.population(Wrapped(), population, b=batches, seed=seed))


def run_fcmaes(benchmark, budget, population, seed):
    from fcmaes.modecpp import MODE_C
    from scipy.optimize import Bounds

    bounds, rng = Bounds(benchmark.low, benchmark.high), np.random.default_rng(seed)
    method = MODE_C(benchmark.n_objectives, benchmark.n_constraints, bounds, popsize=population, rg=rng)
    for _ in range(budget // population):
        method.tell(benchmark(method.ask()))


def run_cma(benchmark, budget, population, seed):
    """IPOP-CMA-ES: it starts with its own population size, and doubles that at each restart."""
    import cma

    draw, span = np.random.default_rng(seed), benchmark.high - benchmark.low
    size = 4 + int(3 * np.log(len(span)))
    while (left := budget - benchmark.n_seen) > 0:
        options = {"bounds": [0, 1], "popsize": size, "maxfevals": left, "seed": draw.integers(1, 2**31), "verbose": -9}
        method = cma.CMAEvolutionStrategy(draw.uniform(0.1, 0.9, len(span)), 0.2, options)
        while not method.stop():
            U = method.ask()
            method.tell(U, benchmark(benchmark.low + span * np.array(U))[:, 0].tolist())
        size *= 2


def run_optuna(benchmark, budget, population, seed, sampler=None):
    def suggest(trial, name, kind, low, high):
        if kind == "c":
            return trial.suggest_categorical(name, range(low, high + 1))
        return (trial.suggest_int if kind == "i" else trial.suggest_float)(name, low, high)

    def evaluate(trial):
        y = benchmark([suggest(trial, f"x{at}", *variable) for at, variable in enumerate(benchmark.variables)])[0]
        return np.split(y, [benchmark.n_objectives])

    drive_optuna(evaluate, benchmark.n_objectives, budget, seed, sampler)


def drive_optuna(evaluate, n_objectives, budget, seed, sampler=None):
    """With TPE unless given a sampler. `evaluate(trial)` returns the objectives and the constraints."""
    import optuna

    def objective(trial):
        objectives, limits = evaluate(trial)
        if np.isnan(objectives).any():  # Optuna records this as a failed trial.
            return list(objectives)
        for at, excess in enumerate(limits):
            trial.set_constraint(f"g{at}", float(excess))
        return list(objectives)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = sampler or optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * n_objectives, sampler=sampler)
    study.optimize(objective, n_trials=budget)


PEERS = {
    **{f"pymoo {name}": partial(run_pymoo, name) for name in ("NSGA-II", "NSGA-III", "SMS-EMOA", "GDE3")},
    "pygmo MOEA/D-DE": partial(run_pygmo, "MOEA/D-DE"),
    "fcmaes MODE": run_fcmaes,
    "Optuna TPE": run_optuna,
}
FOR_ONE_OBJECTIVE = {"pymoo DE": partial(run_pymoo, "DE"), "pymoo GA": partial(run_pymoo, "GA"), "IPOP-CMA-ES": run_cma}
QUICK = ("pymoo NSGA-II", "pygmo MOEA/D-DE", "fcmaes MODE", *FOR_ONE_OBJECTIVE)


def entrants(benchmark, budget, only_quick=False):
    """The peers that can run this problem in reasonable time."""
    absent = {
        "IPOP-CMA-ES": benchmark.n_constraints > 0,
        "pymoo SMS-EMOA": benchmark.n_objectives > 4,
        "pygmo MOEA/D-DE": benchmark.n_constraints > 0,
        "Optuna TPE": benchmark.n_objectives > 4 or budget > 300,
    }
    names = FOR_ONE_OBJECTIVE if benchmark.n_objectives == 1 else PEERS
    return [name for name in names if not absent.get(name) and (name in QUICK or not only_quick)]


def run(name, benchmark, budget, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (PEERS | FOR_ONE_OBJECTIVE)[name](benchmark, budget, POPULATIONS[budget], seed)
