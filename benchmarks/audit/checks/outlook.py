"""The outlook is held against what as many evaluations again add to the hypervolume.

"Probably not" is true under 2%, "a little" for any gain under 5%, and "probably yes" from 1% on.
"""

import pickle

import moocore
import numpy as np

import apmode
from benchmarks.audit.runs import FOLDER, Verdict

TRUE = {"none": (-1, 0.02), "a little": (0, 0.05), "clear": (0.01, float("inf"))}


def doubled(run):
    path, model = FOLDER / f"{run.name}-{run.seed}-twice-{run.budget}.pickle", run.model
    if not path.exists():
        goals = {"objectives": model.objectives, "constraints": model.constraints}
        options = {"budget": run.budget, "seed": run.seed, "initial": run.result}
        path.write_bytes(pickle.dumps(apmode.optimize(model.function, model.variables, **goals, **options).record))
    return pickle.loads(path.read_bytes())


def later_gain(run):
    """As a share of the final hypervolume, up to a tenth beyond the final front's worst values."""
    before, after = (own.F * own.record.problem.signs for own in (run.result, apmode.Result(doubled(run))))
    corner = after.max(axis=0) + 0.1 * np.ptp(after, axis=0)
    return 1 - moocore.hypervolume(before, corner) / moocore.hypervolume(after, corner)


def check(run):
    if not (claims := run.claims("outlook")):
        yield Verdict("outlook", "", None)
    for _, facts in claims:
        (low, high), gain = TRUE[facts["help"]], later_gain(run)
        yield Verdict("outlook", "", low < gain <= high, f"{facts} is {gain:.3f}")
