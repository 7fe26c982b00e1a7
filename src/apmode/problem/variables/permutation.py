"""An order of items."""

from collections.abc import Iterable, Set
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from apmode.errors import InputError, suggests_keywords
from apmode.problem.variables.base import BaseVariable
from apmode.problem.variables.choice import Choice, as_option

MOST_ITEMS = 10_000


@dataclass(frozen=True, init=False, repr=False)
class Permutation(BaseVariable):
    """An order of the `items`, in which each stands once. The model gets a list.

    Args:
        items: A list of anything that may be an option of a `Choice`. A number n stands for the items 0 to n - 1.
        when: A condition on other variables, such as "ribs > 0". Where it does not hold, the model gets None.

    Examples:
        >>> import apmode
        >>> order = apmode.Permutation(["weld", "cut", "drill"])
        >>> design = apmode.Optimizer({"order": order}, objectives={"cost": "min"}, budget=9).ask(1).designs[0]
        >>> sorted(design["order"])
        ['cut', 'drill', 'weld']
    """

    items: tuple[Any, ...]

    @suggests_keywords
    def __init__(self, items: Iterable[Any] | int, *, when: str | None = None) -> None:
        if isinstance(items, Integral) and not isinstance(items, bool):
            items = range(min(int(items), MOST_ITEMS + 1))
        if isinstance(items, str | bytes | Set) or not isinstance(items, Iterable):
            raise InputError(f"Permutation takes a list of items or their number, such as 8, not {items!r}.")
        listed = tuple(map(as_option, items))
        self._set(items=listed, size=len(listed), when=when)

    @cached_property
    def place(self) -> Choice:
        """What one place of the order may hold."""
        return Choice(self.items)

    def fault(self) -> str | None:
        if not 1 <= len(self.items) <= MOST_ITEMS:
            return f"a permutation needs from 1 to {MOST_ITEMS:,} items"
        return fault.replace("option", "item") if (fault := self.place.fault()) else None

    def to_data(self) -> dict[str, Any]:
        condition = {} if self.when is None else {"when": self.when}
        return {"type": "permutation", "items": self.place.to_data()["options"]} | condition

    def __repr__(self) -> str:
        return f"Permutation({list(self.items)!r}{'' if self.when is None else f', when={self.when!r}'})"
