"""BoTorch with each kind of knowledge. It asks for one design at a time, and refits its models for each.

Its inputs are in the unit cube, and it maximises. Unlike apmode, it is told the reference point of the score.
"""

import numpy as np
import torch
from botorch.acquisition import qLogExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.multi_fidelity import MOMF
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.acquisition.objective import GenericMCObjective
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, MultiTaskGP, SingleTaskGP, SingleTaskMultiFidelityGP
from botorch.optim import optimize_acqf, optimize_acqf_discrete, optimize_acqf_mixed
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from botorch.utils.multi_objective.pareto import is_non_dominated
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch.quasirandom import SobolEngine

from benchmarks import knowledge_problems as ours
from benchmarks.problems import REFERENCE

SEARCH = {"q": 1, "num_restarts": 10, "raw_samples": 512}
SAMPLES, STARTS, CANDIDATES = 128, 8, 8192
CHEAP = 0.5  # The cheap level's place on the fidelity axis, and MOMF's trust in it. The truth is at 1.


def tensor(values):
    return torch.tensor(np.array(values, float))


def sobol(count, size):
    return SobolEngine(size, scramble=True).draw(count, dtype=torch.double)


def cube(size):
    return tensor([[0] * size, [1] * size])


def sampler():
    return SobolQMCNormalSampler(torch.Size([SAMPLES]))


def reference(ideal, nadir):
    return -tensor(ideal + REFERENCE * np.subtract(nadir, ideal))


def fitted(model):
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def noiseless(X, Y):
    return fitted(SingleTaskGP(X, Y, train_Yvar=1e-6 * Y.var(dim=0).expand_as(Y)))


def log_ehvi(model, corner, F, **options):
    cells = FastNondominatedPartitioning(corner, F)
    return qLogExpectedHypervolumeImprovement(model, corner, cells, sampler(), **options)


def run_descriptors(simulate, budget):
    """Constrained qLogEHVI over random designs, new in each step. Properties and outputs are seen by logarithm."""
    names, corner = ours.TUBES.options, reference(*ours.crane_box())
    logs = tensor([list(ours.TUBES[name].values()) for name in names]).log()
    properties = (logs - logs.amin(dim=0)) / (logs.amax(dim=0) - logs.amin(dim=0))
    limits = [lambda Y: Y[..., 2] - np.log(ours.MOST_STRESS), lambda Y: np.log(ours.LEAST_BUCKLING) - Y[..., 3]]
    goals = GenericMCMultiOutputObjective(lambda Y, X=None: -Y[..., :2].exp())

    def features(U):
        return torch.cat([properties[(U[:, :2] * len(names)).long()].flatten(1), U[:, 2:]], dim=1)

    def evaluate(u):
        outputs = simulate(*(names[int(at * len(names))] for at in u[:2]), np.interp(u[2], (0, 1), ours.HEIGHTS))
        return tensor([outputs[name] for name in ("mass", "sag", "stress", "buckling")]).log()

    U = sobol(STARTS, 3)
    X, Y = features(U), torch.stack([evaluate(u) for u in U])
    while len(X) < budget:
        holds = torch.stack([limit(Y) <= 0 for limit in limits]).all(dim=0)
        acquisition = log_ehvi(noiseless(X, Y), corner, goals(Y[holds]), objective=goals, constraints=limits)
        choices = features(U := sobol(CANDIDATES, 3))
        x, _ = optimize_acqf_discrete(acquisition, 1, choices)
        X, Y = torch.cat([X, x]), torch.cat([Y, evaluate(U[(choices == x).all(dim=1)][0])[None]])


def run_composite(simulate, budget):
    """qLogEI of the misfit, from a process for the logarithm of each point (Astudillo and Frazier, 2019)."""
    measured, (low, high) = tensor(ours.MEASURED), ours.RATES
    goal = GenericMCObjective(lambda Y, X=None: -(Y.exp() - measured).square().mean(dim=-1).sqrt())

    def evaluate(X):
        return tensor([simulate(low * (high / low) ** x) for x in X.numpy()]).log()

    Y = evaluate(X := sobol(STARTS, 4))
    while len(X) < budget:
        acquisition = qLogExpectedImprovement(noiseless(X, Y), goal(Y).max(), sampler(), goal)
        x, _ = optimize_acqf(acquisition, cube(4), **SEARCH)
        X, Y = torch.cat([X, x]), torch.cat([Y, evaluate(x)])


def run_momf(simulate, budget):
    """MOMF (Irshad and others, 2021) on multi-fidelity processes, with trust in the level as a third objective.

    Only true results score, which MOMF does not know, so the last half of the budget is kept for the true level.
    """
    low, high = np.transpose(ours.SOLAR.bounds)
    size, corner = len(low), torch.cat([reference(ours.SOLAR.ideal, ours.SOLAR.nadir), tensor([0])])
    goals = GenericMCMultiOutputObjective(lambda Y, X: torch.cat([Y, X[..., -1:].expand_as(Y[..., :1])], dim=-1))

    def cost(X):  # In cheap runs, so that sums are exact.
        return torch.where(X[..., -1:] == 1, ours.STRIDE, 1).double()

    def evaluate(X):
        return -tensor([simulate(low + (high - low) * x[:-1], 1 if x[-1] == 1 else ours.STRIDE) for x in X.numpy()])

    levels = tensor([[CHEAP]] * 10 + [[1]] * 2)
    Y = evaluate(X := torch.cat([sobol(len(levels), size), levels], dim=1))
    while (left := budget - cost(X).sum().item() / ours.STRIDE) > 0:
        model = ModelListGP(*(fitted(SingleTaskMultiFidelityGP(X, y, data_fidelities=[size])) for y in Y.split(1, 1)))
        cells = FastNondominatedPartitioning(corner, goals(Y, X))
        acquisition = MOMF(model, corner, cells, sampler(), goals, cost_call=cost)
        allowed = [CHEAP, 1.0] if left > np.ceil(budget / 2) else [1.0] if left >= 1 else []
        if not allowed:
            return
        fixed = [{size: level} for level in allowed]
        x, _ = optimize_acqf_mixed(acquisition, cube(size + 1), fixed_features_list=fixed, **SEARCH)
        X, Y = torch.cat([X, x]), torch.cat([Y, evaluate(x)])


def run_multi_task(simulate, budget):
    """qLogEHVI on multi-task processes. It starts with four designs from along the earlier project's front."""
    low, high = np.transpose(ours.MIRROR.bounds)
    designs, objectives = ours.earlier_project()
    old_X, old_Y = tensor((designs - low) / (high - low)), -tensor(objectives)
    corner, best = reference(ours.MIRROR.ideal, ours.MIRROR.nadir), is_non_dominated(old_Y)
    front = old_X[best][old_Y[best, 0].argsort()]

    def evaluate(X):
        return -tensor([simulate(low + (high - low) * x) for x in X.numpy()])

    Y = evaluate(X := front[torch.linspace(0, len(front) - 1, 4).round().long().unique()])
    while len(X) < budget:
        tasks = tensor([[0]] * len(old_X) + [[1]] * len(X))
        inputs, outputs = torch.cat([torch.cat([old_X, X]), tasks], dim=1), torch.cat([old_Y, Y])
        model = ModelListGP(*(fitted(MultiTaskGP(inputs, y, -1, output_tasks=[1])) for y in outputs.split(1, 1)))
        x, _ = optimize_acqf(log_ehvi(model, corner, Y), cube(len(low)), **SEARCH)
        X, Y = torch.cat([X, x]), torch.cat([Y, evaluate(x)])


PEERS = {"Catalogue": run_descriptors, "derived": run_composite, "Fidelity": run_momf, "related": run_multi_task}


def run(kind, simulate, budget, seed):
    torch.manual_seed(seed)
    PEERS[kind](simulate, budget)


def warm_up():
    """Keeps out of the times the compiling of qLogEHVI's C++ kernel, which takes a minute on first use."""
    X = sobol(4, 2)
    log_ehvi(noiseless(X, X), tensor([0, 0]), X)
