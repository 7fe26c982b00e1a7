"""How a variable acts, against the true mean over the others. Each variable with a fifth of an objective is asked."""

import numpy as np

from benchmarks.audit import truth
from benchmarks.audit.runs import Verdict

ASKED = 0.2
SLACK = 0.1  # Of the curve's height: a turn that "rises" allows, and how far from the best a best place may be.
TURN = 0.03  # Of the height must be lost on both sides of a peak.
NEAR = 0.15  # Of the range.


def holds(facts, levels, values, sign):
    steps = np.nan_to_num(np.nanmean(np.diff(values, axis=0), axis=1))  # Among the designs that succeed at both.
    curve = np.append(0, np.cumsum(steps))
    curve = (curve - curve.min()) / (np.ptp(curve) or 1)
    shape, loss = facts["shape"], curve if sign > 0 else 1 - curve
    if shape in ("rises", "falls"):
        upward = curve if shape == "rises" else 1 - curve
        return upward[-1] > upward[0] and (np.maximum.accumulate(upward) - upward).max() <= SLACK
    if shape == "depends":
        return np.var(np.append(0, np.cumsum(steps))) < 0.5 * np.nanmean(np.nanvar(values, axis=0))
    if shape == "options":
        return loss[levels.index(facts["best"])] <= SLACK and loss[levels.index(facts["worst"])] >= 1 - SLACK
    away = loss if shape == "best" else 1 - loss
    is_near = abs(np.array(levels) - facts["at"]) <= NEAR * np.ptp(levels)
    return min(away[0], away[-1]) >= TURN and away[is_near].min(initial=1) <= TURN


def check(run):
    for objective, true in truth.shares(run.name).items():
        yield from (Verdict("shape", f"{objective} by {name}", None) for name, share in true.items() if share >= ASKED)
    for _, facts in run.claims("importance", "shape"):
        objective, variable = facts["output"], facts["variable"]
        sign = 1 if run.model.objectives[objective] == "min" else -1
        is_true = holds(facts, *truth.effect(run.name, objective, variable), sign)
        yield Verdict("shape", f"{objective} by {variable}", is_true, str(facts))
