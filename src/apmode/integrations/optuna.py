"""A sampler for Optuna."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from apmode.algorithms import registry
from apmode.algorithms.base import Algorithm
from apmode.errors import InputError, require_extra, suggests_keywords, whole_number
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import Rules

require_extra("optuna", "optuna", "apmode.integrations.optuna")

from optuna.distributions import BaseDistribution  # noqa: E402
from optuna.samplers import BaseSampler, RandomSampler  # noqa: E402
from optuna.study import Study  # noqa: E402
from optuna.trial import FrozenTrial, TrialState  # noqa: E402

from apmode.integrations.optuna_session import StudySession, named_variables  # noqa: E402

_FINISHED = (TrialState.COMPLETE, TrialState.FAIL, TrialState.PRUNED)
_Session = StudySession  # Its name in samplers pickled by 0.1.0.


class APMODESampler(BaseSampler):
    """Samples with an apmode algorithm. `budget` is the number of trials to expect; the study may run past it.

    It searches every parameter that a finished trial has used, and learns when a conditional one applies. Constraints
    come from `trial.set_constraint`. Failed and pruned trials count as failures, and the search avoids their region.
    All that it knows comes from the study's trials, so it also continues a stored study.

    `rules` are those of `optimize`. They need `search_space`, since even the first trial must keep them.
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
