"""A shadow price as an engineer would quote it: what a round step beyond the limit gains."""

import math
from typing import NamedTuple

from apmode.analysis.explaining.marginal.boundaries import Limit
from apmode.analysis.explaining.marginal.optimum import Optimum

LOOSENING = 0.05  # Of a limit's scale or value, and of the objective's span.
HOLDS = 0.6  # Of a price must be left at the end of the step.
SAME = 0.9
N_TRIED = 3


class Gain(NamedTuple):
    """Near the design `id`, moving a limit outwards by `step` improves an objective by `rate` per unit of the limit.

    `error` is the rate's standard error. The other objectives stay the same, except at an end of the front.
    """

    id: int
    objective: int
    step: float
    rate: float
    error: float


def gain_at(optimum: Optimum, limit: Limit) -> Gain | None:
    """None if the price does not last for a step."""
    first, size = optimum.price(limit), abs(limit.value) if abs(limit.value) > 0 else math.inf
    along_the_front = limit.scale / first.value if len(optimum.objectives) > 1 else math.inf
    step = _round_down(LOOSENING * min(limit.scale, size, along_the_front))
    for _ in range(N_TRIED):
        # Where several limits meet, the price drops as soon as one gives way.
        early, late = (optimum.price(limit, share * step / limit.scale) for share in (0.1, 1.0))
        price = first if early.value > SAME * first.value else early
        if late.value > HOLDS * price.value and price.is_clear:
            step = math.ceil(step / limit.step - 1e-9) * limit.step if limit.step else step
            unit, objective = optimum.span / limit.scale, int(optimum.objectives[optimum.currency])
            return Gain(optimum.id, objective, step, price.value * unit, price.error * unit)
        step = _round_down(step / 2)
    return None


def _round_down(amount: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    digits, exponent = f"{amount:.9e}".split("e")
    return float(f"{max(own for own in (1, 2, 5) if own <= float(digits))}e{exponent}")
