"""Other sources than the truth: cheaper levels of the model, and related runs.

Each helps to predict an output as far as the evidence says (models/transfer.py), and its best designs join the parents
of the candidates. A cheaper level also gets whole generations of its own, for a share of the budget that follows its
usefulness. The sources are numbered from 1: first the levels, from the dearest down, and then the related runs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from apmode.acquisition.composite import Composite
from apmode.algorithms.base import NO_TAG, Context, Offspring
from apmode.algorithms.plus import exploration, survival
from apmode.algorithms.plus.archive import front_rows
from apmode.algorithms.plus.constants import Constants
from apmode.algorithms.plus.mating import Mating, find_exemplars
from apmode.algorithms.plus.task import Task
from apmode.arrays import Floats
from apmode.data.ledger import Ledger
from apmode.data.observations import Observations
from apmode.data.population import Population
from apmode.models.correlation import rank_correlations
from apmode.models.failures import classify_failures
from apmode.models.processes import UNFITTED, Candidates, Fitted, Hyperparameters, Output, Predictor, Processes
from apmode.models.transfer import ToBeLearnt, Transferred
from apmode.pareto import outliers

_FEWEST = 3  # Results, for a source to be modelled.


class Sources(NamedTuple):
    """What the search remembers of them.

    Attributes:
        hyperparameters: Of their own processes, one source's rows after another's.
        usefulness: For each, the chance that it explains an output better than the true results alone, on average.
        agreement: The rank correlation of what it predicts with the true results, on average.
    """

    hyperparameters: Hyperparameters = UNFITTED
    usefulness: Floats = np.empty(0)
    agreement: Floats = np.empty(0)

    def notes(self) -> dict[str, float]:
        """Without an agreement, there were too few true results to judge by."""
        judged = np.flatnonzero(np.isfinite(self.agreement)).tolist()
        return {f"{name}_{at + 1}": float(getattr(self, name)[at]) for at in judged for name in self._fields[1:]}


def head_start(count: int, context: Context, constants: Constants) -> Floats:
    """First designs from the related runs' fronts, by turns."""
    problem, runs = context.ledger.problem, context.ledger.related
    starts = [np.empty((0, context.dimension))]
    for at, run in enumerate(runs):
        if share := len(range(at, count, len(runs))):
            F, violation = problem.minimised(run.Y), np.nan_to_num(problem.violation(run.Y))
            F = np.where(np.isnan(F), np.fmax.reduce(F, axis=0, initial=0), F)
            best = survival.best(F, violation, min(share, len(F)), outliers.ceilings(F), constants)[0]
            starts.append(problem.space.encode(run.rows[best]).clip(0, 1))
    return np.vstack(starts)


def first_trial(context: Context, constants: Constants) -> Offspring | None:
    """A level's first designs, if one has had none. They repeat the true ones, which shows how far the two agree."""
    ledger, fidelity = context.ledger, context.ledger.problem.space.fidelity
    if not fidelity:
        return None
    for source, cost in enumerate(fidelity.costs_by_source[1:], 1):
        affordable = min(constants.trial_share * context.budget / (fidelity.levels - 1), _left(context) - 1) / cost
        count = min(int(affordable), constants.trial_size)
        if count >= _FEWEST and np.count_nonzero(ledger.source[: ledger.count] == source) < _FEWEST:
            nested = ledger.positions(ledger.finished_ids()[: constants.smallest_generation]).clip(0, 1)
            U = np.vstack((nested, exploration.initial_design(max(count - len(nested), 1), context, constants)))[:count]
            return Offspring(U, np.full(len(U), NO_TAG), source)
    return None


def due(sources: Sources, context: Context, constants: Constants) -> tuple[int, int]:
    """The cheaper level that the next generation is for, and its size; or 0 for the truth."""
    ledger, fidelity = context.ledger, context.ledger.problem.space.fidelity
    if not fidelity:
        return 0, 0
    costs, own = fidelity.costs_by_source[1:], ledger.source[: ledger.count]
    counts = np.bincount(own, minlength=fidelity.levels)[1:]
    spent = np.bincount(own, ledger.cost[: ledger.count], fidelity.levels)[1:]
    usefulness = np.nan_to_num(sources.usefulness[: len(costs)]) * (counts < constants.most_cheap)
    allowance = usefulness.max() * min(constants.cheap_share * context.budget, constants.cheap_pace * ledger.n_finished)
    # The rest of a true evaluation that has been broken into would be lost.
    room = min(max(math.floor(allowance), math.ceil(spent.sum() - 1e-9)) - spent.sum(), _left(context) - 1) + 1e-9
    merits = np.where(costs <= room, usefulness / (spent + costs), 0)
    if not merits.any():
        return 0, 0
    at = int(merits.argmax())
    size = max(counts[at] // constants.cheap_growth, constants.smallest_generation, context.wanted)
    return at + 1, min(int(room / costs[at]), context.population if context.is_population_fixed else size)


class Transfer:
    """One generation's models of the sources, and of the truth given each of them."""

    def __init__(
        self,
        task: Task,
        candidates: Candidates,
        outputs: Sequence[Output],
        alone: Sequence[Fitted | None],
        evidence: Floats,
        earlier: Sources,
    ) -> None:
        """`alone` are the posteriors of the true `outputs` without any source, and `evidence` is theirs."""
        self._task = task
        context, constants = task.generation.context, task.generation.constants
        features, k = context.cube.features, len(outputs)
        X = features(task.seen.U)
        self._data, self._fitted, self._given, found = [], [], [], []
        for at, (ledger, data) in enumerate(_observations(context.ledger, constants)):
            theirs = task.columns.to_model(task.columns(ledger, data))
            before = Hyperparameters._make(part[at * k : (at + 1) * k] for part in earlier.hyperparameters)
            A = features(data.U)
            found.append(candidates.fit(A, theirs, before, constants.choose_after, constants.fit_iterations))
            self._data.append(data)
            self._fitted.append(fitted := candidates.condition(A, theirs, found[-1]))
            self._given.append([_given(own, X, y, candidates) for own, (y, *_) in zip(fitted, outputs, strict=True)])

        leads = np.array([[own.evidence if own else np.nan for own in given] for given in self._given]) - evidence
        leads *= len(X) > _FEWEST  # A process of its own fits so few results too well to be compared.
        leads += constants.source_odds
        self._choices = np.vstack((np.zeros(k), np.nan_to_num(leads, nan=-np.inf))).argmax(axis=0).tolist()
        self._alone = alone
        agreements = [
            [_agreement(own, X, y) for own, (y, *_) in zip(some, outputs, strict=True)] for some in self._fitted
        ]
        hyperparameters = Hyperparameters._make(map(np.concatenate, zip(*found, strict=True)))
        self.sources = Sources(hyperparameters, _mean(scipy.special.expit(leads)), _mean(np.array(agreements)))

    def for_truth(self, failures: Fitted | None) -> tuple[Processes, Task]:
        model = Processes([*map(self._best, range(len(self._choices)))], failures)
        if not (used := set(self._choices) - {0}):
            return model, self._task
        task, _ = self._with_believed(model, sorted(used))
        if not len(task.front):  # Nothing feasible is known yet, but the sources say where the good designs are.
            ideal, ranges = task.frame
            task = task._replace(front=(ideal + 2 * ranges)[None])
        return model, task

    def for_level(self, source: int) -> tuple[Processes, Task]:
        """Its picks are to improve the front that its results let us expect of the truth."""
        data, features = self._data[source - 1], self._task.generation.context.cube.features
        pairs = enumerate(zip(self._given[source - 1], self._fitted[source - 1], strict=True))
        outputs = [ToBeLearnt(truth, cheap) if truth and cheap else self._best(at) for at, (truth, cheap) in pairs]
        model = Processes(outputs, classify_failures(features(data.U), data.Y, data.failed, features.groups))
        task, front = self._with_believed(model, [source])
        return model, task._replace(front=front, source=source, cheap=data)

    def _best(self, output: int) -> Predictor | None:
        source = self._choices[output]
        return self._given[source - 1][output] if source else self._alone[output]

    def _with_believed(self, model: Processes, sources: list[int]) -> tuple[Task, Floats]:
        """The task whose parents are the best designs of the truth and of these sources, as the model rates them; and
        the front of all those."""
        task = self._task
        generation, goals = task.generation, task.goals
        context, constants, members = generation.context, generation.constants, generation.mating.population
        tried = (self._data[source - 1] for source in sources)
        U = context.snap(np.vstack([data.U[~data.failed] for data in tried]).clip(0, 1))
        Y = Composite(model, task.columns).median(U)
        believed = Population(np.full(len(U), -1), U, goals.objectives(Y), goals.violation(Y))
        pool = members.join(believed.take(np.flatnonzero(np.isfinite(Y).all(axis=1))))
        ceilings = outliers.ceilings(pool.F[pool.violation < np.inf])
        size = min(max(members.size, constants.believed_members), pool.size)
        kept, ranks, frame = survival.best(pool.F, pool.violation, size, ceilings, constants)
        exemplars = find_exemplars(pool.U[kept], context, constants)
        mating = Mating.of(pool.take(kept), ranks, exemplars, context, constants)
        task = task._replace(generation=generation._replace(mating=mating, exemplars=exemplars, frame=frame))
        return task, pool.F[front_rows(pool.F, (pool.violation == 0).nonzero()[0])]


def _observations(ledger: Ledger, constants: Constants) -> list[tuple[Ledger, Observations]]:
    fidelity = ledger.problem.space.fidelity
    levels = [(ledger, ledger.finished_ids(source=source)) for source in range(1, fidelity.levels if fidelity else 0)]
    runs = [(Ledger.of_related(ledger.problem, run), np.arange(len(run.rows))) for run in ledger.related]
    return [(own, Observations.of(own, ids[-2 * constants.most_cheap :])) for own, ids in levels + runs]


def _given(source: Fitted | None, X: Floats, y: Floats, candidates: Candidates) -> Transferred | None:
    known = np.isfinite(y)
    if not source or len(source.solver.X) < _FEWEST or not known.any():
        return None
    return Transferred.fit(source, candidates.kernels[0], candidates.noise, X[known], y[known])


def _agreement(source: Fitted | None, X: Floats, y: Floats) -> float:
    """Spearman's correlation. The source's process has seen none of the true results."""
    known = np.isfinite(y)
    if not source or known.sum() <= _FEWEST:
        return np.nan
    return float(rank_correlations(source.predict(X[known])[0], [y[known]])[0])


def _mean(table: Floats) -> Floats:
    """Of what is known in each row."""
    return np.nansum(table, axis=1) / np.isfinite(table).sum(axis=1)


def _left(context: Context) -> float:
    ledger = context.ledger
    return context.budget - ledger.cost_of(np.flatnonzero(~ledger.status["withdrawn"][: ledger.count]))
