"""Designs that were asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from apmode.arrays import Floats, Ints
from apmode.problem.space import Design, Space


class Trial(NamedTuple):
    """One design to evaluate: its values in order (`x`) and by name (`design`)."""

    id: int
    x: NDArray[Any]
    design: Design


@dataclass(frozen=True, eq=False)
class Batch:
    """Designs to evaluate. Iterate for trials, or take them all at once as `ids` and `X` or `designs`.

    `Optimizer.ask` and `Optimizer.pending` make one.

    Args:
        ids: The id to tell each design's result under.
        rows: The designs as numbers, in which an option is its position. `X` and `designs` have the real values.
        space: The variables, which give `rows` their meaning.

    >>> import apmode
    >>> batch = apmode.Optimizer({"width": (1, 2), "ribs": apmode.Integer(0, 8)}, budget=10).ask(3)
    >>> batch.ids.tolist(), batch.X.shape
    ([0, 1, 2], (3, 2))
    >>> [list(trial.design) for trial in batch][0]
    ['width', 'ribs']
    """

    ids: Ints
    rows: Floats
    space: Space

    @property
    def X(self) -> NDArray[Any]:
        """One row of variables per design."""
        return self.space.array(self.rows)

    @property
    def designs(self) -> list[Design]:
        """One dict of variables per design, as a model takes them."""
        return self.space.arguments(self.rows)

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Trial]:
        return map(Trial, self.ids.tolist(), self.X, self.designs)

    def __repr__(self) -> str:
        return f"Batch(ids={self.ids})"
