"""Results of a similar problem. They guide the search, and are no designs of the run: they have no ids there."""

from typing import Any, NamedTuple, Self

import numpy as np

from apmode.arrays import Floats


class Related(NamedTuple):
    """`rows` and `Y` are in this problem's columns, with NaN for an output that was not measured. `extras` has the raw
    outputs behind its formulas, by position."""

    name: str
    rows: Floats
    Y: Floats
    extras: dict[int, dict[str, Any]]

    def to_data(self) -> dict[str, Any]:
        extras = [self.extras.get(at, {}) for at in range(len(self.rows))]
        return {"name": self.name, "designs": self.rows.tolist(), "outputs": self.Y.tolist(), "extras": extras}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        extras = {at: values for at, values in enumerate(data["extras"]) if values}
        return cls(data["name"], np.array(data["designs"], float), np.array(data["outputs"], float), extras)


def are_same(some: tuple[Related, ...], others: tuple[Related, ...]) -> bool:
    """Whether they hold the same results, under whatever names."""
    return len(some) == len(others) and all(
        np.array_equal(one.rows, other.rows) and np.array_equal(one.Y, other.Y, equal_nan=True)
        for one, other in zip(some, others, strict=True)
    )
