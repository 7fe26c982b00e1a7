"""An objective's shares are true if each is within 0.1, and "hardly depends" if the variable's share is under 2%."""

from benchmarks.audit import truth
from benchmarks.audit.runs import Verdict

TOLERANCE, NEGLIGIBLE = 0.1, 0.02


def check(run):
    claims = run.claims("importance")
    for objective, true in truth.shares(run.name).items():
        own = [(kind, facts) for kind, facts in claims if facts["output"] == objective]
        yield Verdict("share", objective, None)
        if min(true.values()) < NEGLIGIBLE / 4:
            yield Verdict("hardly depends", objective, None)
        for kind, facts in own:
            if kind == "share":
                share = true[facts["variable"]]
                yield Verdict(kind, objective, abs(facts["value"] - share) <= TOLERANCE, f"{facts} is {share:.3f}")
            elif kind == "negligible":
                share = true[facts["variable"]]
                yield Verdict("hardly depends", objective, share < NEGLIGIBLE, f"{facts} is {share:.3f}")
