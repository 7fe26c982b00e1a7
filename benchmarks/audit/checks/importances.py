"""A share is true within 0.1, or within its stated range; "hardly depends" if the variable's share is under 2%."""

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
                low, high = facts["range"]
                is_true = low <= share <= high if low < high else abs(facts["value"] - share) <= TOLERANCE
                yield Verdict(kind, objective, is_true, f"{facts} is {share:.3f}")
            elif kind == "negligible":
                share = true[facts["variable"]]
                yield Verdict("hardly depends", objective, share < NEGLIGIBLE, f"{facts} is {share:.3f}")
