"""Steps an algorithm through its generations, and keeps it from proposing a design twice."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from apmode.algorithms import registry
from apmode.algorithms.base import NO_TAG, Context, State
from apmode.arrays import Bools, Floats, Ints
from apmode.compiled.random import generator, new_stream
from apmode.data.ledger import Ledger
from apmode.data.record import Settings
from apmode.data.status import FAILED, is_outside
from apmode.problem.problem import Problem
from apmode.problem.rounding import Rounding

IDLE_GENERATIONS = 3  # After this many generations of nothing but known designs, unseen ones are drawn at random.
MOST_ENUMERATED = 1_000_000
NEIGHBOURS_TRIED = 20_000  # Without a new one among them, the designs that can be written down are used up.
MOST_RESERVED = 2**21  # Values; room taken at the start saves copying, and costs no memory until it is used.


class Search:
    """The offspring are the designs that the algorithm has yet to hear back on: rows of id, tag and retries left.

    A proposal that repeats a known design joins the offspring under the old id, so its result costs nothing.
    """

    _own_rounding = None  # For the search's own designs, where they must also keep the limits on exact formulas.

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        space = ledger.problem.space
        self.algorithm = registry.from_data(settings.algorithm)
        population = settings.population or self.algorithm.default_population(space.dimension, settings.budget)
        self.algorithm.check_population(population)
        self.ledger, self.settings = ledger, settings
        searched = self.searched
        self._region, self._rounding = searched.region, ledger.problem.rounding
        if searched is not ledger.problem:
            self._own_rounding = searched.rounding
        snap = self._region.snap if self._region else space.snap
        if self._rounding and self._rounding.is_coarse and not self._region:
            snap = self._snap_to_digits
        self.context = Context(
            new_stream(settings.seed),
            population,
            bool(settings.population),
            settings.budget,
            snap,
            ledger,
            settings.noisy,
            bool(self._region and self._region.is_slow),
        )
        ledger.reserve(min(settings.budget + population, MOST_RESERVED // space.width))
        self.generation_size = population
        self.state: State | None = None
        self.offspring: Ints = np.empty((3, 0), np.int64)
        self.history: list[dict[str, float]] = []

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        # Today's, or one from 0.1.0, which only a sampler holds and then drops.
        if "generation_size" not in pickled or hasattr(pickled["context"], "ledger"):
            vars(self).update(pickled)
            return
        Search.__init__(self, pickled["ledger"], pickled["settings"])  # From 0.2.0, whose context had other fields.
        self.context.rng[:] = pickled["context"].rng
        vars(self).update({name: pickled[name] for name in ("generation_size", "state", "offspring", "history")})
        if self.state is not None and not isinstance(self.state, State):
            self._found_anew(self.state.population.ids)

    @property
    def searched(self) -> Problem:
        """The problem with all the rules that the search's own designs keep."""
        problem = self.ledger.problem
        return problem.within_exact_limits if self.algorithm.keeps_exact_limits else problem

    def enlist(self, rows: Floats, tags: Ints | int = NO_TAG) -> Ints:
        """Adds designs to the offspring, and to the ledger's queue where they are new. They are rounded first."""
        return self._enlist_rounded(self._rounding, rows, tags)

    def enlist_as_they_are(self, rows: Floats, tags: Ints | int = NO_TAG) -> Ints:
        known = self.ledger.count
        ids = self.ledger.add(rows, repeats=self.settings.noisy)
        offspring = np.zeros((3, len(ids)), np.int64)
        offspring[0], offspring[1] = ids, tags
        if self.settings.retries:
            offspring[2, ids >= known] = self.settings.retries
        self.offspring = np.concatenate((self.offspring, offspring), axis=1) if self.offspring.size else offspring
        return ids

    def adopt(self, ids: Ints) -> None:
        """Adds designs that came with their results to the offspring."""
        adopted = np.stack((ids, np.full_like(ids, NO_TAG), np.zeros_like(ids)))
        self.offspring = np.concatenate((self.offspring, adopted), axis=1)

    def complete_first_generation(self) -> None:
        n_true = np.count_nonzero(self.ledger.source[self.offspring[0]] == 0)
        if self.state is None and (missing := self.algorithm.first_size(self.context) - int(n_true)) > 0:
            least = 0 if self.context.is_population_fixed else self.algorithm.fewest_founders(self.context)
            self._enlist_own(self._starting_rows(max(missing, least - self.ledger.n_unfinished)))

    def propose(self, wanted: int = 0) -> bool:
        """Queues at least one new design, or returns False because none is left. The caller awaits `wanted` more."""
        space, before = self.ledger.problem.space, self.ledger.count
        context = (
            replace(self.context, wanted=wanted) if wanted and not self.context.is_population_fixed else self.context
        )
        for _ in range(IDLE_GENERATIONS):
            self.absorb()
            if self.ledger.count > before:  # Retries.
                return True
            if self.state is None:
                self._enlist_own(self._starting_rows(context.wanted or context.population))
            else:
                self.state, (U, tags, source) = self.algorithm.breed(self.state, context)
                self.generation_size = len(U)
                self._enlist_own(space.decode(self._region.snap(U) if self._region else U, source), tags)
            if self.ledger.count > before:
                return True
        self._enlist_own(self._unseen_rows())
        return self.ledger.count > before

    def absorb(self) -> None:
        """Hands the finished offspring to the algorithm, as one generation."""
        if self.settings.retries:
            self._retry_crashes()
        self.absorb_finished()

    def outlook(self) -> tuple[Ints, list[dict[str, float]]]:
        """The population's ids and the history as they would be if the run ended now, in mid-generation or not."""
        ended = copy.copy(self)
        ended.context, ended.history = replace(self.context, rng=self.context.rng.copy()), list(self.history)
        ended.absorb_finished()
        return (self.ledger.finished_ids() if ended.state is None else ended.state.population.ids), ended.history

    def to_data(self) -> dict[str, Any]:
        """Arrays and numbers from which `restore` continues exactly."""
        state = {} if self.state is None else registry.state_to_data(self.state)
        own = {"rng": self.context.rng, "brood": self.offspring, "generations": len(self.history)}
        return own | {f"state.{name}": value for name, value in state.items()}

    def restore(self, data: Mapping[str, Any], history: list[dict[str, float]]) -> None:
        self.context.rng[:], self.offspring, self.history = data["rng"], data["brood"], history[: data["generations"]]
        if state := {name.removeprefix("state."): value for name, value in data.items() if name.startswith("state.")}:
            try:
                self.state = registry.state_from_data(self.algorithm, state, self.ledger.population)
            except KeyError:  # An earlier release remembered other things. Its population founds today's state.
                self._found_anew(state["population"])

    def forget_sources(self) -> None:
        """Their models and verdicts go by position, so they would pass to the related runs that take their place."""
        verdicts = ("usefulness_", "agreement_")
        self.history = [{key: own[key] for key in own if not key.startswith(verdicts)} for own in self.history]
        if self.state is not None:
            self._found_anew(self.state.population.ids)

    def absorb_finished(self) -> None:
        offspring, waiting = self.offspring, self.offspring[:, :0]
        if self.ledger.n_unfinished:
            finished = self.ledger.outcome[offspring[0]] >= FAILED
            offspring, waiting = offspring.compress(finished, axis=1), offspring.compress(~finished, axis=1)
        if self.ledger.problem.space.fidelity:  # The population is of true results only.
            offspring = offspring.compress(self.ledger.source[offspring[0]] == 0, axis=1)
        needed = self.algorithm.fewest_founders(self.context) if self.state is None else 1
        if offspring.shape[1] < needed or not self.ledger.has_evidence:
            return
        children = self.ledger.population(offspring[0])
        if self.state is None:
            self.state = self.algorithm.start(children, self.context)
        else:
            self.state = self.algorithm.survive(self.state, children, offspring[1], self.context)
        self.offspring = waiting
        position = {"generation": len(self.history), "evaluations": self.ledger.n_evaluations}
        self.history.append(position | self.state.notes())

    def _enlist_own(self, rows: Floats, tags: Ints | int = NO_TAG) -> None:
        self._enlist_rounded(self._own_rounding or self._rounding, rows, tags)

    def _enlist_rounded(self, rounding: Rounding | None, rows: Floats, tags: Ints | int) -> Ints:
        if rounding:
            rows, is_allowed = rounding(rows)
            rows, tags = rows[is_allowed], np.broadcast_to(tags, len(rows))[is_allowed]
        return self.enlist_as_they_are(rows, tags)

    def _found_anew(self, members: Ints) -> None:
        self.offspring = self.offspring.copy()
        self.offspring[1] = NO_TAG
        self.state = self.algorithm.start(self.ledger.population(members), self.context)

    def _retry_crashes(self) -> None:
        """A retry is an evaluation of its own, so that it counts against the budget."""
        ids, _, retries_left = self.offspring
        for failed in np.unique(ids[(self.ledger.outcome[ids] == FAILED) & (retries_left > 0)]).tolist():
            if self.ledger.failures[failed].crashed:
                same = ids == failed
                ids[same] = self.ledger.add(self.ledger.rows[[failed]], repeats=True)[0]
                retries_left[same] -= 1

    def _starting_rows(self, count: int) -> Floats:
        region, context, problem = self._region, self.context, self.ledger.problem
        rows = (
            problem.space.decode(self.algorithm.sample(count, context)) if not problem.rules else self.ledger.rows[:0]
        )
        if region and len(rows):  # The usual designs stay as far as they keep the limits.
            rows = rows[problem.within_exact_limits.allows(rows)]
        if region and len(rows) < count:
            rows = np.vstack((rows, problem.space.decode(region.spread(count - len(rows), generator(context.rng)))))
        if len(U := self.algorithm.suggest(count, context)):
            U = context.snap(U)
            rows = np.vstack((problem.space.decode(U[self.ledger.is_new(U)]), rows))[:count]
        return rows

    def _unseen_rows(self) -> Floats:
        space, draw, wanted = self.ledger.problem.space, generator(self.context.rng), self.context.population
        known = self.ledger.rows[: self.ledger.count]
        if self._region:
            return self._region.unseen(wanted, self._is_unseen, known, draw)
        rows = space.decode(draw.random((10 * wanted, space.dimension)))
        if not self._is_unseen(rows).any():
            if space.size <= MOST_ENUMERATED:
                rows = draw.permutation(space.enumerate())
            elif self._rounding:
                inside = np.vstack([known[~is_outside(self.ledger.status[: len(known)])], rows])
                rows = self._rounding.neighbours(draw.choice(inside, NEIGHBOURS_TRIED), draw)
        return rows[self._is_unseen(rows)][:wanted]

    def _is_unseen(self, rows: Floats) -> Bools:
        if not self._rounding:
            return self.ledger.find(rows) < 0
        rows, is_allowed = (self._own_rounding or self._rounding)(rows)
        return is_allowed & (self.ledger.find(rows) < 0)

    def _snap_to_digits(self, U: Floats) -> Floats:
        space = self.ledger.problem.space
        return space.encode(self._rounding.nearest(space.decode(U))) if self._rounding else U
