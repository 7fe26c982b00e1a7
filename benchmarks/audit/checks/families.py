"""A family is truly named if each of its traits is a variable that does something to an objective or a constraint.

A variable does something if it has 1% of an objective, or if giving the family's members the values that it has
elsewhere moves some output by 2% of that output's range on the front.
"""

import numpy as np

from benchmarks.audit import truth
from benchmarks.audit.runs import Verdict

SHARE, MOVE = 0.01, 0.02


def matters(run, family, variable):
    if max(own[variable] for own in truth.shares(run.name).values()) >= SHARE:
        return True
    model, names = run.model, [*run.model.objectives, *run.model.constraints]
    spans = np.ptp([[design[name] for name in names] for design in run.result.designs], axis=0)
    before = model(family.exemplar)
    after = [model(family.exemplar | {variable: other[variable]}) for other in run.result.designs]
    return any(
        abs(own[name] - before[name]) > MOVE * span for own in after for name, span in zip(names, spans, strict=True)
    )


def check(run):
    families = run.result.families()
    for at, family in enumerate(families if len(families) > 1 else ()):
        is_true = all(matters(run, family, name) for name in family.traits) if family.traits else None
        yield Verdict("family", str(at), is_true, family.description)
