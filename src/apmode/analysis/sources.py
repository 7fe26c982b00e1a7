"""What a run spent on each level of a fidelity, and how useful each cheaper level and related run turned out to be."""

import math
from typing import NamedTuple

from apmode.data.record import Record

_USEFUL, _USELESS = 0.8, 0.2


class Source(NamedTuple):
    """A level of a fidelity, or a related run.

    Attributes:
        name: Such as "mesh = 8", or "related run last_year/run.db".
        n_results: Failed ones included. Of a related run, those that were used.
        cost: What the run spent on it, in evaluations of the true level.
        usefulness: The chance that it helps to predict the true results, by the evidence, on average over the outputs.
            NaN for the true level, and until the default algorithm has judged it.
        agreement: The rank correlation of what it predicts with the true results, on average over the outputs.
    """

    name: str
    n_results: int
    cost: float
    usefulness: float = math.nan
    agreement: float = math.nan

    def __str__(self) -> str:
        facts = f"{self.name}: {self.n_results:,} result{'s' * (self.n_results != 1)}"
        facts += f", at a cost of {self.cost:,.6g}" if self.cost else ""
        if math.isnan(self.usefulness):
            return f"{facts}."
        verdict = "of some use" if self.usefulness > _USELESS else "of no use"
        verdict = "useful" if self.usefulness > _USEFUL else verdict
        return f"{facts}; {verdict} (rank correlation with the truth {self.agreement:z.2f})."


def sources(record: Record) -> list[Source]:
    """The levels from the truth down, and then the related runs."""
    space, found = record.problem.space, []
    for source, level in enumerate(space.fidelity.options[::-1] if space.fidelity else ()):
        own = record.finished & (record.source == source)
        found.append(Source(f"{space.fidelity_name} = {level}", int(own.sum()), float(record.cost[own].sum())))
    found += [Source(f"related run {run.name}", len(run.rows), 0.0) for run in record.related]
    last = record.history[-1] if record.history else {}
    for number, at in enumerate(range(bool(space.fidelity), len(found)), 1):
        usefulness, agreement = (last.get(f"{name}_{number}", math.nan) for name in ("usefulness", "agreement"))
        found[at] = found[at]._replace(usefulness=usefulness, agreement=agreement)
    return found
