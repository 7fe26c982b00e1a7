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
    """Designs to evaluate. Iterate for trials, or take them all at once as `ids` and `X` or `designs`."""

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
