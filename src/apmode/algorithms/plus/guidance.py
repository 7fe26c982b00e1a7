"""The part of a generation that models choose: all of it by Gaussian processes, or a share by local models."""

import numpy as np

from apmode.algorithms.base import NO_TAG, Offspring
from apmode.algorithms.plus import credit, local_models, plan, processes, screening
from apmode.algorithms.plus.breeding import Breeder
from apmode.algorithms.plus.forecast import Forecaster
from apmode.algorithms.plus.state import PlusState
from apmode.algorithms.plus.training import TrainingSet
from apmode.compiled.random import draw_uniform
from apmode.models.threads import one_thread
from apmode.models.tuning import Tuning


def offspring(state: PlusState, breeder: Breeder, most: int) -> tuple[Tuning, Offspring]:
    """Also returns the processes' tuning, for the next generation to start from."""
    context, tuning = breeder.context, state.tuning
    models: Forecaster
    if not most:
        return tuning, Offspring.none(context)
    data, results = TrainingSet.gather(state.population, context), context.evidence.n_finished
    with one_thread(), np.errstate(all="ignore"):  # The judge discards what overflows.
        if draw_uniform(context.rng) < plan.process_share(results, data.X.shape[1]):
            tuning = processes.retune(data, tuning, context)
            models, count = processes.Processes(data, tuning, context), most
        elif data.failed.all():
            return tuning, Offspring.none(context)
        else:
            breeder = breeder.within(local_models.CLUSTERS)
            models = local_models.LocalModels(data, state.population, state.exemplars[breeder.clusters], context)
            share = credit.screened_share(state.tally, plan.most_screened(results))
            count = max(int(most * share + draw_uniform(context.rng)), 1)
        judge = screening.Judge(models, data, breeder, state.archive.front.F, state.frame)
        U, operators = screening.screen(breeder, judge, count, credit.shares(state.tally[credit.SCREENED]))
    # The first children survive most easily, and have no plain ones beside them, so their credit would mislead.
    is_early = isinstance(models, processes.Processes)
    return tuning, Offspring(U, np.full(len(U), NO_TAG) if is_early else credit.as_screened(operators))
