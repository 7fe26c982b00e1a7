"""The limits on the size of a new problem. Past them a run would seem to hang, or would fill the memory."""

from apmode.errors import InputError

MOST = {
    "variables": 10_000,  # Each element of an array counts.
    "objectives": 500,
    "constraints": 100_000,
    "rules": 1000,
    "cases": 1000,
    "designs in a population": 100_000,
    "designs in one request": 100_000,
    "values in one request": 5_000_000,  # Designs times variables.
}


def check_size(what: str, count: int, advice: str = "Use fewer.") -> None:
    if count > MOST[what]:
        raise InputError(f"{count:,} {what} are more than the limit of {MOST[what]:,}. {advice}")
