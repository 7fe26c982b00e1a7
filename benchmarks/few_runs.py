"""The runs behind `benchmarks.few`: who runs what, the cache of the peers' evaluations, and each problem's scale."""

import json
import os
import time
import warnings
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import gaussian, peers, problems

HERE = Path(__file__).parent
SUITE = json.loads((HERE / "suites.json").read_text())["few"]
SHORT, LONG = 40, 100
POPULATIONS = {SHORT: 10, LONG: 20}
OURS, GP_SAMPLER, BOTORCH, TPE, NSGA2 = "apmode", "Optuna GPSampler", "BoTorch qLogNEHVI", "Optuna TPE", "pymoo NSGA-II"


def run_apmode(benchmark, budget, population, seed):
    import apmode

    make = {"r": apmode.Real, "i": apmode.Integer, "c": lambda low, high: apmode.Choice(list(range(low, high + 1)))}
    space = [make[kind](low, high) for kind, low, high in benchmark.variables]
    apmode.optimize(benchmark, space, budget=budget, seed=seed, n_constraints=benchmark.n_constraints, vectorized=True)


OPTIMISERS = {
    OURS: run_apmode,
    GP_SAMPLER: gaussian.run_gp_sampler,
    BOTORCH: gaussian.run_botorch,
    TPE: peers.run_optuna,
    NSGA2: partial(peers.run_pymoo, "NSGA-II"),
}


@dataclass
class Run:
    benchmark: problems.Benchmark
    cpu_seconds: float


@cache
def budgets(name):
    """With three objectives, the Gaussian-process peers take too long over the larger one."""
    return (SHORT, LONG) if problems.build(name).n_objectives == 2 else (SHORT,)


def entrants(budget):
    return [optimiser for optimiser in OPTIMISERS if optimiser != BOTORCH or budget == SHORT]


@cache
def warm_up(optimiser):
    """Keeps imports and the loading of compiled code out of the times."""
    budget = gaussian.SOBOL_POINTS + 1 if optimiser in (GP_SAMPLER, BOTORCH) else LONG
    OPTIMISERS[optimiser](problems.build("pymoo:zdt1:3"), budget, POPULATIONS[SHORT], 0)


def fresh_run(optimiser, name, budget, seed):
    benchmark = problems.build(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warm_up(optimiser)
        started = time.process_time()
        OPTIMISERS[optimiser](benchmark, budget, POPULATIONS[budget], seed)
    return Run(benchmark, time.process_time() - started)


def cache_file(label, folder):
    return folder / f"{label.replace(':', '-').replace(' ', '-')}.npz"


def cached(label, make, folder=HERE / ".cache" / "few"):
    """The arrays that `make` returns by name, made once. An interrupted call leaves no half-written file."""
    path = cache_file(label, folder)
    if not path.exists():
        arrays, draft = make(), path.with_suffix(f".{os.getpid()}.npz")
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(draft, **arrays)
        draft.replace(path)
    with np.load(path) as saved:
        return dict(saved)


@cache
def run(optimiser, name, budget, seed):
    """A run of at least `budget` evaluations: ours is new, and a peer's comes from the cache if it is there."""
    if optimiser == OURS:
        return fresh_run(optimiser, name, budget, seed)
    if optimiser in (GP_SAMPLER, TPE):  # They are not told the budget, so a short run is the start of a long one.
        budget = max(budgets(name))
    label = f"{name} {optimiser} {budget} seed {seed}"

    def make():
        made = fresh_run(optimiser, name, budget, seed)
        print(f"Ran {label} in {made.cpu_seconds:.1f} s of CPU", flush=True)
        return {"outputs": np.concatenate(made.benchmark.seen), "cpu_seconds": made.cpu_seconds}

    saved = cached(label, make)
    return Run(replace(problems.build(name), seen=[saved["outputs"]]), float(saved["cpu_seconds"]))


def run_peers(seeds):
    """Seed by seed, so that an interrupted call leaves whole seeds behind."""
    for seed in seeds:
        for name in SUITE:
            for budget in budgets(name):
                for peer in entrants(budget)[1:]:
                    run(peer, name, budget, seed)


@cache
def scale_of(name):
    """The ideal and nadir points: as the suite gives them, or else those of a long run of NSGA-II."""

    def make(budget=20_000):
        peers.run_pymoo("NSGA-II", benchmark := problems.build(name), budget, population=100, seed=0)
        front = benchmark.front(budget)
        return {"scale": [front.min(axis=0), front.max(axis=0)]}

    return SUITE[name] or cached(f"{name} scale", make)["scale"]


def median_score(optimiser, name, budget, seeds, after=None):
    """Of runs with this budget, at their end or `after` so many evaluations."""
    fronts = [run(optimiser, name, budget, seed).benchmark.front(after or budget) for seed in seeds]
    return float(np.median([problems.score(front, *scale_of(name)) for front in fronts]))
