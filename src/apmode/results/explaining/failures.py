"""To be written."""

from apmode.results.designs import Front
from apmode.results.explaining.finding import Finding


def explain(front: Front, pick: int | None) -> Finding | None:
    return None
