"""A catalogue's leading property is true if its true rank correlation with the options' effect is within 0.2."""

import numpy as np
from scipy.stats import spearmanr

import apmode
from benchmarks.audit import truth
from benchmarks.audit.runs import Verdict

ASKED, TOLERANCE = 0.15, 0.2


def check(run):
    for objective, true in truth.shares(run.name).items():
        for name, kind in run.model.variables.items():
            if isinstance(kind, apmode.Catalogue) and true[name] >= ASKED:
                yield Verdict("property", objective, None)
    for _, facts in run.claims("importance", "property"):
        _, values = truth.effect(run.name, facts["output"], facts["variable"])
        means = values[:, np.isfinite(values).all(axis=0)].mean(axis=1)
        true = spearmanr(run.model.variables[facts["variable"]].properties[facts["property"]], means).statistic
        yield Verdict(
            "property", facts["output"], abs(true - facts["correlation"]) <= TOLERANCE, f"{facts} is {true:.2f}"
        )
