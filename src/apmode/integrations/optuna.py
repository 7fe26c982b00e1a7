"""A sampler for Optuna.

`APMODESampler` is what Optuna calls. A `StudySession` keeps an optimizer in step with the study's trials, and
`infer_conditions` finds from them when each parameter applies, which an objective shows only by asking for it.
"""

import math
import threading
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from apmode.algorithms import registry
from apmode.algorithms.base import Algorithm
from apmode.arrays import Bools, Floats
from apmode.data.status import QUEUED
from apmode.errors import InputError, require_extra, suggests_keywords, whole_number
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import Rules
from apmode.problem.space import Design
from apmode.problem.variables import Choice, Integer, Real, Scalar
from apmode.run.optimizer import Optimizer, session_of

require_extra("optuna", "optuna", "apmode.integrations.optuna")

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution  # noqa: E402
from optuna.samplers import BaseSampler, RandomSampler  # noqa: E402
from optuna.study import Study, StudyDirection  # noqa: E402
from optuna.trial import FrozenTrial, TrialState  # noqa: E402

_FINISHED = (TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED)
_Row = list[float]


class APMODESampler(BaseSampler):
    """Samples with an apmode algorithm.

    It searches every parameter that a finished trial has used, and learns when a conditional one applies. Constraints
    come from `trial.set_constraint`. Failed and pruned trials count as failures, and the search avoids their region.
    All that it knows comes from the study's trials, so it also continues a stored study.

    Args:
        budget: The number of trials to expect. The study may run past it.
        seed: Makes the sampling repeatable.
        algorithm: A name or a settings object; by default "ap-mode-plus".
        population: By default the algorithm's own.
        search_space: Optuna's distributions by parameter name, to search them from the first trial on.
        rules: As for `optimize`. They need `search_space`, since even the first trial must keep them.

    Examples:
        >>> import optuna
        >>> def objective(trial):
        ...     x = trial.suggest_float("x", 0, 2)
        ...     return x**2, (x - 2) ** 2
        >>> study = optuna.create_study(directions=["minimize"] * 2, sampler=APMODESampler(budget=5, seed=1))
        >>> study.optimize(objective, n_trials=5)
        >>> len(study.best_trials)
        5
    """

    @suggests_keywords
    def __init__(
        self,
        *,
        budget: int = 500,
        seed: int | None = None,
        algorithm: str | Algorithm | None = None,
        population: int | None = None,
        search_space: Mapping[str, BaseDistribution] | None = None,
        rules: Rules | None = None,
    ) -> None:
        settings = registry.resolve(algorithm)
        if population is not None:
            settings.check_population(whole_number("population", population, 0))
        self._options: dict[str, Any] = {
            "budget": whole_number("budget", budget, 1),
            "algorithm": settings,
            "population": population,
        }
        self._declared = dict(search_space or {})
        if not all(isinstance(kind, BaseDistribution) for kind in self._declared.values()):
            raise InputError("search_space takes Optuna's distributions, such as {'a': FloatDistribution(0, 1)}.")
        if rules:
            if not self._declared:
                raise InputError(
                    "Rules must hold from the first trial on, before Optuna knows any parameter. Declare the "
                    "parameters too, such as search_space={'a': optuna.distributions.FloatDistribution(0, 1)}."
                )
            Problem.define(named_variables(self._declared), rules=rules)  # Finds mistakes in the rules now.
            self._options["rules"] = rules
        self._rng, self._random = np.random.default_rng(seed), RandomSampler(seed)
        self._lock, self._has_begun = threading.Lock(), False
        self._session: StudySession | None = None

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """A script that makes a sampler with one seed for each trial must not get the same draws each time."""
        with self._lock:
            if not self._has_begun and trial.number:
                self._rng = np.random.default_rng([int(self._rng.integers(2**63)), trial.number])
                self._random = RandomSampler(int(self._rng.integers(2**32)))
            self._has_begun = True

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        if "rules" in self._options:
            return dict(self._declared)
        space = dict(self._declared)
        finished = study.get_trials(deepcopy=False, states=_FINISHED)
        for earlier in sorted(finished, key=lambda each: each.state == TrialState.COMPLETE):  # The last one counts.
            space.update(earlier.distributions)
        return {name: space[name] for name in sorted(space) if not space[name].single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            finished = study.get_trials(deepcopy=False, states=_FINISHED)
            session = self._session
            if not session or not session.fits(study, search_space, finished):
                session = self._session = StudySession(study, search_space, finished, self._rng, self._options)
            session.latest = trial.number, _start_of(study, trial.number)
            params = session.ask(trial.number, finished)
        return params or {
            name: self.sample_independent(study, trial, name, kind) for name, kind in search_space.items()
        }

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if "rules" in self._options:
            raise InputError(
                f"The objective asks for {param_name!r} as {param_distribution}, which search_space does not declare. "
                "With rules, it must list every parameter as the objective asks for it."
            )
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def reseed_rng(self) -> None:
        self._rng = np.random.default_rng()
        self._random.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_has_begun" not in state:  # From 0.1.0. The study's trials rebuild the session.
            state = state | {"_has_begun": True, "_session": None, "_declared": {}}
        vars(self).update(state, _lock=threading.Lock())


class StudySession:
    """An optimizer for one search space and set of constraints.

    A choice is searched by its position, and the names are x0, x1, ...; but rules speak of the study's own.
    """

    latest: tuple[int, datetime | None] | None = (
        None  # A trial's number and start. They tell studies of one name apart.
    )

    def __init__(
        self,
        study: Study,
        space: dict[str, BaseDistribution],
        finished: list[FrozenTrial],
        rng: np.random.Generator,
        options: Mapping[str, Any],
    ) -> None:
        self._study_name, self._space, self._rng = study.study_name, dict(space), rng
        self._constraints = sorted({name for trial in finished for name in trial.constraints})
        self._has_rules = "rules" in options
        self._conditions = {} if self._has_rules else infer_conditions(space, finished)
        self._asked: dict[int, tuple[int, Any]] = {}
        self._seen: set[int] = set()
        listed = [_variable(distribution, self._conditions.get(name)) for name, distribution in space.items()]
        variables = named_variables(space) if self._has_rules else listed
        goals = {
            f"value {at}": "max" if way == StudyDirection.MAXIMIZE else "min" for at, way in enumerate(study.directions)
        }
        self._problem = Problem.define(
            variables,
            goals,
            {f"constraint {at}": "<= 0" for at in range(len(self._constraints))},
            rules=options.get("rules"),
        )
        measured, failed = self._digest(finished)
        self._optimizer: Optimizer = Optimizer(
            self._problem,
            seed=int(rng.integers(2**32)),
            initial=measured + self._designs(failed),
            **{name: value for name, value in options.items() if name != "rules"},
        )
        session_of(self._optimizer).go_past_budget()
        self._fail(failed)

    def fits(self, study: Study, space: dict[str, BaseDistribution], finished: list[FrozenTrial]) -> bool:
        if self.latest is None or _start_of(study, self.latest[0]) != self.latest[1]:
            return False
        names = {name for trial in finished if trial.number not in self._seen for name in trial.constraints}
        is_same = study.study_name == self._study_name and space == self._space and names <= set(self._constraints)
        return is_same and (self._has_rules or infer_conditions(space, finished) == self._conditions)

    def ask(self, number: int, finished: list[FrozenTrial]) -> dict[str, Any] | None:
        """None once a finite space is used up; but with rules, which a random trial may break, an earlier design."""
        measured, failed = self._digest(finished)
        if measured or failed:
            self._optimizer.add(measured + self._designs(failed))
            self._fail(failed)
        if batch := self._optimizer.ask(1):
            self._asked[number] = int(batch.ids[0]), batch.rows[0]
            return self._params(batch.rows[0])
        if self._has_rules:
            rows = self._optimizer.result().record.rows
            return self._params(self._rng.choice(rows[self._problem.allows(rows)]))
        return None

    def _params(self, row: Floats) -> dict[str, Any]:
        absent = self._problem.space.absent(row[None])
        values = zip(self._space.items(), self._problem.space.names, row.tolist(), strict=True)
        return {name: _external(kind, x) for (name, kind), own, x in values if not absent.get(own, [False])[0]}

    def _table(self, rows: list[_Row]) -> Floats:
        return self._problem.space.canonical(np.array(rows, float).reshape(len(rows), len(self._space)))

    def _designs(self, rows: list[_Row]) -> list[Design]:
        return self._problem.space.designs(self._table(rows))

    def _fail(self, rows: list[_Row]) -> None:
        """Marks designs as failed that were just added without outputs."""
        ledger = session_of(self._optimizer).ledger
        for id in np.unique(ledger.find(self._table(rows))).tolist():
            if id >= 0 and ledger.outcome[id] == QUEUED:
                self._optimizer.fail(id, "The trial failed or was pruned.")

    def _digest(self, finished: list[FrozenTrial]) -> tuple[list[Design], list[_Row]]:
        """Tells the results of our own new trials, and returns the other new ones: those with outputs, and the rest."""
        measured: list[Design] = []
        failed: list[_Row] = []
        for trial in finished:
            if trial.number in self._seen:
                continue
            self._seen.add(trial.number)
            id, asked = self._asked.pop(trial.number, (None, None))
            outputs, used = self._outputs(trial), self._row(trial, asked)
            is_ours = asked is not None and used == asked.tolist()
            if id is not None and is_ours:
                self._optimizer.tell(id, outputs)
            elif used and outputs:  # From another process, or with a parameter fixed by the user.
                measured.append(self._designs([used])[0] | outputs)
            elif used and trial.params and self._problem.allows(self._table([used]))[0]:
                failed.append(used)
        return measured, failed

    def _outputs(self, trial: FrozenTrial) -> dict[str, float] | None:
        if trial.state != TrialState.COMPLETE:
            return None
        constraints = trial.constraints  # One that a trial did not set is met, as in Optuna's own best trials.
        outputs = {f"value {at}": value for at, value in enumerate(trial.values)}
        outputs |= {
            f"constraint {at}": min(max(constraints.get(name, 0), -1e100), 1e100)
            for at, name in enumerate(self._constraints)
        }
        return outputs if all(map(math.isfinite, outputs.values())) else None

    def _row(self, trial: FrozenTrial, asked: Any) -> _Row | None:
        """The trial's design, or None if it lies outside the space. Parameters that it never used may be anything."""
        row = []
        for at, (name, distribution) in enumerate(self._space.items()):
            kind = _variable(distribution)
            try:
                if (
                    asked is not None
                    and _is_wide(distribution)
                    and trial.params.get(name) == _external(distribution, asked[at])
                ):
                    row.append(float(asked[at]))
                elif name in trial.params:
                    row.append(kind.to_number(distribution.to_internal_repr(trial.params[name])))
                else:
                    row.append(float(kind.decode(self._rng.random(1))[0] if asked is None else asked[at]))
            except (InputError, ValueError):
                return None
        return row


def named_variables(space: Mapping[str, BaseDistribution]) -> dict[str, Scalar]:
    return {
        name: Choice(kind.choices) if isinstance(kind, CategoricalDistribution) else _variable(kind)
        for name, kind in space.items()
    }


def _variable(distribution: Any, when: str | None = None) -> Scalar:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)), when=when)
    if _is_wide(distribution):
        return Real(float(distribution.low), float(distribution.high), log=distribution.log, when=when)
    kind: Any = Integer if isinstance(distribution, IntDistribution) else Real
    return kind(distribution.low, distribution.high, log=distribution.log, step=distribution.step, when=when)


def _is_wide(kind: Any) -> bool:
    """Whether floats cannot tell all its steps apart. It is then searched as a continuum."""
    return (
        bool(getattr(kind, "step", None))
        and max(-kind.low, kind.high, kind.high - kind.low) / min(kind.step, 1) >= 2**53
    )


def _external(kind: Any, x: float) -> Any:
    """The parameter for a column's value. Optuna checks it as a float, which must not round to beyond a bound."""
    if not _is_wide(kind):
        return kind.to_external_repr(x)
    inside = min(max(x, math.nextafter(kind.low, math.inf)), math.nextafter(kind.high, -math.inf))
    value = kind.low + (kind.to_external_repr(inside) - kind.low) // kind.step * kind.step
    return min(max(value, kind.low), kind.high)


def _start_of(study: Study, number: int) -> datetime | None:
    trials = study.get_trials(deepcopy=False)
    return next((trial.datetime_start for trial in reversed(trials) if trial.number == number), None)


_Session = StudySession  # Its name in samplers pickled by 0.1.0.


def infer_conditions(space: Mapping[str, BaseDistribution], trials: list[FrozenTrial]) -> dict[str, str]:
    """A `when` for each parameter whose use one choice or integer explains, with the names x0, x1, ...

    A switch is used in more trials than what it switches, so conditions never form a circle. A wrong guess costs
    little: Optuna draws the missing parameter at random, and that trial refutes the guess.
    """
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    used = np.array([[name in trial.params for trial in complete] for name in space], bool)
    if used.all():
        return {}
    switches = {
        at: (isinstance(kind, CategoricalDistribution), np.array([_number(trial, name, kind) for trial in complete]))
        for at, (name, kind) in enumerate(space.items())
        if isinstance(kind, CategoricalDistribution | IntDistribution)
    }
    conditions: dict[str, str] = {}
    for name, is_used in zip(space, used, strict=True):
        for at, (is_choice, values) in switches.items():
            if name not in conditions and (condition := _explain(f"x{at}", is_choice, values, is_used)):
                conditions[name] = condition
    return conditions


def _explain(switch: str, is_choice: bool, values: Floats, is_used: Bools) -> str | None:
    """Values that no trial has had count as switching on."""
    on, off = values[is_used], values[~is_used & ~np.isnan(values)]
    if not len(on) or not len(off) or np.isnan(on).any():
        return None
    if is_choice:
        return None if np.isin(off, on).any() else " and ".join(f"{switch} != {value:.0f}" for value in np.unique(off))
    if off.max() < on.min():
        return f"{switch} > {off.max():.0f}"
    return f"{switch} < {off.min():.0f}" if off.min() > on.max() else None


def _number(trial: FrozenTrial, name: str, kind: BaseDistribution) -> float:
    try:
        return float(kind.to_internal_repr(trial.params[name]))
    except (KeyError, ValueError):
        return np.nan
