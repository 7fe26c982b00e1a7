"""Where a design stands, as four separate facts.

`Status` holds them for one design. The ledger and the record hold a structured array with the same fields, by id.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from apmode.arrays import Bools, Floats

# Stores hold these numbers. They are plain ints, since NumPy compares with an enum member many times more slowly.
ASKED = 0  # The search proposed the design.
GIVEN = 1  # The user brought it with its result.

QUEUED = 0
RUNNING = 1  # Handed out.
PARTIAL = 2  # Some outputs are known, and the design is still open.
FAILED = 3  # From here up, the evaluation has ended.
DONE = 4

FIELDS = np.dtype([("origin", np.int8), ("outcome", np.int8), ("outside", bool), ("withdrawn", bool)])
Statuses: TypeAlias = NDArray[np.void]


class Status(NamedTuple):
    origin: int = ASKED
    outcome: int = QUEUED
    outside: bool = False  # Beyond the bounds, between steps or against a rule: evidence, and never an answer.
    withdrawn: bool = False  # Taken back: it only keeps its id from being used again.

    @classmethod
    def of(cls, status: Statuses, id: int) -> "Status":
        return cls(*status[id].item())

    @property
    def is_open(self) -> bool:
        return self.outcome < FAILED and not self.withdrawn

    @property
    def is_finished(self) -> bool:
        return self.outcome >= FAILED and not self.withdrawn

    @property
    def is_given(self) -> bool:
        return self.origin == GIVEN

    @property
    def usual_cost(self) -> float:
        """That of a true evaluation, or nothing if the run did not ask for the design."""
        return 1.0 if self.origin == ASKED else 0.0


def has_outcome(status: Statuses, outcome: int) -> Bools:
    """Like the other tests here, it is false for a withdrawn design."""
    return (status["outcome"] == outcome) & ~status["withdrawn"]


def is_finished(status: Statuses) -> Bools:
    """Failed or done."""
    return (status["outcome"] >= FAILED) & ~status["withdrawn"]


def is_awaited(status: Statuses) -> Bools:
    """Handed out, with no result yet or only a part of one."""
    return has_outcome(status, RUNNING) | has_outcome(status, PARTIAL)


def is_failed(status: Statuses) -> Bools:
    return has_outcome(status, FAILED)


def is_outside(status: Statuses) -> Bools:
    """Measured, but no design of the problem. A baseline is marked before it has run, and may fail."""
    return status["outside"] & has_outcome(status, DONE)


# The stores and pickles of 0.1.0 and 0.2.0 fold the facts into one number.
_BY_FORMER_CODE = {
    -2: Status(GIVEN, DONE, withdrawn=True),
    -1: Status(ASKED, DONE, withdrawn=True),
    0: Status(ASKED, QUEUED),
    1: Status(ASKED, RUNNING),
    2: Status(ASKED, FAILED),
    3: Status(ASKED, DONE),
    4: Status(GIVEN, DONE),
    5: Status(GIVEN, DONE, outside=True),
    6: Status(ASKED, DONE, outside=True),
    7: Status(GIVEN, FAILED),
}


def from_former_code(code: int, outputs: Floats) -> Status:
    """A withdrawn design's code does not say how it had ended, so its outputs must."""
    status = _BY_FORMER_CODE[code]
    if status.withdrawn and np.isnan(outputs).any():
        was_open = status.origin == ASKED and np.isnan(outputs).all()
        return status._replace(outcome=RUNNING if was_open else FAILED)
    return status


def from_former_codes(codes: NDArray[np.int8], Y: Floats) -> dict[str, np.ndarray]:
    """The `status`, `source` and `cost` of a pickled record or ledger that has only the codes."""
    statuses = [from_former_code(code, outputs) for code, outputs in zip(codes.tolist(), Y, strict=True)]
    return {
        "status": np.array(statuses, FIELDS),
        "source": np.zeros(len(codes), np.int64),
        "cost": np.array([status.usual_cost for status in statuses], float),
    }
