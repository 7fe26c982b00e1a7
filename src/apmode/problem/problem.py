"""A problem: a space, the rules on its inputs and the goals on its outputs."""

from collections.abc import Collection, Mapping, Sized
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from apmode.arrays import Bools, Floats
from apmode.errors import InputError, caution, whole_number
from apmode.problem.cases import Cases, GivenCases
from apmode.problem.derived import Derived, Formulas
from apmode.problem.digits import Digits
from apmode.problem.goals import Constraint, Goals, Objective, Objectives, read_constraints, read_objectives
from apmode.problem.rounding import Rounding
from apmode.problem.rules.exact_limits import as_rules
from apmode.problem.rules.rule import Rule, Rules, TextRule, allowed, read_rules
from apmode.problem.sizes import check_size
from apmode.problem.space import Space, Variables
from apmode.problem.targets import Targets, read_targets
from apmode.problem.units import by_column, read_units
from apmode.problem.variables import Choice, Permutation, variable_from_data

if TYPE_CHECKING:
    from apmode.problem.rules.region import Region

_ROUNDING_TRIALS, _FEWEST_ROUNDED = 32, 4


@dataclass(frozen=True, eq=False)
class Problem:
    """`objectives` is empty until the first evaluation shows how many there are, if the user did not say.

    Arrays named Y have one column per name in `outputs`, in the user's units and signs. Rules that are functions stay
    in this process: data and pickles leave them out, and `rounding` too, which may differ from one sitting to the next.
    """

    space: Space
    objectives: tuple[Objective, ...]
    constraints: tuple[Constraint, ...]
    rules: tuple[Rule, ...] = ()
    derived: Derived = field(default_factory=Derived)
    rounding: Rounding | None = None
    given_units: tuple[tuple[str, str], ...] = ()
    targets: tuple[tuple[str, float], ...] = ()
    templated: tuple[str, ...] | None = None  # The formulas and properties that a program is given; None if no program.

    @classmethod
    def define(
        cls,
        variables: Variables,
        objectives: Objectives | None = None,
        constraints: Mapping[str, str] | None = None,
        n_constraints: int = 0,
        rules: Rules | None = None,
        *,
        vectorized: bool = False,
        is_new: bool = True,
    ) -> Self:
        """Unless it `is_new`, it may have any number of constraints and rules, as earlier releases allowed."""
        n_constraints = whole_number("n_constraints", n_constraints, 0)
        if is_new:  # Before they are read, which takes long if they are too many.
            n_rules = len(rules) if isinstance(rules, Sized) and not isinstance(rules, str) else 0
            _check_counts(len(constraints) if isinstance(constraints, Mapping) else n_constraints, n_rules)
        if constraints and n_constraints:
            raise InputError("Give either constraints (by name) or n_constraints (a count), not both.")
        if constraints is None or n_constraints:
            constraints = {f"g{at}": "<= 0" for at in range(n_constraints)}
        goals = () if objectives is None else read_objectives(objectives)
        space = Space(variables)
        own = read_rules(rules, space, bool(vectorized))
        for rule in own:
            if isinstance(rule, TextRule) and space.fidelity_name in rule.expression.names:
                raise InputError(
                    f"The rule {rule} names the fidelity {space.fidelity_name!r}, but a design is allowed at every "
                    "level or at none. Write the true level's value in its place."
                )
        return cls(space, goals, read_constraints(constraints), own)

    def check_new(self) -> None:
        """Refuses what a new run must not have. A stored one may, since earlier releases allowed it."""
        check_size("variables", self.space.width, "Each element of an array counts. Describe it by fewer numbers.")
        check_size("objectives", len(self.objectives), "Make constraints of some, or combine them.")
        _check_counts(len(self.constraints), len(self.rules))
        for name, variable in self.space.variables.items():
            kind = variable.place if isinstance(variable, Permutation) else variable
            if isinstance(kind, Choice) and (pair := kind.lookalikes()):
                raise InputError(
                    f"Variable {name!r}: the options {pair[0]!r} and {pair[1]!r} look the same in a table. Rename one."
                )

    def with_cases(self, given: GivenCases | None) -> Self:
        """It comes before the formulas, which may use the cases."""
        check_size("cases", len(given) if isinstance(given, Mapping) else 0)
        if given is None or not (cases := Cases.read(given, self.space)):
            return self
        if not self.objectives:
            raise InputError("The outputs of cases go by name. Say what to optimise: objectives={name: 'min'}.")
        return replace(self, derived=Derived.read({}, self.space, self.outputs, cases))

    @property
    def cases(self) -> Cases:
        return self.derived.cases

    @property
    def names_in_formulas(self) -> set[str]:
        """Those of the derived values, and of the cases' changes to variables."""
        changes = (own for case in self.cases.changes.values() for own in case.values() if not isinstance(own, int))
        return {name for formula in (*self.derived.formulas.values(), *changes) for name in formula.names}

    def with_derived(self, formulas: Formulas | None, outputs: Collection[str] = ()) -> Self:
        """`outputs` are names that the model is known to report, besides the goals."""
        if formulas is None:
            return self
        if formulas and not self.objectives:
            raise InputError("Derived values go by name. Say what to optimise: objectives={name: 'min'}.")
        derived = Derived.read(formulas, self.space, [*self.outputs, *outputs], self.cases)
        centre = self.space.decode(np.full((1, self.space.dimension), 0.5))
        derived.evaluate(self.space, centre, wanted=derived.in_text)  # Finds mistakes now.
        return replace(self, derived=derived)

    def with_targets(self, targets: Targets | None) -> Self:
        return self if targets is None else replace(self, targets=read_targets(targets, self.objectives))

    def with_goals(
        self,
        objectives: Objectives | None,
        constraints: Mapping[str, str] | None,
        derived: Formulas | None,
        targets: Targets | None,
        outputs: Collection[str],
    ) -> Self:
        """What is None stays, and so do the formulas that `derived` does not name. The model reports `outputs`."""
        problem = replace(
            self,
            objectives=self.objectives if objectives is None else read_objectives(objectives),
            constraints=self.constraints if constraints is None else read_constraints(constraints),
        )
        if isinstance(derived, Mapping):
            kept = {name: own.text for name, own in self.derived.expressions.items()}
            derived = {**self.derived.formulas, **kept, **derived}  # type: ignore[dict-item]
        if targets is None:  # A target is void once its objective is gone or reversed.
            names = {goal.name for goal in self.objectives if goal in problem.objectives}
            targets = {name: value for name, value in self.targets if name in names}
        return problem.with_derived(derived, outputs).with_targets(targets)

    @cached_property
    def aim(self) -> Floats:
        """(m,) The targets as minimised objectives, with infinity where there is none."""
        targets = dict(self.targets)
        signed = zip(self.objectives, self.signs, strict=True)
        return np.array([targets[goal.name] * sign if goal.name in targets else np.inf for goal, sign in signed])

    def with_units(self, units: Mapping[str, str] | None) -> Self:
        """Labels for outputs, and for variables that have none of their own."""
        if units is None:
            return self
        return replace(self, given_units=tuple(read_units(units, self.space, [*self.outputs, *self.reported]).items()))

    @cached_property
    def units(self) -> dict[str, str]:
        """The unit of each variable, column and output that has one."""
        return by_column(self._named_units, self.space)

    @property
    def _named_units(self) -> dict[str, str]:
        own = {name: kind.unit for name, kind in self.space.variables.items() if kind.unit}
        return dict(self.given_units) | read_units(own, self.space, ())

    def allows(self, rows: Floats) -> Bools:
        """Which designs meet every rule."""
        return allowed(self.rules, self.space, rows) if self.rules else np.ones(len(rows), bool)

    @cached_property
    def region(self) -> "Region | None":
        """What the rules allow, if there are any. Raises `InputError` if that is nothing."""
        if not self.rules:
            return None
        from apmode.problem.rules.region import Region  # It needs the kernels, and workers start without them.

        return Region(self.space, self.rules)

    @cached_property
    def within_exact_limits(self) -> Self:
        """The problem with further rules, which keep to the limits on formulas of the variables alone."""
        derived = self.derived
        limits = [own for own in self.constraints if derived.is_exact(own.name) and derived.can_compute(own.name)]
        if not limits:
            return self
        rules = (rule for limit in limits for rule in as_rules(limit, derived, self.space))
        narrowed = replace(self, rules=(*self.rules, *rules), rounding=None)
        try:
            _ = narrowed.region
            return narrowed.rounded_to(self.rounding.digits) if self.rounding else narrowed
        except InputError:
            caution(
                f"No design was found that meets {' and '.join(f'{own.name} {own.text}' for own in limits)}, which the "
                "variables alone decide. The search will come as near as it can. Check the limits and the bounds."
            )
            return self

    def central_row(self) -> Floats:
        """One allowed design, from the middle."""
        row = self.space.decode(self.region.centre() if self.region else np.full((1, self.space.dimension), 0.5))
        if not self.rounding:
            return row
        rows, is_allowed = self.rounding(np.vstack([row, self._sample()]))
        return rows[is_allowed][:1]

    def rounded_to(self, digits: Mapping[str, Digits], templated: tuple[str, ...] | None = None) -> Self:
        """The problem whose new designs have these digits, by column. Refuses digits too few for bounds or rules."""
        rounding = Rounding(self.space, self.rules, digits)
        rows, is_allowed = rounding(self._sample())
        if self.rules and is_allowed.sum() < _FEWEST_ROUNDED:
            rule = next(rule for rule in self.rules if not allowed([rule], self.space, rows).all())
            coarse = [name for name, own in digits.items() if own.is_coarse]
            raise InputError(
                f"Too few designs meet the rule {rule} once {', '.join(coarse[:6]) or 'their values'} are rounded as "
                "they are written. Give one of the rule's variables all its digits, or loosen the rule."
            )
        rounded = replace(self, rounding=rounding, templated=self.templated if templated is None else templated)
        vars(rounded)["region"] = self.region  # It is slow to find, and the same.
        return rounded

    def _sample(self) -> Floats:
        """Some designs from all over the region, if there are rules."""
        if not self.region:
            return np.empty((0, self.space.width))
        return self.space.decode(self.region.spread(_ROUNDING_TRIALS, np.random.default_rng(0)))

    @property
    def rule_texts(self) -> list[str]:
        return [rule.text for rule in self.rules if isinstance(rule, TextRule)]

    def __getstate__(self) -> dict[str, object]:
        rules = tuple(rule for rule in self.rules if isinstance(rule, TextRule))
        return {part.name: getattr(self, part.name) for part in fields(self)} | {"rules": rules, "rounding": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"derived": Derived()} | state)  # Older pickles have none.

    def with_objective_count(self, count: int) -> Self:
        return replace(self, objectives=read_objectives(["min"] * count))

    @cached_property
    def goals(self) -> Goals:
        return Goals(self.objectives, self.constraints)

    @property
    def outputs(self) -> list[str]:
        """The objectives' names, then those of the constraints that are not also objectives."""
        return self.goals.outputs

    @cached_property
    def reported(self) -> list[str]:
        """What the model must give: the goals that are neither variables nor derived, and what derived ones need."""
        return [name for name in self.derived.sources(self.outputs) if not self.space.is_input(name)]

    @cached_property
    def derives_goals(self) -> bool:
        return any(name in self.derived.formulas for name in self.outputs)

    @property
    def signs(self) -> Floats:
        """-1 for each maximised objective, 1 for each minimised."""
        return self.goals.signs[: len(self.objectives)]

    def minimised(self, Y: Floats) -> Floats:
        return self.goals.objectives(Y)

    def excess(self, Y: Floats) -> Floats:
        return self.goals.excess(Y)

    def violation(self, Y: Floats) -> Floats:
        return self.goals.violation(Y)

    def to_data(self) -> dict[str, Any]:
        """The problem in JSON's types."""
        optional = {"rules": self.rule_texts, "units": self._named_units, "derived": self.derived.to_data()}
        optional |= {"targets": dict(self.targets), "templated": list(self.templated or ()), "cases": self.cases.given}
        return {
            "named": self.space.named,
            "variables": {name: kind.to_data() for name, kind in self.space.variables.items()},
            "objectives": {objective.name: objective.direction for objective in self.objectives},
            "constraints": {constraint.name: constraint.text for constraint in self.constraints},
        } | {key: part for key, part in optional.items() if part}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        variables = {name: variable_from_data(kind) for name, kind in data["variables"].items()}
        listed = variables if data["named"] else list(variables.values())
        problem = cls.define(
            listed, data["objectives"] or None, data["constraints"], rules=data.get("rules"), is_new=False
        )
        problem = problem.with_cases(data.get("cases"))
        if derived := data.get("derived"):
            problem = replace(
                problem, derived=Derived.from_data(derived, problem.space, problem.outputs, problem.cases)
            )
        problem = problem.with_targets(data.get("targets"))
        if "templated" in data:
            problem = replace(problem, templated=tuple(data["templated"]))
        return replace(problem, given_units=tuple(data.get("units", {}).items()))


def _check_counts(n_constraints: int, n_rules: int) -> None:
    check_size("constraints", n_constraints)
    check_size("rules", n_rules, "One rule can cover a whole array, as in 'x <= 1'.")
