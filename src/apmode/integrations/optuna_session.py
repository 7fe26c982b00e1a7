"""Keeps an optimizer in step with an Optuna study's trials."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from apmode.arrays import Floats
from apmode.data.ledger import QUEUED
from apmode.errors import InputError
from apmode.integrations.optuna_conditions import infer_conditions
from apmode.problem.problem import Problem
from apmode.problem.space import Design
from apmode.problem.variables import Choice, Integer, Real, Scalar
from apmode.run.optimizer import Optimizer, session_of

_Row = list[float]


class StudySession:
    """An optimizer for one search space and set of constraints.

    A choice is searched by its position, and the names are x0, x1, ...; but rules speak of the study's own.
    """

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
        return {name: kind.to_external_repr(x) for (name, kind), own, x in values if not absent.get(own, [False])[0]}

    def _table(self, rows: list[_Row]) -> Floats:
        return self._problem.space.canonical(np.array(rows, float).reshape(len(rows), len(self._space)))

    def _designs(self, rows: list[_Row]) -> list[Design]:
        return self._problem.space.designs(self._table(rows))

    def _fail(self, rows: list[_Row]) -> None:
        """Marks designs as failed that were just added without outputs."""
        ledger = session_of(self._optimizer).ledger
        for id in np.unique(ledger.find(self._table(rows))).tolist():
            if id >= 0 and ledger.status[id] == QUEUED:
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
                if name in trial.params:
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
    kind: Any = Integer if isinstance(distribution, IntDistribution) else Real
    return kind(distribution.low, distribution.high, log=distribution.log, step=distribution.step, when=when)
