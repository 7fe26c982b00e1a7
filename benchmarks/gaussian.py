"""The Gaussian-process peers. They need torch, which the `gaussian` extra brings."""

import logging
from contextlib import suppress

import numpy as np

from benchmarks.peers import run_optuna

SOBOL_POINTS = 10
ACQUISITION_SAMPLES = 32
LIGHT_SEARCH = {
    "num_restarts": 5,
    "raw_samples": 128,
    "options": {"maxiter": 50},
    "retry_on_optimization_warning": False,
}


def run_gp_sampler(benchmark, budget, population, seed):
    from optuna.samplers import GPSampler

    run_optuna(benchmark, budget, population, seed, GPSampler(seed=seed, deterministic_objective=True))


def run_ax(benchmark, budget, population, seed):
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
    client.configure_optimization(", ".join(f"-{goal}" for goal in goals), [f"{limit} <= 0" for limit in limits])
    while (left := budget - benchmark.n_seen) > 0:
        for trial, design in client.get_next_trials(min(4, left)).items():
            y = benchmark([design[each.name] for each in parameters])[0]
            if np.isnan(y).any():
                client.mark_trial_failed(trial)
            else:
                client.complete_trial(trial, dict(zip(goals + limits, y.tolist(), strict=True)))


def run_botorch(benchmark, budget, population, seed):
    """qLogNEHVI, one design at a time, in the unit cube."""
    import torch
    from botorch.optim import optimize_acqf

    def evaluate(U):
        return benchmark(benchmark.low + U.numpy() * (benchmark.high - benchmark.low))

    torch.manual_seed(seed)
    n = len(benchmark.low)
    cube = torch.tensor([[0.0] * n, [1.0] * n], dtype=torch.double)
    U = torch.quasirandom.SobolEngine(n, scramble=True, seed=seed).draw(SOBOL_POINTS, dtype=torch.double)
    Y = evaluate(U)
    while len(U) < budget:
        gain = expected_improvement(U, torch.from_numpy(finite(Y)), benchmark.n_objectives)
        design = optimize_acqf(gain, cube, q=1, **LIGHT_SEARCH)[0].detach()
        U, Y = torch.cat([U, design]), np.vstack([Y, evaluate(design)])


def finite(Y):
    """BoTorch takes finite outputs only, so any other counts as the worst seen."""
    known = np.isfinite(Y)
    return np.where(known, Y, Y.max(axis=0, where=known, initial=-np.inf))


def expected_improvement(U, Y, m):
    """Of the hypervolume, from models of the first `m` outputs as objectives and of the rest as constraints."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.exceptions import ModelFittingError
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
    from gpytorch.mlls import ExactMarginalLogLikelihood

    gains, limits = -Y[:, :m], Y[:, m:]  # BoTorch maximises.
    model = SingleTaskGP(U, torch.hstack([gains, limits]))
    with suppress(ModelFittingError):  # The model then keeps the modes of its priors.
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    feasible = (limits <= 0).all(dim=1)
    gains = gains[feasible] if feasible.any() else gains
    return qLogNoisyExpectedHypervolumeImprovement(
        model,
        ref_point=infer_reference_point(gains[is_non_dominated(gains)]),
        X_baseline=U,
        sampler=SobolQMCNormalSampler(torch.Size([ACQUISITION_SAMPLES])),
        objective=IdentityMCMultiOutputObjective(list(range(m))),
        constraints=[lambda draws, at=at: draws[..., at] for at in range(m, Y.shape[1])] or None,
        prune_baseline=True,
    )
