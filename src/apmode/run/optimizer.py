"""The ask/tell object: the one loop under `optimize`, the command line and the adapters."""

import secrets
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Self

import numpy as np

from apmode.algorithms import registry
from apmode.algorithms.base import Algorithm
from apmode.analysis.result import Result
from apmode.arrays import Ints
from apmode.data.ledger import FAILED, QUEUED
from apmode.data.record import Settings
from apmode.errors import InputError, suggests_keywords, whole_number
from apmode.problem.goals import Objectives
from apmode.problem.outputs import Failure
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import Rules
from apmode.problem.space import Variables
from apmode.run.batch import Batch
from apmode.run.initial import Initial, read_initial
from apmode.run.session import Session


class Optimizer:
    """Proposes designs and learns from their results, while the caller owns the loop.

    The arguments are those of `optimize`. On resuming a store, designs that were asked for and never told are
    asked again, unless `reissue` is false. Use it in a `with` block, or call `close`, if it has a store.

    >>> optimizer = Optimizer([(0, 1)], budget=30, seed=1)
    >>> while batch := optimizer.ask():
    ...     for trial in batch:
    ...         optimizer.tell(trial.id, [trial.x[0], 1 - trial.x[0]])
    >>> optimizer.result().n_evaluations
    30
    """

    @suggests_keywords
    def __init__(
        self,
        variables: Variables | Problem,
        *,
        budget: int,
        objectives: Objectives | None = None,
        constraints: Mapping[str, str] | None = None,
        n_constraints: int = 0,
        rules: Rules | None = None,
        units: Mapping[str, str] | None = None,
        algorithm: str | Algorithm | None = None,
        population: int | None = None,
        seed: int | None = None,
        initial: Initial | None = None,
        noisy: bool = False,
        retries: int = 0,
        store: str | PathLike[str] | None = None,
        reissue: bool = True,
    ) -> None:
        if not isinstance(variables, Problem):
            variables = Problem.define(variables, objectives, constraints, n_constraints, rules)
        elif rules is not None:
            raise InputError("A Problem brings its own rules. Give them to Problem.define.")
        variables = variables.with_units(units)
        chosen = registry.resolve(algorithm)
        if population is not None:
            chosen.check_population(population := whole_number("population", population, 0))
        chosen.check_objectives(len(variables.objectives))
        settings = Settings(
            algorithm=chosen.to_data(),
            population=population,
            seed=secrets.randbits(32) if seed is None else whole_number("seed", seed, 0),
            noisy=bool(noisy),
            retries=whole_number("retries", retries, 0),
            budget=whole_number("budget", budget, 1),
        )
        choices = {"algorithm": algorithm, "population": population, "seed": seed}
        left_open = [name for name, value in choices.items() if value is None]
        start = read_initial(variables, initial)
        self._session = Session(variables, settings, start, store, left_open=left_open, reissue=reissue)

    @property
    def budget(self) -> int:
        """The most evaluations, failed ones included."""
        return self._session.budget

    @property
    def population(self) -> int:
        """The population's size at this point of the run."""
        return self._session.population

    @property
    def n_evaluations(self) -> int:
        """The results that have counted against the budget, failed ones included."""
        return self._session.ledger.n_evaluations

    @property
    def n_failed(self) -> int:
        """How many designs have failed."""
        return len(self._session.ledger.failures)

    @property
    def pending(self) -> Batch:
        """The designs that were asked for and await their results."""
        return self._session.pending

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or every possible design evaluated."""
        return self._session.done

    def ask(self, count: int | None = None) -> Batch:
        """New designs to evaluate, never more than the budget has room for.

        Without `count`: the rest of this generation, which is nothing while it awaits results. A seed then gives
        the same designs in whatever order results are told. With `count`: that many, bred from the results so far.
        """
        return self._session.ask(count)

    def tell(self, id: int | Sequence[int] | Ints, outputs: object) -> None:
        """Reports one design's outputs, or with several ids a row or dict for each, in any order.

        Outputs are what the function of `optimize` would return. An exception, None or NaN marks a failure.
        """
        if len(ids := self._check_ids(id)):
            self._session.accept(ids, outputs, is_batch=not isinstance(id, int | np.integer))

    def fail(self, id: int, reason: str) -> None:
        """Reports that a design could not be evaluated. It counts against the budget."""
        self.tell(id, Failure(str(reason)))

    def add(self, designs: Initial) -> None:
        """Brings in designs from elsewhere, in the forms that `initial` takes. Known outputs cost no budget."""
        self._session.add(read_initial(self._session.ledger.problem, designs))

    def result(self) -> Result:
        """The front and everything else so far."""
        return self._session.result()

    def close(self) -> None:
        """Saves how the run ended and releases the store."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type:
            self._session.abandon()
        else:
            self.close()

    def _check_ids(self, told: object) -> Ints:
        ids, ledger = np.array(told, ndmin=1), self._session.ledger
        if ids.ndim != 1 or (ids.size and ids.dtype.kind not in "iu"):
            raise InputError(f"Give a trial's id, or a list of ids, not {told!r:.80}.")
        ids, listed = ids.astype(np.int64, copy=False), ids.tolist()
        if listed and (min(listed) < 0 or max(listed) >= ledger.count):
            stray = min(listed) if min(listed) < 0 else max(listed)
            raise InputError(f"No design has the id {stray}. Use the ids that were asked for.")
        if ledger.n_withdrawn and len(gone := ids[ledger.status[ids] < QUEUED]):
            raise InputError(f"Design {gone[0]} was withdrawn. Bring its result in with add.")
        if len(set(listed)) < len(listed) or (listed and ledger.status[ids].max() >= FAILED):
            twice = next(id for id in listed if ledger.status[id] >= FAILED or listed.count(id) > 1)
            raise InputError(f"Design {twice} already has a result. Tell each id once.")
        return ids


def session_of(optimizer: Optimizer) -> Session:
    """The door for the driver and the adapters."""
    return optimizer._session  # noqa: SLF001
