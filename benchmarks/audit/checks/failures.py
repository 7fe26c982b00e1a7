"""A rule for failure is true if 80% of the designs fail that lie within it and its stated ranges.

Why nothing is feasible is only read from the evaluations, so that has no claims.
"""

import numpy as np

from apmode.analysis.explaining.predicates import Features
from apmode.models.regions import covered
from benchmarks.audit.runs import Verdict

MOSTLY, N_DRAWN, MOST_RUN = 0.8, 50_000, 300


def check(run):
    record, claims = run.result.record, run.claims("failures")
    if record.failures and not claims:
        yield Verdict("failure", "", None, f"with {len(record.failures)} failures")
    for _, facts in claims:
        space = record.problem.space
        rows = space.decode(np.random.default_rng(1).random((N_DRAWN, space.dimension)))
        rows = rows[covered(facts["regions"], Features(record.problem).values(rows))]
        for column, (low, high) in facts["ranges"].items():
            rows = rows[(low <= rows[:, column]) & (rows[:, column] <= high)]
        share = np.mean([np.isnan(list(run.model(own).values())).any() for own in space.designs(rows[:MOST_RUN])])
        yield Verdict("failure", "", share >= MOSTLY, f"{run.finding('failures').sentences[0]} {share:.0%} fail.")
