"""What `optimize` and `load` return."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apmode.analysis import display, picks
from apmode.analysis.convergence import why_stopped
from apmode.analysis.designs import Designs, Evaluations, Front, front_among
from apmode.analysis.sources import Source, sources
from apmode.arrays import Floats, Ints
from apmode.data.restating import changed_inputs, changed_outcomes, restated
from apmode.errors import InputError, caution, suggests_keywords, whole_number
from apmode.pareto import indicators
from apmode.problem import targets
from apmode.problem.derived import Formulas
from apmode.problem.goals import Objectives
from apmode.problem.space import Design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from apmode.analysis.explaining.explanation import Explanation
    from apmode.analysis.explaining.prediction import Prediction
    from apmode.analysis.families import Family


class FailedEvaluation(NamedTuple):
    id: int
    design: Design
    reason: str
    details: str


class Result(Front):
    """The front: the feasible non-dominated designs among all evaluations, best in the first objective first.

    `X`, `F` and `designs` hold it. `select` and `where` return results that hold a part of it.

    Examples:
        >>> import apmode
        >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
        >>> best = result.select(3)
        >>> best.X.shape, best.F.shape, list(best.designs[0])
        ((3, 1), (3, 2), ['x0', 'f0', 'f1'])
    """

    _limits: tuple[str, ...] = ()

    @property
    def n_evaluations(self) -> int:
        """Calls of the function, at any level, failed ones included. Starting designs with outputs do not count."""
        return int(self.record.paid_for.sum())

    @property
    def n_failed(self) -> int:
        """Evaluations that gave no usable result."""
        return len(self.record.failures)

    @property
    def seed(self) -> int:
        """The seed that repeats this run, also if none was given."""
        return self.record.settings.seed

    @property
    def stop(self) -> str:
        """Why the run stopped, in one word."""
        return self.record.stop.value

    @property
    def reason(self) -> str:
        """Why the run stopped; why the front is empty, if it is; and how it stands to any targets."""
        parts = (self.why_empty(), self._about_hidden(), why_stopped(self.record), self._about_targets())
        return " ".join(filter(None, parts))

    @property
    def history(self) -> list[dict[str, float]]:
        """One dict per generation: `generation`, `evaluations`, `front_size`, and for AP-MODE `beta` and `clusters`."""
        return self.record.history

    @property
    def sources(self) -> list[Source]:
        """Each level of a fidelity, and each related run: `name`, `n_results`, `cost`, `usefulness` and `agreement`."""
        return sources(self.record)

    @cached_property
    def population(self) -> Designs:
        """The final population, feasible or not."""
        return Designs(self.record, self.record.population)

    @cached_property
    def evaluations(self) -> Evaluations:
        """Every design that has a result or failed, in the order of their ids."""
        return Evaluations(self.record, np.flatnonzero(self.record.finished))

    @cached_property
    def failures(self) -> list[FailedEvaluation]:
        """Each with its `id`, `design`, `reason` and `details`."""
        failures = sorted(self.record.failures.items())
        designs = self.record.problem.space.designs(self.record.rows[[id for id, _ in failures]])
        return [FailedEvaluation(id, d, f.reason, f.details) for (id, f), d in zip(failures, designs, strict=True)]

    @cached_property
    def closest(self) -> Design | None:
        """The least-violating design if nothing was feasible; otherwise None."""
        id = self.record.closest_id()
        return None if id is None else Designs(self.record, np.array([id])).designs[0]

    def select(self, k: int) -> "Result":
        """At most k designs that represent the front best: those that keep the most of its hypervolume.

        With targets, they represent the part that meets them or comes nearest, if that has k designs.

        Args:
            k: The most designs to keep.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> len(result.select(3).designs)
            3
        """
        from apmode.analysis.subset import representatives

        k = whole_number("k", k, 1)
        if k >= len(self.ids):
            return self
        rows = picks.of_interest(self.minimised, self.record.problem)
        rows = rows if len(rows) >= k else np.arange(len(self.ids))
        return Result(self.record, self.ids[rows[representatives(self.minimised[rows], k)]])

    def where(self, *limits: str, beyond_front: bool = False) -> "Result":
        """The designs within limits on any column, such as "mass <= 1.2", "lining == organic" or "metal.price < 3".

        Args:
            *limits: A design must meet them all.
            beyond_front: Find the front anew, among all the feasible evaluations within the limits.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> bool(result.where("f0 <= 0.5").F[:, 0].max() <= 0.5)
            True
        """
        within = Result(self.record, self._within(self.ids, limits))
        within._limits = (*self._limits, *limits)
        if beyond_front:
            within.ids = front_among(self.record, self._within(self.record.feasible_ids(), within._limits))
        elif hidden := within._about_hidden():
            best = self.where(*limits, beyond_front=True).minimised.min(axis=0)
            if (best < within.minimised.min(axis=0)).any() and len(self.ids) == len(Front(self.record).ids):
                caution(hidden)  # The best value of an objective is among them.
        return within

    @suggests_keywords
    def restate(
        self,
        *,
        objectives: Objectives | None = None,
        constraints: Mapping[str, str] | None = None,
        derived: Formulas | None = None,
        targets: Mapping[str, float] | None = None,
    ) -> "Result":
        """The front under other goals, from the stored outputs of all evaluations. It runs nothing and writes nothing.

        What is not given stays as it was, and every design keeps its id.

        Args:
            objectives: All the objectives. Any stored output or derived value may become one.
            constraints: All the limits; `{}` for none.
            derived: Formulas that are new or changed. The others stay.
            targets: All the targets; `{}` for none.

        Raises:
            InputError: A goal needs an output that was never stored, or the program was given a changed formula.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> cheapest = result.restate(derived={"cost": "3 * f0 + f1"}, objectives={"cost": "min"})
            >>> bool(cheapest.ids[0] == result.ids[0])
            True
        """
        before = self.record
        outputs = {name for values in before.extras.values() for name in values}.union(before.problem.outputs)
        problem = before.problem.with_goals(objectives, constraints, derived, targets, outputs)
        for change in changed_inputs(before.problem, problem):
            raise InputError(f"The stored outputs no longer hold: {change}. That needs new evaluations.")
        after = restated(before, problem)
        if after.failures.keys() - before.failures.keys():
            caution(changed_outcomes(before, after))
        return Result(after)

    def why_empty(self, remedy: str = "Pass beyond_front=True to where") -> str:
        """Why there is no design, if there is none.

        Args:
            remedy: How the reader asks for designs beyond the front, in case there are some within the limits.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> result.why_empty()
            ''
        """
        if len(self.ids) or not (count := len(self._within(self.record.feasible_ids(), self._limits))):
            return display.why_no_front(self)
        others = f"{count:,} other feasible designs are" if count > 1 else "1 other feasible design is"
        return f"No design of the front is within these limits, but {others}. {remedy} to get the best of those."

    def extremes(self) -> dict[str, Design]:
        """For each objective, the design that is best in it.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> best = result.extremes()
            >>> best["f0"]["x0"] < best["f1"]["x0"]
            True
        """
        positions = picks.extremes(self._front_to_pick_from())
        return {goal.name: self._design(at) for goal, at in zip(self.record.problem.objectives, positions, strict=True)}

    def knee(self) -> Design:
        """The balanced design, beyond which a gain in one objective costs more in the others.

        With targets, it is among the designs that meet them, or else come nearest.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> result.knee() in result.designs
            True
        """
        front = self._front_to_pick_from()
        rows = picks.of_interest(front, self.record.problem)
        return self._design(int(rows[picks.knee(front[rows])]))

    def weighted(self, weights: Mapping[str, float] | Sequence[float]) -> Design:
        """The design that suits these importances, such as {"mass": 2, "life": 1}. Units do not matter.

        Args:
            weights: The objectives' importances, by name or in order.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> result.weighted({"f0": 9, "f1": 1})["x0"] < 0.5
            True
        """
        names = [objective.name for objective in self.record.problem.objectives]
        return self._design(picks.weighted(self._front_to_pick_from(), picks.read_weights(weights, names)))

    def families(self, most: int = 6) -> list["Family[Result]"]:
        """The front as a handful of distinct kinds of design, found by affinity propagation on the variables.

        Args:
            most: The greatest number of families.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> len(result.families(most=2))
            2
        """
        from apmode.analysis.families import find_families

        return find_families(self, whole_number("most", most, 1))

    def importance(self) -> dict[str, dict[str, float]]:
        """For each objective, each variable's share in it over the whole allowed range. The shares add up to 1.

        They come from a model of the evaluations. An objective that it predicts badly has no shares, with a warning.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [3 * x[0] + x[1]], [(0, 1)] * 2, budget=30, seed=1, algorithm="de")
            >>> {name: round(share, 1) for name, share in result.importance()["f0"].items()}
            {'x0': 0.9, 'x1': 0.1}
        """
        from apmode.analysis.explaining.importance import shares

        found = shares(self.record)
        if unknown := [name for name, own in found.items() if not own]:
            caution(f"The evaluations do not show what matters for {', '.join(unknown)}. explain() says why.")
        return found

    def explain(self, design: Design | int | None = None) -> "Explanation":
        """Answers in plain sentences: what matters, what limits, what a trade costs, what fails, and what is to gain.

        The model is never called.

        Args:
            design: The pick under review, or its id; by default the knee.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> result.explain()["importance"].question
            'What matters?'
        """
        from apmode.analysis.explaining.explanation import explain

        return explain(self, design)

    def predict(self, design: Mapping[str, Any] | Sequence[Any]) -> "Prediction":
        """What a model of the evaluations expects of a design that was not run, with 90% intervals.

        Each objective and constraint has a `value`, `low` and `high`, which are NaN where the model predicts badly.

        Args:
            design: Every variable's value, by name or in order.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [3 * x[0] + x[1]], [(0, 1)] * 2, budget=30, seed=1, algorithm="de")
            >>> round(result.predict({"x0": 0.5, "x1": 0.5})["f0"].value, 1)
            2.0
        """
        from apmode.analysis.explaining.prediction import predict

        return predict(self.record, design)

    def hypervolume(self, reference: ArrayLike | None = None) -> indicators.Hypervolume:
        """The front's hypervolume, in the objectives' own units and signs.

        Args:
            reference: The worst value that counts, for each objective. By default it lies just beyond the front.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> 0.3 < result.hypervolume([1, 1]) < 0.5
            True
        """
        return indicators.hypervolume(self.F, reference, maximise=self.record.problem.signs < 0)

    def plot(
        self,
        kind: str | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
        baseline: str | int | None = None,
        against: "Result | Mapping[str, Result] | None" = None,
        title: str | None = None,
    ) -> "Figure":
        """A Matplotlib figure of the front, with the baseline and the targets, or of how it improved.

        Up to ten designs, as from `select`, are labelled on the whole front, and listed with their gains.

        Args:
            kind: "scatter", "parallel" or "convergence". By default, the one that suits the front.
            x: The variable or output that a scatter shows across.
            y: The one that it shows upwards.
            baseline: A design's note or id, in place of the run's own baseline.
            against: Another run to overlay, or runs by name: `{"last year": earlier}`.
            title: The heading. By default it says what was found.

        Examples:
            >>> import apmode
            >>> result = apmode.optimize(lambda x: [x[0], 1 - x[0]], [(0, 1)], budget=12, seed=1)
            >>> result.plot("scatter").axes[0].get_xlabel()[:2]
            'f0'
        """
        from apmode.analysis.plots import plot

        runs = against if isinstance(against, Mapping) else {} if against is None else {"other run": against}
        if not all(isinstance(run, Result) for run in runs.values()):
            raise InputError("against takes a result, or results by name. Open a stored run with apmode.load.")
        return plot(self, kind, x=x, y=y, baseline=baseline, against=runs, title=title)

    def _about_targets(self) -> str:
        problem = self.record.problem
        if not problem.targets or not len(self.ids):
            return ""
        if count := int(targets.meets(self.minimised, problem.aim).sum()):
            return f"Designs on target: {count:,} of {len(self.ids):,}."
        at, aims = picks.nearest(self.minimised, problem), dict(problem.targets)
        misses = zip(problem.objectives, targets.misses(self.minimised[at], problem.aim).tolist(), strict=True)
        amounts = {goal.name: display.show(miss) for goal, miss in misses if miss}
        words = [
            f"the target of {display.show(aims[name])} for {name} by {display.with_unit(miss, problem.units.get(name))}"
            for name, miss in amounts.items()
        ]
        return f"No design meets every target. The nearest, design {self.ids[at]}, misses {' and '.join(words)}."

    def _about_hidden(self) -> str:
        """Limits may cut off the designs that dominate others, and `where` alone does not bring those forward."""
        if not self._limits or not len(self.ids):
            return ""
        best = front_among(self.record, self._within(self.record.feasible_ids(), self._limits))
        if not len(hidden := np.setdiff1d(best, np.union1d(self.ids, Front(self.record).ids))):
            return ""
        return (
            f"This hides {display.counted(len(hidden), 'design')} within the limits that only designs beyond the "
            "limits are better than. Pass beyond_front=True to where to get the best of all stored designs."
        )

    def _within(self, ids: Ints, limits: Sequence[str]) -> Ints:
        if not limits:
            return ids
        properties = self.record.problem.space.properties(self.record.rows[ids])
        return ids[picks.within(properties | Designs(self.record, ids).table(), limits)]

    def _front_to_pick_from(self) -> Floats:
        if not len(self.ids):
            raise InputError(f"There is no design to pick. {self.why_empty()}")
        return self.minimised

    def _design(self, position: int) -> Design:
        return Designs(self.record, self.ids[[position]]).designs[0]

    def __repr__(self) -> str:
        return display.as_text(self, self.reason)

    def _repr_html_(self) -> str:
        return display.as_html(self, self.reason)
