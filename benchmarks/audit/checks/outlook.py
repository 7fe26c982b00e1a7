"""The outlook is held against what as many evaluations again add to the hypervolume.

"Probably not" is true under 2%, "a little" for any gain under 5%, and "probably yes" from 1% on.
"""

import pickle

import apmode
from benchmarks.audit.runs import FOLDER, Verdict
from benchmarks.levelling import later_gain

TRUE = {"none": (-1, 0.02), "a little": (0, 0.05), "clear": (0.01, float("inf"))}


def doubled(run):
    path, model = FOLDER / f"{run.name}-{run.seed}-twice-{run.budget}.pickle", run.model
    if not path.exists():
        goals = {"objectives": model.objectives, "constraints": model.constraints}
        options = {"budget": run.budget, "seed": run.seed, "initial": run.result}
        path.write_bytes(pickle.dumps(apmode.optimize(model.function, model.variables, **goals, **options).record))
    return pickle.loads(path.read_bytes())


def check(run):
    if not (claims := run.claims("outlook")):
        yield Verdict("outlook", "", None)
    for _, facts in claims:
        (low, high), gain = TRUE[facts["help"]], later_gain(doubled(run), run.budget)
        yield Verdict("outlook", "", low < gain <= high, f"{facts} is {gain:.3f}")
