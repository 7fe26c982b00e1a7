"""A gain is true if it is 0.6 to 1.6 times the true one, or its range holds that; "no gain" if that is under 0.2%.

The questions are the five limits that are truly worth most at the knee, and any other that gets a claim.
"""

import numpy as np

from benchmarks.audit.optima import Optima, is_about
from benchmarks.audit.runs import Verdict

STEP, NEGLIGIBLE, N_ASKED = 0.05, 0.002, 5


def worth(optima, id, limit, name, sign, step):
    """The greatest gain in any objective, in its span."""
    return max(optima.gain(id, own, limit, name, sign, step) / optima.scales[own] for own in optima.signs)


def binding(optima, id):
    """The limits that the true optimum near a design sits on, each with a step."""
    first = next(iter(optima.signs))
    best = optima.least(first, optima.designs[id], optima.levels(optima.designs[id], first))[1]
    ends = [("bound", name, *own, best[name], own[1] - own[0]) for name, own in optima.bounds.items()]
    for own in optima.problem.constraints:
        ends.append(("constraint", own.name, own.low, own.high, optima.model(best)[own.name], optima.scales[own.name]))
    for limit, name, low, high, value, scale in ends:
        for sign, end in ((-1, low), (1, high)):
            if abs(value - end) < 1e-3 * scale:
                yield limit, name, sign, STEP * min(scale, abs(end) or np.inf)


def check(run):
    if not len(run.result.ids):
        return
    optima, knee = Optima(run), run.result.id_of(run.result.knee())
    worths = {own[:3]: worth(optima, knee, *own) for own in binding(optima, knee)}
    claims = run.claims("limits", "gain", "no gain")
    answered = [(facts["limit"], facts["name"], facts["sign"]) for _, facts in claims]
    for limit in sorted(worths, key=worths.get, reverse=True)[:N_ASKED]:
        if worths[limit] > NEGLIGIBLE and limit not in answered:
            yield Verdict("gain", str(limit), None, f"is worth {worths[limit]:.3f}")
    for limit, (kind, facts) in zip(answered, claims, strict=True):
        if kind == "no gain":
            true = worth(optima, facts["id"], *limit, facts["step"])
            is_true = true < NEGLIGIBLE
        else:
            true = optima.gain(facts["id"], facts["objective"], *limit, facts["step"], facts["alone"])
            first, *last = facts["amounts"]
            is_true = first <= true <= last[0] if last else is_about(first, true)
        yield Verdict(kind, str(limit), is_true, f"{facts} is {true:.3g}")
