"""A problem in a study."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from apmode.problem.goals import Objectives
from apmode.problem.problem import Problem
from apmode.problem.rules.rule import Rules
from apmode.problem.space import Variables


@dataclass(frozen=True, eq=False)
class Case:
    """A named problem, with the arguments of `optimize` that define it.

    Args:
        name: The problem's name in tables and figures.
        function: The model, as for `optimize`.
        variables: Bounds, or variables by name, as for `optimize`.
        objectives: The outputs to minimise or maximise, as for `optimize`.
        constraints: Limits on named outputs, such as {"stress": "<= 200"}.
        n_constraints: How many of the last values returned are constraints, met at 0 or below.
        rules: Conditions on the variables that every design keeps, as for `optimize`.
        vectorized: Whether the function takes many designs at once.
        timeout: The seconds after which an evaluation counts as failed.
        front: A sample of the true front in the user's signs. Without it, runs are measured against the best that any
            run found, with objectives scaled to its range.

    Examples:
        >>> Case("Schaffer", lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [(-10, 10)])
        <Case Schaffer>
    """

    name: str
    function: Any
    variables: Variables
    _: KW_ONLY
    objectives: Objectives | None = None
    constraints: Mapping[str, str] | None = None
    n_constraints: int = 0
    rules: Rules | None = None
    vectorized: bool = False
    timeout: float | None = None
    front: ArrayLike | None = None

    def problem(self) -> Problem:
        return Problem.define(
            self.variables,
            self.objectives,
            self.constraints,
            self.n_constraints,
            self.rules,
            vectorized=self.vectorized,
        )

    def __repr__(self) -> str:
        return f"<Case {self.name}>"
