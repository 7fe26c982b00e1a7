"""The ask/tell object: the one loop under `optimize`, the command line and the adapters."""

import secrets
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from os.path import exists
from typing import Any, Self

import numpy as np

from apmode.algorithms import registry
from apmode.algorithms.base import Algorithm
from apmode.analysis.result import Result
from apmode.arrays import Ints
from apmode.data.record import Settings
from apmode.data.status import FAILED, PARTIAL
from apmode.errors import InputError, suggests_keywords, whole_number
from apmode.problem.derived import Formulas
from apmode.problem.fixing import read_columns, read_fixed
from apmode.problem.goals import Objectives
from apmode.problem.outputs import Failure
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import Rules
from apmode.problem.sizes import check_size
from apmode.problem.space import Variables
from apmode.problem.targets import Targets
from apmode.run.baseline import Baseline, read_start
from apmode.run.batch import Batch
from apmode.run.initial import Initial
from apmode.run.related import RelatedRuns, read_related
from apmode.run.requests import Request
from apmode.run.session import Session


class Optimizer:
    """Proposes designs and learns from their results, while the caller owns the loop.

    Use it in a `with` block, or call `close`, if it has a store.

    Args:
        variables: A list or dict of `(low, high)` pairs, `Real`, `Integer`, `Choice` and `Permutation`.
        budget: The most results, failed ones included. With a store, the total over all sittings. With a `Fidelity`,
            it counts in results of the true level.
        objectives: `{"mass": "min", "life": "max"}`. Without it, a row's objectives are all minimised.
        constraints: Limits on outputs: `{"pressure": "<= 0.4"}`.
        n_constraints: How many of a row's last values are constraints, feasible when <= 0.
        rules: Limits on the inputs, as text or functions. No design that breaks one is proposed.
        derived: Values that follow from variables and outputs, for use as objectives and constraints: text such as
            `{"area": "w * h"}`, or cheap functions whose parameters name what they need. The search uses the formulas.
        targets: For some objectives, the worst value that is still of interest: `{"mass": 250}`. The search goes
            there. They may be out of reach, and may change on resuming.
        units: Labels for tables, plots and the report: `{"mass": "kg"}`. Nothing is converted.
        algorithm: "ap-mode-plus" (the default), "ap-mode", "mode", "nsga2", "de", or a settings object.
        population: Fixes the size of the population and of each generation; by default the algorithm chooses.
        seed: Repeats a run. Without one, a seed is drawn and kept in the result.
        initial: Designs to start from: rows, dicts, a result, a table's file or a store. Known outputs are free.
        baseline: The design that gains are measured against, such as today's product: a dict or a row, or the `note` of
            a starting design. It is evaluated if it has no outputs, even beyond the bounds or against a rule.
        related: Results of a similar problem, in any form of `initial`, or a list of such runs. They guide the search
            as far as they prove useful, and are never reported. A store keeps them.
        noisy: The same design gives different results. Designs may be repeated, and the result holds estimates.
        retries: How often a design is proposed again after `fail`, or an exception as its result.
        store: A SQLite file that receives each result as it is told. If it exists, the run resumes.
        reissue: On resuming, hand out again the designs that were asked for and never told. If false, they stay
            `pending`, as those that were told in part always do.

    Raises:
        InputError: The problem or a setting cannot be used.
        StoreError: The store cannot be opened or resumed.

    >>> optimizer = Optimizer([(0, 1)], budget=12, seed=1)
    >>> while batch := optimizer.ask():
    ...     for trial in batch:
    ...         optimizer.tell(trial.id, [trial.x[0], 1 - trial.x[0]])
    >>> optimizer.result().n_evaluations
    12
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
        derived: Formulas | None = None,
        targets: Targets | None = None,
        units: Mapping[str, str] | None = None,
        algorithm: str | Algorithm | None = None,
        population: int | None = None,
        seed: int | None = None,
        initial: Initial | None = None,
        baseline: Baseline | None = None,
        related: RelatedRuns | None = None,
        noisy: bool = False,
        retries: int = 0,
        store: str | PathLike[str] | None = None,
        reissue: bool = True,
    ) -> None:
        is_new = is_new_run(store)
        if not isinstance(variables, Problem):
            variables = Problem.define(variables, objectives, constraints, n_constraints, rules, is_new=is_new)
        elif rules is not None:
            raise InputError("A Problem brings its own rules. Give them to Problem.define.")
        variables = variables.with_derived(derived).with_targets(targets).with_units(units)
        if is_new:
            variables.check_new()
        chosen = registry.resolve(algorithm)
        if population is not None:
            chosen.check_population(population := whole_number("population", population, 0))
            if is_new:
                check_size("designs in a population", population)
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
        variables, runs = (variables, None) if related is None else read_related(variables, related)
        start, naming = read_start(variables, initial, baseline)
        self._session = Session(
            variables, settings, start, naming, store, left_open=left_open, reissue=reissue, related=runs
        )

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
        """The designs that were asked for and await their results, or the rest of them."""
        return self._session.pending

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or every possible design evaluated."""
        return self._session.done

    def ask(
        self, count: int | None = None, *, fixed: Mapping[str, Any] | None = None, same: Iterable[str] | None = None
    ) -> Batch:
        """New designs to evaluate, never more than the budget has room for.

        Args:
            count: How many, bred from the results so far. Without it: the rest of this generation, which is nothing
                while it awaits results. A seed then gives the same designs in whatever order results are told.
            fixed: Values that every design of this request must have: `{"metal": "steel"}`.
            same: Variables that have one value throughout this request, which the search chooses: `["oven"]`.

        Returns:
            The designs with their ids. The batch is empty, and so false, if there is none to give.

        >>> optimizer = Optimizer([(0, 1)], budget=5)
        >>> len(optimizer.ask(3)), len(optimizer.ask(3))
        (3, 2)
        """
        space = self._session.ledger.problem.space
        shared = [] if same is None else read_columns(space, same)
        request = Request({} if fixed is None else read_fixed(space, fixed), shared)
        return self._session.ask(count, request if any(request) else None)

    def tell(self, id: int | Sequence[int] | Ints, outputs: object, *, partial: bool = False) -> None:
        """Reports the outputs of designs that were asked for, in any order.

        Args:
            id: A trial's id, or several ids. Each is told once, unless in parts.
            outputs: What the function of `optimize` would return; with several ids, a row or dict for each.
                An exception, None or NaN marks a failure.
            partial: These are only some of the outputs, and None or NaN means not known yet. The design stays
                `pending` until it has them all, and the models use what is known.

        >>> optimizer = Optimizer({"x": (0, 1)}, objectives={"mass": "min"}, budget=5)
        >>> optimizer.tell(optimizer.ask(2).ids, [{"mass": 3.0}, {"mass": 2.0}])
        >>> optimizer.result().F.tolist()
        [[2.0]]
        """
        if not len(ids := self._check_ids(id)):
            return
        ledger, is_batch = self._session.ledger, not isinstance(id, int | np.integer)
        if partial or (ledger.has_parts and PARTIAL in ledger.outcome[ids]):
            self._session.accept_parts(ids, outputs, is_batch=is_batch, is_last=not partial)
        else:
            self._session.accept(ids, outputs, is_batch=is_batch)

    def fail(self, id: int, reason: str) -> None:
        """Reports that a design could not be evaluated. It counts against the budget.

        Args:
            id: The trial's id.
            reason: What went wrong, for the result's `failures` and the report.

        >>> optimizer = Optimizer({"x": (0, 1)}, objectives={"mass": "min"}, budget=5)
        >>> (trial,) = optimizer.ask(1)
        >>> optimizer.fail(trial.id, "the mesh broke")
        >>> optimizer.result().failures[0].reason
        'the mesh broke'
        """
        self.tell(id, Failure(str(reason)))

    def add(self, designs: Initial) -> None:
        """Brings in designs from elsewhere.

        Args:
            designs: Rows, dicts, a result, a table's file or a store, as for `initial`. Those with their outputs cost
                no budget. The others join the queue that `ask` serves.

        >>> optimizer = Optimizer({"x": (0, 1)}, objectives={"mass": "min"}, budget=5)
        >>> optimizer.add([{"x": 0.5, "mass": 2.0}])
        >>> optimizer.result().designs, optimizer.n_evaluations
        ([{'x': 0.5, 'mass': 2.0}], 0)
        """
        self._session.add(*read_start(self._session.ledger.problem, designs))

    def result(self) -> Result:
        """The front and everything else so far. The run can go on afterwards.

        >>> optimizer = Optimizer([(0, 1)], budget=5)
        >>> optimizer.tell(optimizer.ask(3).ids, [[1, 4], [2, 3], [3, 5]])
        >>> optimizer.result().F.tolist()
        [[1.0, 4.0], [2.0, 3.0]]
        """
        return self._session.result()

    def close(self) -> None:
        """Saves how the run ended and releases the store. The end of a `with` block does the same.

        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     optimizer = Optimizer([(0, 1)], budget=5, store=f"{folder}/run.db")
        ...     optimizer.tell(optimizer.ask(1).ids, [[1, 4]])
        ...     optimizer.close()
        ...     with Optimizer([(0, 1)], budget=5, store=f"{folder}/run.db") as resumed:
        ...         resumed.n_evaluations
        1
        """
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
        if ledger.n_withdrawn and len(gone := ids[ledger.status["withdrawn"][ids]]):
            raise InputError(f"Design {gone[0]} was withdrawn. Bring its result in with add.")
        if len(set(listed)) < len(listed) or (listed and ledger.outcome[ids].max() >= FAILED):
            counts = Counter(listed)
            twice = next(id for id in listed if ledger.outcome[id] >= FAILED or counts[id] > 1)
            raise InputError(f"Design {twice} already has a result. Tell each id once.")
        return ids


def is_new_run(store: object) -> bool:
    """Only a new run is held to the limits on size, since earlier releases had none."""
    return not (isinstance(store, str | PathLike) and exists(store))


def session_of(optimizer: Optimizer) -> Session:
    """The door for the driver and the adapters."""
    return optimizer._session  # noqa: SLF001
