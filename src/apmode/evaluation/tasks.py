"""A task turns a job into what the user's model returned, or into a failure."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

from apmode.arrays import Floats, Ints

AnyJob = TypeVar("AnyJob")  # A `Job`; or, in a study, a whole run.
Task: TypeAlias = Callable[[AnyJob], object]


class Job(NamedTuple):
    """One design; or several, for a vectorised function. `case` is empty if the problem has none."""

    ids: Ints
    rows: Floats
    case: str = ""


class Parcel(ABC):
    """An outcome that comes with something for the driver's machine, such as logs."""

    returned: object

    @abstractmethod
    def deliver(self) -> object:
        """Runs on the driver, and returns the outcome itself."""
