"""An algorithm for `pymoo.optimize.minimize`."""

import itertools
import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from apmode.algorithms import registry
from apmode.algorithms.base import Algorithm as Settings
from apmode.arrays import Floats
from apmode.data.status import ASKED, DONE, FAILED, GIVEN, Status
from apmode.errors import require_extra, suggests_keywords
from apmode.lab.settings import misfit
from apmode.problem.design_reading import read_design
from apmode.problem.outputs.returned import read_one
from apmode.problem.pymoo_problem import PymooFunction
from apmode.problem.rules.rule import Rules, read_rules
from apmode.run.batch import Batch
from apmode.run.optimizer import Optimizer, session_of
from apmode.run.revision import Entry

require_extra("pymoo", "pymoo", "apmode.integrations.pymoo")

from pymoo.core.algorithm import Algorithm  # noqa: E402
from pymoo.core.population import Population  # noqa: E402
from pymoo.core.termination import TerminateIfAll, Termination  # noqa: E402
from pymoo.termination.default import DefaultTermination  # noqa: E402
from pymoo.util.display.multi import MultiObjectiveOutput  # noqa: E402
from pymoo.util.display.single import SingleObjectiveOutput  # noqa: E402
from pymoo.util.optimum import filter_optimum  # noqa: E402

OPEN_ENDED_BUDGET = 10_000  # What the search plans for where the termination names no number.
USUAL_POPULATION = 100  # Generations mean evaluations only at pymoo's usual size.
_SAFETY_NETS = {"n_max_evals": 100_000, "n_max_gen": 1000}  # Of pymoo's default terminations. They are no plan.


class APMODEAlgorithm(Algorithm):  # type: ignore[misc]
    """Any apmode algorithm, with pymoo's terminations, callbacks and result.

    `res.X` and `res.F` are the front of all evaluations; `res.pop` is the final population. A termination by
    evaluations is met exactly, also in a collection. A finished run goes on once its `termination` is replaced.
    `res.algorithm.optimizer.result()` is apmode's own result.

    Args:
        algorithm: A name or a settings object; by default "ap-mode-plus".
        pop_size: The population; by default the algorithm's own, or 100 where generations end the run.
        rules: Conditions on the variables that every design keeps, as for `optimize`.

    Examples:
        >>> from pymoo.optimize import minimize
        >>> from pymoo.problems import get_problem
        >>> res = minimize(get_problem("zdt1"), APMODEAlgorithm("ap-mode", pop_size=10), ("n_eval", 30), seed=1)
        >>> res.algorithm.evaluator.n_eval
        30
    """

    _function: PymooFunction

    @suggests_keywords
    def __init__(
        self, algorithm: str | Settings | None = None, *, pop_size: int | None = None, rules: Rules | None = None
    ) -> None:
        super().__init__()
        self.settings, self.pop_size, self.rules = registry.resolve(algorithm), pop_size, rules
        self._individuals: dict[int, Any] = {}

    def _setup(self, problem: Any, **_: Any) -> None:
        if self.is_initialized and self._function.source is problem:  # Set up again, to go on.
            return
        self._function = PymooFunction(problem)
        evaluations, generations = (_planned(self.termination, count) for count in ("n_max_evals", "n_max_gen"))
        # Without a count or a clock, what ends the run is a tolerance over so many generations.
        if generations < math.inf or min(evaluations, _limit(self.termination, "max_time")) == math.inf:
            self.pop_size = self.pop_size or USUAL_POPULATION
            evaluations = min(evaluations, generations * self.pop_size)
        goals = self._function.problem()
        self.optimizer = Optimizer(
            replace(goals, rules=read_rules(self.rules, goals.space, False)),
            budget=math.ceil(evaluations) if evaluations < math.inf else OPEN_ENDED_BUDGET,
            algorithm=self.settings,
            population=self.pop_size,
            seed=self.seed,
        )
        self.pop_size = self.optimizer.population
        self.display.output = (
            self.display.output or (MultiObjectiveOutput if problem.n_obj > 1 else SingleObjectiveOutput)()
        )

    def _initialize(self) -> None:
        super()._initialize()
        if not hasattr(self, "optimizer"):  # pymoo's constraint wrappers replace `_setup` without calling it.
            APMODEAlgorithm._setup(self, self.problem)

    def _infill(self) -> Any:
        # Read each time, since users replace the termination to go on. What a script drops, pymoo does not count.
        budget = _limit(self.termination, "n_max_evals") + (n_open := len(self.optimizer.pending))
        session_of(self.optimizer).budget = math.ceil(min(budget, sys.maxsize))
        batch = self.optimizer.ask(self.pop_size if n_open else None)
        return Population.new(X=self._as_pymoo(batch), apmode_id=batch.ids)

    def _advance(self, infills: Any = None, **_: Any) -> None:
        if len(infills):
            ids, X = infills.get("apmode_id").tolist(), infills.get("X")
            Y = np.column_stack([infills.get(part) for part in self._function.parts])
            pending = self.optimizer.pending
            if ids == pending.ids.tolist() and np.array_equal(X, self._as_pymoo(pending)):
                self.optimizer.tell(ids, Y)
            else:
                ids = self._tell_as_evaluated(ids, X, Y)
            self._individuals.update(zip(ids, infills, strict=True))
        else:  # Every possible design has been evaluated.
            self.termination.terminate()
        # There is no population until the first generation has been told in full.
        self.pop = self._population(self.optimizer.result().population.ids)
        self.pop = self.pop if len(self.pop) else Population.create(*self._individuals.values())

    _initialize_infill, _initialize_advance = _infill, _advance

    def _as_pymoo(self, batch: Batch) -> Any:
        return batch.designs if batch.space.named else self._function.typed(batch.X)

    def _tell_as_evaluated(self, labels: list[int | None], X: Any, Y: Floats) -> list[int]:
        """For a script that repairs, copies, drops or adds designs. Returns their ids.

        Each takes the place of the open design that it is labelled as, or else equals, or else of any that is left.
        """
        session, pending = session_of(self.optimizer), self.optimizer.pending
        problem, free = session.ledger.problem, dict(zip(pending.ids.tolist(), pending.rows, strict=True))
        rows = [read_design(problem.space, x, f"Individual {at}", as_measured=True) for at, x in enumerate(X)]
        ids = [label if label is not None and free.pop(label, None) is not None else -1 for label in labels]
        for is_exact, at in itertools.product((True, False), range(len(ids))):
            if ids[at] < 0:
                ids[at] = next((id for id, row in free.items() if not is_exact or (row == rows[at]).all()), -1)
                free.pop(ids[at], None)
        entries, new_ids = {}, itertools.count(session.ledger.count)
        for id, row, outputs in zip(ids, rows, Y, strict=True):
            told = read_one(problem, outputs, row, proven=True)
            is_outside = not told.failures and bool(misfit(problem, row))
            status = Status(GIVEN if id < 0 else ASKED, FAILED if told.failures else DONE, is_outside)
            entries[next(new_ids) if id < 0 else id] = Entry(status, row, told)
        session.revise(entries)
        return list(entries)

    def _set_optimum(self) -> None:
        """The population's best while running, since pymoo's terminations compare all pairs; at the end, the front."""
        working = [individual for individual in self.pop if np.isfinite(individual.F).all()]
        self.opt = filter_optimum(Population.create(*working) if working else self.pop, least_infeasible=True)

    def result(self) -> Any:
        if len(front := self.optimizer.result().ids):
            self.opt = self._population(front if self.problem.n_obj > 1 else front[:1])
        return super().result()

    def _population(self, ids: Any) -> Any:
        return Population.create(*(self._individuals[id] for id in ids.tolist()))


def _limit(termination: Termination, count: str) -> float:
    """The number of evaluations, generations or seconds at which the termination is sure to end the run."""
    if members := _members(termination):
        return (max if isinstance(termination, TerminateIfAll) else min)(_limit(each, count) for each in members)
    return getattr(termination, count, None) or math.inf


def _planned(termination: Termination, count: str) -> float:
    """The number of evaluations or generations that the user named."""
    if isinstance(termination, DefaultTermination) and _limit(termination, count) == _SAFETY_NETS[count]:
        return math.inf
    if not (members := _members(termination)):
        return _limit(termination, count)
    named = [number for each in members if (number := _planned(each, count)) < math.inf]
    return (max if isinstance(termination, TerminateIfAll) else min)(named, default=math.inf)


def _members(termination: Termination) -> list[Termination]:
    return [*getattr(termination, "terminations", ()), *getattr(termination, "criteria", ())]
