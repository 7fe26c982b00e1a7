"""How often the search's own 90% intervals hold at the designs that it picks, on the real problems.

python -m benchmarks.calibration
"""

from unittest import mock

import numpy as np
from scipy import stats

from apmode.algorithms.plus import guided
from benchmarks.real_problems import PROBLEMS

BUDGET, SEEDS = 100, (1, 2, 3)


def hits(problem, seed):
    """By pick and output."""
    forecasts = []
    by_processes = guided._pick  # noqa: SLF001 - the model lives only for one generation.

    def watched(model, task, *rest):
        offspring = by_processes(model, task, *rest)
        forecasts.append((model, offspring.U, task.generation.context))
        return offspring

    with mock.patch.object(guided, "_pick", watched):
        problem.build().optimised(BUDGET, seed)
    for model, U, context in forecasts:
        ledger = context.ledger
        Y = ledger.Y[ledger.find(ledger.problem.space.decode(U))]
        posterior = model.posterior(context.cube.features(U))
        errors = np.abs(posterior.transform.forward(Y) - posterior.mean) / posterior.std
        yield errors[np.isfinite(Y).all(axis=1)] <= stats.norm.ppf(0.95)


def main():
    for name, problem in PROBLEMS.items():
        shares = np.vstack([each for seed in SEEDS for each in hits(problem, seed)]).mean(axis=0)
        print(f"{name:12} by output:", *(f"{share:.0%}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
