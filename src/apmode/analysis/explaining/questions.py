"""The questions, in the order in which they are answered."""

import numpy as np

from apmode.analysis.designs import Front
from apmode.analysis.explaining import failures, importance, limits, outlook, prediction, trades
from apmode.analysis.explaining.finding import Finding
from apmode.models.threads import one_thread

QUESTIONS = {
    "importance": importance.explain,
    "limits": limits.explain,
    "trades": trades.explain,
    "failures": failures.explain,
    "outlook": outlook.explain,
    "rounding": prediction.explain,
}


def findings(front: Front, pick: int | None) -> dict[str, Finding]:
    """By topic, for those that apply to this run. `pick` is the id of the design under review, if there is one."""
    with one_thread(), np.errstate(all="ignore"):
        found = {topic: explain(front, pick) for topic, explain in QUESTIONS.items()}
    return {topic: finding for topic, finding in found.items() if finding}
