"""The Gaussian-process peers. They need torch, which the `real` extra brings."""

import logging

import numpy as np

from benchmarks.peers import run_optuna


def run_gp_sampler(benchmark, budget, population, seed):
    from optuna.samplers import GPSampler

    run_optuna(benchmark, budget, population, seed, GPSampler(seed=seed, deterministic_objective=True))


def run_ax(benchmark, budget, population, seed, thresholds=()):
    """Ax's Client with its defaults, asked for four designs at a time."""
    from ax.api.client import Client
    from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
    from ax.utils.common.logger import set_ax_logger_levels

    def parameter(name, kind, low, high):
        if kind == "c":
            return ChoiceParameterConfig(name, list(range(low, high + 1)), "int", is_ordered=False)
        return RangeParameterConfig(name, (low, high), "int" if kind == "i" else "float")

    set_ax_logger_levels(logging.ERROR)
    parameters = [parameter(f"x{at}", *variable) for at, variable in enumerate(benchmark.variables)]
    goals, limits = (
        [f"f{at}" for at in range(benchmark.n_objectives)],
        [f"g{at}" for at in range(benchmark.n_constraints)],
    )
    client = Client(random_seed=seed)
    client.configure_experiment(parameters)
    bounds = [f"{limit} <= 0" for limit in limits] + [f"f{at} <= {worst}" for at, worst in enumerate(thresholds)]
    client.configure_optimization(", ".join(f"-{goal}" for goal in goals), bounds)
    while (left := budget - benchmark.n_seen) > 0:
        for trial, design in client.get_next_trials(min(4, left)).items():
            y = benchmark([design[each.name] for each in parameters])[0]
            if np.isnan(y).any():
                client.mark_trial_failed(trial)
            else:
                client.complete_trial(trial, dict(zip(goals + limits, y.tolist(), strict=True)))
