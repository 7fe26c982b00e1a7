"""A trade is true if it is 0.6 to 1.6 times that on the true front. A step between two designs counts as no answer."""

import numpy as np

from benchmarks.audit.optima import Optima, is_about
from benchmarks.audit.runs import Verdict


def change(run, optima, id, objective, other, by):
    """In an objective's least value, if the other's level moves. The front's nearest design is a second start."""
    levels, least = optima.levels(optima.designs[id], objective), []
    for level in (levels[other], levels[other] + by):
        nearest = run.result.ids[np.abs(optima.signs[other] * np.array(run.result.columns()[other]) - level).argmin()]
        starts = (optima.designs[own] for own in {id, int(nearest)})
        least.append(min(optima.least(objective, start, levels | {other: level})[0] for start in starts))
    return least[1] - least[0]


def check(run):
    names = list(run.model.objectives)
    if len(names) < 2 or len(run.result.ids) < 2:
        return
    optima, claims = Optima(run), run.claims("trades")
    for name in names[len(names) > 2 :]:
        if name not in [facts["gained"] for _, facts in claims]:
            yield Verdict("trade", name, None)
    for _, facts in claims:
        id, gained, paid = facts["id"], facts["gained"], facts["paid"]
        if len(names) == 2:
            stated, true = facts["cost"], change(run, optima, id, paid, gained, -facts["gain"])
        else:
            stated, true = facts["gain"], -change(run, optima, id, gained, paid, facts["cost"])
        yield Verdict("trade", gained, is_about(stated, true), f"{facts} is {true:.3g}")
