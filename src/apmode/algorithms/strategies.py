"""The differential mutation strategies that DE and MODE share."""

from typing import Literal, TypeAlias

from apmode.arrays import Floats, Ints
from apmode.errors import InputError, number_between, unknown

Strategy: TypeAlias = Literal["rand/1", "best/1", "rand/2", "current-to-best/1", "current/1"]

MATES_NEEDED: dict[str, int] = {"rand/1": 3, "best/1": 2, "rand/2": 5, "current-to-best/1": 2, "current/1": 2}


def check_settings(strategy: str, scale_factor: float, crossover_rate: float) -> None:
    if strategy not in MATES_NEEDED:
        raise InputError(unknown("strategy", strategy, MATES_NEEDED))
    number_between("scale_factor", scale_factor, 0, 2, above=True)
    number_between("crossover_rate", crossover_rate, 0, 1)


def mutants(strategy: Strategy, x: Floats, mates: Ints, best: Floats, F: float) -> Floats:
    """One mutant for each row of x. `mates` has a row of different members for each; `best` one design, or one each."""
    r = x[mates.T]
    match strategy:
        case "rand/1":
            return r[0] + F * (r[1] - r[2])
        case "best/1":
            return best + F * (r[0] - r[1])
        case "rand/2":
            return r[0] + F * (r[1] - r[2]) + F * (r[3] - r[4])
        case "current-to-best/1":
            return x + F * (best - x) + F * (r[0] - r[1])
        case "current/1":
            return x + F * (r[0] - r[1])
